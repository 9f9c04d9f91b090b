# One coming change of condition.

float64 seconds   # from now
string condition  # its name in the plan; empty or "default" for none

# Who is in charge, what reaches the actuator, and what the plan advises.

string HUMAN="human"
string AUTONOMY="autonomy"

string ADVICE_NONE="none"
string ADVICE_TAKE_OVER="take_over"
string ADVICE_OVERRIDE="override"
string ADVICE_HAND_BACK="hand_back"

std_msgs/Header header
string mode           # HUMAN or AUTONOMY
string source         # the source whose commands pass; empty during a stop
bool stopped          # the output is a stop, or a ramp toward one
string advice         # one of the ADVICE_ constants
bool urgent           # autonomy is in charge and cannot drive
float64 margin        # the cost that the best change of authority saves; negative if it loses, 0 with no plan
string reason         # one line for people: the last change, and any stop, refusal or withdrawn advice
uint32 switches       # changes of authority since the arbiter started
string switch_reason  # why the last of them happened

"""Linear dynamics with quadratic costs, where a value is the minimum of quadratic pieces."""

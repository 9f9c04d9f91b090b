"""Any dynamics and costs, where a value is a table over a grid or a finite set of states."""

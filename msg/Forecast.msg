# The conditions ahead, as a map or a planner knows them. Each forecast replaces the last.

std_msgs/Header header     # for people and recordings: "now" is when the message arrives
ConditionChange[] changes  # in the order in which they come

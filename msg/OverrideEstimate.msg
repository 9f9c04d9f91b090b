# The chance p that an unrequested takeover attempt gets through, learned from attempt numbers.

std_msgs/Header header
float64 mean
float64 lower     # 95% interval
float64 upper
uint32 takeovers  # takeovers counted so far
uint32 attempts   # attempts that they took

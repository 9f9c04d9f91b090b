# A person asks for a change of authority.

uint8 TAKE_OVER=0
uint8 HAND_BACK=1

std_msgs/Header header
uint8 action    # anything but HAND_BACK takes over
uint32 attempt  # 1 for the first try, 2 for its first repeat, and so on; 0 if not counted

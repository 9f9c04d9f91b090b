"""Who is in charge, and which command passes. No ROS, no clock and no I/O."""

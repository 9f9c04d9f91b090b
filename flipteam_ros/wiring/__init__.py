"""The arbiter's settings, and its messages as gate events, live or replayed. No ROS."""

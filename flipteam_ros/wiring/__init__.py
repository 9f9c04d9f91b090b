"""From parameters and messages to a gate, for the live node and for replay alike. No ROS."""

"""Vehicle, road, drivers and baseline policies. No ROS."""

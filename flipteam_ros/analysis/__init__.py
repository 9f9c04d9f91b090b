"""Bags and logs: replay, identify and report. No ROS."""

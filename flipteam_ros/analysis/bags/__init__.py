"""Bags as they really come: MCAP, sqlite3 and ROS 1, whole or cut off.

`rosbags` decodes the messages. The containers are walked here, because its readers refuse a file
that was cut off, trust metadata.yaml, and hold the whole index of a ROS 1 bag in memory.
"""

"""The recorder node: all that the arbiter hears and says, as a rosbag2 folder."""

from flipteam_ros.nodes.record.node import add_arguments, run

__all__ = ["add_arguments", "run"]

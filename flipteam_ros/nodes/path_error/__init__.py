"""A path follower's error, as the arbiter's state. Only `node` and `transforms` need ROS."""

import argparse


def run(options: argparse.Namespace) -> int:
    """Run the node until a signal ends it."""
    from flipteam_ros.nodes.path_error.node import run_node

    return run_node(options.ros_args)

"""Moved."""

from flipteam_ros.analysis.replay.bag_replay import replay_bag

__all__ = ["replay_bag"]

"""Moved."""

from flipteam_ros.analysis.replay.journal import Traces

__all__ = ["Traces"]

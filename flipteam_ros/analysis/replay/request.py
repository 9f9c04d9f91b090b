"""Moved."""

from flipteam_ros.analysis.replay.options import ReplayOptions

Request = ReplayOptions

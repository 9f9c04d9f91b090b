"""The console node: drive, take over and hand back from a terminal."""

from flipteam_ros.nodes.console.node import PARAMETERS, run

__all__ = ["PARAMETERS", "run"]

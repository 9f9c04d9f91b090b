"""The arbiter node: messages in, calls to the gate, messages out."""

from flipteam_ros.nodes.arbiter.node import run

__all__ = ["run"]

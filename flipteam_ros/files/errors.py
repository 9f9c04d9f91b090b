"""The error of this layer."""

from flipteam_ros.errors import FlipTeamError


class FileError(FlipTeamError):
    """A file cannot be read, understood or written."""

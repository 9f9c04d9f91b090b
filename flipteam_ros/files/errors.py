"""Import these from `flipteam_ros.files`."""

from flipteam_ros.files.disk import FileError

__all__ = ["FileError"]

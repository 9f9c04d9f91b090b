"""Import these from `flipteam_ros.files`."""

from flipteam_ros.files.disk import write_atomically

__all__ = ["write_atomically"]

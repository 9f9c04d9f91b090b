"""Reading files as people save them, and writing them atomically."""

from flipteam_ros.files.errors import FileError

__all__ = ["FileError"]

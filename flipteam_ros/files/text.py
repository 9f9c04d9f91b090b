"""Import these from `flipteam_ros.files`."""

from flipteam_ros.files.disk import FilePath, open_text, read_bytes, read_text

__all__ = ["FilePath", "open_text", "read_bytes", "read_text"]

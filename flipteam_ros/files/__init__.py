"""Reading files as people save them, and writing them atomically."""

from flipteam_ros.files.disk import (
    FileError,
    FilePath,
    open_text,
    read_bytes,
    read_text,
    write_atomically,
)

__all__ = ["FileError", "FilePath", "open_text", "read_bytes", "read_text", "write_atomically"]

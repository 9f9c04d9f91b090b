"""Write a file so that a reader, or a crash, finds the old contents or the new."""

import os
import secrets
import shutil
from pathlib import Path

from flipteam_ros.files.errors import FileError
from flipteam_ros.files.text import FilePath


def write_atomically(path: FilePath, data: bytes | str) -> None:
    """Text is written as UTF-8. Missing folders are made; links and permissions are kept."""
    contents = data.encode() if isinstance(data, str) else data
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            # Renaming would replace a pipe or a device instead of writing to it.
            target.write_bytes(contents)
        else:
            _replace(Path(os.path.realpath(target)), contents)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}") from error


def _replace(target: Path, contents: bytes) -> None:
    if not target.parent.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".flipteam-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)

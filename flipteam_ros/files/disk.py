"""Read a file, whichever encoding and line ending it has, and write one atomically."""

import codecs
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from flipteam_ros.errors import FlipTeamError

FilePath = str | os.PathLike[str]

MAX_TEXT_BYTES = 4 * 2**20

_LEGACY_FALLBACK = "flipteam_ros.windows_1252"
# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class FileError(FlipTeamError):
    """A file cannot be read, understood or written."""


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The whole file, which may hold `limit` bytes at most."""
    with _reading(path), Path(path).open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise FileError(
            f"{path} is larger than the limit of {limit / 2**20:g} MB: is it the right file?"
        )
    return data


def read_text(path: FilePath, limit: int = MAX_TEXT_BYTES) -> str:
    """The whole file, with every line ending as a line feed."""
    data = read_bytes(path, limit)
    with _reading(path):
        return _decoded(io.BufferedReader(io.BytesIO(data)), path).read()


@contextmanager
def open_text(path: FilePath) -> Iterator[TextIO]:
    """A stream of the file's text, of any length, with every line ending as a line feed."""
    with _reading(path), Path(path).open("rb") as file:
        yield _decoded(file, path)


def write_atomically(path: FilePath, data: bytes | str) -> None:
    """Write so that a reader, or a crash, finds the old contents or the new.

    Text is written as UTF-8. Missing folders are made; links and permissions are kept.
    """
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


@contextmanager
def _reading(path: FilePath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror or error}") from error
    except UnicodeError as error:
        raise FileError(f"{path} is cut off or is not text: save it as UTF-8") from error


def _decoded(file: io.BufferedReader, path: FilePath) -> TextIO:
    start = file.peek(512)[:512]
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return io.TextIOWrapper(file, encoding)
    if 0 not in start:
        return io.TextIOWrapper(file, "utf-8-sig", _LEGACY_FALLBACK)
    # UTF-16 with no mark: mostly ASCII, so nearly every other byte is zero.
    for zeros, others, encoding in (
        (start[1::2], start[::2], "utf-16-le"),
        (start[::2], start[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return io.TextIOWrapper(file, encoding)
    raise FileError(f"{path} is not a text file: is it the right file?")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY_FALLBACK, _as_windows_1252)

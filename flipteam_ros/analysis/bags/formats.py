"""Tell a storage file's format by its first bytes, and open it."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import zstandard

from flipteam_ros.analysis.bags import mcap_file, ros1_file, sqlite_file
from flipteam_ros.analysis.bags.storage import ZSTD_MAGIC, DamagedError, Storage


def open_storage(path: Path, scratch: Path) -> Storage:
    """Survey a file. Copies that have to be unpacked or repaired go into `scratch`."""
    with path.open("rb") as file:
        magic = file.read(16)
    if magic.startswith(ZSTD_MAGIC):
        return open_storage(_decompressed(path, scratch), scratch)
    if magic.startswith(mcap_file.MAGIC):
        return mcap_file.McapFile(path)
    if magic.startswith(sqlite_file.MAGIC):
        return sqlite_file.SqliteFile(sqlite_file.repaired(path, scratch))
    if magic.startswith(ros1_file.MAGIC):
        return ros1_file.Ros1File(path)
    raise DamagedError("it is not an MCAP, sqlite3 or ROS 1 bag" if magic else "it is empty")


def _decompressed(path: Path, scratch: Path) -> Path:
    """A copy of as much as decompresses. Its own format then tells whether it is whole."""
    copy = Path(tempfile.mkdtemp(dir=scratch)) / path.stem
    with path.open("rb") as source, copy.open("wb") as target, suppress(zstandard.ZstdError):
        reader = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
        shutil.copyfileobj(reader, target)
    return copy

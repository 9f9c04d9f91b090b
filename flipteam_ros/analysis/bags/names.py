"""What a storage file's name, and the metadata.yaml beside it, say about its recording."""

import re
from pathlib import Path
from typing import NamedTuple

import yaml

from flipteam_ros.files.disk import FileError, read_text

METADATA = "metadata.yaml"

_STORAGE_NAME = re.compile(r"(?P<stem>[^.].*?)\.(?P<format>mcap|db3|bag)(\.active|\.zstd?)?")
_DATE = r"\d{4}([-_]\d\d){5}"
_STEMS = [
    # Current rosbag2: 0_run_2026_06_01-10_00_05
    re.compile(rf"(?P<part>\d+)_(?P<series>.+)_(?P<date>{_DATE})"),
    # ROS 1, and earlier rosbag2 in its default folder: run_2026-06-01-10-00-05_0
    re.compile(rf"(?P<series>.*?)_?(?P<date>{_DATE})(_(?P<part>\d+))?"),
    # Earlier rosbag2: run_0
    re.compile(r"(?P<series>.+?)(_(?P<part>\d+))?"),
]


class FileName(NamedTuple):
    """The parts of a split recording share a series and a format."""

    series: str
    format: str
    part: int | None
    dated: bool


class Listing(NamedTuple):
    """What metadata.yaml claims."""

    names: frozenset[str] = frozenset()
    message_count: int = 0


def has_storage_name(path: Path) -> bool:
    """Whether the name is that of an MCAP, sqlite3 or ROS 1 bag file."""
    return _STORAGE_NAME.fullmatch(path.name) is not None


def read_name(file: Path) -> FileName:
    """Take apart a name for which `has_storage_name` holds."""
    name = _STORAGE_NAME.fullmatch(file.name)
    assert name is not None
    stem = next(filter(None, (pattern.fullmatch(name["stem"]) for pattern in _STEMS)))
    part = int(stem["part"]) if stem["part"] else None
    return FileName(stem["series"], name["format"], part, "date" in stem.groupdict())


def uncompressed_name(name: str) -> str:
    """`run_0.mcap` for `run_0.mcap.zstd`."""
    return re.sub(r"\.zstd?$", "", name)


def read_listing(folder: Path) -> Listing:
    """Empty if the folder's metadata.yaml is missing or cannot be understood."""
    try:
        claims = yaml.safe_load(read_text(folder / METADATA))["rosbag2_bagfile_information"]
        names = (uncompressed_name(Path(name).name) for name in claims["relative_file_paths"])
        return Listing(frozenset(names), int(claims.get("message_count") or 0))
    except (FileError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return Listing()

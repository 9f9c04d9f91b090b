"""Which files make up a bag, and which bags a folder holds. metadata.yaml is only a hint."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import yaml

from flipteam_ros.analysis.errors import AnalysisError

_STORAGE_NAME = re.compile(
    r"(?P<series>[^.].*?)(_\d{4}(-\d\d){5}(?=_\d+\.bag))?(_(?P<part>\d+))?"
    r"\.(?P<format>mcap|db3|bag)(\.active|\.zstd?)?"
)


class Listing(NamedTuple):
    """What metadata.yaml claims."""

    names: frozenset[str] = frozenset()
    message_count: int = 0


def has_storage_name(path: Path) -> bool:
    return _STORAGE_NAME.fullmatch(path.name) is not None


def find_bags(path: Path) -> list[Path]:
    """The bags at or below `path`; `path` itself if there are none, so that opening it explains."""
    return _bags_below(path) or [path]


def _bags_below(path: Path) -> list[Path]:
    try:
        if not path.is_dir():
            return []
        series = _series(path)
        folders = sorted(item for item in path.iterdir() if item.is_dir() and not item.is_symlink())
    except OSError:
        return [path]
    below = [bag for folder in folders for bag in _bags_below(folder)]
    if len(series) == 1 or (not series and not below and (path / "metadata.yaml").exists()):
        files = series[0] if series else []
        return [files[0] if below and len(files) == 1 else path, *below]
    return [file for files in series for file in files] + below


def storage_files(path: Path) -> list[Path]:
    """The files of the one bag at `path`, in the order of their numbers."""
    if not path.exists():
        raise AnalysisError(f"{path} does not exist: give a bag's folder or file")
    if not path.is_dir():
        return [path]
    series = _series(path)
    if not series:
        raise AnalysisError(
            f"{path} holds no .mcap, .db3 or .bag file: give a bag's folder or file"
        )
    if len(series) > 1:
        names = ", ".join(files[0].name for files in series)
        raise AnalysisError(f"{path} holds several bags ({names}): give one of them")
    return series[0]


def missing_parts(path: Path, files: list[Path], message_count: int) -> list[str]:
    """A line for each file that a split bag has evidently lost."""
    if not path.is_dir():
        return []
    parts = {_part(file) for file in files}
    faults = [
        f"part {part + 1} of {path.name} is missing"
        for part in sorted(parts)[:-1]
        if part + 1 not in parts
    ]
    listing = _listing(path)
    present = {_uncompressed_name(file.name) for file in files}
    if not faults and present < listing.names and message_count < listing.message_count:
        faults = [f"{name} is missing" for name in sorted(listing.names - present)]
    return faults


def _series(folder: Path) -> list[list[Path]]:
    """The storage files of a folder, grouped into recordings by their names."""
    groups: dict[tuple[str, str], dict[str, Path]] = defaultdict(dict)
    for file in sorted(folder.iterdir()):
        if file.is_file() and (match := _STORAGE_NAME.fullmatch(file.name)):
            # A file sorts before its compressed twin, which may be unfinished.
            groups[match["series"], match["format"]].setdefault(_uncompressed_name(file.name), file)
    listed = _listing(folder).names if len(groups) > 1 else frozenset()
    named = [file for group in groups.values() if listed & group.keys() for file in group.values()]
    series = [named] if named else [list(group.values()) for group in groups.values()]
    return [sorted(files, key=_part) for files in series]


def _part(file: Path) -> int:
    match = _STORAGE_NAME.fullmatch(file.name)
    return int(match["part"] or 0) if match else 0


def _uncompressed_name(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _listing(folder: Path) -> Listing:
    try:
        with (folder / "metadata.yaml").open("rb") as file:
            claims = yaml.safe_load(file)["rosbag2_bagfile_information"]
        names = (_uncompressed_name(Path(name).name) for name in claims["relative_file_paths"])
        return Listing(frozenset(names), int(claims["message_count"]))
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return Listing()

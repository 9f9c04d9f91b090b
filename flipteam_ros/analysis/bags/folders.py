"""Which bags a folder holds, and which of its files are one drive.

metadata.yaml decides for the files that it lists. For the others a name only suggests it, since
robot_1.mcap and robot_2.mcap look like two parts: each part must also go on where the last ended.
"""

import filecmp
import itertools
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from flipteam_ros.analysis.bags.formats import open_storage
from flipteam_ros.analysis.bags.names import (
    METADATA,
    FileName,
    has_storage_name,
    read_listing,
    read_name,
    uncompressed_name,
)
from flipteam_ros.analysis.bags.storage import DamagedError
from flipteam_ros.analysis.errors import AnalysisError

# Seconds between the last message of one part and the first of the next. More is allowed where
# the names are surely a recorder's, since sparse topics leave gaps.
_LONGEST_GAP, _LONGEST_GAP_IN_A_SPLIT = 1.0, 10.0
_LONGEST_OVERLAP = 0.5
_FILES_NAMED = 4


@dataclass(frozen=True)
class BagFiles:
    """The files of one drive."""

    path: Path
    """What the bag is called: its folder if it has that to itself, or else its first file."""
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    """Why these files, and no others, were taken for one drive."""
    faults: tuple[str, ...] = ()
    """Parts that are missing."""

    def __str__(self) -> str:
        return str(self.path)

    def absolute(self) -> "BagFiles":
        """The same bag, for a process with another working folder."""
        return replace(self, files=tuple(file.absolute() for file in self.files))


class _Part(NamedTuple):
    """A file's name, and an outline of its content."""

    file: Path
    name: FileName
    topics: frozenset[tuple[str, str]] = frozenset()
    """With their types. Empty if the file has no message that can be read."""
    start: float = 0.0
    end: float = 0.0
    recording_start: int | None = None


def find_bags(*paths: Path) -> list[BagFiles]:
    """The bags at or below the paths, each once. Files of one folder may be parts of one drive.

    A path that has none gives a bag with no files, which `open_bag` refuses.
    """
    siblings: dict[Path, dict[str, Path]] = defaultdict(dict)
    for path in paths:
        if path.is_file() and has_storage_name(path):
            siblings[path.parent.resolve()].setdefault(path.name, path)
    bags: list[BagFiles] = []
    for path in paths:
        named = siblings[path.parent.resolve()]
        if path.name not in named or len(named) == 1:
            bags += _bags_below(path) or [BagFiles(path, (path,) if path.is_file() else ())]
        elif path.name == next(iter(named)):
            bags += _bags_among(list(named.values()), whole_folder=False)
    # A file that is given beside its folder must not count twice.
    found: list[BagFiles] = []
    taken: set[Path] = set()
    for bag in sorted(bags, key=lambda bag: -len(bag.files)):
        files = {file.resolve() for file in bag.files or [bag.path]}
        if not files <= taken:
            found.append(bag)
            taken |= files
    return sorted(found, key=bags.index)


def find_one_bag(path: Path) -> BagFiles:
    """The bag that is the folder or file `path`, whatever its subfolders hold."""
    try:
        bags = _bags_in(path) if path.is_dir() else []
    except OSError as error:
        raise AnalysisError(f"{error.filename or path}: {error.strerror}") from error
    if len(bags) > 1 and bags[0].path != path:
        names = _names(bag.files[0] for bag in bags)
        raise AnalysisError(f"{path} holds several bags ({names}): give one of them")
    return bags[0] if bags else BagFiles(path, (path,) if path.is_file() else ())


def _bags_below(path: Path) -> list[BagFiles]:
    try:
        if not path.is_dir():
            return []
        bags = _bags_in(path)
        folders = sorted(item for item in path.iterdir() if item.is_dir() and not item.is_symlink())
    except OSError:
        return [BagFiles(path)]
    below = [bag for folder in folders for bag in _bags_below(folder)]
    if not bags and not below and (path / METADATA).exists():
        return [BagFiles(path)]
    if below and len(bags) == 1 and len(bags[0].files) == 1:
        bags = [replace(bags[0], path=bags[0].files[0])]
    return bags + below


def _bags_in(folder: Path) -> list[BagFiles]:
    files = [file for file in folder.iterdir() if file.is_file() and has_storage_name(file)]
    return _bags_among(files, whole_folder=True) if files else []


def _bags_among(siblings: list[Path], whole_folder: bool) -> list[BagFiles]:
    folder = siblings[0].parent
    files: dict[str, Path] = {}
    for file in sorted(siblings, key=lambda file: file.name):
        # A file sorts before its compressed twin, which may be unfinished.
        files.setdefault(uncompressed_name(file.name), file)
    listed_names = read_listing(folder).names
    listed = sorted((files[name] for name in sorted(files) if name in listed_names), key=_number)
    others = [file for file in files.values() if file not in listed]

    series: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for file in others:
        series[read_name(file)[:2]].append(file)
    bags = []
    if listed:
        strays = [_outline(file) for file in others]
        bag, left = _listed_bag(listed, strays)
        series = {key: [file for file in group if file in left] for key, group in series.items()}
        bags.append(bag)
    for group in series.values():
        if len(group) > 1:
            bags += _bags_by_content([_outline(file) for file in group])
        elif group:
            notes = (f"{group[0].name} is a bag of its own: {METADATA} does not list it",)
            bags.append(BagFiles(group[0], tuple(group), notes if listed else ()))
    if len(files) > 1 and not listed_names and (folder / METADATA).exists():
        unread = f"{METADATA} cannot be understood, so the files were judged by their content"
        bags = [replace(bag, notes=(unread, *bag.notes)) for bag in bags]
    if whole_folder and (len(bags) == 1 or listed):
        bags[0] = replace(bags[0], path=folder)
    return [replace(bag, faults=_missing_parts(bag)) for bag in bags]


def _listed_bag(listed: list[Path], strays: list[_Part]) -> tuple[BagFiles, set[Path]]:
    """The bag that metadata.yaml describes, and the other files that are no part or copy of it."""
    files, notes, left = list(listed), [], set()
    if len(listed) > 1:
        notes.append(f"{_names(listed)} were read as one drive: {METADATA} lists them")
    parts = [_outline(file) for file in listed] if strays else []
    for stray in sorted(strays, key=lambda part: _number(part.file)):
        name = stray.file.name
        if twin := next((f for f in files if filecmp.cmp(f, stray.file, shallow=False)), None):
            notes.append(f"{name} was left out: it is a copy of {twin.name}")
        elif stray.name[:2] == parts[-1].name[:2] and not _why_apart(parts[-1], stray, True):
            notes.append(f"{name} was read too: it goes on from {parts[-1].file.name}")
            files.append(stray.file)
            parts.append(stray)
        else:
            left.add(stray.file)
    return BagFiles(listed[0], tuple(files), tuple(notes)), left


def _bags_by_content(parts: list[_Part]) -> list[BagFiles]:
    """Chain files whose names differ only in a number or a date."""
    is_split = any(p.name.part == 0 or (p.name.dated and p.name.part) for p in parts)
    drives: list[list[_Part]] = []
    reasons: list[str] = []
    for part in sorted((p for p in parts if p.topics), key=lambda p: (p.start, _number(p.file))):
        nearest_first = sorted(drives, key=lambda drive: abs(part.start - drive[-1].end))
        why = [_why_apart(drive[-1], part, is_split) for drive in nearest_first]
        if "" in why:
            nearest_first[why.index("")].append(part)
        else:
            drives.append([part])
            reasons.append(why[0] if why else "")
    for part in (part for part in parts if not part.topics):
        # It has no time to go by. In a split it is most likely the part that a crash cut short.
        lacking = [d for d in drives if all(p.name.part != part.name.part for p in d)]
        if is_split and lacking:
            lacking[-1].append(part)
        else:
            drives.append([part])
            reasons.append("")

    bags = []
    for drive, reason in zip(drives, reasons, strict=True):
        files = tuple(sorted((part.file for part in drive), key=_number))
        notes = [f"{files[0].name} starts another drive: {reason}"] if reason else []
        if len(files) > 1:
            notes.append(f"{_names(files)} were read as one drive: each goes on from the last")
        if first := _number(files[0]) if is_split else 0:
            notes.append(f"the recording's parts before number {first} are not here")
        bags.append(BagFiles(files[0], files, tuple(notes)))
    return sorted(bags, key=lambda bag: bag.path)


def _why_apart(last: _Part, part: _Part, is_split: bool) -> str:
    """Why `part` does not continue the drive that ends with `last`, or "" if it does."""
    other, gap = last.file.name, part.start - last.end
    lengths = last.end - last.start, part.end - part.start
    if gap < -min(_LONGEST_OVERLAP, min(lengths) / 2):
        return f"it covers the same time as {other}"
    if last.name.part is None or part.name.part is None:
        skipped = 0
    elif (skipped := part.name.part - last.name.part - 1) < 0:
        return f"its number does not follow that of {other}"
    if part.recording_start and part.recording_start == last.recording_start:
        return ""
    allowed = _LONGEST_GAP_IN_A_SPLIT + 2 * skipped * max(lengths) if is_split else _LONGEST_GAP
    if gap > allowed:
        return f"it begins {_duration(gap)} after {other} ends"
    if last.topics.isdisjoint(part.topics):
        return f"it has no topic in common with {other}"
    # Two robots share /tf and /rosout, so common topics suffice only for a seamless split.
    is_seamless = is_split and gap <= _LONGEST_GAP
    if not (is_seamless or last.topics <= part.topics or part.topics <= last.topics):
        return f"it has {min(part.topics - last.topics)[0]}, and {other} has other topics"
    return ""


def _missing_parts(bag: BagFiles) -> tuple[str, ...]:
    numbers = sorted({_number(file) for file in bag.files if read_name(file).part is not None})
    return tuple(
        f"part {number + 1} of {bag.path.name} is missing"
        if following == number + 2
        else f"parts {number + 1} to {following - 1} of {bag.path.name} are missing"
        for number, following in itertools.pairwise(numbers)
        if following > number + 1
    )


def _outline(file: Path) -> _Part:
    part = _Part(file, read_name(file))
    with tempfile.TemporaryDirectory(prefix="flipteam-bag-") as scratch:
        try:
            storage = open_storage(file, Path(scratch))
            span = storage.span()
        except (DamagedError, OSError):
            # Opening the bag will tell what is wrong with it.
            return part
    if span is None:
        return part
    return part._replace(
        topics=frozenset(channel[:2] for channel in storage.channels.values()),
        start=span[0] / 1e9,
        end=span[1] / 1e9,
        recording_start=storage.recording_start(),
    )


def _number(file: Path) -> int:
    return read_name(file).part or 0


def _names(files: Iterable[Path]) -> str:
    names = [file.name for file in files]
    if len(names) > _FILES_NAMED:
        return f"the {len(names)} files from {names[0]} to {names[-1]}"
    return f"{', '.join(names[:-1])} and {names[-1]}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"

"""CSV files, and folders of them, as logs."""

import hashlib
import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.logs.csv_cells import (
    CountColumn,
    FlagColumn,
    LabelColumn,
    NumberColumn,
    TimeColumn,
    plain_label,
    truth_of,
)
from flipteam_ros.analysis.logs.csv_table import NotATableError, read_table
from flipteam_ros.analysis.logs.log import Log, Regime
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.files import FileError
from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.rules import Holder
from flipteam_ros.wiring.terms import Term

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

# 2001 and 2096: only one unit can put a time since 1970 between them.
_EPOCH_SECONDS = (1e9, 4e9)
_RESTART_INTERVALS = 20
_SPARSE_SHARE = 0.3
"""A column with more of its cells empty is written only when it has news."""
_REQUEST_LAG = 0.5
"""A takeover this many seconds after a request's end still answers it."""
_LONGEST_REACTION = 10.0
"""The same, where a request is logged as an event of a row or two."""
_SLOWEST_BEAT = 2.5
"""Seconds. One value that is written less often marks events, and no lasting state."""
_EMPTY, _LEAST_EMPTY_SHARE = "", 0.05
_ROLES = {
    **dict.fromkeys(("human", "manual", "driver", "operator", "teleop", "person"), 0.0),
    **dict.fromkeys(("autonomy", "auto", "autonomous", "automated", "automatic"), 1.0),
    **dict.fromkeys(("automation", "autopilot", "acc"), 1.0),
}


@dataclass(frozen=True)
class CsvColumns:
    """Which column of a CSV log holds what."""

    time: str
    state: tuple[str, ...]
    """Terms."""
    autonomy_flag: str
    stop_flag: str | None = None
    attempt: str | None = None
    time_unit: str | None = None
    """One of `TIME_UNITS`. The default is seconds, or whichever makes sense of a date."""
    autonomy_values: tuple[str, ...] = ()
    """What the flag says while autonomy drives. The default is to go by the usual words."""
    condition: str | None = None
    request_flag: str | None = None


@dataclass(frozen=True, eq=False)
class _CsvFile:
    """A file that has been read, before it is known what its flag's words mean."""

    path: Path
    times: Floats
    inputs: Floats
    terms: tuple[Term, ...]
    runs: list[Indices]
    flag: LabelColumn
    condition: LabelColumn
    stop: FlagColumn
    request: FlagColumn
    attempt: CountColumn
    notes: list[str]


def find_tables(paths: Iterable[Path]) -> list[Path]:
    """The given files, and all that are not hidden in or below the given folders, each once."""
    found: dict[str, Path] = {}
    for path in paths:
        if not path.exists():
            raise AnalysisError(f"{path} does not exist: give a bag, a CSV file or a folder")
        files = [] if path.is_dir() else [path]
        for folder, subfolders, names in os.walk(path):
            subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
            visible = (Path(folder, name) for name in sorted(names) if not name.startswith("."))
            files += filter(Path.is_file, visible)
        if not files:
            raise AnalysisError(f"{path} holds no files: give a bag, a CSV file or a folder")
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def read_csv_logs(
    paths: Sequence[Path], names: CsvColumns, progress: Progress | None = None
) -> tuple[list[Log], list[str]]:
    """One log for each run in the files and folders, and notes on what was skipped or assumed.

    A run ends where the time starts again. A file without the columns is skipped, and so is a
    faulty one that was only found in a folder. If that leaves none, the likeliest fault is raised.
    """
    report, tables = progress or (lambda _: None), find_tables(paths)
    files: dict[bytes, _CsvFile] = {}
    errors: list[FlipTeamError] = []
    notes = []
    for done, path in enumerate(tables):
        try:
            file = _read(path, names, _part_of(report, done, len(tables)))
        except FlipTeamError as error:
            if path in paths and not isinstance(error, NotATableError | FileError):
                raise
            errors.append(error)
            lacks = error.lacks if isinstance(error, NotATableError) else ""
            notes.append(f"skipped {path}: it has no {lacks}" if lacks else f"skipped: {error}")
            continue
        content = hashlib.sha256(file.times.tobytes() + file.inputs.tobytes()).digest()
        if (twin := files.setdefault(content, file)) is not file:
            notes.append(f"skipped {path}: it repeats {twin.path}")
    if not files:
        raise max(errors, key=_nearness)
    meanings = _flag_meanings(list(files.values()), names, notes)
    if len(meanings) == 1 and any(_has_empty_stretches(file) for file in files.values()):
        meanings[_EMPTY] = 1 - sum(meanings.values())
        notes.append(_assumption(f"an empty {names.autonomy_flag}", meanings[_EMPTY]))
    spellings = _spellings(files.values())
    return [log for file in files.values() for log in _logs(file, meanings, spellings)], notes


def _nearness(error: FlipTeamError) -> float:
    """How near a file came to being read."""
    if isinstance(error, NotATableError):
        return error.columns_found
    return -math.inf if isinstance(error, FileError) else math.inf


def _part_of(progress: Progress, done: int, count: int) -> Progress:
    progress(done / count)
    return lambda share: progress((done + share) / count)


def _read(path: Path, names: CsvColumns, progress: Progress) -> _CsvFile:
    time, flag, condition = TimeColumn(), LabelColumn(), LabelColumn()
    stop, request, attempt = FlagColumn(), FlagColumn(), CountColumn()
    columns: dict[str, NumberColumn] = {}
    for name, column in (
        (names.time, time),
        (names.autonomy_flag, flag),
        (names.condition, condition),
        (names.stop_flag, stop),
        (names.request_flag, request),
        (names.attempt, attempt),
    ):
        if name in columns:
            raise AnalysisError(f"the column {name} is named twice: give each one role")
        if name is not None:
            columns[name] = column
    terms, fields, notes = read_table(path, columns, names.state, progress)
    times = np.array(time.values)
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 2:
        raise AnalysisError(f"{path} has too few rows with a time: record longer")
    if len(rows) < len(times):
        notes.append(f"{path}: {len(times) - len(rows)} rows with no time were left out")
    times = (times - times[rows[0]]) * _seconds_per_unit(times[rows], names.time_unit)
    inputs = np.column_stack([np.frombuffer(column.values) for column in fields])
    runs = _runs(times, inputs, rows, f"{path}: {names.time}")
    return _CsvFile(
        path, times, inputs, terms, runs, flag, condition, stop, request, attempt, notes
    )


def _flag_meanings(files: list[_CsvFile], names: CsvColumns, notes: list[str]) -> dict[str, float]:
    """For each plain label in the flag's column, 1 if autonomy drives, and otherwise 0."""
    places = {
        plain_label(label): (file.path, line, label)
        for file in reversed(files)
        for label, line in zip(file.flag.labels[::-1], file.flag.first_lines[::-1], strict=True)
    }
    seen = ", ".join(sorted(label for _, _, label in places.values()))
    if names.autonomy_values:
        wanted = set(map(plain_label, names.autonomy_values))
        if not wanted & places.keys():
            raise AnalysisError(
                f"{names.autonomy_flag} is never {' or '.join(names.autonomy_values)}: "
                f"give --autonomy-value one of {seen:.200}"
            )
        others = sorted(text for label, (*_, text) in places.items() if label not in wanted)
        if len(others) > 1:
            notes.append(_assumption(f"{names.autonomy_flag} = {' or '.join(others):.200}", 0))
        return {label: float(label in wanted) for label in places}
    guesses = {label: _ROLES.get(label, truth_of(label)) for label in places}
    meanings = {label: meaning for label, meaning in guesses.items() if meaning is not None}
    unknown = [places[label] for label in guesses if label not in meanings]
    if len(unknown) == len(meanings) == 1 and meanings.keys() <= _ROLES.keys():
        label, meaning = unknown[0][2], 1 - sum(meanings.values())
        assumed = _assumption(f"{names.autonomy_flag} = {label}", meaning)
        notes.append(f"{assumed}: if that is wrong, give --autonomy-value")
        return {**meanings, plain_label(label): meaning}
    if unknown:
        path, line, label = min(unknown)
        raise AnalysisError(
            f"{path}, line {line}: {names.autonomy_flag} is {label!r:.60}: say which of "
            f"{seen:.200} means that autonomy drives, with --autonomy-value"
        )
    return meanings


def _assumption(cell: str, meaning: float) -> str:
    return f"{cell} was taken to mean that {'autonomy' if meaning else 'the human'} drives"


def _has_empty_stretches(file: _CsvFile) -> bool:
    """Whether the flag is written for stretches of the file, and left empty for others."""
    for run in file.runs:
        flags, times = _cells(file.flag, run), file.times[run]
        # Empty cells before the second value may just be a topic that had yet to start.
        is_empty = np.isnan(_held_labels(flags, times)) & (np.isfinite(flags).cumsum() > 1)
        if is_empty.mean() > _LEAST_EMPTY_SHARE:
            return True
    return False


def _spellings(files: Iterable[_CsvFile]) -> dict[str, str]:
    """For each plain label of a condition, the way in which it is most often written."""
    counts: Counter[str] = Counter()
    for file in files:
        for position, rows in zip(
            *np.unique(file.condition.values, return_counts=True), strict=True
        ):
            if np.isfinite(position):
                counts[file.condition.labels[int(position)]] += int(rows)
    return {plain_label(label): label for label, _ in reversed(counts.most_common())}


def _logs(file: _CsvFile, meanings: dict[str, float], spellings: dict[str, str]) -> list[Log]:
    meaning_of = np.array([*(meanings[plain_label(text)] for text in file.flag.labels), math.nan])
    conditions = [*(spellings[plain_label(label)] for label in file.condition.labels), ""]
    first_places = np.array([conditions.index(name) for name in conditions])
    logs: list[Log] = []
    for run in file.runs:
        times, flags = file.times[run], _cells(file.flag, run)
        inputs = np.column_stack([_held(column, times, 1.5) for column in file.inputs[run].T])
        if _EMPTY in meanings:
            autonomy = np.isnan(_held_labels(flags, times)) == meanings[_EMPTY]
        else:
            autonomy = meaning_of[np.nan_to_num(_held_throughout(flags), nan=-1).astype(int)] == 1
            inputs[np.isnan(_held(flags, times, math.inf))] = math.nan
        labels, stops, requests = (
            _held_labels(_cells(column, run), times)
            for column in (file.condition, file.stop, file.request)
        )
        condition = first_places[np.nan_to_num(labels, nan=-1).astype(int)]
        codes = np.column_stack([autonomy, condition, stops == 1])
        begins = np.append(True, np.diff(codes, axis=0).any(axis=1))
        attempts = _cells(file.attempt, run)
        logs.append(
            Log(
                name=str(file.path),
                times=times,
                inputs=inputs,
                terms=file.terms,
                changes=times[begins],
                regimes=[
                    Regime(Holder.AUTONOMY if auto else Holder.HUMAN, conditions[label], bool(stop))
                    for auto, label, stop in codes[begins].tolist()
                ],
                attempts=attempts[attempts > 0].astype(int).tolist(),
                reactions=_reactions(times, autonomy, requests == 1),
                notes=[] if logs else file.notes,
            )
        )
    return logs


def _cells(column: NumberColumn, rows: Indices) -> Floats:
    """All NaN for a column that was not asked for."""
    return np.frombuffer(column.values)[rows] if column.values else np.full(len(rows), math.nan)


def _last_written(values: Floats) -> Indices:
    return np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))


def _held_throughout(values: Floats) -> Floats:
    """An empty cell is no change: it takes the value before it, or at the start the first."""
    return values[np.maximum(_last_written(values), np.argmax(np.isfinite(values)))]


def _held(values: Floats, times: Floats, intervals: float) -> Floats:
    """A sparse column with each value kept for so many of its usual intervals, as a topic's is."""
    written = ~np.isnan(values)
    if written.mean() > 1 - _SPARSE_SHARE or not written.any():
        return values
    last = _last_written(values)
    usual = np.median(np.diff(times[written])) if written.sum() > 1 else 1.0
    return np.where(times - times[last] <= intervals * usual, values[last], math.nan)


def _held_labels(values: Floats, times: Floats) -> Floats:
    """Fill in a column that is written only when it changes, or less often than the others.

    In one that is written in row after row, an empty cell is a value of its own, and stays.
    """
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 2 or (np.diff(rows) == 1).mean() > 0.5:
        return values
    last = _last_written(values)
    if (np.diff(values[rows]) != 0).mean() > 0.5:
        return values[last]
    usual = np.median(np.diff(times[rows]))
    if usual > _SLOWEST_BEAT and np.ptp(values[rows]) == 0:
        return values
    return np.where(times - times[last] <= 1.5 * usual, values[last], math.nan)


def _reactions(times: Floats, autonomy: Flags, requested: Flags) -> list[float]:
    """From the start of each request under autonomy to the takeover that answered it."""
    starts = np.flatnonzero(requested[1:] & ~requested[:-1] & autonomy[1:]) + 1
    asked = times[requested]
    is_event = (requested[1:] & requested[:-1]).sum() <= len(starts)
    lag = _LONGEST_REACTION if is_event else _REQUEST_LAG
    reactions, previous = [], 0
    for takeover in np.flatnonzero(autonomy[:-1] & ~autonomy[1:]) + 1:
        start = starts[(starts > previous) & (starts < takeover)]
        if len(start) and times[takeover] - asked[asked <= times[takeover]][-1] <= lag:
            reactions.append(float(times[takeover] - times[start[-1]]))
        previous = int(takeover)
    return reactions


def _seconds_per_unit(times: Floats, unit: str | None) -> float:
    if unit:
        return TIME_UNITS[unit]
    earliest, latest = _EPOCH_SECONDS
    typical = np.median(times)
    return next(
        (scale for scale in TIME_UNITS.values() if earliest < typical * scale < latest), 1.0
    )


def _runs(times: Floats, states: Floats, rows: Indices, column: str) -> list[Indices]:
    """The rows of each run in the order of their times, without rows that were written twice."""
    intervals = np.diff(times[rows])
    usual = np.median(np.abs(intervals[intervals != 0])) if intervals.any() else 0.0
    runs, clashes = [], 0
    for run in np.split(rows, np.flatnonzero(intervals < -_RESTART_INTERVALS * usual) + 1):
        run = run[np.argsort(times[run], kind="stable")]
        repeats = np.diff(times[run]) == 0
        clashes += (repeats & (np.abs(np.diff(states[run], axis=0)) > 0).any(axis=1)).sum()
        runs.append(run[np.append(True, ~repeats)])
    if clashes > len(rows) / 10:
        raise AnalysisError(
            f"{column} is the same in {clashes} rows that differ: save the times with more digits, "
            "and each robot or run in a file of its own"
        )
    return [run for run in runs if len(run) > 1] or runs

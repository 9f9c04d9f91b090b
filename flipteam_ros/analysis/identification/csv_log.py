"""A CSV file as a log."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.identification.csv_cells import (
    CountColumn,
    FlagColumn,
    NumberColumn,
    TimeColumn,
)
from flipteam_ros.analysis.identification.csv_table import read_columns
from flipteam_ros.analysis.identification.log import Log, Regime
from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.rules import Holder

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

# 2001 and 2096: only one unit can put a time since 1970 between them.
_EPOCH_SECONDS = (1e9, 4e9)
_RESTART_INTERVALS = 20


@dataclass(frozen=True)
class CsvColumns:
    """Which column of a CSV log holds what."""

    time: str
    state: tuple[str, ...]
    autonomy_flag: str
    stop_flag: str | None = None
    attempt: str | None = None
    time_unit: str | None = None
    """One of `TIME_UNITS`. The default is seconds, or whichever makes sense of a date."""


def read_csv_logs(path: Path, names: CsvColumns) -> list[Log]:
    """One log for each run in the file. A run ends where the time starts again."""
    values, notes = _read(path, names)
    times = values[names.time]
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 2:
        raise AnalysisError(f"{path} has too few rows with a time: record longer")
    if len(rows) < len(times):
        notes.append(f"{path}: {len(times) - len(rows)} rows with no time were left out")
    times = (times - times[rows[0]]) * _seconds_per_unit(times[rows], names.time_unit)
    states = np.column_stack([values[name] for name in names.state])
    autonomy = values[names.autonomy_flag]
    states[np.isnan(autonomy)] = np.nan
    stopped = values[names.stop_flag] == 1 if names.stop_flag else np.zeros(len(times), dtype=bool)
    regime_codes = np.where(stopped, 2, autonomy == 1)
    regimes = (Regime(Holder.HUMAN), Regime(Holder.AUTONOMY), None)
    numbers = values[names.attempt] if names.attempt else np.zeros(len(times))

    logs: list[Log] = []
    for run in _runs(times, states, rows, f"{path}: {names.time}"):
        starts_span = np.append(True, np.diff(regime_codes[run]) != 0)
        logs.append(
            Log(
                name=str(path),
                times=times[run],
                states=states[run],
                changes=times[run][starts_span],
                regimes=[regimes[code] for code in regime_codes[run][starts_span]],
                state_names=names.state,
                attempts=[int(number) for number in numbers[run] if number > 0],
                notes=[] if logs else notes,
            )
        )
    return logs


def _read(path: Path, names: CsvColumns) -> tuple[dict[str, Floats], list[str]]:
    wanted = [
        (names.time, TimeColumn()),
        *((name, NumberColumn()) for name in names.state),
        (names.autonomy_flag, FlagColumn()),
        (names.stop_flag, FlagColumn()),
        (names.attempt, CountColumn()),
    ]
    columns: dict[str, NumberColumn] = {}
    for name, column in wanted:
        if name in columns:
            raise AnalysisError(f"the column {name} is named twice: give each one role")
        if name is not None:
            columns[name] = column
    notes = read_columns(path, columns)
    return {name: np.array(column.values) for name, column in columns.items()}, notes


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

"""A recording as states over time, with who drove and in which condition."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.rules import Holder
from flipteam_ros.wiring.terms import EARLY_SHARE, GAP_INTERVALS, Term, fields_of, interpolate

_ROUNDING = 1e-4
"""Times that differ by less than this share of a step are the same."""


class Regime(NamedTuple):
    """What a stretch of a log was driven by. One closed loop is fitted for each but stops."""

    holder: Holder
    condition: str = ""
    stopped: bool = False


@dataclass(frozen=True, eq=False)
class Log:
    """One run of one machine."""

    name: str
    times: Floats
    """Seconds, never decreasing."""
    inputs: Floats
    """A row for each time, and a column for each of `fields`. NaN stands for a gap."""
    terms: tuple[Term, ...]
    changes: Floats
    """The time at which each of `regimes` begins. The first is no later than the first state."""
    regimes: list[Regime]
    attempts: list[int] = field(default_factory=list)
    """The number of the attempt that got through, for each unrequested takeover."""
    reactions: list[float] = field(default_factory=list)
    """Seconds from each request to take over to the takeover that followed it."""
    dt: float | None = None
    """That of the plan in use, if there was one."""
    notes: list[str] = field(default_factory=list)

    @property
    def state_names(self) -> tuple[str, ...]:
        """A name for each term."""
        return tuple(term.name for term in self.terms)

    @property
    def fields(self) -> tuple[str, ...]:
        """The columns or message fields that the terms are made of."""
        return fields_of(self.terms)

    @cached_property
    def period(self) -> float:
        """The usual time between samples, whatever the gaps and the jitter."""
        return float(self._usual_intervals[0].mean())

    @cached_property
    def longest_interval(self) -> float | None:
        """The longest time between samples that is no gap, or None if they keep a steady beat."""
        intervals, is_steady = self._usual_intervals
        return None if is_steady else float(intervals.max())

    @cached_property
    def _usual_intervals(self) -> tuple[Floats, bool]:
        intervals = np.sort(np.diff(self.times))
        intervals = intervals[intervals > 0]
        if not len(intervals):
            raise AnalysisError(f"{self.name} has no two states at different times: record longer")
        median = intervals[len(intervals) // 2]
        on_the_beat = intervals[(intervals > 0.4 * median) & (intervals < 1.6 * median)]
        unbroken = intervals[intervals <= 2 * intervals[len(intervals) * 9 // 10]]
        is_steady = (
            len(on_the_beat) > 0.6 * len(intervals) and on_the_beat.sum() > unbroken.sum() / 3
        )
        return on_the_beat if is_steady else unbroken, is_steady

    def states(self, dt: float) -> Floats:
        """The state at each time, as an arbiter whose plan has steps of `dt` would compute it.

        A row holds NaN where the arbiter would have no state, such as a rate after a gap.
        """
        columns = dict(zip(self.fields, self.inputs.T, strict=True))

        def lookup(name: str, ago: int, turn: float) -> Floats:
            return self._earlier(columns[name], ago * dt, dt, turn) if ago else columns[name]

        with np.errstate(invalid="ignore", over="ignore"):
            return np.column_stack([term.value(lookup, dt) for term in self.terms])

    def _earlier(self, column: Floats, seconds: float, dt: float, turn: float) -> Floats:
        times, rows = self.times, np.arange(len(self.times))
        intervals = np.diff(times, prepend=-math.inf)
        after_gap = intervals > GAP_INTERVALS * np.maximum(dt, np.append(math.inf, intervals[:-1]))
        first = np.maximum.accumulate(np.where(after_gap, rows, 0))
        wanted = np.maximum(times - seconds, times[first])
        before = np.searchsorted(times, wanted + _ROUNDING * dt, "right") - 1
        after = np.where(wanted - times[before] > _ROUNDING * dt, before + 1, before)
        share = (wanted - times[before]) / np.maximum(times[after] - times[before], _ROUNDING * dt)
        values = interpolate(column[before], column[after], share, turn)
        return np.where(times[first] - (times - seconds) <= EARLY_SHARE * dt, values, math.nan)

"""Timed rows of numbers, kept compactly."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from flipteam_ros.game.arrays import Floats


class Series:
    """Rows of `width` values, by default as many as in the first. Other rows are left out.

    Beyond `limit` numbers, only the outline of the rows is kept.
    """

    def __init__(self, width: int = 0, limit: float = math.inf) -> None:
        self.width = width
        self.resolution = 0.0
        """The seconds within which rows were merged."""
        self._limit = limit
        self._numbers = array("d")

    def add(self, time: float, values: Sequence[float]) -> None:
        self.width = self.width or len(values)
        if len(values) == self.width > 0:
            self._numbers.append(time)
            self._numbers.extend(values)
            if len(self._numbers) > self._limit:
                self.thin(self._limit / 2)

    def rows(self) -> Floats:
        """The time, then the values, in each row. No row can be added while this is in use."""
        return np.frombuffer(self._numbers).reshape(-1, self.width + 1)

    def thin(self, numbers: float) -> None:
        """Keep the least and greatest value of each slice of time, so that no spike is lost."""
        if len(self._numbers) <= numbers:
            return
        rows = self.rows()
        times, values = rows[:, 0], rows[:, 1:]
        slices = max(numbers // (2 * rows.shape[1]) - 1, 1)
        self.resolution = max((times[-1] - times[0]) / slices, 1e-9)
        firsts = np.flatnonzero(np.diff((times - times[0]) // self.resolution, prepend=-1))
        lasts = np.append(firsts[1:], len(rows)) - 1
        least, greatest = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        rising = values[firsts] <= values[lasts]
        pairs = np.stack([rows[firsts], rows[lasts]], axis=1)
        pairs[:, 0, 1:] = np.where(rising, least, greatest)
        pairs[:, 1, 1:] = np.where(rising, greatest, least)
        kept = np.column_stack([np.ones(len(firsts), dtype=bool), lasts > firsts])
        self._numbers = array("d", pairs[kept].tobytes())


class Traces:
    """A replay's states, and unless `states_only`, its commands."""

    def __init__(self, limit: float = math.inf, states_only: bool = False) -> None:
        self.states = Series(limit=limit)
        self.commands: dict[str, Series] = {}
        self.output = Series(limit=limit)
        self._limit = limit
        self._states_only = states_only

    def add_command(self, time: float, source: str, values: Sequence[float]) -> None:
        if not self._states_only:
            if source not in self.commands:
                self.commands[source] = Series(limit=self._limit)
                self.output.width = self.output.width or len(values)
            self.commands[source].add(time, values)

    def add_output(self, time: float, values: Sequence[float] | None) -> None:
        """None is a full stop."""
        if not self._states_only:
            self.output.add(time, values or (0.0,) * self.output.width)

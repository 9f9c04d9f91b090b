"""The states at which values are tabulated, and how any other state is read from a table."""

import bisect
import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.limits import MAX_ENTRY, MAX_GRID_AXES, MAX_POINTS, MAX_STATES


class Blend(NamedTuple):
    """Each state as a weighted mean of some points. The last axis runs over those points."""

    points: Indices
    weights: Floats

    def of(self, table: Floats) -> Floats:
        """A table over the points, read at each state."""
        blended: Floats = np.einsum("ij,ij->i", table.take(self.points), self.weights)
        return blended


class Grid:
    """Increasing values along each axis, with multilinear interpolation between them.

    A state outside the grid counts as the nearest one on its edge.
    """

    kind = "grid"

    def __init__(self, *axes: ArrayLike) -> None:
        if not 0 < len(axes) <= MAX_GRID_AXES:
            raise ProblemError(f"a grid has {len(axes)} axes: give 1 to {MAX_GRID_AXES}")
        self.axes = [checked_numbers(axis, f"grid axis {index}") for index, axis in enumerate(axes)]
        for index, axis in enumerate(self.axes):
            if axis.ndim != 1 or len(axis) < 2 or np.diff(axis).min() < 1 / MAX_ENTRY:
                raise ProblemError(f"grid axis {index} must list two or more increasing numbers")
        shape = [len(axis) for axis in self.axes]
        self.count = _checked_count(math.prod(shape))
        self.dimension = len(axes)
        self.blend_size = 2**self.dimension
        self._axis_lists = [axis.tolist() for axis in self.axes]
        self._ranks = [np.arange(length, dtype=float) for length in shape]
        self._last_cell = np.array(shape) - 2
        self._strides = np.array([math.prod(shape[index + 1 :]) for index in range(len(shape))])
        self._corners = np.array(list(itertools.product([False, True], repeat=len(shape))))
        self._offsets = self._corners @ self._strides

    @cached_property
    def points(self) -> Floats:
        """Every point of the grid, in rows. The last axis changes fastest."""
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1).reshape(self.count, -1)

    def locate(self, states: Floats) -> Blend:
        """Each state as a blend of the corners of its cell."""
        if states.ndim == 1:
            return self._locate_one(states.tolist())
        places = np.empty(states.shape)
        for index, (axis, ranks) in enumerate(zip(self.axes, self._ranks, strict=True)):
            places[..., index] = np.interp(states[..., index], axis, ranks)
        cells = np.minimum(places.astype(np.intp), self._last_cell)
        shares = (places - cells)[..., None]
        weights = np.ones((*states.shape[:-1], self.blend_size))
        for index in range(self.dimension):
            share = shares[..., index, :]
            weights *= np.where(self._corners[:, index], share, 1 - share)
        return Blend((cells @ self._strides)[..., None] + self._offsets, weights)

    def locate_successors(self, states: Floats, source: str) -> Blend:
        """As `locate`: the dynamics may lead anywhere."""
        return self.locate(states)

    def _locate_one(self, state: list[float]) -> Blend:
        """For one state, plain Python is several times faster than numpy."""
        first, weights = 0, [1.0]
        for value, axis in zip(state, self._axis_lists, strict=True):
            cell = bisect.bisect(axis, value, 1, len(axis) - 1) - 1
            share = min(max((value - axis[cell]) / (axis[cell + 1] - axis[cell]), 0), 1)
            first = first * len(axis) + cell
            weights = [weight * part for weight in weights for part in (1 - share, share)]
        return Blend(first + self._offsets, np.array(weights))


class FiniteStates:
    """Every state there is: a list of numbers, or of equally long rows of numbers.

    The dynamics must stay among them. A plan asked about another state answers for the nearest.
    """

    kind = "finite"
    blend_size = 1

    def __init__(self, states: ArrayLike) -> None:
        points = checked_numbers(states, "the list of states")
        if points.ndim not in (1, 2) or not points.size or points[0].size > MAX_STATES:
            raise ProblemError(f"list the states as numbers, or rows of 1 to {MAX_STATES} numbers")
        self.count = _checked_count(len(points))
        self.points = points.reshape(self.count, -1)
        self.dimension = self.points.shape[1]
        levels = (np.unique(column) for column in self.points.T)
        self._borders = [(level[1:] + level[:-1]) / 2 for level in levels]
        self._keys, self._owners = np.unique(self._keys_of(self.points), return_index=True)
        if len(self._keys) < self.count:
            raise ProblemError("a state is listed twice: list each once")

    def locate(self, states: Floats) -> Blend:
        """Each state as the nearest listed one."""
        rows = states.reshape(-1, self.dimension)
        found, listed = self._look_up(rows)
        for index in np.flatnonzero(~listed):
            found[index] = ((self.points - rows[index]) ** 2).sum(axis=1).argmin()
        shape = (*states.shape[:-1], 1)
        return Blend(found.reshape(shape), np.ones(shape))

    def locate_successors(self, states: Floats, source: str) -> Blend:
        """As `locate`, but a state that is not listed is an error, which names `source`."""
        found, _ = self._look_up(states)
        rounding = 1e-9 * np.abs(self.points).max(axis=0)
        strays = states[(np.abs(self.points[found] - states) > rounding).any(axis=1)]
        if len(strays):
            raise ProblemError(
                f"{source} leads to {strays[0].tolist()}, which is not among the states: "
                "list it, or use a Grid"
            )
        return self.locate(states)

    def _look_up(self, rows: Floats) -> tuple[Indices, Flags]:
        """Round each entry to the nearest that its column has, and see if that is a state."""
        keys = self._keys_of(rows)
        places = np.minimum(self._keys.searchsorted(keys), self.count - 1)
        return self._owners[places], self._keys[places] == keys

    def _keys_of(self, rows: Floats) -> NDArray[Any]:
        ranks = np.empty(rows.shape, dtype=np.int32)
        for index, borders in enumerate(self._borders):
            ranks[:, index] = borders.searchsorted(rows[:, index])
        return ranks.view(f"S{ranks.itemsize * self.dimension}")[:, 0]


Space = Grid | FiniteStates


def checked_numbers(given: ArrayLike, name: str) -> Floats:
    """An array of finite numbers, or else a `ProblemError` that names it."""
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise ProblemError(f"{name} is not an array of numbers") from error
    if not (np.abs(numbers) <= MAX_ENTRY).all():
        raise ProblemError(f"{name} must give finite numbers, {MAX_ENTRY:g} or less in size")
    return numbers


def _checked_count(count: int) -> int:
    if count > MAX_POINTS:
        raise ProblemError(f"there are {count:,} points: the limit is {MAX_POINTS:,}")
    return count

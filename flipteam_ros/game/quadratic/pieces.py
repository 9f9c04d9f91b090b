"""A piece is `x'Px + c`, kept as its coefficients so that one product prices many at many states.

The coefficients are those of the products `x[i] * x[j]` with `i <= j`, and then `c`.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats, Indices

# Scores are made in blocks of this many, which stay in the processor's cache.
_BLOCK = 2**17


class _Triangle(NamedTuple):
    rows: Indices
    columns: Indices
    multiplicity: Floats
    position: Indices
    share: Floats


@cache
def _triangle(size: int) -> _Triangle:
    rows, columns = np.triu_indices(size)
    position = np.empty((size, size), dtype=np.intp)
    position[rows, columns] = position[columns, rows] = np.arange(len(rows))
    multiplicity = np.where(rows == columns, 1.0, 2.0)
    return _Triangle(rows, columns, multiplicity, position, 1 / multiplicity[position])


def coefficient_count(size: int) -> int:
    """The length of a piece over so many states."""
    return size * (size + 1) // 2 + 1


def pack(matrices: Floats, constants: Floats | float) -> Floats:
    """The pieces with these symmetric matrices P and constants c."""
    triangle = _triangle(matrices.shape[-1])
    pieces = np.empty((*matrices.shape[:-2], len(triangle.rows) + 1))
    pieces[..., :-1] = matrices[..., triangle.rows, triangle.columns] * triangle.multiplicity
    pieces[..., -1] = constants
    return pieces


def matrices_of(pieces: Floats) -> Floats:
    """The symmetric matrix P of each piece."""
    triangle = _triangle(int((2 * (pieces.shape[-1] - 1)) ** 0.5))
    return pieces.take(triangle.position, axis=-1) * triangle.share


def features(states: Floats) -> Floats:
    """What the coefficients multiply, for states of shape (..., n)."""
    triangle = _triangle(states.shape[-1])
    products = np.empty((*states.shape[:-1], len(triangle.rows) + 1))
    products[..., :-1] = states.take(triangle.rows, axis=-1) * states.take(
        triangle.columns, axis=-1
    )
    products[..., -1] = 1
    return products


def blocks(points: Floats, pieces: Floats) -> list[Floats]:
    """Runs of `points` short enough to score against all the pieces at once."""
    length = max(_BLOCK // len(pieces), 16)
    return [points[start : start + length] for start in range(0, len(points) or 1, length)]


def lowest(points: Floats, pieces: Floats) -> tuple[Indices, Floats]:
    """For each row of features, the cheapest piece and its cost."""
    columns = np.ascontiguousarray(pieces.T)
    winners = np.concatenate([(block @ columns).argmin(axis=1) for block in blocks(points, pieces)])
    return winners, np.einsum("ij,ij->i", points, pieces[winners])

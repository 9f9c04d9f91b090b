"""Array types, and arrays whose first axis is the step."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Indices = NDArray["np.signedinteger[Any]"]
Flags = NDArray[np.bool_]


def for_each_step(values: NDArray[Any], horizon: int) -> Floats:
    """A read-only view with `horizon` steps, of an array that has that many or just one.

    An endless problem, whose horizon is 0, keeps one step.
    """
    return np.broadcast_to(values, (max(horizon, 1), *values.shape[1:]))


def distinct_steps(values: Floats) -> Floats:
    """Just the first step if all are equal, and otherwise all of them."""
    return values[:1] if (values == values[:1]).all() else values


def without_numpy(values: Mapping[str, object]) -> dict[str, object]:
    """Arrays as lists and numpy's numbers as Python's, which is what a file would have given."""
    return {k: v.tolist() if hasattr(v, "tolist") else v for k, v in values.items()}


def transposed(matrices: Floats) -> Floats:
    """Each matrix of a stack, transposed."""
    return np.swapaxes(matrices, -1, -2)


def select(condition: ArrayLike, if_true: ArrayLike, if_false: ArrayLike) -> Any:
    """As `np.where`, but many times faster for the single numbers of one decision."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false

"""The solved values of all the conditions of an endless drive, and their use along a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.conditions import transition_matrix
from flipteam_ros.game.endless.features import Features, Regression
from flipteam_ros.game.endless.recursion import Recursion, Regime
from flipteam_ros.game.problem import Problem


class BeliefValues(NamedTuple):
    """What to do when the condition is not known, but only believed."""

    features: Features
    margins: Floats
    """Weights, by holder and then for a handoff and an override."""
    average_cost: float
    """Of a step, in the long run."""


@dataclass(frozen=True, eq=False)
class EndlessValues:
    """The first axis of `columns` and `margins` is the condition."""

    problems: Sequence[Problem]
    stride: int
    """The steps in an epoch."""
    features: Features
    samples: Floats
    regimes: Sequence[Regime]
    columns: Floats
    margins: Floats
    average_cost: float
    """Of a step, in the long run, from the default condition."""
    believed: BeliefValues | None = None

    @cached_property
    def recursion(self) -> Recursion:
        """The recursion that `columns` is the fixed point of."""
        return Recursion(self.regimes, Regression(self.features, self.samples))

    @cached_property
    def immediate_margins(self) -> Floats:
        """As `margins`, for a change that needs no reaction time."""
        following = np.tensordot(epoch_transitions(self.problems, self.stride), self.columns, 1)
        return np.array(list(map(self.recursion.immediate_margins, self.regimes, following)))

    def margins_along(self, route: Sequence[int]) -> list[Floats]:
        """The margins in each epoch of a known route of conditions, after which the means apply."""
        columns, margins = self.columns[route[-1]], [self.margins[route[-1]]]
        with np.errstate(all="ignore"):
            for condition in reversed(route[:-1]):
                columns, margin = self.recursion.back_up(self.regimes[condition], columns)
                margins.append(margin)
        return margins[::-1]


def epoch_transitions(problems: Sequence[Problem], stride: int) -> Floats:
    """The chance of each column's condition, one epoch after each row's."""
    return np.linalg.matrix_power(transition_matrix(problems), stride)

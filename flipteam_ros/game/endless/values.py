"""The solved values of all the conditions of an endless drive, and their use along a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Flags, Floats
from flipteam_ros.game.conditions import transition_matrix
from flipteam_ros.game.endless.features import Features, Regression
from flipteam_ros.game.endless.recursion import Recursion, Regime
from flipteam_ros.game.problem import Problem

_SURE = 0.9


class BeliefValues(NamedTuple):
    """What to do when the condition is not known, but only believed."""

    features: Features
    margins: Floats
    """Weights, by holder and then for a handoff and an override."""


@dataclass(frozen=True, eq=False)
class EndlessValues:
    """The first axis of `columns` and `margins` is the condition."""

    problems: Sequence[Problem]
    stride: int
    """The steps in an epoch."""
    samples: Floats
    features: Features
    ridge: float
    regimes: Sequence[Regime]
    columns: Floats
    margins: Floats
    believed: BeliefValues | None = None
    """None where the plan of the likeliest condition does as well."""

    @cached_property
    def recursion(self) -> Recursion:
        """The recursion that `columns` is the fixed point of."""
        return Recursion(self.regimes, Regression(self.features, self.samples, None, self.ridge))

    @cached_property
    def immediate_margins(self) -> Floats:
        """As `margins`, for a change that needs no reaction time."""
        transitions = np.linalg.matrix_power(transition_matrix(self.problems), self.stride)
        following = np.tensordot(transitions, self.columns, 1)
        return np.array(list(map(self.recursion.immediate_margins, self.regimes, following)))

    def is_settled(self, beliefs: Floats) -> Flags:
        """Whether to act as if told the likeliest condition, rather than weigh the whole belief.

        A belief's values are the rougher fit, so a named condition that is nearly sure skips them.
        """
        settled: Flags = (beliefs[..., 1:].max(axis=-1, initial=0) >= _SURE) | (not self.believed)
        return settled

    def margins_along(self, route: Sequence[int]) -> list[Floats]:
        """The margins in each epoch of a known route of conditions, after which the means apply."""
        columns, margins = self.columns[route[-1]], [self.margins[route[-1]]]
        with np.errstate(all="ignore"):
            for condition in reversed(route[:-1]):
                columns, margin = self.recursion.back_up(self.regimes[condition], columns)
                margins.append(margin)
        return margins[::-1]

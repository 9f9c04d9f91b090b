"""Value iteration on the features' weights, for the endless drive and along a forecast.

Advice commits the team for a while: first the person reacts, and then the dwell runs. So each
holder has a column of weights for each stage of that wait, and a step back shifts them along.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.endless.features import Regression

AUTONOMY, HUMAN = range(2)


class Timing(NamedTuple):
    """In epochs, which are the steps of this recursion."""

    reaction: int
    lockout: int
    """From a change until the next advice: the dwell less the reaction, and at least 1."""


@dataclass(frozen=True, eq=False)
class BellmanOperator:
    """One condition, or all of them behind a belief, as linear maps on weights.

    The first axis of each array but `success` is the holder.
    """

    move: Floats
    """From a value after an epoch to its expectation before."""
    first_cost: Floats
    """Of the epoch's first step, which the old holder pays if authority changes."""
    later_cost: Floats
    """Of its other steps."""
    act_cost: Floats
    success: Floats
    """Multiplies a value by the chance that an override gets through."""
    timing: Timing


def column_shape(operators: Sequence[BellmanOperator]) -> tuple[int, int, int]:
    """The stages are those of a lockout, of a coming handoff, and of a coming override."""
    waits = max(operator.timing.reaction for operator in operators) + 1
    changes = 1 + any(operator.success.any() for operator in operators)
    lockout = max(operator.timing.lockout for operator in operators)
    return 2, operators[0].move.shape[1], lockout + changes * waits


class ValueIteration:
    """Columns have the shape (holder, feature, stage). Stage 0 is the value when free to advise."""

    def __init__(
        self, operators: Sequence[BellmanOperator], regression: Regression, patience: int = 1
    ) -> None:
        """Retaining is priced as lasting `patience` epochs, where a lockout is that long."""
        self.operators = operators
        self._design = np.ascontiguousarray(regression.design.T)
        self._fit = np.ascontiguousarray(regression.fit.T)
        self.shape = column_shape(operators)
        self._handoff = max(operator.timing.lockout for operator in operators)
        self._retained = min(patience, self._handoff) - 1
        self._override = self.shape[2] - max(operator.timing.reaction for operator in operators) - 1
        self._may_override = self._override > self._handoff

    def back_up(self, operator: BellmanOperator, following: Floats) -> tuple[Floats, Floats]:
        """The columns an epoch before `following`, and the margins of advice given then.

        Margins are weights, by holder and then for a handoff and an override.
        """
        ahead = operator.move @ following
        ahead += (operator.first_cost + operator.later_cost)[:, :, None]
        columns = np.empty(self.shape)
        columns[:, :, 1:] = ahead[:, :, :-1]
        staying = ahead[:, :, self._retained]
        handoff, override = self._acting(operator, ahead)
        columns[:, :, self._override] = override
        columns[:, :, self._handoff] = handoff
        margins = np.empty((2, 2, self.shape[1]))
        margins[:, 0] = staying - columns[:, :, self._handoff + operator.timing.reaction]
        margins[:, 1] = staying - columns[:, :, self._override + operator.timing.reaction]
        margins[HUMAN, 1] = margins[HUMAN, 0]
        savings = margins.reshape(4, -1)[:3] @ self._design
        np.maximum(savings[0], savings[1], out=savings[1])
        columns[:, :, 0] = staying - np.maximum(savings[1:], 0) @ self._fit
        return columns, margins

    def immediate_margins(self, operator: BellmanOperator, following: Floats) -> Floats:
        """The margins of a change that needs no reaction time."""
        ahead = operator.move @ following + (operator.first_cost + operator.later_cost)[:, :, None]
        return ahead[:, None, :, 0] - np.stack(self._acting(operator, ahead), axis=1)

    def _acting(self, operator: BellmanOperator, ahead: Floats) -> tuple[Floats, Floats]:
        """What a handoff and an override cost from the epoch in which they happen."""
        taken = ahead[:, :, operator.timing.lockout - 1] - operator.first_cost
        changed = operator.first_cost + taken[::-1]
        handoff = changed + (operator.act_cost[AUTONOMY] + operator.act_cost[HUMAN])
        if not self._may_override:
            return handoff, handoff
        failed = ahead[AUTONOMY, :, 0]
        override = handoff.copy()
        override[AUTONOMY] = failed + operator.success @ (changed[AUTONOMY] - failed)
        override[AUTONOMY] += operator.act_cost[HUMAN]
        return handoff, override

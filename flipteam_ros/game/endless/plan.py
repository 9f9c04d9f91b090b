"""The solved values of an endless drive, and the plan that each condition reads from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flipteam_ros.game.arrays import Flags, Floats, Indices, select
from flipteam_ros.game.conditions import transition_matrix
from flipteam_ros.game.endless.features import Features, Regression
from flipteam_ros.game.endless.recursion import AUTONOMY, HUMAN, BellmanOperator, ValueIteration
from flipteam_ros.game.plan import Plan, PlanSet, outline_of
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.rules import HANDOFF, OVERRIDE, RETAIN, Holder

_SURE = 0.9
SOLVER_NAME = "endless"

# A saving smaller than this share of the state's size is rounding, and no reason to change.
_ROUNDING = 1e-6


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
    operators: Sequence[BellmanOperator]
    columns: Floats
    margins: Floats
    believed: BeliefValues | None = None
    """None where the plan of the likeliest condition does as well."""

    @cached_property
    def recursion(self) -> ValueIteration:
        """The recursion that `columns` is the fixed point of."""
        return ValueIteration(
            self.operators, Regression(self.features, self.samples, None, self.ridge)
        )

    @cached_property
    def immediate_margins(self) -> Floats:
        """As `margins`, for a change that needs no reaction time."""
        transitions = np.linalg.matrix_power(transition_matrix(self.problems), self.stride)
        following = np.tensordot(transitions, self.columns, 1)
        return np.array(list(map(self.recursion.immediate_margins, self.operators, following)))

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
                columns, margin = self.recursion.back_up(self.operators[condition], columns)
                margins.append(margin)
        return margins[::-1]


class EndlessPlan(Plan):
    """It answers every step alike. Its `value` is relative, since the whole cost has no end."""

    def __init__(self, values: EndlessValues, index: int) -> None:
        self.values = values
        self.index = index
        self.problem = problem = values.problems[index]
        super().__init__(**vars(outline_of(problem, SOLVER_NAME)))

    def decide_many(
        self,
        states: ArrayLike,
        holder: Holder,
        step: int = 0,
        handoffs_only: bool = False,
        immediate: bool = False,
    ) -> tuple[Indices, Floats]:
        """Indices into `ACTIONS`, and margins. `immediate` ignores the reaction time."""
        margins = self.values.immediate_margins if immediate else self.values.margins
        features, sizes = self.values.features.of(self._checked(states, step))
        savings = features.dot(margins[self.index, int(holder is Holder.HUMAN)].T)
        handoff, override = savings[..., 0][()], savings[..., 1][()]
        may_override = self.override_probability[0] > 0 and not handoffs_only
        return best_change(handoff, override if may_override else handoff, sizes)

    def accepts_hand_back_many(self, states: ArrayLike, step: int = 0) -> Flags:
        """`accepts_hand_back` for states of shape (..., n)."""
        _, margins = self.decide_many(states, Holder.HUMAN, step, immediate=True)
        return margins + self.takeover_cost(states, Holder.HUMAN, step) >= 0

    def value(self, states: ArrayLike, holder: Holder, step: int = 0) -> Floats:
        """How much more the drive costs from here than from no error under the better holder."""
        points = self._checked(states, step)
        weights = self.values.columns[self.index, :, :, 0]
        at_rest = (weights @ self.values.features.of(np.zeros(points.shape[-1]))[0]).min()
        own = weights[HUMAN if holder is Holder.HUMAN else AUTONOMY]
        relative: Floats = self.values.features.of(points)[0] @ own - at_rest
        return relative

    def stage_cost(self, states: ArrayLike, holder: Holder, step: int = 0) -> Floats:
        """What a step in charge costs, workload included."""
        return self.problem.stage_cost(self._checked(states, step), holder)

    def takeover_cost(self, states: ArrayLike, agent: Holder, step: int = 0) -> Floats:
        """What it costs that agent to act."""
        return self.problem.takeover_cost(self._checked(states, step), agent)


def values_of(plans: PlanSet) -> EndlessValues | None:
    """The values that a set of endless plans shares, if it is just as it was solved."""
    members = [plans.default, *plans.conditions.values()]
    values = getattr(plans.default, "values", None)
    if not isinstance(values, EndlessValues) or len(values.problems) != len(members):
        return None
    in_order = all(
        isinstance(plan, EndlessPlan) and plan.values is values and plan.index == index
        for index, plan in enumerate(members)
    )
    return values if in_order else None


def best_change(
    handoff: Floats | float, override: Floats | float, sizes: Floats | float
) -> tuple[Indices, Floats]:
    """The actions and their margins, from what a handoff and an override would save."""
    overrides = override > handoff + _ROUNDING * sizes
    margins = select(overrides, override, handoff)
    changes = select(overrides, OVERRIDE, HANDOFF)
    return select(margins > _ROUNDING * sizes, changes, RETAIN), margins

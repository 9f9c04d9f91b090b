"""One condition's share of the values of an endless drive."""

import numpy as np
from numpy.typing import ArrayLike

from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.endless.recursion import AUTONOMY, HUMAN
from flipteam_ros.game.endless.values import EndlessValues
from flipteam_ros.game.plan import Plan, PlanSet
from flipteam_ros.game.rules import HANDOFF, OVERRIDE, Holder

SOLVER_NAME = "endless"

# A saving smaller than this share of the state's size is rounding, and no reason to change.
_ROUNDING = 1e-6


class EndlessPlan(Plan):
    """It answers every step alike. Its `value` is relative, since the whole cost has no end."""

    def __init__(self, values: EndlessValues, index: int) -> None:
        self.values = values
        self.index = index
        self.problem = problem = values.problems[index]
        super().__init__(
            SOLVER_NAME,
            problem.dt,
            problem.horizon,
            problem.state_names,
            problem.dwell_steps,
            problem.reaction_steps,
            problem.override_probability,
        )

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
        handoffs_only = handoffs_only or not self.override_probability[0]
        return best_change(savings[..., 0], savings[..., int(not handoffs_only)], sizes)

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


def best_change(handoff: Floats, override: Floats, sizes: Floats) -> tuple[Indices, Floats]:
    """The actions and their margins, from what a handoff and an override would save."""
    overrides = override > handoff + _ROUNDING * sizes
    margins = handoff + overrides * (override - handoff)
    changes: Indices = HANDOFF + overrides * (OVERRIDE - HANDOFF)
    return changes * (margins > _ROUNDING * sizes), margins

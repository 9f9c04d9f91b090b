"""A bag's states are known in advance, so a plan can answer for many of them in one product."""

import copy
import functools
from collections.abc import Sequence

from flipteam_ros.game import ACTIONS, Decision, Holder, Plan, PlanError, PlanSet

_STATES_AT_ONCE = 128
# The gate decides at most twice a step, so most answers for a faster state would go unused.
_MOST_STATES_A_STEP = 6


class Foresight:
    def __init__(self) -> None:
        self._states: list[Sequence[float]] = []
        self._places: dict[int, int] = {}
        self._rate = 0.0
        self._answers: dict[tuple[Plan, Holder], tuple[int, list[int], list[float]]] = {}

    def expect(self, states: list[Sequence[float]], seconds: float) -> None:
        """These very objects will reach the gate, in this order, over so many seconds."""
        self._states, self._rate = states, len(states) / max(seconds, 1e-9)
        self._places = dict(zip(map(id, states), range(len(states)), strict=True))
        self._answers = {}

    def applied_to(self, plans: PlanSet) -> PlanSet:
        """Plans that give the same answers, faster."""

        def foreseeing(plan: Plan) -> Plan:
            twin = copy.copy(plan)
            vars(twin)["decide"] = functools.partial(self._decide, plan)
            return twin

        self._answers = {}
        conditions = {name: foreseeing(plan) for name, plan in plans.conditions.items()}
        return PlanSet(foreseeing(plans.default), conditions)

    def _decide(self, plan: Plan, state: Sequence[float], holder: Holder, step: int) -> Decision:
        place = self._places.get(id(state))
        if step or place is None or self._rate * plan.dt > _MOST_STATES_A_STEP:
            return plan.decide(state, holder, step)
        first, actions, margins = self._answers.get((plan, holder)) or (0, [], [])
        if not 0 <= place - first < len(actions):
            try:
                found = plan.decide_many(self._states[place : place + _STATES_AT_ONCE], holder)
            except (PlanError, ValueError):
                # One of the coming states is not finite, or has another length.
                return plan.decide(state, holder, step)
            first, actions, margins = place, found[0].tolist(), found[1].tolist()
            self._answers[plan, holder] = first, actions, margins
        return Decision(ACTIONS[actions[place - first]], margins[place - first])

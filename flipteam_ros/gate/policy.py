"""The advice rule: the best action for a state, given a condition or a belief, and a forecast."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from flipteam_ros.game.arrays import Floats, distinct_steps
from flipteam_ros.game.conditions import rates_of_change
from flipteam_ros.game.endless.plan import EndlessValues, best_change, values_of
from flipteam_ros.game.endless.solver import solve_told
from flipteam_ros.game.errors import PlanError, ProblemError
from flipteam_ros.game.limits import MAX_STATE
from flipteam_ros.game.plan import Decision, Plan, PlanSet, problem_of
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.problem_keys import SOLVER
from flipteam_ros.game.rules import ACTIONS, Action, Holder
from flipteam_ros.gate.config import nanoseconds
from flipteam_ros.gate.forecast import DEFAULT, Changes

_EPOCHS_AHEAD = 400
"""How far a forecast is planned at once. A longer one is planned again half-way."""
_BATCH = 128
_MOST_SKIPPED = 6


class Policy:
    """Asks a set of plans, and plans along a forecast when there is one."""

    def __init__(self, plans: PlanSet, finite_horizon: bool) -> None:
        self.plans: dict[str, Plan] = {DEFAULT: plans.default, **plans.conditions}
        self.names = list(self.plans)
        found = tuple(filter(None, map(problem_of, self.plans.values())))
        self.problems: tuple[Problem, ...] = found if len(found) == len(self.names) else ()
        """Empty unless every plan is of a linear-quadratic problem."""
        self.durations: dict[str, float] = {}
        """The mean seconds of each named condition, where the plans have means."""
        if self.problems:
            _, endings = rates_of_change(self.problems, assume_means=True)
            self.durations = dict(zip(self.names[1:], 1 / endings, strict=True))
        self._values = values_of(plans)
        self._follows_steps = finite_horizon
        self._route: list[tuple[int, str]] = []
        self._margins: list[Floats] = []
        self._planned_at = self._planned_until = 0

    def decide(
        self,
        now: int,
        state: Sequence[float],
        holder: Holder,
        step: int,
        condition: str,
        beliefs: Floats | None,
        changes: Changes,
    ) -> Decision:
        """`beliefs` is None if the condition is known. `changes` follow on from what is known."""
        values = self._values
        if changes and values is None and not self._follows_steps:
            values = self._forecast_values
        if values is None:
            return self._by_the_plans_ahead(now, state, holder, step, condition, changes)

        point, side = np.array(state, dtype=float), int(holder is Holder.HUMAN)
        if (largest := max(map(abs, state))) > MAX_STATE:
            point *= MAX_STATE / largest
        if beliefs is None or not values.believed or values.is_settled(beliefs):
            features, size = values.features.of(point)
            savings = values.margins[self.names.index(condition), side].dot(features)
        else:
            features, size = values.believed.features.of(point, beliefs)
            savings = values.believed.margins[side].dot(features)
        if changes:
            start = condition if beliefs is None else DEFAULT
            features = features if beliefs is None else values.features.of(point)[0]
            foreseen = self._along(values, now, start, changes)[side].dot(features)
            usual = values.margins[0, side].dot(features)
            if beliefs is None or _forecast_wins(foreseen, usual, holder, condition):
                savings = foreseen
        handoff, override = savings.tolist()
        if not self.plans[condition].override_probability[0]:
            override = handoff
        action, margin = best_change(handoff, override, size.item())
        return Decision(ACTIONS[action], float(margin))

    def _along(self, values: EndlessValues, now: int, condition: str, changes: Changes) -> Floats:
        """The margins of this epoch. They are planned anew only if the forecast has news."""
        epoch = max(nanoseconds(values.stride * values.problems[0].dt), 1)
        if now >= self._planned_until or not self._is_planned(now, condition, changes, epoch):
            due = [max(round((at - now) / epoch), 0) for at, _ in changes]
            indices = np.array([self.names.index(n) for n in (condition, *(n for _, n in changes))])
            epochs = np.arange(min(due[-1], _EPOCHS_AHEAD) + 1)
            route = indices[np.searchsorted(due, epochs, side="right")]
            self._margins = values.margins_along(route.tolist())
            self._route, self._planned_at = [(now, condition), *changes], now
            self._planned_until = now + epoch * (
                _EPOCHS_AHEAD // 2 if due[-1] > _EPOCHS_AHEAD else _EPOCHS_AHEAD + 1
            )
        return self._margins[min(round((now - self._planned_at) / epoch), len(self._margins) - 1)]

    def _is_planned(self, now: int, condition: str, changes: Changes, epoch: int) -> bool:
        passed = len(self._route) - len(changes)
        if passed < 1:
            return False
        since, present = self._route[passed - 1]
        return (
            present == condition
            and since <= now + epoch
            and all(
                name == planned and abs(at - then) <= epoch
                for (at, name), (then, planned) in zip(changes, self._route[passed:], strict=True)
            )
        )

    @cached_property
    def _forecast_values(self) -> EndlessValues | None:
        return _values_for_forecasts(self.problems)

    def _by_the_plans_ahead(
        self,
        now: int,
        state: Sequence[float],
        holder: Holder,
        step: int,
        condition: str,
        changes: Changes,
    ) -> Decision:
        """Change only if that suits every condition from the person's acting to the dwell's end."""
        plan = self.plans[condition]
        acts = now + nanoseconds(plan.reaction_steps * plan.dt)
        free = acts + nanoseconds(plan.dwell_steps * plan.dt)
        first = [condition, *(name for at, name in changes if at <= acts)][-1]
        met = dict.fromkeys([first, *(name for at, name in changes if acts < at <= free)])
        plans = [self.plans[name] for name in met]
        decisions = [each.decide(state, holder, step_within(each, step)) for each in plans]
        retaining = [made for made in decisions if made.action is Action.RETAIN]
        return min(retaining or decisions, key=lambda made: made.margin)


class ExpectedStates:
    """Asks a plan about many states in one product, when they are known before they arrive."""

    def __init__(self, states: Sequence[Sequence[float]]) -> None:
        self.index = -1
        """Of the state that arrived last."""
        self._states = states
        self._asked_at = -1
        self._batches: dict[tuple[Plan, Holder], tuple[int, list[int], list[float]]] = {}

    def decide(self, plan: Plan, state: Sequence[float], holder: Holder, step: int) -> Decision:
        """The same as `plan.decide`."""
        index, skipped = self.index, self.index - self._asked_at
        self._asked_at = index
        if step or skipped > _MOST_SKIPPED or not 0 <= index < len(self._states):
            return plan.decide(state, holder, step)
        first, actions, margins = self._batches.get((plan, holder), (0, [], []))
        if index >= first + len(actions):
            try:
                found = plan.decide_many(self._states[index : index + _BATCH], holder)
            except (PlanError, ValueError):
                return plan.decide(state, holder, step)
            first, actions, margins = index, found[0].tolist(), found[1].tolist()
            self._batches[plan, holder] = first, actions, margins
        return Decision(ACTIONS[actions[index - first]], margins[index - first])


def step_within(plan: Plan, step: int) -> int:
    """That step, or the plan's last: conditions may differ in their horizons."""
    return min(step, plan.horizon - 1) if plan.horizon else 0


def _forecast_wins(foreseen: Floats, usual: Floats, holder: Holder, likeliest: str) -> bool:
    """Whether the savings along a forecast replace those under the belief.

    They do where the forecast overturns the default's usual advice. But it knows nothing of
    trouble that has been noticed, so then it may only speak for the person's driving.
    """
    change_pays = max(foreseen.tolist()) > 0
    is_news = change_pays != (max(usual.tolist()) > 0)
    favours_the_person = change_pays == (holder is Holder.AUTONOMY)
    return is_news and (likeliest == DEFAULT or favours_the_person)


@lru_cache(maxsize=1)
def _values_for_forecasts(problems: tuple[Problem, ...]) -> EndlessValues | None:
    """Plans with a horizon have no values to carry along a route, so the first forecast solves.

    A simulation's runs share the result. A larger cache would keep replaced plans in memory.
    """
    arrays = [each.process_noise for each in problems]
    for agent in (each.agent(holder) for each in problems for holder in Holder):
        arrays += [agent.closed_loop, agent.state_cost, agent.takeover_cost]
    varies_by_step = any(len(distinct_steps(array)) > 1 for array in arrays)
    shares_a_clock = len({each.dt for each in problems}) == 1
    by_the_paper = any(each.solver != SOLVER.default for each in problems)
    if varies_by_step or by_the_paper or not shares_a_clock:
        return None
    try:
        return solve_told(problems, lambda share: None)
    except ProblemError:
        return None

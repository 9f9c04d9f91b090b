"""The plan of a linear-quadratic problem: a recipe for every piece of every step's values."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.errors import PlanError, ProblemError
from flipteam_ros.game.plan import FinitePlan, outline_of
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.pieces import blocks, features
from flipteam_ros.game.quadratic.recursion import Recursion, Values, actions_of, bounded
from flipteam_ros.game.rules import HANDOFF, OVERRIDE, RETAIN, Holder, Options

Recipes = Sequence[dict[Holder, Indices]]
"""For each step, the recipes of each holder."""

# Pieces are some thirty times larger than their recipes, so only a window of steps is kept.
_WINDOW_BYTES = 6 * 2**20
_PREPARED_WINDOW_BYTES = 128 * 2**20
_KEPT_PRICE_LISTS = 8


class _PriceList(NamedTuple):
    """All that one decision prices: the cost up to it, then each part of its options."""

    columns: Floats
    starts: Indices


class QuadraticPlan(FinitePlan):
    """Its value is the least of many quadratics, which it rebuilds from their recipes as needed."""

    def __init__(self, problem: Problem, recipes: Recipes) -> None:
        super().__init__(**vars(outline_of(problem, problem.solver)))
        self.problem = problem
        self.recipes = recipes
        self._values: Values = {}
        self._window_bytes = _WINDOW_BYTES
        self._price_lists: dict[tuple[Holder, int, int], _PriceList] = {}
        with np.errstate(all="ignore"):
            self._recursion = Recursion(problem)
            self._waits = {
                holder: {wait: legs.repeated(wait) for wait in (0, self.reaction_steps)}
                for holder, legs in self._recursion.steps.items()
            }
        for holder in Holder:
            for wait in self._waits[holder]:
                self._price_list(holder, 0, wait)

    def prepare_every_step(self) -> None:
        """Rebuild the pieces of later steps now. Raises `PlanError` if one of them overflows."""
        self._window_bytes = _PREPARED_WINDOW_BYTES
        if self.horizon not in self._values or 1 not in self._values:
            self._values = {}
            self._window(0)
        # Solving shows that the values are finite, but not their predictions from later steps.
        for step in range(1, self.horizon if self.reaction_steps else 0):
            for holder in Holder:
                try:
                    self._price_list(holder, step, self.reaction_steps)
                except ProblemError as error:
                    raise PlanError(f"at step {step} of the plan, {error}") from error

    def stage_cost(self, states: ArrayLike, holder: Holder, step: int = 0) -> Floats:
        """What a step in charge costs, workload included."""
        return self.problem.stage_cost(self._checked(states, step), holder, step)

    def takeover_cost(self, states: ArrayLike, agent: Holder, step: int = 0) -> Floats:
        """What it costs that agent to act."""
        return self.problem.takeover_cost(self._checked(states, step), agent, step)

    def _look_ahead(
        self, states: Floats, holder: Holder, step: int, wait: int
    ) -> tuple[Floats, Options]:
        columns, starts = self._price_list(holder, step, wait)
        points = features(states)
        if states.ndim == 1:
            prices = np.minimum.reduceat(points @ columns, starts).tolist()
        else:
            runs = blocks(points.reshape(-1, len(columns)), columns.T)
            rows = np.concatenate([np.minimum.reduceat(run @ columns, starts, 1) for run in runs])
            prices = rows.T.reshape(len(starts), *states.shape[:-1])
        return prices[0], Options(*prices[1:])

    def _price_list(self, holder: Holder, step: int, wait: int) -> _PriceList:
        key = (holder, step, wait)
        found = self._price_lists.get(key)
        if found is None:
            with np.errstate(all="ignore"):
                parts = self._parts(holder, step, wait)
            starts = np.cumsum([0, *map(len, parts[:-1])])
            found = _PriceList(np.ascontiguousarray(bounded(np.concatenate(parts)).T), starts)
            if len(self._price_lists) >= _KEPT_PRICE_LISTS:
                self._price_lists = {k: v for k, v in self._price_lists.copy().items() if not k[1]}
            self._price_lists[key] = found
        return found

    def _parts(self, holder: Holder, step: int, wait: int) -> list[Floats]:
        waiting = self._waits[holder][wait]
        acting = step + wait
        values = self._window(step)
        if acting < self.horizon:
            stage = self._recursion.steps[holder].price(acting)[None]
            options = self._recursion.options(values, acting)[holder]
        else:
            stage = values[self.horizon][holder]
            options = Options(*np.zeros((len(Options._fields), *stage.shape)))
        paid = waiting.price(step) + waiting.expected(stage, step)
        return [paid, *(waiting.expected(part, step) for part in options)]

    def _window(self, step: int) -> Values:
        """The values that decisions at this step need, and as many later ones as fit."""
        last = min(step + self.reaction_steps + self._recursion.span, self.horizon)
        values = self._values
        if step + 1 in values and last in values:
            return values
        values = {}
        size = 0
        for reached in self._recursion.sweep(lambda at, _: self.recipes[at], values):
            size += _size(values[reached])
            while size > self._window_bytes and (latest := next(iter(values))) > max(
                last, reached + self._recursion.span
            ):
                size -= _size(values.pop(latest))
            if reached == step:
                break
        self._values = values
        return values


class ScheduledPlan(QuadraticPlan):
    """The paper's plans have one piece a step, so their action does not depend on the state."""

    def _choose(
        self, options: Options, holder: Holder, step: int, handoffs_only: bool
    ) -> tuple[Indices, Floats]:
        cheapest, margins = super()._choose(options, holder, step, handoffs_only)
        action = actions_of(self.recipes[step][holder])[0] if step < self.horizon else RETAIN
        if handoffs_only and action == OVERRIDE:
            action = HANDOFF
        return np.full_like(cheapest, action)[()], margins


def make_plan(problem: Problem, recipes: Recipes) -> QuadraticPlan:
    """The kind of plan that the problem's solver gives."""
    return (QuadraticPlan if problem.solver == "optimal" else ScheduledPlan)(problem, recipes)


def _size(value: Mapping[Holder, Floats]) -> int:
    return sum(pieces.nbytes for pieces in value.values())

"""Tabulate a problem's functions one step at a time, checking what they return."""

from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.general.problem import GeneralProblem, StepFunction
from flipteam_ros.game.general.spaces import Blend, checked_numbers
from flipteam_ros.game.limits import MAX_TRANSITIONS
from flipteam_ros.game.rules import Holder


class Stage(NamedTuple):
    """One step under one holder, at every point of the space."""

    move: Blend
    state_cost: Floats
    takeover_cost: Floats


class Stages:
    """One holder's stages, tabulated from the horizon backward. The last `window` are kept."""

    def __init__(self, problem: GeneralProblem, holder: Holder, window: int) -> None:
        self._space = problem.space
        self._agent = problem.agent(holder)
        self._name = holder.value
        self._window = window
        self._stages: dict[int, Stage] = {}
        self._successors = np.empty(0)

    def __getitem__(self, step: int) -> Stage:
        return self._stages[step]

    def tabulate(self, step: int) -> None:
        self._stages.pop(step + self._window, None)
        costs = []
        for name in ("state_cost", "takeover_cost"):
            table = self._cost(name, step)
            following = getattr(self._stages.get(step + 1), name, table)
            costs.append(following if np.array_equal(table, following) else table)
        self._stages[step] = Stage(self._move(step), *costs)

    def terminal_cost(self, horizon: int) -> Floats:
        if self._agent.terminal_cost is None:
            return self._cost("state_cost", horizon - 1)
        return self._cost("terminal_cost", horizon)

    def _move(self, step: int) -> Blend:
        source = f"{self._name}.dynamics at step {step}"
        successors = self._evaluated(self._agent.dynamics, step, source)
        shape = self._space.points.shape
        if successors.shape[-2:] != shape or successors.ndim > 3 or not successors.size:
            raise ProblemError(
                f"{source} gives the shape {successors.shape}: return a row for each state, {shape}"
            )
        if np.array_equal(successors, self._successors):
            return self._stages[step + 1].move
        self._successors = successors
        outcomes = successors.reshape(-1, *shape).swapaxes(0, 1)
        held = {id(stage.move): stage.move.points.size for stage in self._stages.values()}
        if outcomes[..., 0].size * self._space.blend_size + sum(held.values()) > MAX_TRANSITIONS:
            raise ProblemError(
                f"{source} is over the limit of {MAX_TRANSITIONS:,} transitions: use fewer points "
                "or outcomes, or a shorter min_dwell and reaction_time"
            )
        points, weights = self._space.locate_successors(outcomes.reshape(-1, shape[1]), source)
        weights /= outcomes.shape[1]
        return Blend(points.reshape(shape[0], -1), weights.reshape(shape[0], -1))

    def _cost(self, name: str, step: int) -> Floats:
        source = f"{self._name}.{name} at step {step}"
        costs = self._evaluated(getattr(self._agent, name), step, source)
        count = self._space.count
        if costs.shape not in ((), (count,), (count, 1)):
            raise ProblemError(
                f"{source} gives the shape {costs.shape}: return a cost for each state, ({count},)"
            )
        if costs.min() < 0:
            raise ProblemError(f"{source} gives {costs.min():g}: a cost must be 0 or more")
        return np.broadcast_to(costs.ravel(), count)

    def _evaluated(self, given: StepFunction | float, step: int, source: str) -> Floats:
        # A copy, so that a function may work in place.
        result = given(self._space.points.copy(), step) if callable(given) else given
        return checked_numbers(result, source)

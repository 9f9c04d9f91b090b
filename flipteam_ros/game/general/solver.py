"""The paper's Theorem 1: back the values up from the horizon, at every point of a space."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Floats, without_numpy
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.general.plan import ROWS_OF_A_STEP, TablePlan
from flipteam_ros.game.general.problem import GeneralProblem, StepFunction
from flipteam_ros.game.general.spaces import Blend, Grid, Space, checked_numbers
from flipteam_ros.game.limits import MAX_PLAN_BYTES, MAX_TRANSITIONS
from flipteam_ros.game.outline import Outline, read_outline
from flipteam_ros.game.rules import Holder, Options


def solve_general(problem: GeneralProblem, progress: Progress) -> TablePlan:
    """Check one condition of a general problem, and tabulate its plan."""
    space = problem.space
    if not isinstance(space, Space):
        raise ProblemError(f"space is a {type(space).__name__}: give a Grid or FiniteStates")
    outline = read_outline(without_numpy(vars(problem)), space.dimension, space.kind)
    sweep = _Sweep(problem, outline)
    store = _TableStore(space)
    rows = []
    for step in reversed(range(outline.horizon)):
        sweep.back_up(step)
        if step == 0 or not problem.first_step_only:
            for holder in Holder:
                for wait in (0, outline.reaction_steps):
                    rows.append(store.add(sweep.look_ahead(holder, step, wait)))
        progress(1 - step / outline.horizon)
    by_step = np.array(rows, dtype=np.int32).reshape(-1, *ROWS_OF_A_STEP)[::-1]
    return TablePlan(outline, space, store.tables(), by_step)


class _Sweep:
    """Holds only the steps that a dwell or a reaction time can still reach."""

    def __init__(self, problem: GeneralProblem, outline: Outline) -> None:
        self._horizon = outline.horizon
        self._probabilities = outline.override_probability
        self._span = min(max(outline.dwell_steps, 1), outline.horizon)
        self._reaction = outline.reaction_steps
        window = max(self._span, self._reaction) + 1
        if (window - 1) * problem.space.count * np.float64().itemsize > MAX_PLAN_BYTES:
            raise ProblemError(
                f"{window - 1} steps of min_dwell or reaction_time are over the limit for "
                f"{problem.space.count:,} points: use fewer points, or a longer dt"
            )
        self._stages = {holder: Stages(problem, holder, window) for holder in Holder}
        self._terminal = {
            h: stages.terminal_cost(self._horizon) for h, stages in self._stages.items()
        }
        self._values = {self._horizon: self._terminal}
        self._options: dict[int, dict[Holder, Options]] = {}

    def back_up(self, step: int) -> None:
        for stages in self._stages.values():
            stages.tabulate(step)
        now = {holder: stages[step] for holder, stages in self._stages.items()}
        staying = taking = {h: now[h].move.of(self._values[step + 1][h]) for h in Holder}
        if self._span > 1:
            free = min(step + self._span, self._horizon)
            taking = {
                h: now[h].move.of(self._held(h, step + 1, free, self._values[free][h]))
                for h in Holder
            }
        acts = [now[holder].takeover_cost for holder in (Holder.HUMAN, Holder.AUTONOMY)]
        probability = float(self._probabilities[step])
        self._options[step], self._values[step] = {}, {}
        for holder in Holder:
            options = self._options[step][holder] = Options(
                staying[holder], taking[holder.other], *acts
            )
            actions, _ = options.cheapest(probability, may_override=holder is Holder.AUTONOMY)
            self._values[step][holder] = now[holder].state_cost + options.cost_of(
                actions, probability
            )
        self._values.pop(step + self._span, None)
        self._options.pop(step + self._reaction + 1, None)

    def look_ahead(self, holder: Holder, step: int, wait: int) -> list[Floats]:
        """The expected cost up to the choice at `step + wait`, and then its options."""
        acting = step + wait
        if acting >= self._horizon:
            paid = self._held(holder, step, self._horizon, self._terminal[holder])
            return [paid, *(np.zeros_like(paid) for _ in Options._fields)]
        stages = self._stages[holder]
        parts = list(self._options[acting][holder])
        for waiting in reversed(range(step, acting)):
            parts = [stages[waiting].move.of(part) for part in parts]
        return [self._held(holder, step, acting, stages[acting].state_cost), *parts]

    def _held(self, holder: Holder, start: int, end: int, afterwards: Floats) -> Floats:
        """The expected cost of holding authority from `start` to `end`, and of what follows."""
        for step in reversed(range(start, end)):
            stage = self._stages[holder][step]
            afterwards = stage.state_cost + stage.move.of(afterwards)
        return afterwards


class _TableStore:
    def __init__(self, space: Space) -> None:
        # Interpolation is far less exact than single precision.
        self._type = "f4" if isinstance(space, Grid) else "f8"
        self._count = space.count
        self._rows: dict[bytes, int] = {}

    def add(self, tables: Sequence[Floats]) -> list[int]:
        stored = [table.astype(self._type).tobytes() for table in tables]
        rows = [self._rows.setdefault(table, len(self._rows)) for table in stored]
        if len(self._rows) * len(stored[0]) > MAX_PLAN_BYTES:
            raise ProblemError(
                f"the plan is over the limit of {MAX_PLAN_BYTES // 2**20} MB: set first_step_only, "
                "or use fewer points or a shorter horizon"
            )
        return rows

    def tables(self) -> Floats:
        tables: Floats = np.frombuffer(b"".join(self._rows), self._type).reshape(-1, self._count)
        return tables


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
        """Call the problem's functions for that step, which comes just before the last one."""
        self._stages.pop(step + self._window, None)
        costs = []
        for name in ("state_cost", "takeover_cost"):
            table = self._cost(name, step)
            following = getattr(self._stages.get(step + 1), name, table)
            costs.append(following if np.array_equal(table, following) else table)
        self._stages[step] = Stage(self._move(step), *costs)

    def terminal_cost(self, horizon: int) -> Floats:
        """The cost of ending at each point."""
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

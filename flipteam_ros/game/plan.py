"""What a solved game answers, whichever solver made it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.errors import PlanError, ProblemError
from flipteam_ros.game.limits import MAX_CONDITIONS, MAX_STATE
from flipteam_ros.game.outline import Outline
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.rules import ACTIONS, Action, Holder, Options

_DEFAULT_NAMES = ("", "default")


class Decision(NamedTuple):
    """What a plan advises at one state."""

    action: Action
    margin: float
    """The cost of retaining, less that of the cheapest change: positive when a change pays."""


class Plan(Outline, ABC):
    """Steps count from 0 to `horizon - 1`. A receding horizon always asks about step 0.

    `states` has the shape (..., n). Answers assume that no dwell is still running.
    """

    def decide(self, state: Sequence[float], holder: Holder, step: int = 0) -> Decision:
        """The move to advise now, for the state predicted `reaction_steps` ahead."""
        action, margin = self.decide_many(state, holder, step)
        return Decision(ACTIONS[action], float(margin))

    def accepts_hand_back(self, state: Sequence[float], step: int = 0) -> bool:
        """Whether accepting is autonomy's best response to a person who hands back right now."""
        return bool(self.accepts_hand_back_many(state, step))

    @abstractmethod
    def decide_many(
        self,
        states: ArrayLike,
        holder: Holder,
        step: int = 0,
        handoffs_only: bool = False,
        immediate: bool = False,
    ) -> tuple[Indices, Floats]:
        """Indices into `ACTIONS`, and margins. `immediate` ignores the reaction time."""

    @abstractmethod
    def accepts_hand_back_many(self, states: ArrayLike, step: int = 0) -> Flags:
        """`accepts_hand_back` for states of shape (..., n)."""

    @abstractmethod
    def value(self, states: ArrayLike, holder: Holder, step: int = 0) -> Floats:
        """The expected cost from here on, with no change before the reaction time has passed."""

    def prepare_every_step(self) -> None:
        """Spend time and memory now, so that stepping through the horizon does not pause."""

    @abstractmethod
    def stage_cost(self, states: ArrayLike, holder: Holder, step: int = 0) -> Floats:
        """What a step in charge costs, workload included."""

    @abstractmethod
    def takeover_cost(self, states: ArrayLike, agent: Holder, step: int = 0) -> Floats:
        """What it costs that agent to act. An override pays the human's; a handoff pays both."""

    def _checked(self, states: ArrayLike, step: int) -> Floats:
        points = np.asarray(states, dtype=float)
        if points.shape[-1:] != (len(self.state_names),):
            raise PlanError(f"a state needs a number for each of {', '.join(self.state_names)}")
        if step < 0 or step >= self.horizon > 0:
            raise PlanError(f"step is {step}: this plan has steps 0 to {self.horizon - 1}")
        sizes = np.abs(points)
        if not sizes.max(initial=0) <= MAX_STATE:
            if not np.isfinite(points).all():
                raise PlanError("a state must be finite")
            points = points / np.maximum(sizes.max(axis=-1, keepdims=True) / MAX_STATE, 1)
        return points


class FinitePlan(Plan):
    """A plan with a horizon, which prices the options of each of its steps."""

    def decide_many(
        self,
        states: ArrayLike,
        holder: Holder,
        step: int = 0,
        handoffs_only: bool = False,
        immediate: bool = False,
    ) -> tuple[Indices, Floats]:
        """Indices into `ACTIONS`, and margins. `immediate` ignores the reaction time."""
        wait = 0 if immediate else self.reaction_steps
        _, options = self._look_ahead(self._checked(states, step), holder, step, wait)
        return self._choose(options, holder, step + wait, handoffs_only)

    def accepts_hand_back_many(self, states: ArrayLike, step: int = 0) -> Flags:
        """`accepts_hand_back` for states of shape (..., n)."""
        _, options = self._look_ahead(self._checked(states, step), Holder.HUMAN, step, 0)
        return options.change + options.autonomy_acts <= options.stay

    def value(self, states: ArrayLike, holder: Holder, step: int = 0) -> Floats:
        """The expected cost from here on, with no change before the reaction time has passed."""
        wait = self.reaction_steps
        paid, options = self._look_ahead(self._checked(states, step), holder, step, wait)
        actions, _ = self._choose(options, holder, step + wait, handoffs_only=False)
        return paid + options.cost_of(actions, self._probability(step + wait))

    @abstractmethod
    def _look_ahead(
        self, states: Floats, holder: Holder, step: int, wait: int
    ) -> tuple[Floats, Options]:
        """The cost up to the choice at `step + wait`, its stage included, and the options there.

        If that is past the horizon, the first is all the remaining cost and the options are zero.
        """

    def _choose(
        self, options: Options, holder: Holder, step: int, handoffs_only: bool
    ) -> tuple[Indices, Floats]:
        may_override = holder is Holder.AUTONOMY and not handoffs_only
        return options.cheapest(self._probability(step), may_override)

    def _probability(self, step: int) -> float:
        return float(self.override_probability[min(step, self.horizon - 1)])


@dataclass(frozen=True)
class PlanSet:
    """The plan of a problem, and of each of its named conditions."""

    default: Plan
    conditions: Mapping[str, Plan] = field(default_factory=dict)

    def select(self, condition: str) -> Plan | None:
        """The plan for a condition, or None if unknown. "" and "default" name the default."""
        return self.default if condition in _DEFAULT_NAMES else self.conditions.get(condition)


def outline_of(problem: Problem, solver: str) -> Outline:
    """What a plan of that problem, by that solver, says about itself."""
    return Outline(
        solver,
        problem.dt,
        problem.horizon,
        problem.state_names,
        problem.dwell_steps,
        problem.reaction_steps,
        problem.override_probability,
    )


def problem_of(plan: Plan) -> Problem | None:
    """The linear-quadratic problem that a plan holds. A general plan holds none."""
    problem = getattr(plan, "problem", None)
    return problem if isinstance(problem, Problem) else None


def check_same_drive(condition: Problem | Outline, default: Problem | Outline) -> None:
    """The conditions of an endless drive follow each other, so they must share its clock."""
    if condition.endless != default.endless:
        raise ProblemError("horizon is set for only some conditions: set it for all, or for none")
    if default.endless and condition.dt != default.dt:
        raise ProblemError("dt differs from the default's: keep them the same, or set horizon")


def check_same_states(condition: Sequence[str], default: Sequence[str]) -> None:
    """Every condition describes the same states."""
    if condition != default:
        raise ProblemError("a condition's states differ from the default's: keep them the same")


def check_conditions(names: Collection[str]) -> None:
    """Refuse too many conditions, and one that is named as the default."""
    if len(names) > MAX_CONDITIONS:
        raise ProblemError(f"there are {len(names)} conditions: the limit is {MAX_CONDITIONS}")
    for name in names:
        if name in _DEFAULT_NAMES:
            raise ProblemError(f"conditions.{name} names the problem itself: choose another name")

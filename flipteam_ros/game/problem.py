"""A linear-quadratic takeover game. The first axis of an array is the step, 0 to `horizon - 1`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.rules import Holder


@dataclass(frozen=True, eq=False)
class Agent:
    """How the system moves under one holder, and what that holder costs."""

    closed_loop: Floats
    state_cost: Floats
    takeover_cost: Floats
    terminal_cost: Floats
    """One matrix, for the state after the last step."""
    fixed_takeover_cost: float = 0.0
    workload: float = 0.0
    input_matrix: Floats | None = None
    gain: Floats | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """Made and checked by `load_problem` or `problem_from_parameters`."""

    dt: float
    horizon: int
    state_names: tuple[str, ...]
    override_probability: Floats
    human: Agent
    autonomy: Agent
    process_noise: Floats
    state_matrix: Floats | None = None
    min_dwell: float = 0.0
    reaction_time: float = 0.0
    solver: str = "optimal"
    conditions: Mapping[str, "Problem"] = field(default_factory=dict)
    mean_duration: float | None = None
    """Of a named condition: the seconds that it lasts."""
    mean_interval: float | None = None
    """Of a named condition: the seconds of the default between two of them."""

    @property
    def endless(self) -> bool:
        """Whether the drive has no end. `horizon` is then 0, and each array has one step."""
        return not self.horizon

    @property
    def dwell_steps(self) -> int:
        """`min_dwell` in whole steps."""
        return round(self.min_dwell / self.dt)

    @property
    def reaction_steps(self) -> int:
        """`reaction_time` in whole steps."""
        return round(self.reaction_time / self.dt)

    def agent(self, holder: Holder) -> Agent:
        """The dynamics and costs under that holder."""
        return self.human if holder is Holder.HUMAN else self.autonomy

    def stage_cost(self, states: ArrayLike, holder: Holder, step: int = 0) -> Floats:
        """What a step in charge costs, workload included, for states of shape (..., n)."""
        agent = self.agent(holder)
        return _quadratic(states, agent.state_cost[step]) + agent.workload

    def takeover_cost(self, states: ArrayLike, agent: Holder, step: int = 0) -> Floats:
        """What it costs that agent to act. An override pays the human's; a handoff pays both."""
        actor = self.agent(agent)
        return _quadratic(states, actor.takeover_cost[step]) + actor.fixed_takeover_cost

    def terminal_cost(self, states: ArrayLike, holder: Holder) -> Floats:
        """What the state after the last step costs."""
        return _quadratic(states, self.agent(holder).terminal_cost)


def _quadratic(states: ArrayLike, matrix: Floats) -> Floats:
    points = np.asarray(states, dtype=float)
    costs: Floats = ((points @ matrix) * points).sum(axis=-1)
    return costs

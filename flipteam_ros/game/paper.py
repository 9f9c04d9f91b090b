"""Recompute the paper's results, beside what it published and the true optimum."""

from functools import cache
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.problem_file import load_problem
from flipteam_ros.game.quadratic.assessment import fixed_authority_worst_case, worst_case
from flipteam_ros.game.rules import OVERRIDE, Holder
from flipteam_ros.game.solver import solve
from flipteam_ros.resources import resource_path

TABLE_HORIZON = 20
"""The horizon at which the published table comes out."""
STATED_HORIZON = 30
PUBLISHED_TABLE = {
    "always_autonomy": 270.19,
    "always_human": 222.54,
    "fixed_interval": 230.20,
    "from_autonomy": 219.79,
    "from_human": 219.54,
}
PUBLISHED_CRITICAL_PROBABILITY = 0.636
PUBLISHED_OVERRIDE_STEPS = {0.9: 32}
"""By p: at how many of the scalar example's steps an override is optimal."""
FIGURE_PROBABILITIES = (0.4, 0.55, 0.7)

_INTERVAL = 10


class Schedule(NamedTuple):
    """The scalar example's solution for each holder, which is the same at every state but 0."""

    values: dict[Holder, Floats]
    """P at each step, and after the last."""
    actions: dict[Holder, Indices]

    @property
    def override_steps(self) -> int:
        """At how many steps the human overrides autonomy."""
        return int((self.actions[Holder.AUTONOMY] == OVERRIDE).sum())


def example(name: str, **overrides: object) -> Problem:
    """`scalar` or `vehicle`."""
    return load_problem(resource_path(f"config/{name}.yaml"), overrides)


def vehicle_table(horizon: int, solver: str) -> dict[str, float]:
    """The worst case over unit states, for each row of the published table."""
    problem = example("vehicle", horizon=horizon, solver=solver)
    plan = solve(problem).default
    holders = (Holder.AUTONOMY, Holder.HUMAN)
    return {
        **{f"always_{h.value}": fixed_authority_worst_case(problem, h) for h in holders},
        "fixed_interval": _fixed_interval_worst_case(problem),
        **{f"from_{holder.value}": worst_case(plan, holder) for holder in holders},
    }


@cache
def scalar_schedule(solver: str, probability: float) -> Schedule:
    """Solve the paper's scalar example with that solver and that p."""
    problem = example("scalar", solver=solver, override_probability=probability)
    plan = solve(problem).default
    steps, unit = range(problem.horizon), [1.0]
    return Schedule(
        {
            h: np.array([*(plan.value(unit, h, k) for k in steps), problem.terminal_cost(unit, h)])
            for h in Holder
        },
        {h: np.array([plan.decide_many(unit, h, k)[0] for k in steps]) for h in Holder},
    )


def _fixed_interval_worst_case(problem: Problem) -> float:
    """As the table has it: the human starts, and a step moves by the holder who pays for it.

    A change is paid at the end of each interval, even the one that ends with the horizon.
    """
    agents = (problem.human, problem.autonomy)
    holding = [agents[step // _INTERVAL % 2] for step in range(problem.horizon + 1)]
    cost = holding[-1].terminal_cost
    for step in reversed(range(problem.horizon)):
        loop = holding[step].closed_loop[step]
        cost = holding[step].state_cost[step] + loop.T @ cost @ loop
        if holding[step + 1] is not holding[step]:
            cost = cost + sum(agent.takeover_cost[step] for agent in agents)
    return float(np.linalg.eigvalsh(cost)[-1])

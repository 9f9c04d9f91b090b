"""A linear-quadratic plan as a record: its problem, and the recipes of its pieces."""

import numpy as np

from flipteam_ros.game.archive import Record
from flipteam_ros.game.arrays import Indices, distinct_steps
from flipteam_ros.game.errors import PlanError
from flipteam_ros.game.outline import Outline
from flipteam_ros.game.problem import Agent, Problem
from flipteam_ros.game.problem_keys import MEANS, SOLVER, read_means
from flipteam_ros.game.quadratic.plan import QuadraticPlan, make_plan
from flipteam_ros.game.quadratic.recursion import UNUSED, max_pieces
from flipteam_ros.game.rules import Holder

_EACH_STEP = ("closed_loop", "state_cost", "takeover_cost")
_CONSTANTS = ("fixed_takeover_cost", "workload")


def store_quadratic(plan: QuadraticPlan, record: Record) -> None:
    """Add the plan's problem and recipes to its record."""
    store_problem(plan.problem, record)
    for holder in Holder:
        recipes = [step[holder] for step in plan.recipes]
        record.arrays[f"{holder.value}.piece_counts"] = np.array(list(map(len, recipes)), np.int16)
        record.arrays[f"{holder.value}.recipes"] = np.concatenate(recipes).T


def store_problem(problem: Problem, record: Record) -> None:
    """Add what an outline does not say about a problem."""
    record.fields |= {name: mean for name in MEANS if (mean := getattr(problem, name))}
    record.arrays["process_noise"] = distinct_steps(problem.process_noise)
    for holder in Holder:
        agent = problem.agent(holder)
        arrays = {name: distinct_steps(getattr(agent, name)) for name in _EACH_STEP}
        arrays |= {name: np.array(getattr(agent, name), dtype=float) for name in _CONSTANTS}
        arrays["terminal_cost"] = agent.terminal_cost
        record.arrays |= {f"{holder.value}.{name}": array for name, array in arrays.items()}


def restore_problem(outline: Outline, record: Record) -> Problem:
    """The problem that `store_problem` stored."""
    horizon, size = outline.horizon, len(outline.state_names)

    def agent(holder: Holder) -> Agent:
        key = f"{holder.value}."
        loop, state, takeover = (record.steps(key + n, horizon, (size, size)) for n in _EACH_STEP)
        fixed, workload = (float(record.floats(key + name, ())) for name in _CONSTANTS)
        terminal = record.floats(key + "terminal_cost", (size, size))
        return Agent(loop, state, takeover, terminal, fixed, workload)

    duration, interval = read_means(record.fields)
    return Problem(
        dt=outline.dt,
        horizon=horizon,
        state_names=outline.state_names,
        override_probability=outline.override_probability,
        human=agent(Holder.HUMAN),
        autonomy=agent(Holder.AUTONOMY),
        process_noise=record.steps("process_noise", horizon, (size, size)),
        min_dwell=outline.dwell_steps * outline.dt,
        reaction_time=outline.reaction_steps * outline.dt,
        solver=SOLVER.default if outline.endless else outline.solver,
        mean_duration=duration,
        mean_interval=interval,
    )


def restore_quadratic(outline: Outline, record: Record) -> QuadraticPlan:
    """The plan that `store_quadratic` stored."""
    problem = restore_problem(outline, record)
    counts = {h: record.indices(f"{h.value}.piece_counts", (problem.horizon,)) for h in Holder}
    for count in counts.values():
        if count.min() < 1 or (count > max_pieces(problem)).any():
            raise PlanError("its number of pieces is out of range")
    steps = zip(*(_recipes(record, problem, counts, holder) for holder in Holder), strict=True)
    return make_plan(problem, [dict(zip(Holder, step, strict=True)) for step in steps])


def _recipes(
    record: Record, problem: Problem, counts: dict[Holder, Indices], holder: Holder
) -> list[Indices]:
    own = counts[holder]
    recipes = record.indices(f"{holder.value}.recipes", (2, int(own.sum()))).T
    followers = ((holder, 1), (holder.other, max(problem.dwell_steps, 1)))
    for indices, (follower, later) in zip(recipes.T, followers, strict=True):
        steps = np.minimum(np.arange(problem.horizon) + later, problem.horizon)
        available = np.append(counts[follower], np.int16(1))[steps]
        if indices.min() < UNUSED or (indices >= np.repeat(available, own)).any():
            raise PlanError("a recipe names a piece that does not exist")
    return np.split(recipes, np.cumsum(own)[:-1])

"""Monte Carlo of every policy on the same disturbances."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flipteam_ros.files.progress import show_progress
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.plan import PlanSet
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.rules import Holder
from flipteam_ros.game.solver import solve
from flipteam_ros.sim.batch import Batch
from flipteam_ros.sim.monte_carlo import Outcomes, roll_out
from flipteam_ros.sim.policies import BatchPolicy, always, fixed_interval
from flipteam_ros.sim.scenario import SimulationError
from flipteam_ros.sim.threshold import Threshold, threshold_policy, tune
from flipteam_ros.sim.world import World

MAX_RUNS = 1_000_000
MAX_RUN_STEPS = 100_000_000

_BATCH_RUNS = 4096


class Estimate(NamedTuple):
    """A mean with its 95% confidence interval, which one run or a diverging one leaves infinite."""

    mean: float
    lower: float
    upper: float


class Result(NamedTuple):
    """How one policy did."""

    cost: Estimate
    excess: Estimate
    """The cost less that of `optimal`, run by run."""
    switches: float
    """The mean number in a run."""
    human_share: float
    stops: float
    """The mean number in a run, of those that `takeover_timeout` causes."""


class Comparison(NamedTuple):
    """How each policy did."""

    policies: dict[str, Result]
    threshold: Threshold
    planned: float | None
    """What the optimal plan expects to pay, if the world is the game itself."""


def compare(world: World, runs: int) -> Comparison:
    """Plan, tune the threshold, and give every policy the same runs."""
    most = min(MAX_RUNS, MAX_RUN_STEPS // world.steps)
    if not 1 <= runs <= most:
        raise SimulationError(f"runs is {runs}: for {world.steps} steps, set it from 1 to {most}")
    with show_progress("planning") as progress:
        plans = solve(_to_be_solved(world, "optimal"), progress)
    with show_progress("tuning the threshold") as progress:
        threshold = tune(world, progress)
    policies: dict[str, BatchPolicy | PlanSet | Holder] = {
        "optimal": plans,
        # The paper's rule needs a horizon.
        **({} if world.problem.endless else {"paper": solve(_to_be_solved(world, "paper"))}),
        # In the game itself they start in charge, as the paper defines them.
        **{f"always_{h.value}": h if world.is_the_game else always(h) for h in Holder},
        "fixed_interval": fixed_interval,
        "threshold": threshold_policy(world, [threshold]),
    }
    outcomes = {name: run_policy(world, policy, runs, name) for name, policy in policies.items()}
    with np.errstate(invalid="ignore"):
        results = {
            name: Result(
                estimate(outcome.cost),
                estimate(outcome.cost - outcomes["optimal"].cost),
                float(outcome.switches.mean()),
                float(outcome.human_share.mean()),
                float(outcome.stops.mean()),
            )
            for name, outcome in outcomes.items()
        }
    planned = float(plans.default.value(world.start, Holder.AUTONOMY))
    return Comparison(results, threshold, planned if world.is_the_game else None)


def _to_be_solved(world: World, solver: str) -> Problem:
    """The world's problem for that solver."""
    variants = {} if world.is_the_game else world.problem.conditions
    conditions = {name: replace(variant, solver=solver) for name, variant in variants.items()}
    return replace(world.problem, solver=solver, conditions=conditions)


def run_policy(
    world: World, policy: BatchPolicy | PlanSet | Holder, runs: int, name: str = "a policy"
) -> Outcomes:
    """In batches, so that memory does not grow with the runs."""
    batches: list[Outcomes] = []
    sizes = [min(_BATCH_RUNS, runs - first) for first in range(0, runs, _BATCH_RUNS)]
    with show_progress(f"simulating {name}") as progress:

        def report(step: int, _: Floats) -> None:
            progress((len(batches) + step / world.steps) / len(sizes))

        for index, size in enumerate(sizes):
            batches.append(roll_out(Batch(world, size, index), policy, report))
    return Outcomes(*map(np.concatenate, zip(*batches, strict=True)))


def estimate(samples: Floats) -> Estimate:
    """The mean, with Student's interval."""
    from scipy.special import stdtrit

    mean, count = float(samples.mean()), len(samples)
    if count < 2 or not math.isfinite(mean):
        return Estimate(mean, -math.inf, math.inf)
    margin = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - margin, mean + margin)

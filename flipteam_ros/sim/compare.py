"""Monte Carlo of every policy on the same disturbances."""

import math
from typing import NamedTuple

import numpy as np

from flipteam_ros.files.progress import show_progress
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.rules import Holder
from flipteam_ros.game.solver import solve
from flipteam_ros.sim.errors import SimulationError
from flipteam_ros.sim.luck import draw_luck
from flipteam_ros.sim.policies import Policy, fixed_interval, following, to_be_solved
from flipteam_ros.sim.rollout import Outcomes, roll_out
from flipteam_ros.sim.threshold import Rule, thresholds, tune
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
    cost: Estimate
    excess: Estimate
    """The cost less that of `optimal`, run by run."""
    switches: float
    """The mean number in a run."""
    human_share: float


class Comparison(NamedTuple):
    policies: dict[str, Result]
    threshold: dict[str, Rule]
    """The tuned rule for each condition."""
    planned: float | None
    """What the optimal plan expects to pay, if the world is the game itself."""


def compare(world: World, runs: int) -> Comparison:
    most = min(MAX_RUNS, MAX_RUN_STEPS // world.steps)
    if not 1 <= runs <= most:
        raise SimulationError(f"runs is {runs}: for {world.steps} steps, set it from 1 to {most}")
    with show_progress("planning") as progress:
        plans = solve(to_be_solved(world, "optimal"), progress)
    with show_progress("tuning the threshold") as progress:
        rules = tune(world, progress)
    policies: dict[str, Policy | Holder] = {
        "optimal": following(plans),
        "paper": following(solve(to_be_solved(world, "paper"))),
        "always_human": Holder.HUMAN,
        "always_autonomy": Holder.AUTONOMY,
        "fixed_interval": fixed_interval,
        "threshold": thresholds(rules),
    }
    outcomes = {name: run_policy(world, policy, runs, name) for name, policy in policies.items()}
    with np.errstate(invalid="ignore"):
        results = {
            name: Result(
                estimate(outcome.cost),
                estimate(outcome.cost - outcomes["optimal"].cost),
                float(outcome.switches.mean()),
                float(outcome.human_share.mean()),
            )
            for name, outcome in outcomes.items()
        }
    planned = float(plans.default.value(world.start, Holder.AUTONOMY))
    return Comparison(results, rules, planned if world.is_the_game else None)


def run_policy(world: World, policy: Policy | Holder, runs: int, name: str = "") -> Outcomes:
    """In batches, so that memory does not grow with the runs."""
    batches: list[Outcomes] = []
    sizes = [min(_BATCH_RUNS, runs - first) for first in range(0, runs, _BATCH_RUNS)]
    with show_progress(f"simulating {name}") as progress:

        def report(step: int, _: Floats) -> None:
            progress((len(batches) + step / world.steps) / len(sizes))

        for batch, size in enumerate(sizes):
            batches.append(roll_out(world, policy, draw_luck(world, size, batch), size, report))
    return Outcomes(*map(np.concatenate, zip(*batches, strict=True)))


def estimate(samples: Floats) -> Estimate:
    from scipy.special import stdtrit

    mean, count = float(samples.mean()), len(samples)
    if count < 2 or not math.isfinite(mean):
        return Estimate(mean, -math.inf, math.inf)
    margin = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - margin, mean + margin)

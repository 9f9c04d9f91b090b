"""Ways to advise. All meet the same dwell, the same driver and the same news of the condition."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.plan import PlanSet
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.rules import HANDOFF, Holder
from flipteam_ros.sim.world import World

# The paper's baseline.
_INTERVAL_STEPS = 10


class Situation(NamedTuple):
    """What a policy knows. The arrays have a row for each run."""

    problem: Problem
    condition: str
    stage: int
    states: Floats
    human: Flags
    steps_held: Indices


Policy = Callable[[Situation], Indices]
"""Gives each run an index into `ACTIONS`."""


def following(plans: PlanSet) -> Policy:
    def advise(now: Situation) -> Indices:
        plan = plans.conditions.get(now.condition, plans.default)
        actions = np.zeros(len(now.states), dtype=int)
        for holder, runs in ((Holder.HUMAN, now.human), (Holder.AUTONOMY, ~now.human)):
            if runs.any():
                actions[runs], _ = plan.decide_many(now.states[runs], holder, now.stage)
        return actions

    return advise


def fixed_interval(now: Situation) -> Indices:
    return HANDOFF * (now.steps_held >= _INTERVAL_STEPS - now.problem.reaction_steps)


def to_be_solved(world: World, solver: str) -> Problem:
    """The world's problem for that solver, with only the conditions that occur."""
    variants = world.problem.conditions
    conditions = {
        name: replace(variants[name], solver=solver)
        for name in world.conditions
        if name in variants
    }
    return replace(world.problem, solver=solver, conditions=conditions)

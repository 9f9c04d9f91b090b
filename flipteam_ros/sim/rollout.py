"""Many runs of one policy, side by side."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Flags, Floats
from flipteam_ros.game.rules import HANDOFF, Holder
from flipteam_ros.sim.car import DIVERGED, steering_law
from flipteam_ros.sim.crowd import Crowd
from flipteam_ros.sim.luck import Luck
from flipteam_ros.sim.policies import Policy
from flipteam_ros.sim.world import World

_HUMAN_FIRST = (Holder.HUMAN, Holder.AUTONOMY)

Observer = Callable[[int, Floats], None]
"""Told each step and its states."""


class Outcomes(NamedTuple):
    """An entry for each run."""

    cost: Floats
    """Infinite for a run that diverged."""
    switches: Floats
    human_share: Floats


def roll_out(
    world: World,
    policy: Policy | Holder,
    luck: Iterable[Luck],
    runs: int,
    each_step: Observer | None = None,
) -> Outcomes:
    """A `Holder` as the policy starts with authority, and keeps it whatever happens."""
    crowd = Crowd(
        world, policy if isinstance(policy, Holder) else world.scenario.initial_authority, runs
    )
    states = np.tile(world.start, (runs, 1))
    distance, cost, switches, human_steps = np.zeros((4, runs))
    for step, drawn in zip(range(world.steps), luck, strict=False):
        if each_step:
            each_step(step, states)
        truth, stage = world.truth(step), world.stage(step)
        cost += np.where(crowd.human, *(truth.stage_cost(states, h, stage) for h in _HUMAN_FIRST))
        if not isinstance(policy, Holder):
            actions, switching = crowd.play(step, states, policy, drawn)
            switches += switching
            acting = np.flatnonzero(actions)
            h, a = (truth.takeover_cost(states[acting], agent, stage) for agent in _HUMAN_FIRST)
            cost[acting] += h + a * (actions[acting] == HANDOFF)
        human_steps += crowd.human
        states, distance = _advance(world, step, states, distance, crowd.human)
        states += drawn.push
        if np.abs(states).max() > DIVERGED:
            cost[np.abs(states).max(axis=1) > DIVERGED] = np.inf
            states = states.clip(-DIVERGED, DIVERGED)
    if world.is_the_game:
        cost += np.where(
            crowd.human, *(world.actual.terminal_cost(states, h) for h in _HUMAN_FIRST)
        )
    return Outcomes(cost, switches, human_steps / world.steps)


def _advance(
    world: World, step: int, states: Floats, distance: Floats, human: Flags
) -> tuple[Floats, Floats]:
    bicycle = world.scenario.bicycle
    if bicycle is None:
        agents = map(world.truth(step).agent, _HUMAN_FIRST)
        by_human, by_autonomy = (states @ a.closed_loop[world.stage(step)].T for a in agents)
        return np.where(human[:, None], by_human, by_autonomy), distance
    speeds, gains = zip(*(steering_law(world, step, h) for h in _HUMAN_FIRST), strict=True)
    speed = np.where(human, *speeds)
    yaw_rate = speed * bicycle.curvature(distance) + np.where(human, *(states @ k for k in gains))
    return bicycle.advance(states, distance, speed, yaw_rate, world.dt)

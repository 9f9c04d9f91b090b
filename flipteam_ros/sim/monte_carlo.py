"""Many runs of one policy, side by side."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.plan import PlanSet
from flipteam_ros.game.rules import HANDOFF, Holder
from flipteam_ros.sim.batch import Batch, StackedProblem, multiply, quadratic
from flipteam_ros.sim.car import DIVERGED
from flipteam_ros.sim.driver import BatchDrivers
from flipteam_ros.sim.policies import BatchPolicy, batch_advisor
from flipteam_ros.sim.world import World

Observer = Callable[[int, Floats], None]
"""Told each step and its states."""


class Outcomes(NamedTuple):
    """An entry for each run."""

    cost: Floats
    """Infinite for a run that diverged."""
    switches: Floats
    human_share: Floats
    stops: Floats
    """How often a request to take over stood unanswered for `takeover_timeout`."""


def roll_out(
    batch: Batch, policy: BatchPolicy | PlanSet | Holder, each_step: Observer | None = None
) -> Outcomes:
    """A `Holder` as the policy starts with authority and keeps it, with no driver to advise."""
    world = batch.world
    first = policy if isinstance(policy, Holder) else world.scenario.initial_authority
    advisor = None if isinstance(policy, Holder) else batch_advisor(batch, policy)
    drivers = BatchDrivers(batch)
    human: Flags = np.full(batch.size, first is Holder.HUMAN)
    states = np.tile(world.start, (batch.size, 1))
    distance, cost, switches, human_steps = np.zeros((4, batch.size))
    for step, draws in zip(range(world.steps), batch.draws(), strict=False):
        if each_step:
            each_step(step, states)
        truth, condition = batch.truth(step), batch.actual(step)
        rows = truth.row(condition, human)
        cost += quadratic(truth.state_cost, rows, states) + truth.workload[rows]
        if advisor:
            advice = advisor.advise(step, states, human)
            actions, switching = drivers.respond(step, advice, human, draws)
            if len(acting := np.flatnonzero(actions)):
                cost[acting] += _action_cost(
                    truth, condition[acting], states[acting], actions[acting]
                )
                human = human ^ switching
                switches += switching
                advisor.note_switches(step, np.flatnonzero(switching), human)
                rows = truth.row(condition, human)
        human_steps += human
        states, distance = _advance(world, truth.closed_loop, rows, states, distance)
        states += draws.disturbance
        if np.abs(states).max() > DIVERGED:
            cost[np.abs(states).max(axis=1) > DIVERGED] = np.inf
            states = states.clip(-DIVERGED, DIVERGED)
    if world.is_the_game:
        last = world.actual.terminal_cost
        cost += np.where(human, last(states, Holder.HUMAN), last(states, Holder.AUTONOMY))
    return Outcomes(cost, switches, human_steps / world.steps, drivers.stops)


def _action_cost(
    truth: StackedProblem, condition: Indices, states: Floats, actions: Indices
) -> Floats:
    """An override pays the human's takeover cost, and a handoff pays autonomy's too."""
    by_human, by_autonomy = (
        quadratic(truth.takeover_cost, rows, states) + truth.fixed_takeover_cost[rows]
        for rows in (truth.row(condition, True), truth.row(condition, False))
    )
    return np.asarray(by_human + np.where(actions == HANDOFF, by_autonomy, 0))


def _advance(
    world: World, loops: Floats, rows: Indices, states: Floats, distance: Floats
) -> tuple[Floats, Floats]:
    linear, bicycle = multiply(loops, rows, states), world.scenario.bicycle
    if bicycle is None:
        return linear, distance
    # As in `car.steer`: follow the bend, and turn as much more as the closed loop would.
    speed = loops[rows, 0, 1] / world.dt
    yaw_rate = speed * bicycle.curvature(distance) + (linear[:, 1] - states[:, 1]) / world.dt
    return bicycle.advance(states, distance, speed, yaw_rate, world.dt)

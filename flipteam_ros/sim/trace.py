"""The record of one drive, and what it cost."""

from collections.abc import Sequence
from typing import NamedTuple

from flipteam_ros.game.rules import Action, Holder
from flipteam_ros.gate.status import Advice
from flipteam_ros.sim.car import LaneView
from flipteam_ros.sim.world import World


class Step(NamedTuple):
    view: LaneView
    holder: Holder
    """Who had authority as the step began, and so pays its state cost."""
    steerer: Holder
    """Who had it after `action`."""
    advice: Advice
    action: Action


class Switch(NamedTuple):
    time: float
    to: Holder
    reason: str


def action_of(holder: Holder, advice: Advice) -> Action:
    """What it amounts to when the person asks for a change."""
    agreed = holder is Holder.HUMAN or advice is Advice.TAKE_OVER
    return Action.HANDOFF if agreed else Action.OVERRIDE


def cost_of(world: World, steps: Sequence[Step]) -> float:
    cost = 0.0
    for step in steps:
        truth, state = world.truth(step.view.step), step.view.state
        cost += float(truth.stage_cost(state, step.holder))
        if step.action is not Action.RETAIN:
            cost += float(truth.takeover_cost(state, Holder.HUMAN))
        if step.action is Action.HANDOFF:
            cost += float(truth.takeover_cost(state, Holder.AUTONOMY))
    return cost

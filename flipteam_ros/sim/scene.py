"""How a drive looks: its colours, its words, and the road around the car."""

from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.status import Advice
from flipteam_ros.sim.car import LANE_WIDTH, LaneView, steering_law
from flipteam_ros.sim.world import DEFAULT_CONDITION, World

# Orange and blue, which colour-blind people can tell apart.
COLOURS = {Holder.HUMAN: (0.9, 0.5, 0.0), Holder.AUTONOMY: (0.0, 0.45, 0.7)}
ADVICE_WORDS = {
    Advice.NONE: "",
    Advice.TAKE_OVER: "please take over",
    Advice.OVERRIDE: "override advised",
    Advice.HAND_BACK: "you may hand back",
}

_DASH_LENGTH = 3.0
_DASHES_BEHIND = 4
_DASHES_AHEAD = 14


class Dash(NamedTuple):
    ends: Floats
    """Two rows of (x, y)."""
    faded: bool


def lane_markings(world: World, view: LaneView) -> list[Dash]:
    """Both edges of the lane, seen from the point of its centre line that is beside the car."""
    first = view.distance // (2 * _DASH_LENGTH) - _DASHES_BEHIND
    distances = (2 * first + np.arange(2 * (_DASHES_BEHIND + _DASHES_AHEAD))) * _DASH_LENGTH

    def integral(rates: Floats) -> Floats:
        totals = np.append(0, np.cumsum(rates[1:] + rates[:-1])) * _DASH_LENGTH / 2
        return np.asarray(totals - np.interp(view.distance, distances, totals))

    bicycle = world.scenario.bicycle
    headings = integral(bicycle.curvature(distances) if bicycle else 0 * distances)
    centre = np.column_stack([integral(np.cos(headings)), integral(np.sin(headings))])
    leftward = np.column_stack([-np.sin(headings), np.cos(headings)])

    speed, _ = steering_law(world, view.step, Holder.AUTONOMY)
    steps = view.step + (distances[::2] - view.distance) / (speed * world.dt)
    return [
        Dash(ends, world.condition(max(round(step), 0)) != DEFAULT_CONDITION)
        for side in (LANE_WIDTH / 2, -LANE_WIDTH / 2)
        for ends, step in zip((centre + side * leftward).reshape(-1, 2, 2), steps, strict=True)
    ]

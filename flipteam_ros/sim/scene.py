"""How a drive looks: its colours, its words, and the road around the car."""

from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.status import Advice, ConditionEstimate
from flipteam_ros.sim.car import LANE_WIDTH, LaneView, steering_law
from flipteam_ros.sim.routes import DEFAULT_CONDITION
from flipteam_ros.sim.world import World

# Orange and blue, which colour-blind people can tell apart.
COLOURS = {Holder.HUMAN: (0.9, 0.5, 0.0), Holder.AUTONOMY: (0.0, 0.45, 0.7)}
BELIEF_COLOUR = (0.55, 0.25, 0.6)
FORECAST_COLOUR = (0.0, 0.55, 0.4)
ADVICE_WORDS = {
    Advice.NONE: "",
    Advice.TAKE_OVER: "please take over",
    Advice.OVERRIDE: "override advised",
    Advice.HAND_BACK: "you may hand back",
}

_DASH_LENGTH = 3.0
_DASHES_BEHIND = 4
_DASHES_AHEAD = 14
_POINTS_TO_A_LINE = 50


class Dash(NamedTuple):
    """One stroke of a lane marking."""

    ends: Floats
    """Two rows of (x, y)."""
    faded: bool


def condition_words(name: str) -> str:
    """A condition's name, for a person."""
    return "clear road" if name == DEFAULT_CONDITION else name.replace("_", " ")


def likeliest_trouble(estimate: ConditionEstimate) -> tuple[str, float] | None:
    """The likeliest condition other than the default, with its probability, if there is one."""
    others = [item for item in estimate.beliefs.items() if item[0] != DEFAULT_CONDITION]
    return max(others, key=lambda item: item[1], default=None)


def lane_markings(world: World, view: LaneView) -> list[Dash]:
    """Both edges of the lane, seen from the point of its centre line that is beside the car."""
    first = view.distance // (2 * _DASH_LENGTH) - _DASHES_BEHIND
    distances = (2 * first + np.arange(2 * (_DASHES_BEHIND + _DASHES_AHEAD))) * _DASH_LENGTH
    steps = view.step + (distances[::2] - view.distance) / _metres_a_step(world, view)
    return [
        Dash(ends, world.condition(max(round(step), 0)) != DEFAULT_CONDITION)
        for edge in _lane_edges(world, view, distances)
        for ends, step in zip(edge.reshape(-1, 2, 2), steps, strict=True)
    ]


def line_across_lane(world: World, view: LaneView, seconds: float) -> Floats:
    """Its two ends, in the frame of `lane_markings`, where the car will be in so many seconds."""
    ahead = seconds / world.dt * _metres_a_step(world, view)
    distances = view.distance + np.linspace(0, ahead, _POINTS_TO_A_LINE)
    return _lane_edges(world, view, distances)[:, -1]


def _metres_a_step(world: World, view: LaneView) -> float:
    return steering_law(world, view.step, Holder.AUTONOMY)[0] * world.dt


def _lane_edges(world: World, view: LaneView, distances: Floats) -> Floats:
    """The left edge and the right, as (x, y) at each of these rising distances along the road."""

    def integral(rates: Floats) -> Floats:
        totals = np.append(0, np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(distances)))
        return np.asarray(totals - np.interp(view.distance, distances, totals))

    bicycle = world.scenario.bicycle
    headings = integral(bicycle.curvature(distances) if bicycle else np.zeros_like(distances))
    centre = np.column_stack([integral(np.cos(headings)), integral(np.sin(headings))])
    leftward = np.column_stack([-np.sin(headings), np.cos(headings)])
    return np.array([centre + side * leftward for side in (LANE_WIDTH / 2, -LANE_WIDTH / 2)])

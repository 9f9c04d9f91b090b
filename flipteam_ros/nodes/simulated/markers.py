"""RViz markers: the lane, the car in its holder's colour, advice, belief and forecast."""

import argparse
import math

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.status import Advice, ConditionEstimate
from flipteam_ros.msg import Authority
from flipteam_ros.nodes.runtime import Runtime, latched
from flipteam_ros.nodes.simulated.shared import start_simulated, watch_conditions, watch_lane
from flipteam_ros.sim.car import CAR_LENGTH, CAR_WIDTH, LaneView
from flipteam_ros.sim.scene import (
    ADVICE_WORDS,
    BELIEF_COLOUR,
    COLOURS,
    FORECAST_COLOUR,
    condition_words,
    lane_markings,
    likeliest_trouble,
    line_across_lane,
)
from flipteam_ros.sim.world import World
from flipteam_ros.wiring import topics

# It travels along the centre line with the car, so RViz follows the drive without any transform.
_FRAME = "lane"
_CAR_HEIGHT = 1.4
_GAUGE_HEIGHT = 3.0
_GAUGE_OFFSET = -4.0
_WHITE = (1.0, 1.0, 1.0)
_GREY = (0.35, 0.35, 0.35)


class _Markers:
    def __init__(self, runtime: Runtime, world: World) -> None:
        self._node, self._world = runtime.node, world
        self._colour = _GREY
        self._caption = "no arbiter"
        self._estimate: ConditionEstimate | None = None
        self._driven = 0.0
        self._publisher = self._node.create_publisher(MarkerArray, "markers", 1)
        self._node.create_subscription(Authority, topics.AUTHORITY.name, self._see, latched())
        watch_conditions(runtime, lambda: self._driven, self._note_estimate)
        watch_lane(runtime, self._draw)

    def _see(self, authority: Authority) -> None:
        self._colour = COLOURS[Holder(authority.mode)]
        lines = (ADVICE_WORDS[Advice(authority.advice)], "stopped" if authority.stopped else "")
        self._caption = "\n".join([*filter(None, lines), authority.mode])

    def _note_estimate(self, estimate: ConditionEstimate) -> None:
        self._estimate = estimate

    def _draw(self, view: LaneView) -> None:
        self._driven = view.step * self._world.dt
        if self._publisher.get_subscription_count() and all(map(math.isfinite, view)):
            markers = [self._lane(view), self._car(view), self._advice(view)]
            if self._estimate:
                markers += [*self._belief(self._estimate), *self._forecast(self._estimate, view)]
            self._publisher.publish(MarkerArray(markers=markers))

    def _lane(self, view: LaneView) -> Marker:
        marker = self._marker("lane", Marker.LINE_LIST, _WHITE, Vector3(x=0.15))
        for dash in lane_markings(self._world, view):
            marker.points += [Point(x=x, y=y) for x, y in dash.ends.tolist()]
            marker.colors += [_opaque(_GREY if dash.faded else _WHITE)] * 2
        return marker

    def _car(self, view: LaneView) -> Marker:
        size = Vector3(x=CAR_LENGTH, y=CAR_WIDTH, z=_CAR_HEIGHT)
        marker = self._marker("car", Marker.CUBE, self._colour, size)
        marker.pose.position = Point(y=view.offset, z=_CAR_HEIGHT / 2)
        marker.pose.orientation.z = math.sin(view.heading / 2)
        marker.pose.orientation.w = math.cos(view.heading / 2)
        return marker

    def _advice(self, view: LaneView) -> Marker:
        return self._text("advice", self._caption, Point(y=view.offset, z=_CAR_HEIGHT + 2))

    def _belief(self, estimate: ConditionEstimate) -> list[Marker]:
        """A bar beside the road, as tall as trouble is likely."""
        name, probability = likeliest_trouble(estimate) or (estimate.condition, 0.0)
        height = _GAUGE_HEIGHT * probability
        bar = self._marker("belief", Marker.CUBE, BELIEF_COLOUR, Vector3(x=0.6, y=0.6, z=height))
        bar.pose.position = Point(y=_GAUGE_OFFSET, z=height / 2)
        bar.action = Marker.ADD if height > 0 else Marker.DELETE
        words = f"{condition_words(name)}: {probability:.0%}" if len(estimate.beliefs) > 1 else ""
        if estimate.unexplained:
            words = "no condition explains this"
        return [bar, self._text("belief_text", words, Point(y=_GAUGE_OFFSET, z=_GAUGE_HEIGHT + 1))]

    def _forecast(self, estimate: ConditionEstimate, view: LaneView) -> list[Marker]:
        """A line across the lane at each coming change, and a countdown to the first."""
        changes = [(at / 1e9 - self._driven, name) for at, name in estimate.forecast]
        changes = [(seconds, name) for seconds, name in changes if seconds > 0]
        lines = self._marker("forecast", Marker.LINE_LIST, FORECAST_COLOUR, Vector3(x=0.8))
        lines.action = Marker.ADD if changes else Marker.DELETE
        for seconds, _ in changes:
            ends = line_across_lane(self._world, view, seconds)
            lines.points += [Point(x=x, y=y) for x, y in ends.tolist()]
        words = "".join(
            f"{condition_words(name)} in {seconds:.0f} s" for seconds, name in changes[:1]
        )
        place = Point(y=-_GAUGE_OFFSET, z=_GAUGE_HEIGHT + 1)
        return [lines, self._text("forecast_text", words, place)]

    def _text(self, name: str, words: str, place: Point) -> Marker:
        marker = self._marker(name, Marker.TEXT_VIEW_FACING, _WHITE, Vector3(z=0.8))
        marker.pose.position, marker.text = place, words
        marker.action = Marker.ADD if words else Marker.DELETE
        return marker

    def _marker(self, name: str, kind: int, colour: tuple[float, ...], scale: Vector3) -> Marker:
        marker = Marker(ns=name, type=kind, color=_opaque(colour), scale=scale)
        marker.header.frame_id = _FRAME
        marker.header.stamp = self._node.get_clock().now().to_msg()
        return marker


def _opaque(colour: tuple[float, ...]) -> ColorRGBA:
    red, green, blue = colour
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def run(options: argparse.Namespace) -> int:
    """Run the node until it is stopped."""
    with start_simulated("flipteam_markers", options.ros_args) as (runtime, world):
        _Markers(runtime, world)
        runtime.spin_until_stopped()
    return 0

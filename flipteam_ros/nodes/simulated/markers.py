"""RViz markers: the lane, the car in the colour of whoever has authority, and the advice."""

import argparse
import math
from typing import Any

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.status import Advice
from flipteam_ros.msg import Authority
from flipteam_ros.nodes.runtime import Runtime, latched
from flipteam_ros.nodes.simulated.shared import start_simulated, watch_lane
from flipteam_ros.sim.car import CAR_LENGTH, CAR_WIDTH, LaneView
from flipteam_ros.sim.scene import ADVICE_WORDS, COLOURS, lane_markings
from flipteam_ros.sim.world import World
from flipteam_ros.wiring import topics

# It travels along the centre line with the car, so RViz follows the drive without any transform.
_FRAME = "lane"
_CAR_HEIGHT = 1.4
_WHITE = (1.0, 1.0, 1.0)
_GREY = (0.35, 0.35, 0.35)


class _Markers:
    def __init__(self, runtime: Runtime, world: World) -> None:
        self._node, self._world = runtime.node, world
        self._colour = _GREY
        self._caption = "no arbiter"
        self._publisher = self._node.create_publisher(MarkerArray, "markers", 1)
        self._node.create_subscription(Authority, topics.AUTHORITY.name, self._see, latched())
        watch_lane(runtime, self._draw)

    def _see(self, authority: Any) -> None:
        self._colour = COLOURS[Holder(authority.mode)]
        lines = (ADVICE_WORDS[Advice(authority.advice)], authority.stopped * "stopped")
        self._caption = "\n".join([*filter(None, lines), authority.mode])

    def _draw(self, view: LaneView) -> None:
        if self._publisher.get_subscription_count() and all(map(math.isfinite, view)):
            markers = [self._lane(view), self._car(view), self._advice(view)]
            self._publisher.publish(MarkerArray(markers=markers))

    def _lane(self, view: LaneView) -> Any:
        marker = self._marker("lane", Marker.LINE_LIST, _WHITE, Vector3(x=0.15))
        for dash in lane_markings(self._world, view):
            marker.points += [Point(x=x, y=y) for x, y in dash.ends.tolist()]
            marker.colors += [_opaque(_GREY if dash.faded else _WHITE)] * 2
        return marker

    def _car(self, view: LaneView) -> Any:
        size = Vector3(x=CAR_LENGTH, y=CAR_WIDTH, z=_CAR_HEIGHT)
        marker = self._marker("car", Marker.CUBE, self._colour, size)
        marker.pose.position = Point(y=view.offset, z=_CAR_HEIGHT / 2)
        marker.pose.orientation.z = math.sin(view.heading / 2)
        marker.pose.orientation.w = math.cos(view.heading / 2)
        return marker

    def _advice(self, view: LaneView) -> Any:
        marker = self._marker("advice", Marker.TEXT_VIEW_FACING, _WHITE, Vector3(z=0.8))
        marker.pose.position = Point(y=view.offset, z=_CAR_HEIGHT + 2)
        marker.text = self._caption
        return marker

    def _marker(self, name: str, kind: int, colour: tuple[float, ...], scale: Any) -> Any:
        marker = Marker(ns=name, type=kind, color=_opaque(colour), scale=scale)
        marker.header.frame_id = _FRAME
        marker.header.stamp = self._node.get_clock().now().to_msg()
        return marker


def _opaque(colour: tuple[float, ...]) -> Any:
    red, green, blue = colour
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def run(options: argparse.Namespace) -> int:
    with start_simulated("flipteam_markers", options.ros_args) as (runtime, world):
        _Markers(runtime, world)
        runtime.spin_until_stopped()
    return 0

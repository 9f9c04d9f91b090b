"""/clock, from the simulated car, for as long as nobody else provides it."""

import math
import time

from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from flipteam_ros.gate.config import nanoseconds
from flipteam_ros.nodes.runtime import Runtime
from flipteam_ros.wiring.topics import CLOCK

_SECONDS_A_TICK = 0.01
# A stalled process holds the clock back, rather than making it jump past a timeout.
_LONGEST_TICK = 0.1
_SECONDS_TO_DISCOVER_OTHERS = 2.0


class SimulatedClock:
    def __init__(self, runtime: Runtime, rate: float) -> None:
        self._runtime, self._node = runtime, runtime.node
        self._rate = rate
        self._ticked_at = time.monotonic()
        self._now = 0
        self._silent_until = time.monotonic() + _SECONDS_TO_DISCOVER_OTHERS
        self._publisher = self._node.create_publisher(Clock, CLOCK, 1)

    def spin(self, seconds: float) -> None:
        """Run the node for about this long."""
        if time.monotonic() < self._silent_until or self._is_outranked():
            self._runtime.spin(seconds)
            self._now = self._node.get_clock().now().nanoseconds
            return
        for _ in range(math.ceil(seconds / _SECONDS_A_TICK)):
            before, self._ticked_at = self._ticked_at, time.monotonic()
            self._now += nanoseconds(min((self._ticked_at - before) * self._rate, _LONGEST_TICK))
            self._publisher.publish(Clock(clock=Time(nanoseconds=self._now).to_msg()))
            self._runtime.spin(_SECONDS_A_TICK)

    def _is_outranked(self) -> bool:
        """Among cars in several namespaces, the first in the alphabet keeps the time."""
        name, namespace = self._node.get_name(), self._node.get_namespace()
        return any(
            other.node_name != name or other.node_namespace < namespace
            for other in self._node.get_publishers_info_by_topic(CLOCK)
        )

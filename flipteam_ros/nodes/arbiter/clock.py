"""The two times that the arbiter needs: one to time out by, and one to stamp with."""

import time
from collections.abc import Callable
from typing import Any

from builtin_interfaces.msg import Time

from flipteam_ros.wiring.timeline import SimulatedTimeline


class Clock:
    def __init__(self, node: Any, on_rewind: Callable[[int], None]) -> None:
        self.now: Callable[[], int] = time.monotonic_ns
        """For the gate. Setting the system clock does not move it."""
        self.ros_time: Callable[[], int] = time.time_ns
        self.is_simulated = bool(node.get_parameter("use_sim_time").value)
        if self.is_simulated:
            ros_clock, timeline = node.get_clock(), SimulatedTimeline(on_rewind)
            self.ros_time = lambda: ros_clock.now().nanoseconds
            self.now = lambda: timeline.now(self.ros_time(), time.monotonic_ns())

    def stamp(self) -> Any:
        seconds, nanoseconds = divmod(self.ros_time(), 1_000_000_000)
        return Time(sec=seconds, nanosec=nanoseconds)

"""The two times that the arbiter needs: one to time out by, and one to stamp with."""

import time
from collections.abc import Callable

from builtin_interfaces.msg import Time
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rclpy.node import Node

from flipteam_ros.wiring.timeline import SimulatedTimeline


class Clock:
    """Both follow /clock with `use_sim_time`.

    `on_rewind` is told when that jumps back, and `on_step` whenever it moves.
    """

    def __init__(
        self,
        node: Node,
        on_rewind: Callable[[int], None],
        on_step: Callable[[], None] = lambda: None,
    ) -> None:
        self.now: Callable[[], int] = time.monotonic_ns
        """For the gate. Setting the system clock does not move it."""
        self.ros_time: Callable[[], int] = time.time_ns
        self.is_simulated = bool(node.get_parameter("use_sim_time").value)
        if self.is_simulated:
            ros_clock, timeline = node.get_clock(), SimulatedTimeline(on_rewind)
            self.ros_time = lambda: ros_clock.now().nanoseconds
            self.now = lambda: timeline.now(self.ros_time(), time.monotonic_ns())
            any_step = JumpThreshold(
                min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1)
            )
            self._steps = ros_clock.create_jump_callback(
                any_step, post_callback=lambda _: on_step()
            )

    def stamp(self) -> Time:
        """ROS time, for a header."""
        seconds, nanoseconds = divmod(self.ros_time(), 1_000_000_000)
        return Time(sec=seconds, nanosec=nanoseconds)

"""The simulated car. It moves only by what the arbiter publishes."""

import argparse
import math
import time

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray, String

from flipteam_ros.gate.config import DEFAULT_TIMEOUT, nanoseconds
from flipteam_ros.gate.watchdog import Watchdog
from flipteam_ros.msg import ConditionChange, Forecast
from flipteam_ros.nodes.runtime import GraphTopic, Runtime, latched
from flipteam_ros.nodes.simulated.shared import LANE_TOPIC, lane_message, start_simulated
from flipteam_ros.sim.car import STOP, Car, Command, Navigator
from flipteam_ros.sim.world import World
from flipteam_ros.wiring import topics, types

_COMMAND_TYPES = {types.TWIST: Twist, types.TWIST_STAMPED: TwistStamped}
_SECONDS_A_SPIN = 0.1
_SECONDS_A_TICK = 0.01
# A stalled process holds the clock back, rather than making it jump past a timeout.
_LONGEST_TICK = 0.1
_SECONDS_TO_DISCOVER_OTHERS = 2.0


class _Vehicle:
    def __init__(self, runtime: Runtime, world: World) -> None:
        self._runtime, self._node, self._world = runtime, runtime.node, world
        self._car = Car(world)
        self._command = STOP
        self._commands = Watchdog(DEFAULT_TIMEOUT)
        self._navigator = Navigator(world, repeats=True)
        self._output = GraphTopic(self._node, topics.ACTUATOR.name)
        self._hears_the_arbiter = False
        self._lane = self._node.create_publisher(Float64MultiArray, LANE_TOPIC, 10)
        self._state = self._node.create_publisher(Float64MultiArray, topics.STATE.name, 10)
        self._condition = self._node.create_publisher(String, topics.CONDITION.name, latched())
        if world.forecast_steps:
            self._forecast = self._node.create_publisher(Forecast, topics.FORECAST.name, 1)
        self._node.create_timer(world.dt, self._step)

    def find_the_arbiter(self) -> None:
        """Its output is stamped or not, as it was configured."""
        if self._hears_the_arbiter:
            return
        for publisher in self._output.publishers():
            if kind := _COMMAND_TYPES.get(publisher.topic_type):
                self._node.create_subscription(kind, topics.ACTUATOR.name, self._hear, 1)
                self._hears_the_arbiter = True
                return
            self._runtime.warn(
                self._output.name, f"it is {publisher.topic_type}, but the car needs a Twist"
            )

    def _hear(self, message: Twist | TwistStamped) -> None:
        twist = message.twist if isinstance(message, TwistStamped) else message
        self._command = Command(twist.linear.x, twist.angular.z)
        self._commands.feed(self._now())

    def _step(self) -> None:
        self._car.move(STOP if self._commands.expired(self._now()) else self._command)
        view = self._car.view
        self._lane.publish(lane_message(view))
        self._state.publish(Float64MultiArray(data=view.state))
        self._condition.publish(String(data=self._world.told_condition(view.step)))
        if (changes := self._navigator.forecast(view.step)) is not None:
            forecast = Forecast(
                changes=[ConditionChange(seconds=s, condition=c) for s, c in changes]
            )
            forecast.header.stamp = self._node.get_clock().now().to_msg()
            self._forecast.publish(forecast)

    def _now(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)


class _ClockPublisher:
    """/clock, for as long as nobody else provides it."""

    def __init__(self, runtime: Runtime, rate: float) -> None:
        self._runtime, self._node = runtime, runtime.node
        self._rate = rate
        self._ticked_at = time.monotonic()
        self._now = 0
        self._silent_until = time.monotonic() + _SECONDS_TO_DISCOVER_OTHERS
        self._publisher = self._node.create_publisher(Clock, topics.CLOCK, 1)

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
            for other in self._node.get_publishers_info_by_topic(topics.CLOCK)
        )


def run(options: argparse.Namespace) -> int:
    """Run the node until it is stopped."""
    with start_simulated("flipteam_vehicle", options.ros_args) as (runtime, world):
        vehicle = _Vehicle(runtime, world)
        rate = world.scenario.clock_rate
        on_sim_time = runtime.node.get_parameter("use_sim_time").value
        spin = _ClockPublisher(runtime, rate).spin if on_sim_time and rate else runtime.spin
        while runtime.running:
            vehicle.find_the_arbiter()
            spin(_SECONDS_A_SPIN)
    return 0

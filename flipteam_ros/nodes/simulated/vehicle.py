"""The simulated car. It moves only by what the arbiter publishes."""

import argparse
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from std_msgs.msg import Float64MultiArray, String

from flipteam_ros.gate.config import DEFAULT_TIMEOUT
from flipteam_ros.gate.watchdog import Watchdog
from flipteam_ros.nodes.runtime import Runtime, latched
from flipteam_ros.nodes.simulated.shared import LANE_TOPIC, lane_message, start_simulated
from flipteam_ros.nodes.simulated.vehicle_clock import SimulatedClock
from flipteam_ros.sim.car import STOP, Car, Command
from flipteam_ros.sim.world import World
from flipteam_ros.wiring import topics, types

_COMMAND_TYPES = {types.TWIST: Twist, types.TWIST_STAMPED: TwistStamped}
_SECONDS_A_SPIN = 0.1


class _Vehicle:
    def __init__(self, runtime: Runtime, world: World) -> None:
        self._runtime, self._node, self._world = runtime, runtime.node, world
        self._car = Car(world)
        self._command = STOP
        self._commands = Watchdog(DEFAULT_TIMEOUT)
        self._subscription = None
        self._lane = self._node.create_publisher(Float64MultiArray, LANE_TOPIC, 10)
        self._state = self._node.create_publisher(Float64MultiArray, topics.STATE.name, 10)
        self._condition = self._node.create_publisher(String, topics.CONDITION.name, latched())
        self._node.create_timer(world.dt, self._step)

    def find_the_arbiter(self) -> None:
        """Its output is stamped or not, as it was configured."""
        if self._subscription is not None:
            return
        topic = self._node.resolve_topic_name(topics.ACTUATOR.name)
        for publisher in self._node.get_publishers_info_by_topic(topic):
            if kind := _COMMAND_TYPES.get(publisher.topic_type):
                self._subscription = self._node.create_subscription(kind, topic, self._hear, 1)
                return
            self._runtime.warn(topic, f"it is {publisher.topic_type}, but the car needs a Twist")

    def _hear(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self._command = Command(twist.linear.x, twist.angular.z)
        self._commands.feed(self._now())

    def _step(self) -> None:
        self._car.move(STOP if self._commands.expired(self._now()) else self._command)
        view = self._car.view
        self._lane.publish(lane_message(view))
        self._state.publish(Float64MultiArray(data=view.state))
        self._condition.publish(String(data=self._world.condition(view.step)))

    def _now(self) -> int:
        return int(self._node.get_clock().now().nanoseconds)


def run(options: argparse.Namespace) -> int:
    with start_simulated("flipteam_vehicle", options.ros_args) as (runtime, world):
        vehicle = _Vehicle(runtime, world)
        rate = world.scenario.clock_rate
        on_sim_time = runtime.node.get_parameter("use_sim_time").value
        spin = SimulatedClock(runtime, rate).spin if on_sim_time and rate else runtime.spin
        while runtime.running:
            vehicle.find_the_arbiter()
            spin(_SECONDS_A_SPIN)
    return 0

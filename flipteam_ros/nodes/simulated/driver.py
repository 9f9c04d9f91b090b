"""The simulated driver, and the lossy link that carries its requests to the arbiter."""

import argparse

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.status import Advice
from flipteam_ros.msg import Authority, Intervention
from flipteam_ros.nodes.runtime import Runtime, latched
from flipteam_ros.nodes.simulated.shared import (
    REQUESTS_TOPIC,
    command_sender,
    start_simulated,
    watch_lane,
)
from flipteam_ros.sim.car import LaneView
from flipteam_ros.sim.driver import Driver
from flipteam_ros.sim.world import World
from flipteam_ros.wiring import topics

_ACTIONS = {Holder.HUMAN: Intervention.TAKE_OVER, Holder.AUTONOMY: Intervention.HAND_BACK}


class _DriverNode:
    def __init__(self, runtime: Runtime, world: World) -> None:
        self._node = runtime.node
        self._driver = Driver(world)
        self._sent = self._node.create_publisher(Intervention, REQUESTS_TOPIC, 10)
        self._delivered = self._node.create_publisher(Intervention, topics.INTERVENTION.name, 10)
        self._send_command = command_sender(runtime, Holder.HUMAN)
        self._node.create_subscription(Authority, topics.AUTHORITY.name, self._see, latched())
        watch_lane(runtime, self._look)

    def _look(self, view: LaneView) -> None:
        self._driver.look(view)
        self._act()

    def _see(self, authority: Authority) -> None:
        self._driver.see(Holder(authority.mode), Advice(authority.advice), authority.stopped)
        self._act()

    def _act(self) -> None:
        if request := self._driver.press():
            message = Intervention(action=_ACTIONS[request.wanted], attempt=request.attempt)
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._sent.publish(message)
            if request.gets_through:
                self._delivered.publish(message)
        if command := self._driver.steer():
            self._send_command(command)


def run(options: argparse.Namespace) -> int:
    """Run the node until it is stopped."""
    with start_simulated("flipteam_driver", options.ros_args) as (runtime, world):
        _DriverNode(runtime, world)
        runtime.spin_until_stopped()
    return 0

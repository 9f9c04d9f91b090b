"""What the simulated nodes share: their world, and the messages between them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from geometry_msgs.msg import TwistStamped
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from flipteam_ros.game.rules import Holder
from flipteam_ros.nodes.configuration import PARAMS_FILE, declare, given_parameters, ros_parameters
from flipteam_ros.nodes.runtime import Runtime, start_node
from flipteam_ros.sim.car import Command, LaneView
from flipteam_ros.sim.scenario import PARAMETERS
from flipteam_ros.sim.scenario_file import holds_a_problem, load_drive
from flipteam_ros.sim.world import World
from flipteam_ros.wiring.topics import default_command_topic

LANE_TOPIC = "lane"
REQUESTS_TOPIC = "driver/requests"
"""Every request that the driver makes, those that its link loses too."""

_WAIT_FOR_RECORDER = "wait_for_recorder"


@contextmanager
def start_simulated(name: str, ros_args: Sequence[str]) -> Iterator[tuple[Runtime, World]]:
    """Each node reads the whole file, as it needs the planner's section beside its own."""
    with start_node(name, ros_args) as runtime:
        overrides = ros_parameters(runtime)
        path = PARAMS_FILE.read(overrides) or _problem_given_to_ros(ros_args)
        for key in (PARAMS_FILE.name, _WAIT_FOR_RECORDER):
            overrides.pop(key, None)
        world = load_drive(path, overrides)
        shown = {**given_parameters(runtime, name), **world.scenario.parameters}
        declare(runtime, (PARAMS_FILE, *PARAMETERS), shown)
        yield runtime, world


def lane_message(view: LaneView) -> Any:
    message = Float64MultiArray(data=[float(value) for value in view])
    size = len(view)
    message.layout.dim = [MultiArrayDimension(label=",".join(view._fields), size=size, stride=size)]
    return message


def watch_lane(runtime: Runtime, look: Callable[[LaneView], None], depth: int = 1) -> None:
    def hear(message: Any) -> None:
        try:
            view = LaneView(int(message.data[0]), *message.data[1:])
        except (ArithmeticError, LookupError, TypeError, ValueError):
            runtime.warn(LANE_TOPIC, f"expected the numbers {', '.join(LaneView._fields)}")
        else:
            look(view)

    runtime.node.create_subscription(Float64MultiArray, LANE_TOPIC, hear, depth)


def command_sender(runtime: Runtime, side: Holder) -> Callable[[Command], None]:
    """Publishes on that side's default source."""
    publisher = runtime.node.create_publisher(TwistStamped, default_command_topic(side.value), 1)
    if ros_parameters(runtime).get(_WAIT_FOR_RECORDER):
        _wait_for_the_recorder(runtime, publisher.topic_name)

    def send(command: Command) -> None:
        message = TwistStamped()
        message.header.stamp = runtime.node.get_clock().now().to_msg()
        message.twist.linear.x, message.twist.angular.z = command
        publisher.publish(message)

    return send


def _wait_for_the_recorder(runtime: Runtime, topic: str) -> None:
    """A new node may find the arbiter a second before the recorder, which would miss its start."""
    while runtime.running and not any(
        peer.node_name == "flipteam_recorder"
        for peer in runtime.node.get_subscriptions_info_by_topic(topic)
    ):
        runtime.spin(0.02)


def _problem_given_to_ros(ros_args: Sequence[str]) -> str | None:
    paths = (path for flag, path in itertools.pairwise(ros_args) if flag == "--params-file")
    return next(filter(holds_a_problem, paths), None)

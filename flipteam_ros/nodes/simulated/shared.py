"""What the simulated nodes share: their world, and the messages between them."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from geometry_msgs.msg import TwistStamped
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.config import nanoseconds
from flipteam_ros.gate.status import ConditionEstimate, ConditionOrigin
from flipteam_ros.msg import Conditions
from flipteam_ros.nodes.configuration import PARAMS_FILE, declare, given_parameters, ros_parameters
from flipteam_ros.nodes.runtime import GraphTopic, Runtime, latched, start_node
from flipteam_ros.sim.car import Command, LaneView
from flipteam_ros.sim.scenario import PARAMETERS
from flipteam_ros.sim.scenario_file import holds_a_problem, load_drive
from flipteam_ros.sim.world import World
from flipteam_ros.wiring.topics import CONDITIONS, default_command_topic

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


def lane_message(view: LaneView) -> Float64MultiArray:
    """The view's numbers, with their names in the layout."""
    message = Float64MultiArray(data=[float(value) for value in view])
    size = len(view)
    message.layout.dim = [MultiArrayDimension(label=",".join(view._fields), size=size, stride=size)]
    return message


def watch_lane(runtime: Runtime, look: Callable[[LaneView], None], depth: int = 1) -> None:
    """Call `look` with each view that the vehicle publishes."""

    def hear(message: Float64MultiArray) -> None:
        try:
            view = LaneView(int(message.data[0]), *message.data[1:])
        except (ArithmeticError, LookupError, TypeError, ValueError):
            runtime.warn(LANE_TOPIC, f"expected the numbers {', '.join(LaneView._fields)}")
        else:
            look(view)

    runtime.node.create_subscription(Float64MultiArray, LANE_TOPIC, hear, depth)


def watch_conditions(
    runtime: Runtime, driven: Callable[[], float], see: Callable[[ConditionEstimate], None]
) -> None:
    """Call `see` with each estimate, its forecast timed by `driven`, the seconds of driving."""

    def hear(message: Conditions) -> None:
        try:
            beliefs = dict(zip(message.names, message.probabilities, strict=True))
            forecast = tuple(
                (nanoseconds(driven() + change.seconds), change.condition)
                for change in message.forecast
            )
            origin = ConditionOrigin(message.origin)
        except (ValueError, OverflowError):
            runtime.warn(CONDITIONS.name, "it is not as an arbiter sends it, and is ignored")
        else:
            see(
                ConditionEstimate(beliefs, message.condition, origin, message.unexplained, forecast)
            )

    runtime.node.create_subscription(Conditions, CONDITIONS.name, hear, latched())


def command_sender(runtime: Runtime, side: Holder) -> Callable[[Command], None]:
    """Publishes on that side's default source."""
    topic = default_command_topic(side.value)
    publisher = runtime.node.create_publisher(TwistStamped, topic, 1)
    if ros_parameters(runtime).get(_WAIT_FOR_RECORDER):
        _wait_for_the_recorder(runtime, GraphTopic(runtime.node, topic))

    def send(command: Command) -> None:
        message = TwistStamped()
        message.header.stamp = runtime.node.get_clock().now().to_msg()
        message.twist.linear.x, message.twist.angular.z = command
        publisher.publish(message)

    return send


def _wait_for_the_recorder(runtime: Runtime, topic: GraphTopic) -> None:
    """A new node may find the arbiter a second before the recorder, which would miss its start."""
    while runtime.running and not any(
        peer.node_name == "flipteam_recorder" for peer in topic.subscriptions()
    ):
        runtime.spin(0.02)


def _problem_given_to_ros(ros_args: Sequence[str]) -> str | None:
    paths = (path for flag, path in itertools.pairwise(ros_args) if flag == "--params-file")
    return next(filter(holds_a_problem, paths), None)

"""What every node needs: a start, a loop, and a clean end on a signal."""

import math
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.logging import get_logging_directory
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.topic_endpoint_info import TopicEndpointInfo

from flipteam_ros.errors import FlipTeamError
from flipteam_ros.nodes.signals import on_ending_signals

_SECONDS_TO_NOTICE_A_SIGNAL = 0.05
_SECONDS_BETWEEN_LIKE_LINES = 5.0
_FILE_HINT = (
    ". Pass the file as `-p params_file:=FILE` (`problem_file` to the planner): the node then "
    "reads it itself, accepts more forms and names the fault"
)
_NO_LOG_FILE = "--disable-external-lib-logs"
_PARTICULARS = re.compile(r"\d+| ['\"].*", re.DOTALL)


class NodeError(FlipTeamError):
    """ROS refuses a node's arguments, names or types."""


def latched() -> QoSProfile:
    """Keeps the last message for those who join late."""
    return QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def resolve(node: Node, topic: str) -> str:
    """The topic's full name, after remapping."""
    try:
        return str(node.resolve_topic_name(topic))
    except RuntimeError:
        raise NodeError(
            f"{topic!r:.80} is not a valid topic name: use letters, digits, _ and /"
        ) from None


class GraphTopic:
    """Who else is on a topic, which is named as it would be to subscribe: not yet remapped.

    rclpy remaps the name in its queries for endpoints, and not in those for counts. Remapping a
    resolved name again would ask about another topic.
    """

    def __init__(self, node: Node, topic: str) -> None:
        self._node, self._given = node, topic
        self.name = resolve(node, topic)

    def publishers(self) -> list[TopicEndpointInfo]:
        """Every publisher in the graph, of any type or QoS, this node's included."""
        return self._node.get_publishers_info_by_topic(self._given)

    def subscriptions(self) -> list[TopicEndpointInfo]:
        """Every subscription in the graph, of any type or QoS, this node's included."""
        return self._node.get_subscriptions_info_by_topic(self._given)

    def count_publishers(self) -> int:
        """Cheap enough for every tick."""
        return self._node.handle.get_count_publishers(self.name)

    def count_subscriptions(self) -> int:
        """Cheap enough for every tick."""
        return self._node.handle.get_count_subscribers(self.name)


class Runtime:
    """A node with its executor and its log."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.log = node.get_logger()
        self.running = True
        """False once a signal has come, or a node has set it so to end itself."""
        self.executor = _fastest_executor()
        self.executor.add_node(node)
        self.spin_deadline = math.inf
        self._spinning: Future[None] = Future()
        self._logged_at: dict[tuple[str, str], float] = {}

    def spin(self, seconds: float) -> None:
        """Run callbacks for this long in real time, whatever any clock is set to."""
        # The events executor's own `spin` hangs, as does any spin without a timeout.
        self._spinning = Future()
        self.spin_deadline = time.monotonic() + seconds
        self.executor.spin_until_future_complete(self._spinning, seconds)

    def end_spin(self) -> None:
        """From a callback. The events executor overruns its timeout while messages keep coming."""
        if not self._spinning.done():
            self._spinning.set_result(None)

    def end_spin_if_overdue(self) -> None:
        """From the callback of a topic that may come faster than it can be read."""
        if time.monotonic() > self.spin_deadline:
            self.end_spin()

    def wake(self) -> None:
        """End this spin, or the next, from any thread."""
        self.executor.create_task(self.end_spin)

    def spin_until_stopped(self) -> None:
        """Run callbacks until a signal comes."""
        while self.running:
            self.spin(_SECONDS_TO_NOTICE_A_SIGNAL)

    def warn(self, subject: str, text: str) -> None:
        """Log a warning, unless one like it, but for numbers and names, was logged just now."""
        if self._is_news(subject, text):
            self.log.warning(f"{subject}: {text}")

    def inform(self, subject: str, text: str) -> None:
        """As `warn`, for what is no fault."""
        if self._is_news(subject, text):
            self.log.info(f"{subject}: {text}")

    def _is_news(self, subject: str, text: str) -> bool:
        now, kind = time.monotonic(), (subject, _PARTICULARS.sub("", text))
        if now < self._logged_at.get(kind, -math.inf) + _SECONDS_BETWEEN_LIKE_LINES:
            return False
        self._logged_at[kind] = now
        return True


@contextmanager
def start_node(
    name: str,
    ros_args: Sequence[str],
    *,
    allow_undeclared_parameters: bool = False,
    start_parameter_services: bool = True,
) -> Iterator[Runtime]:
    """ROS stays up after a signal until the block ends, so the node can still say a last word."""
    early_signals: list[bool] = []
    on_ending_signals(lambda: early_signals.append(True))
    log_file_fault = "" if _NO_LOG_FILE in ros_args else _log_file_fault()
    if log_file_fault:
        ros_args = ["--ros-args", _NO_LOG_FILE, "--", *ros_args]
    try:
        rclpy.init(args=[name, *ros_args], signal_handler_options=SignalHandlerOptions.NO)
        node = Node(
            name,
            automatically_declare_parameters_from_overrides=True,
            allow_undeclared_parameters=allow_undeclared_parameters,
            start_parameter_services=start_parameter_services,
        )
    except Exception as error:
        # rclpy raises half a dozen types here, some of them private.
        reason = _reason(error)
        hint = _FILE_HINT if "params file" in reason else ""
        raise NodeError(f"ROS cannot start the node: {reason}{hint}") from error
    runtime = Runtime(node)

    def stop() -> None:
        runtime.running = False

    on_ending_signals(stop)
    if early_signals:
        stop()
    if log_file_fault:
        runtime.log.warning(f"running with no log file; check ROS_LOG_DIR: {log_file_fault}")
    try:
        yield runtime
    finally:
        runtime.executor.remove_node(node)
        runtime.executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()


def _log_file_fault() -> str:
    """Why ROS could not open its log file, without which it would refuse to start."""
    try:
        folder = Path(get_logging_directory())
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError) as error:
        return _reason(error)
    return ""


def _reason(error: Exception) -> str:
    return " ".join(str(error).split(", at ")[0].split())


def _fastest_executor() -> Executor:
    try:
        from rclpy.experimental.events_executor import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()

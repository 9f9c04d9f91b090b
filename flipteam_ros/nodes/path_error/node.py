"""The path_error node: a path and poses in, the state out, and the reason when there is none."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.time import Time
from std_msgs.msg import Float64MultiArray

from flipteam_ros.nodes.configuration import PARAMS_FILE, declare, given_parameters, ros_parameters
from flipteam_ros.nodes.messages import Message
from flipteam_ros.nodes.path_error import tracker
from flipteam_ros.nodes.path_error.geometry import GeometryError, Pose2D, planar_pose
from flipteam_ros.nodes.path_error.path_bytes import read_path
from flipteam_ros.nodes.path_error.tracker import PathTracker, TrackerConfig
from flipteam_ros.nodes.path_error.transforms import Transforms
from flipteam_ros.nodes.runtime import GraphTopic, Runtime, start_node
from flipteam_ros.parameters import Parameter, foreign_keys, naming_files, reject_unknown
from flipteam_ros.wiring import keys, topics

NODE = "flipteam_path_error"

_DEFAULTS = TrackerConfig()
_TRANSFORM_TIMEOUT = Parameter(
    "transform_timeout",
    2.0,
    "A transform that is this much older than the pose is not used; 0 for no limit.",
    "s",
    0,
)
PARAMETERS: tuple[Parameter[Any], ...] = (
    Parameter(
        "replan_memory",
        _DEFAULTS.replan_memory,
        "The time constant with which error that a replan wiped out fades; 0 drops it at once.",
        "s",
        0,
    ),
    Parameter(
        "direction_window",
        _DEFAULTS.direction_window,
        "The length of path over which its direction is taken, to smooth a grid's steps.",
        "m",
        0,
    ),
    Parameter(
        "goal_tolerance",
        _DEFAULTS.goal_tolerance,
        "The path is over once this little of it is left.",
        "m",
        0,
    ),
    Parameter(
        "path_timeout",
        _DEFAULTS.path_timeout,
        "A path that is not sent again within this time is over; 0 for never.",
        "s",
        0,
    ),
    Parameter(
        "min_speed",
        _DEFAULTS.min_speed,
        "No state is published while the robot is slower, so that no model is fitted to that.",
        "m/s",
        0,
    ),
    _TRANSFORM_TIMEOUT,
)

StampedPose: TypeAlias = Odometry | PoseStamped | PoseWithCovarianceStamped
Received = TypeVar("Received")

_PATH_TYPES = {"nav_msgs/msg/Path": Path}
_POSE_TYPES = {
    "nav_msgs/msg/Odometry": Odometry,
    "geometry_msgs/msg/PoseStamped": PoseStamped,
    "geometry_msgs/msg/PoseWithCovarianceStamped": PoseWithCovarianceStamped,
}
_ORDINARY_REASONS = {
    "",
    "the path is empty",
    tracker.NO_PATH,
    tracker.PATH_ENDED,
    tracker.BEYOND_THE_END,
    tracker.PATH_EXPIRED,
    tracker.STANDING,
    tracker.JUMPED,
}
_SECONDS_BETWEEN_REVIEWS = 0.1
_SECONDS_BETWEEN_REPORTS = 1.0
_SECONDS_OF_SILENT_POSES = 2.0


def run_node(ros_args: Sequence[str]) -> int:
    """Check the parameters, and publish states until a signal comes."""
    with start_node(NODE, ros_args) as runtime:
        given = given_parameters(runtime, NODE)
        foreign = foreign_keys(given, PARAMETERS)
        # Under `/**`, a file that both nodes read gives this one the arbiter's keys too.
        if stray := foreign_keys(foreign, keys.PARAMETERS):
            runtime.log.warning(f"ignoring keys that are not path_error's: {', '.join(stray)}")
        with naming_files(PARAMS_FILE.read(ros_parameters(runtime))):
            reject_unknown(given.keys() - foreign, PARAMETERS)
            values = {parameter.name: parameter.read(given) for parameter in PARAMETERS}
        declare(runtime, (PARAMS_FILE, *PARAMETERS), given)
        PathErrorNode(runtime, values).run()
    return 0


class _Offer(NamedTuple):
    """What all of a topic's publishers of one type provide."""

    type_name: str
    reliable: bool = True
    latched: bool = False


class MatchingSubscription:
    """A subscription that takes the type and the QoS of the topic's publishers."""

    def __init__(
        self,
        runtime: Runtime,
        topic: str,
        types: Mapping[str, type[Message]],
        callback: Callable[[Received], None],
        depth: int,
        raw: bool = False,
    ) -> None:
        self.topic = GraphTopic(runtime.node, topic)
        self.fault = ""
        self._node, self._given, self._types = runtime.node, topic, types
        self._runtime, self._depth, self._raw = runtime, depth, raw
        self._callback = cast("Callable[[Message], None]", callback)
        self._subscription: Subscription[Message] | None = None
        self._offer: _Offer | None = None
        if len(types) == 1:
            # Nav2 sends a path only if a subscriber is there already.
            self._subscribe(_Offer(next(iter(types))))

    def review(self) -> None:
        """Subscribe anew if the publishers need it."""
        publishers = self.topic.publishers()
        usable = [peer for peer in publishers if peer.topic_type in self._types]
        self.fault = ""
        if usable:
            present = [peer.topic_type for peer in usable]
            current = self._offer.type_name if self._offer else ""
            type_name = current if current in present else present[0]
            offers = [peer.qos_profile for peer in usable if peer.topic_type == type_name]
            reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in offers)
            latched = all(qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in offers)
            self._subscribe(_Offer(type_name, reliable, latched))
        elif publishers:
            self.fault = (
                f"{self.topic.name} is a {publishers[0].topic_type}: "
                f"remap {self._given} to a {' or '.join(self._types)}"
            )

    def _subscribe(self, offer: _Offer) -> None:
        if offer == self._offer:
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
            # The executor lets go of it only now, and DDS allows a topic one type at a time.
            self._runtime.spin(0)
        type_name, reliable, latched = self._offer = offer
        qos = QoSProfile(
            depth=self._depth,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        self._subscription = self._node.create_subscription(
            self._types[type_name], self._given, self._callback, qos, raw=self._raw
        )


class PathErrorNode:
    """Publishes one state for each pose."""

    def __init__(self, runtime: Runtime, values: Mapping[str, float]) -> None:
        node = runtime.node
        self._runtime = runtime
        self._clock = node.get_clock()
        config = TrackerConfig(**{key.name: values[key.name] for key in fields(TrackerConfig)})
        self._tracker = PathTracker(config)
        self._transforms = Transforms(node, values[_TRANSFORM_TIMEOUT.name])
        self._path_frame = ""
        self._pose_fault = ""
        self._pose_time = 0.0
        self._pose_heard_at = time.monotonic()
        self._logged_reason = ""
        self._states = node.create_publisher(Float64MultiArray, topics.STATE.name, 10)
        self._diagnostics = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS.name, 1)
        self._paths = MatchingSubscription(
            runtime, "path", _PATH_TYPES, self._on_path, depth=1, raw=True
        )
        # Poses queue up behind a long path: a lost state costs detection more than a late one.
        self._poses = MatchingSubscription(runtime, "odom", _POSE_TYPES, self._on_pose, depth=10)
        runtime.log.info(f"measuring {self._poses.topic.name} against {self._paths.topic.name}")

    def run(self) -> None:
        """Reports come from this loop and not from a ROS timer, which stops with its clock."""
        report_due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
        while self._runtime.running:
            self._paths.review()
            self._poses.review()
            if time.monotonic() >= report_due:
                report_due = time.monotonic() + _SECONDS_BETWEEN_REPORTS
                self._report()
            self._runtime.spin(_SECONDS_BETWEEN_REVIEWS)

    def _now(self) -> float:
        if time.monotonic() > self._runtime.spin_deadline:
            self._runtime.end_spin()
        return self._clock.now().nanoseconds / 1e9

    def _on_path(self, serialized: bytes) -> None:
        try:
            frame, points = read_path(serialized)
        except GeometryError as error:
            self._tracker.drop_path(str(error))
            return
        frame = frame.lstrip("/")
        if frame != self._path_frame and len(points):
            self._path_frame = frame
            self._tracker.forget_robot()
        self._tracker.set_path(self._now(), points)

    def _on_pose(self, message: StampedPose) -> None:
        now = self._now()
        if now < self._pose_time:
            self._transforms.clear()
        self._pose_time, self._pose_heard_at = now, time.monotonic()
        try:
            pose = self._in_path_frame(message)
        except GeometryError as error:
            self._pose_fault = str(error)
            return
        self._pose_fault = ""
        if state := self._tracker.update(now, pose):
            self._states.publish(Float64MultiArray(data=list(state)))

    def _in_path_frame(self, message: StampedPose) -> Pose2D:
        pose = message.pose if isinstance(message, PoseStamped) else message.pose.pose
        frame, transform = message.header.frame_id.lstrip("/"), None
        if frame and self._path_frame and frame != self._path_frame:
            stamp = Time.from_msg(message.header.stamp)
            transform = self._transforms.look_up(self._path_frame, frame, stamp)
        place, turn = pose.position, pose.orientation
        return planar_pose((place.x, place.y, place.z), (turn.x, turn.y, turn.z, turn.w), transform)

    def _reason(self) -> str:
        """Why no states go out; empty while they do."""
        if time.monotonic() > self._pose_heard_at + _SECONDS_OF_SILENT_POSES:
            return self._poses.fault or f"no pose arrives on {self._poses.topic.name}"
        reason = self._pose_fault or self._tracker.reason
        return reason and (self._paths.fault or reason)

    def _report(self) -> None:
        reason = self._reason()
        is_ordinary = reason in _ORDINARY_REASONS
        text = f"no state: {reason}" if reason else "publishing the state"
        if reason != self._logged_reason:
            self._logged_reason = reason
            if is_ordinary:
                self._runtime.log.info(text)
            else:
                self._runtime.log.warning(text)
        status = DiagnosticStatus(
            level=DiagnosticStatus.OK if is_ordinary else DiagnosticStatus.WARN,
            name=f"{self._runtime.node.get_name()}: state",
            message=text,
            hardware_id=self._runtime.node.get_fully_qualified_name(),
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._clock.now().to_msg()
        self._diagnostics.publish(report)

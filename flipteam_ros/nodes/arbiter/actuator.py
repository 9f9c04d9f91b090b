"""The output: each command and stop that the gate lets through, as a message."""

import copy
from abc import ABC, abstractmethod
from typing import Generic, Protocol, TypeVar, cast

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile

from flipteam_ros.gate.status import Values
from flipteam_ros.nodes.arbiter import endpoints
from flipteam_ros.nodes.arbiter.clock import Clock
from flipteam_ros.nodes.messages import Message, build_message
from flipteam_ros.nodes.runtime import NodeError
from flipteam_ros.wiring import cdr, keys, topics, types
from flipteam_ros.wiring.commands import ACKERMANNS, TWISTS
from flipteam_ros.wiring.settings import Settings

_SECONDS_FOR_THE_LAST_STOP = 1

_Carried = TypeVar("_Carried")
"""What the gate carries along with a command's numbers."""


class _AckermannDrive(Protocol):
    speed: float
    steering_angle: float


class Actuator(ABC, Generic[_Carried]):
    """Publishes on `cmd_vel_out`, with the time of sending, and `frame_id` where there is none."""

    def __init__(self, node: Node, settings: Settings, clock: Clock) -> None:
        self._clock = clock
        self._default_frame = keys.FRAME_ID.read(settings.parameters)
        type_name, topic = settings.commands.output_type, topics.ACTUATOR.name
        try:
            # A depth of 1, so that a slow link is never sent old commands again.
            self.output = endpoints.OutputTopic(
                node, type_name, topic, QoSProfile(depth=1), overridable=True
            )
        except endpoints.BAD_OVERRIDE as error:
            raise NodeError(f"check the qos_overrides of {topic}: {error}") from error

    @abstractmethod
    def forward(self, now: int, source: str, values: Values, message: _Carried) -> None:
        """As `Listener.forward`. `message` is whatever the input gave the gate."""

    @abstractmethod
    def stop(self, remaining: Values | None) -> None:
        """Send a stop, or a step of the ramp down to one."""

    def flush(self) -> None:
        """Give the last stop time to arrive."""
        self.output.publisher.wait_for_all_acked(Duration(seconds=_SECONDS_FOR_THE_LAST_STOP))


def actuator_for(
    node: Node, settings: Settings, clock: Clock
) -> Actuator[bytes | None] | Actuator[Message]:
    """The actuator of the settings' output type."""
    if settings.commands.output_type in TWISTS:
        return _TwistActuator(node, settings, clock)
    return _MessageActuator(node, settings, clock)


class _TwistActuator(Actuator[bytes | None]):
    """Writes bytes. The gate carries each Twist's frame, or None, in place of its message."""

    def __init__(self, node: Node, settings: Settings, clock: Clock) -> None:
        super().__init__(node, settings, clock)
        self._stamped = settings.commands.output_type == types.TWIST_STAMPED
        self._frame = self._no_frame = self._default_frame.encode()
        # Publisher.publish ends here too, after checks that cost a tenth of a command's time.
        self._publish = self.output.publisher.handle.publish_raw

    def forward(self, now: int, source: str, values: Values, message: bytes | None) -> None:
        if self._stamped:
            self._frame = message or self._no_frame
            self._publish(cdr.write_twist_stamped(values, self._clock.ros_time(), self._frame))
        else:
            self._publish(cdr.write_twist(values))

    def stop(self, remaining: Values | None) -> None:
        # In the frame of the last command, which the actuator is known to accept.
        self.forward(0, "", remaining or cdr.ZERO_TWIST, self._frame)


class _MessageActuator(Actuator[Message]):
    """Passes on the source's own message, of any type."""

    def __init__(self, node: Node, settings: Settings, clock: Clock) -> None:
        commands = settings.commands
        self._is_ackermann = commands.output_type in ACKERMANNS
        self._stop = build_message(
            commands.output_type, commands.stop_fields, keys.STOP_MESSAGE.name
        )
        if any(commands.reader(commands.output_type)(self._stop)):
            raise NodeError("stop_message is no stop: make it finite, with no speed or steering")
        super().__init__(node, settings, clock)

    def forward(self, now: int, source: str, values: Values, message: Message) -> None:
        if self._is_ackermann:
            drive = cast(_AckermannDrive, getattr(message, "drive", message))
            drive.speed, drive.steering_angle = values[:2]
        self._publish(message)

    def stop(self, remaining: Values | None) -> None:
        if remaining is None:
            self._publish(self._stop)
        else:
            self.forward(0, "", remaining, copy.deepcopy(self._stop))

    def _publish(self, message: Message) -> None:
        header = getattr(message, "header", message)
        if hasattr(header, "stamp"):
            header.stamp = self._clock.stamp()
            if hasattr(header, "frame_id") and header.frame_id == "":
                header.frame_id = self._default_frame
        self.output.publisher.publish(message)

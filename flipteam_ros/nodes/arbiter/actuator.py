"""The output: each command and stop that the gate lets through, as a message."""

import copy
from typing import Any, Protocol

from rclpy.duration import Duration
from rclpy.qos import QoSProfile

from flipteam_ros.gate.status import Values
from flipteam_ros.nodes.arbiter import endpoints
from flipteam_ros.nodes.arbiter.clock import Clock
from flipteam_ros.nodes.messages import build_message, message_class
from flipteam_ros.nodes.runtime import NodeError
from flipteam_ros.wiring import cdr, keys, topics, types
from flipteam_ros.wiring.commands import ACKERMANNS, TWISTS
from flipteam_ros.wiring.settings import Settings

_SECONDS_FOR_THE_LAST_STOP = 1


class Encoder(Protocol):
    def command(self, values: Values, message: Any) -> Any: ...

    def stop(self, remaining: Values | None) -> Any: ...


class Actuator:
    def __init__(self, node: Any, settings: Settings, clock: Clock) -> None:
        self.type_name = settings.commands.output_type
        encoder = _TwistEncoder if self.type_name in TWISTS else _MessageEncoder
        self.encoder: Encoder = encoder(settings, clock)
        try:
            # A depth of 1, so that a slow link is never sent old commands again.
            self.publisher = node.create_publisher(
                message_class(self.type_name),
                topics.ACTUATOR.name,
                QoSProfile(depth=1),
                qos_overriding_options=endpoints.OVERRIDABLE,
            )
        except endpoints.BAD_OVERRIDE as error:
            raise NodeError(
                f"check the qos_overrides of {topics.ACTUATOR.name}: {error}"
            ) from error

    def flush(self) -> None:
        self.publisher.wait_for_all_acked(Duration(seconds=_SECONDS_FOR_THE_LAST_STOP))


class _TwistEncoder:
    """The gate carries each Twist's frame, or None, in place of its message."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self._stamped = settings.commands.output_type == types.TWIST_STAMPED
        self._default_frame = self._frame = keys.FRAME_ID.read(settings.parameters).encode()
        self._ros_time = clock.ros_time

    def command(self, values: Values, message: Any) -> bytes:
        if not self._stamped:
            return cdr.write_twist(values)
        self._frame = self._default_frame if message is None else message
        return cdr.write_twist_stamped(values, self._ros_time(), self._frame)

    def stop(self, remaining: Values | None) -> bytes:
        # In the frame of the last command, which the actuator is known to accept.
        return self.command(remaining or cdr.ZERO_TWIST, self._frame)


class _MessageEncoder:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        commands = settings.commands
        self._clock = clock
        self._is_ackermann = commands.output_type in ACKERMANNS
        self._stop = build_message(
            commands.output_type, commands.stop_fields, keys.STOP_MESSAGE.name
        )
        if any(commands.reader(commands.output_type)(self._stop)):
            raise NodeError("stop_message is no stop: make it finite, with no speed or steering")
        if hasattr(self._stop, "header") and not self._stop.header.frame_id:
            self._stop.header.frame_id = keys.FRAME_ID.read(settings.parameters)

    def command(self, values: Values, message: Any) -> Any:
        if self._is_ackermann:
            drive = getattr(message, "drive", message)
            drive.speed, drive.steering_angle = values[:2]
        return self._stamped(message)

    def stop(self, remaining: Values | None) -> Any:
        if remaining is None:
            return self._stamped(self._stop)
        return self.command(remaining, copy.deepcopy(self._stop))

    def _stamped(self, message: Any) -> Any:
        holder = getattr(message, "header", message)
        if hasattr(holder, "stamp"):
            holder.stamp = self._clock.stamp()
        return message

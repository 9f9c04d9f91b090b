"""Commands of each type as the gate's numbers, in which a stop is all zeros."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import yaml

from flipteam_ros.errors import ParameterError
from flipteam_ros.gate import RateLimits
from flipteam_ros.gate.status import Values
from flipteam_ros.wiring import keys, types
from flipteam_ros.wiring.fields import field_names, is_array

TWISTS = (types.TWIST_STAMPED, types.TWIST)
ACKERMANNS = (types.ACKERMANN_STAMPED, types.ACKERMANN)

_NOT_COMMANDS = ("header", "stamp", "layout")


@dataclass(frozen=True)
class CommandFormat:
    """The type of the commands, and which message of it is a stop."""

    output_type: str
    stop_fields: Mapping[str, Any]
    """The fields of the stop message that differ from their defaults."""

    @property
    def input_types(self) -> tuple[str, ...]:
        """The output's own type comes first."""
        others = TWISTS if self.output_type in TWISTS else ()
        return (self.output_type, *(name for name in others if name != self.output_type))

    def reader(self, type_name: str) -> Callable[[Any], Values]:
        """What turns a decoded command of that type into the gate's numbers."""
        return _READERS.get(type_name) or (lambda m: tuple(_departures(m, self.stop_fields)))

    def rate_limits(self, values: Mapping[str, object]) -> RateLimits | None:
        """The parameters' limits, laid out as those numbers are; None if there are none."""
        linear = keys.LINEAR_LIMIT.read(values) or math.inf
        angular = keys.ANGULAR_LIMIT.read(values) or math.inf
        if linear == angular == math.inf:
            return None
        if self.output_type in TWISTS:
            return RateLimits((linear,) * 3 + (angular,) * 3)
        if self.output_type in ACKERMANNS:
            return RateLimits((linear, angular, math.inf), steering=frozenset({1}))
        raise ParameterError(
            f"rate_limits cannot apply to {self.output_type}, only to Twist and Ackermann: "
            "remove them"
        )


def read_command_format(values: Mapping[str, object]) -> CommandFormat:
    """Check `command_type`, `use_stamped` and `stop_message` against each other."""
    twist = types.TWIST_STAMPED if keys.USE_STAMPED.read(values) else types.TWIST
    output_type = types.read_type(keys.COMMAND_TYPE, values) or twist
    if keys.USE_STAMPED.name in values and output_type in TWISTS and output_type != twist:
        raise ParameterError("command_type and use_stamped disagree: remove command_type")
    text = keys.STOP_MESSAGE.read(values)
    if not text and output_type not in _READERS:
        raise ParameterError(
            f'stop_message is missing: say what stops a {output_type}, such as "{{data: 0.0}}"'
        )
    if text and output_type in TWISTS:
        raise ParameterError("stop_message has no use with Twist, whose stop is zero: remove it")
    return CommandFormat(output_type, _stop_fields(text) if text else {})


def _stop_fields(text: str) -> dict[str, Any]:
    try:
        fields = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError):
        fields = None
    if not isinstance(fields, dict):
        raise ParameterError(
            f'stop_message is {text!r:.80}: write its fields as YAML, such as "{{data: 0.0}}"'
        )
    return fields


def _twist(twist: Any) -> Values:
    linear, angular = twist.linear, twist.angular
    return (linear.x, linear.y, linear.z, angular.x, angular.y, angular.z)


def _ackermann(drive: Any) -> Values:
    # The other fields move nothing, but one that is not finite must spoil the command.
    others = (drive.steering_angle_velocity, drive.acceleration, drive.jerk)
    return (drive.speed, drive.steering_angle, 0.0 if all(map(math.isfinite, others)) else math.nan)


_READERS: dict[str, Callable[[Any], Values]] = {
    types.TWIST: _twist,
    types.TWIST_STAMPED: lambda message: _twist(message.twist),
    types.ACKERMANN: _ackermann,
    types.ACKERMANN_STAMPED: lambda message: _ackermann(message.drive),
}


def _departures(value: Any, stop: Any) -> Iterator[float]:
    """How far each field is from the stop's. Text counts only where the stop gives some."""
    if isinstance(value, Real):
        departure = float(value) - float(stop or 0)
        # A float32 field rounds the number that the stop was written with.
        yield 0.0 if abs(departure) <= 1e-6 * abs(float(stop or 0)) else departure
    elif is_array(value):
        stops = iter(stop or ())
        for item in value:
            yield from _departures(item, next(stops, None))
    elif names := field_names(value):
        for name in names:
            if name not in _NOT_COMMANDS:
                yield from _departures(getattr(value, name), (stop or {}).get(name))
    elif stop is not None:
        yield float(value != stop)

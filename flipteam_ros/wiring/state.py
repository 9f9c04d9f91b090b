"""The state as numbers, from the fields of any message."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

from flipteam_ros.errors import ParameterError
from flipteam_ros.parameters import did_you_mean
from flipteam_ros.wiring import keys, types
from flipteam_ros.wiring.fields import field_names, is_array

_PATH = re.compile(r"[A-Za-z]\w*(\[\d{1,9}\])?(\.[A-Za-z]\w*(\[\d{1,9}\])?)*")


class ShortArrayError(types.MessageError):
    """The path is right for the type, but this message's array is too short for it."""


class StateFormat:
    def __init__(self, type_name: str, fields: tuple[str, ...]) -> None:
        self.type_name = type_name
        """Empty if any type will do."""
        self.fields = fields
        self._paths = [
            [int(step) if step.isdigit() else step for step in re.findall(r"\w+", field)]
            for field in fields
        ]

    def is_whole_array(self, type_name: str) -> bool:
        """Whether the state is just the numbers of a Float64MultiArray."""
        return type_name == types.FLOAT_ARRAY and self.fields == ("data",)

    def reader(
        self, dt: Callable[[], float | None]
    ) -> Callable[[int, Any], Sequence[float] | None]:
        """From each message and its time to the state, or None. `dt` gives the plan's step."""
        return lambda _, message: self.numbers(message)

    def numbers(self, message: Any) -> list[float]:
        """A field that is an array gives all its numbers."""
        state: list[float] = []
        for field, path in zip(self.fields, self._paths, strict=True):
            value = message
            for step in path:
                value = _follow(value, step, field)
            try:
                state.extend(map(float, value) if is_array(value) else [_number(value)])
            except (TypeError, ValueError):
                inside = f"add one of its fields ({', '.join(_names(value))})"
                raise types.MessageError(
                    f"state_fields: {field} is not a number: "
                    + (inside if _names(value) else "choose a field that is")
                ) from None
        return state


def read_state_format(values: Mapping[str, object]) -> StateFormat:
    fields = keys.STATE_FIELDS.read(values)
    for field in fields:
        if not _PATH.fullmatch(field):
            raise ParameterError(
                f"state_fields has {field!r:.80}: write a path such as pose.position.y or data[2]"
            )
    type_name = types.read_type(keys.STATE_TYPE, values)
    if fields:
        return StateFormat(type_name, fields)
    if type_name and not type_name.startswith("std_msgs/"):
        raise ParameterError(f"state_type is {type_name}: list its fields to use in state_fields")
    return StateFormat(type_name or types.FLOAT_ARRAY, ("data",))


def _follow(value: Any, step: int | str, field: str) -> Any:
    if isinstance(step, int):
        if not is_array(value):
            raise types.MessageError(f"state_fields: {field} indexes no array: remove [{step}]")
        if step >= len(value):
            raise ShortArrayError(f"state_fields: {field} is past the {len(value)} values sent")
        return value[step]
    if hasattr(value, step):
        return getattr(value, step)
    names = _names(value)
    if step == "yaw" and step in names:
        x, y, z, w = value.x, value.y, value.z, value.w
        # This form also holds for a quaternion that is not of unit length.
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    remedy = did_you_mean(step, names) if names else "remove it"
    raise types.MessageError(f"state_fields: there is no {step} in {field}: {remedy}")


def _names(value: Any) -> list[str]:
    names = field_names(value)
    return [*names, "yaw"] if set(names) == set("xyzw") else names


def _number(value: Any) -> float:
    if not isinstance(value, Real):
        raise TypeError(value)
    return float(value)

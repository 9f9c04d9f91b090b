"""Message classes by name, and messages from plain fields."""

import importlib
import re
from collections.abc import Mapping
from typing import Protocol, cast

from flipteam_ros.nodes.runtime import NodeError
from flipteam_ros.parameters import did_you_mean

_FIELD_TYPE = re.compile(r"(?P<sequence>sequence<)?(?P<base>[\w/]+)[^\[]*(\[(?P<length>\d+)\])?")


class Message(Protocol):
    """A ROS message whose type is only known at run time."""

    @classmethod
    def get_fields_and_field_types(cls) -> dict[str, str]:
        """Each field's name, with the name of its type."""


def message_class(type_name: str) -> type[Message]:
    """The class for a name such as `geometry_msgs/msg/Twist`."""
    package, *_, name = type_name.split("/")
    try:
        return cast("type[Message]", getattr(importlib.import_module(f"{package}.msg"), name))
    except (ImportError, AttributeError):
        raise NodeError(
            f"there is no message type {type_name}: check its name, and install or source {package}"
        ) from None


def build_message(type_name: str, fields: object, path: str) -> Message:
    """Checks each field, since a wrong type would abort the process when it is published.

    `path` names these fields in an error.
    """
    message = message_class(type_name)()
    if not isinstance(fields, Mapping):
        raise NodeError(f"{path} is {fields!r:.60}: give the fields of a {type_name} in braces")
    known = message.get_fields_and_field_types()
    for name, value in fields.items():
        if name not in known:
            raise NodeError(f"{path} has no field {name}: {did_you_mean(str(name), known)}")
        try:
            setattr(message, name, _field(known[name], value, f"{path}.{name}"))
        except (AssertionError, OverflowError, TypeError, ValueError):
            raise NodeError(f"{path}.{name} is {value!r:.60}: make it a {known[name]}") from None
    return message


def _field(field_type: str, value: object, path: str) -> object:
    match = _FIELD_TYPE.match(field_type)
    assert match is not None
    if not (match["sequence"] or match["length"]):
        return _single(match["base"], value, path)
    if not isinstance(value, list) or len(value) != int(match["length"] or len(value)):
        raise TypeError
    return [_single(match["base"], item, path) for item in value]


def _single(base: str, value: object, path: str) -> object:
    if "/" in base:
        return build_message(base, value, path)
    if base in ("float", "double") and isinstance(value, int | float | str):
        if isinstance(value, bool):
            raise TypeError
        return float(value)
    if base == "octet" and isinstance(value, int):
        return bytes([value])
    expected = bool if base == "boolean" else str if "string" in base else int
    if type(value) is not expected:
        raise TypeError
    return value

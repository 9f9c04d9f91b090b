"""A node's parameters: what it was given, and what `ros2 param` is shown.

What is shown starts the same node again, so the output of `ros2 param dump` is a parameter file.
"""

from __future__ import annotations

import array
import itertools
import json
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from flipteam_ros.errors import FlipTeamError, ParameterError
from flipteam_ros.files.parameter_file import read_parameters, read_sections
from flipteam_ros.nodes.runtime import Runtime
from flipteam_ros.parameters import Parameter, is_ros_key, members

PARAMS_FILE = Parameter(
    "params_file",
    "",
    "A parameter file that the node reads itself, in any namespace. Other parameters win.",
)

_SIM_TIME = Parameter("use_sim_time", False, "Follow /clock.")
_FIXED = "fixed at the start"


def given_parameters(runtime: Runtime, section: str) -> dict[str, object]:
    """Flat keys from ROS, over those for the node `section` in its `params_file`."""
    from_ros = ros_parameters(runtime)
    path = PARAMS_FILE.read(from_ros)
    from_file = read_parameters(path, section) if path else {}
    return {k: v for k, v in {**from_file, **from_ros}.items() if k != PARAMS_FILE.name}


def ros_parameters(runtime: Runtime) -> dict[str, object]:
    """The keys that ROS holds for this node."""
    parameters = runtime.node.get_parameters_by_prefix("")
    values = {name: from_ros(p.value) for name, p in parameters.items() if p.value is not None}
    # Every node has this one, so only true shows that someone set it.
    if not values.get(_SIM_TIME.name):
        values.pop(_SIM_TIME.name, None)
    return values


def from_ros(value: object) -> object:
    """A ROS parameter's value as a file would give it: the reverse of `_for_ros`."""
    if isinstance(value, array.array):
        return list(value)
    if isinstance(value, str) and value.startswith("["):
        with suppress(ValueError, RecursionError):
            listed = json.loads(value)
            if _for_ros(listed) == value:
                return listed
    return value


def declare(
    runtime: Runtime, declared: Iterable[Parameter[Any]], values: Mapping[str, object]
) -> None:
    """Show the parameters of a node that reads them only at its start, and refuse any change."""
    node, declared = runtime.node, tuple(declared)
    warn_of_unread_files(runtime, declared, PARAMS_FILE)
    path = PARAMS_FILE.read(ros_parameters(runtime))
    show(runtime, declared, {PARAMS_FILE.name: path, **values}, _FIXED)

    def refuse_changes(parameters: list[RosParameter[Any]]) -> SetParametersResult:
        if not any(node.has_parameter(parameter.name) for parameter in parameters):
            # rclpy is declaring one, such as a QoS override, and will make it read-only.
            runtime.executor.create_task(_let_unchanged_values_in, node)
            return SetParametersResult(successful=True)
        names = ", ".join(parameter.name for parameter in changes(node, parameters))
        reason = f"{names} is {_FIXED}: restart the node to change it" if names else ""
        return SetParametersResult(successful=not names, reason=reason)

    node.add_on_set_parameters_callback(refuse_changes)


def show(
    runtime: Runtime,
    declared: Iterable[Parameter[Any]],
    values: Mapping[str, object],
    constraint: str = "",
) -> None:
    """Give ROS each key that has a value, with its description, and apply ROS's own keys."""
    node = runtime.node
    node.set_parameters([RosParameter(_SIM_TIME.name, value=_SIM_TIME.read(values))])
    for key, value in values.items():
        if is_ros_key(key) and not node.has_parameter(key):
            node.declare_parameter(key, value)
    _let_unchanged_values_in(node)
    for parameter, value in _with_values(declared, values):
        if node.has_parameter(parameter.name):
            node.undeclare_parameter(parameter.name)
        descriptor = ParameterDescriptor(
            description=parameter.description,
            additional_constraints="; ".join(filter(None, [parameter.expectation, constraint])),
            dynamic_typing=True,
        )
        node.declare_parameter(parameter.name, value, descriptor, ignore_override=True)


def changes(node: Node, parameters: list[RosParameter[Any]]) -> list[RosParameter[Any]]:
    """Those of the parameters being set that differ from what the node holds.

    The others are replaced in the list by what it holds, so that they keep their types.
    """
    changed = []
    for index, parameter in enumerate(parameters):
        held = node.get_parameter_or(parameter.name)
        if _is_same(held.value, parameter.value):
            parameters[index] = held
        else:
            changed.append(parameter)
    return changed


def warn_of_unread_files(
    runtime: Runtime, declared: Iterable[Parameter[Any]], file_key: Parameter[str]
) -> None:
    """ROS passes over a `--params-file` that is headed by another node's name, with no word."""
    name = runtime.node.get_fully_qualified_name()
    patterns = (re.escape(key.name).replace("<name>", "[^.]+") for key in declared)
    is_ours = re.compile("|".join(patterns)).fullmatch
    for flag, path in itertools.pairwise(sys.argv):
        if flag != "--params-file":
            continue
        try:
            sections = read_sections(path)
        except FlipTeamError:
            continue  # ROS has read it, and that is what counts.
        with_our_keys = [section for section in sections if any(map(is_ours, sections[section]))]
        unread = [section for section in with_our_keys if not _names_node(section, name)]
        # A file for a whole robot may well hold other nodes' keys that look like ours.
        has_own = any(_names_node(section, name) and section[-1] != "*" for section in sections)
        if unread and not has_own:
            runtime.log.warning(
                f"ROS ignores the section {', '.join(unread):.200} of {path}, as this node is "
                f"{name}: head it with that name, or pass the file as `-p {file_key.name}:={path}`"
            )


def _let_unchanged_values_in(node: Node) -> None:
    """`ros2 param load` sets every key, and ROS refuses a read-only one even when unchanged."""
    for key in node.get_parameters_by_prefix(""):
        descriptor = node.describe_parameter(key)
        descriptor.read_only, descriptor.dynamic_typing = False, True


def _names_node(section: str, name: str) -> bool:
    pattern = re.escape("/" + section.lstrip("/"))
    pattern = pattern.replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
    return re.fullmatch(pattern, name) is not None


def _with_values(
    declared: Iterable[Parameter[Any]], values: Mapping[str, object]
) -> Iterator[tuple[Parameter[Any], object]]:
    """A key with no value is left out: a dump would hold `null` for it, which ROS reads as text."""
    for family in declared:
        for member in members(values, family.name.split(".")[0]) if family.is_family else [""]:
            parameter = family.named(member)
            if parameter.name in values:
                value = _for_ros(values[parameter.name])
            else:
                value = _default_to_show(parameter)
            if value is not None:
                yield parameter, value


def _default_to_show(parameter: Parameter[Any]) -> object:
    """None if the default stands for the key's absence, and could not be given."""
    try:
        parameter.read({} if parameter.required else {parameter.name: parameter.default})
    except ParameterError:
        return None
    return _for_ros(parameter.default)


def _for_ros(value: object) -> object:
    """ROS holds no nested or mixed lists, so those are shown as JSON."""
    if not isinstance(value, list | tuple):
        return None if value is None else _scalar(value)
    kinds = {type(item) for item in value}
    if kinds in ({str}, {bool}):
        return list(value)
    if kinds <= {int, float}:
        return [float(item) for item in value] or None
    return json.dumps(value, default=str)


def _scalar(value: object) -> object:
    if isinstance(value, int) and abs(value) >= 2**63:
        return float(value) if abs(value) < 1e300 else str(value)
    return value if isinstance(value, bool | int | float | str) else str(value)


def _is_same(held: object, given: object) -> bool:
    """`ros2 param load` guesses each type anew: "0.9" comes as a number, and 1e-05 as text."""
    held, given = (list(v) if isinstance(v, array.array) else v for v in (held, given))
    if isinstance(held, list) and isinstance(given, Sequence) and not isinstance(given, str):
        return len(held) == len(given) and all(map(_is_same, held, given))
    if held is None or given is None:
        return held is given
    with suppress(ValueError):
        return float(str(held)) == float(str(given))
    return str(held) == str(given)

"""A node's parameters: what it was given, and what `ros2 param` is shown."""

import array
from collections.abc import Iterable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.parameter import Parameter as RosParameter

from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.nodes.runtime import Runtime
from flipteam_ros.parameters import Parameter, is_ros_key, members

PARAMS_FILE = Parameter(
    "params_file",
    "",
    "A parameter file that the node reads itself, in any namespace. Other parameters win.",
)

_SIM_TIME = Parameter("use_sim_time", False, "Follow /clock.")


def given_parameters(runtime: Runtime, section: str) -> dict[str, object]:
    """Flat keys from ROS, over those for the node `section` in its `params_file`."""
    from_ros = ros_parameters(runtime)
    path = PARAMS_FILE.read(from_ros)
    from_file = read_parameters(path, section) if path else {}
    return {k: v for k, v in {**from_file, **from_ros}.items() if k != PARAMS_FILE.name}


def ros_parameters(runtime: Runtime) -> dict[str, object]:
    parameters = runtime.node.get_parameters_by_prefix("")
    values = {name: plain(p.value) for name, p in parameters.items() if p.value is not None}
    # Every node has this one, so only true shows that someone set it.
    if not values.get(_SIM_TIME.name):
        values.pop(_SIM_TIME.name, None)
    return values


def plain(value: object) -> object:
    return list(value) if isinstance(value, array.array) else value


def declare(
    runtime: Runtime,
    declared: Iterable[Parameter[Any]],
    values: Mapping[str, object],
    read_only: bool = True,
) -> None:
    """Show each key with its value and description, and apply the keys that are ROS's own."""
    node = runtime.node
    node.set_parameters([RosParameter(_SIM_TIME.name, value=_SIM_TIME.read(values))])
    sim_time = node.describe_parameter(_SIM_TIME.name)
    node.set_descriptor(
        _SIM_TIME.name, ParameterDescriptor(type=sim_time.type, read_only=read_only)
    )
    for key, value in values.items():
        if is_ros_key(key) and not node.has_parameter(key):
            node.declare_parameter(key, value)
    for family in declared:
        names = members(values, family.name.split(".")[0]) if family.is_family else [""]
        for parameter in map(family.named, names):
            value = values.get(parameter.name, None if parameter.required else parameter.default)
            if node.has_parameter(parameter.name):
                value = node.get_parameter(parameter.name).value
                node.undeclare_parameter(parameter.name)
            descriptor = ParameterDescriptor(
                description=parameter.description,
                additional_constraints=parameter.expectation,
                read_only=read_only,
                dynamic_typing=True,
            )
            node.declare_parameter(parameter.name, _for_ros(value), descriptor, True)


def _for_ros(value: object) -> object:
    """ROS holds no nested or mixed lists, so those are shown as text."""
    if not isinstance(value, list | tuple):
        return None if value is None else _scalar(value)
    kinds = {type(item) for item in value}
    if kinds in ({str}, {bool}):
        return list(value)
    if kinds <= {int, float}:
        return [float(item) for item in value] or None
    return str(list(value))


def _scalar(value: object) -> object:
    if isinstance(value, int) and abs(value) >= 2**63:
        return str(value)
    return value if isinstance(value, bool | int | float | str) else str(value)

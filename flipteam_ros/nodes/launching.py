"""What the launch files share. An argument that is left empty sets nothing.

That way the files, and a parent launch file's `SetParameter`, still have their say.
"""

from collections.abc import Callable, Iterable, Mapping

from ament_index_python import get_packages_with_prefixes
from launch.action import Action
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from flipteam_ros.errors import FlipTeamError

Arguments = Mapping[str, str]

TWIST_MUX_ARGUMENTS = {
    "twist_mux_files": "twist_mux's files of topics and locks, separated by commas.",
    "autonomy_topics": "The sources that are autonomy, separated by commas.",
    "handback": "agreed, when_ready or on_silence.",
    "use_stamped": "true for a TwistStamped output, false for Twist.",
    "use_sim_time": "Follow /clock.",
    "params_file": "A file with more of the nodes' parameters.",
}
"""The arguments that are parameters of the arbiter, with their descriptions."""

_FLAGS = ("use_sim_time", "use_stamped", "driver", "rviz")
_LISTS = ("twist_mux_files", "autonomy_topics")


def launch_description(
    descriptions: Mapping[str, str],
    start: Callable[[Arguments], list[Action]],
    defaults: Arguments | None = None,
) -> LaunchDescription:
    """Declare these arguments, and call `start` with their values."""

    def with_values(context: LaunchContext) -> list[Action]:
        given = {name: context.launch_configurations[name] for name in descriptions}
        for name in filter(given.get, _FLAGS):
            given[name] = _true_or_false(name, given[name])
        return start(given)

    arguments = [
        DeclareLaunchArgument(name, default_value=(defaults or {}).get(name, ""), description=text)
        for name, text in descriptions.items()
    ]
    # In a group, so that our defaults do not become those of a launch file included after this.
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=with_values)])])


def node(
    executable: str,
    given: Arguments,
    names: Iterable[str],
    remappings: Mapping[str, str] | None = None,
    parameters: Mapping[str, object] | None = None,
) -> Node:
    """One of our nodes in the argument `namespace`, with the named arguments as parameters."""
    from_arguments = {name: _parameter(name, given[name]) for name in names if given[name]}
    return Node(
        package="flipteam_ros",
        executable=executable,
        namespace=given["namespace"] or None,
        parameters=[{**(parameters or {}), **from_arguments}],
        remappings=[(old, new) for old, new in (remappings or {}).items() if new],
        output="screen",
    )


def require_package(package: str, needed_for: str) -> None:
    """Raise before any node starts: launch finds out only after it has started the others."""
    if package not in get_packages_with_prefixes():
        raise FlipTeamError(
            f"{needed_for} needs the package {package}: install it with rosdep, or leave that out"
        )


def _true_or_false(name: str, text: str) -> str:
    """The spellings that launch's own conditions take, with an error that names the argument."""
    if text.lower() not in ("true", "1", "false", "0"):
        raise FlipTeamError(f"{name} is {text!r}: set it to true or false")
    return "true" if text.lower() in ("true", "1") else "false"


def _parameter(name: str, text: str) -> object:
    if name in _FLAGS:
        return text == "true"
    if name in _LISTS:
        return [item.strip() for item in text.split(",")]
    return ParameterValue(text, value_type=str)

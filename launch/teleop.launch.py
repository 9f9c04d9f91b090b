"""The arbiter in the place of twist_mux, from the files that twist_mux had."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import evaluate_condition_expression
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

ARGUMENTS = {
    "twist_mux_files": "twist_mux's files of topics and locks, separated by commas.",
    "autonomy_topics": "The sources that are autonomy, separated by commas.",
    "handback": "agreed, when_ready or on_silence.",
    "use_stamped": "true for a TwistStamped output, false for Twist.",
    "use_sim_time": "Follow /clock.",
    "cmd_vel_out": "The actuator's topic.",
    "params_file": "A file with more of the arbiter's parameters.",
    "problem_file": "A problem file. With one, the planner starts too.",
    "namespace": "Of both nodes.",
}


def start_nodes(context):
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}

    def parameter(name):
        if name.startswith("use_"):
            return evaluate_condition_expression(context, [LaunchConfiguration(name)])
        if name in ("twist_mux_files", "autonomy_topics"):
            return [item.strip() for item in given[name].split(",")]
        return ParameterValue(given[name], value_type=str)

    def node(executable, names, remappings=()):
        return Node(
            package="flipteam_ros",
            executable=executable,
            namespace=given["namespace"],
            # An argument left empty must not override the files.
            parameters=[{name: parameter(name) for name in names if given[name]}],
            remappings=remappings,
            output="screen",
        )

    settings = ARGUMENTS.keys() - {"cmd_vel_out", "problem_file", "namespace"}
    nodes = [node("arbiter", settings, [("cmd_vel_out", given["cmd_vel_out"] or "cmd_vel_out")])]
    if given["problem_file"]:
        nodes.append(node("planner", ["problem_file", "use_sim_time"]))
    return nodes


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=description)
        for name, description in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start_nodes)])

"""The planner and the arbiter, from one parameter file."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from flipteam_ros.resources import resource_path


def generate_launch_description():
    def node(executable, file_key):
        # The nodes read the file themselves: they accept forms that ROS refuses, in any namespace.
        parameters = {
            file_key: ParameterValue(LaunchConfiguration("params_file"), value_type=str),
            "use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool),
        }
        return Node(
            package="flipteam_ros",
            executable=executable,
            namespace=LaunchConfiguration("namespace"),
            parameters=[parameters],
            output="screen",
        )

    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value=str(resource_path("config/vehicle.yaml")),
                description="The problem, and optionally a section for flipteam_arbiter.",
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Of both nodes."),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Follow /clock."
            ),
            node("planner", "problem_file"),
            node("arbiter", "params_file"),
        ]
    )

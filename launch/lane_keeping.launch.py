"""A simulated car, controller and driver around the planner and the arbiter."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from flipteam_ros.resources import resource_path


def generate_launch_description():
    namespace = LaunchConfiguration("namespace")
    sim_time = {
        "use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
    }
    file = {"params_file": ParameterValue(LaunchConfiguration("params_file"), value_type=str)}

    def node(executable, **options):
        return Node(
            package="flipteam_ros",
            executable=executable,
            namespace=namespace,
            parameters=[{**file, **sim_time}],
            output="screen",
            **options,
        )

    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "params_file",
                default_value=str(resource_path("config/demo.yaml")),
                description="The problem, the scenario, and optionally the arbiter's section.",
            ),
            DeclareLaunchArgument("namespace", default_value="", description="Of every node."),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="false",
                description="Follow /clock. The vehicle publishes it if nothing else does.",
            ),
            DeclareLaunchArgument(
                "driver", default_value="true", description="With false, you are the driver."
            ),
            DeclareLaunchArgument("rviz", default_value="false", description="Also start RViz."),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(str(resource_path("launch/arbiter.launch.py")))
            ),
            node("vehicle"),
            node("controller"),
            node("driver", condition=IfCondition(LaunchConfiguration("driver"))),
            node("markers"),
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", str(resource_path("config/lane_keeping.rviz"))],
                parameters=[sim_time],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )

"""A simulated car, controller and driver around the planner and the arbiter."""

from launch_ros.actions import Node

from flipteam_ros.nodes.launching import launch_description, node, require_package
from flipteam_ros.resources import resource_path

ARGUMENTS = {
    "params_file": "The problem, the scenario, and optionally the arbiter's section.",
    "namespace": "Of every node.",
    "use_sim_time": "Follow /clock. The vehicle publishes it if nothing else does.",
    "driver": "With false, you are the driver.",
    "rviz": "Also start RViz.",
}
DEFAULTS = {
    "params_file": str(resource_path("config/demo.yaml")),
    "driver": "true",
    "rviz": "false",
}


def start(given):
    names = ["arbiter", "vehicle", "controller", "markers"]
    if given["driver"] == "true":
        names.append("driver")
    problem = {**given, "problem_file": given["params_file"]}
    nodes = [node("planner", problem, ["problem_file", "use_sim_time"])]
    nodes += [node(name, given, ["params_file", "use_sim_time"]) for name in names]
    if given["rviz"] == "true":
        require_package("rviz2", "rviz:=true")
        clock = {"use_sim_time": given["use_sim_time"] == "true"} if given["use_sim_time"] else {}
        nodes.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"] or None,
                arguments=["-d", str(resource_path("config/lane_keeping.rviz"))],
                parameters=[clock],
            )
        )
    return nodes


def generate_launch_description():
    return launch_description(ARGUMENTS, start, DEFAULTS)

"""The planner and the arbiter, from one parameter file."""

from flipteam_ros.nodes.launching import launch_description, node
from flipteam_ros.resources import resource_path

ARGUMENTS = {
    "params_file": "The problem, and optionally a section for flipteam_arbiter.",
    "namespace": "Of both nodes.",
    "use_sim_time": "Follow /clock.",
}


def start(given):
    # The nodes read the file themselves: they accept forms that ROS refuses, in any namespace.
    given = {**given, "problem_file": given["params_file"]}
    return [
        node("planner", given, ["problem_file", "use_sim_time"]),
        node("arbiter", given, ["params_file", "use_sim_time"]),
    ]


def generate_launch_description():
    defaults = {"params_file": str(resource_path("config/vehicle.yaml"))}
    return launch_description(ARGUMENTS, start, defaults)

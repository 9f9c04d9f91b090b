"""The arbiter in the place of twist_mux, from the files that twist_mux had."""

from flipteam_ros.nodes.launching import TWIST_MUX_ARGUMENTS, launch_description, node

ARGUMENTS = {
    **TWIST_MUX_ARGUMENTS,
    "cmd_vel_out": "The actuator's topic.",
    "problem_file": "A problem file. With one, the planner starts too.",
    "namespace": "Of both nodes.",
}


def start(given):
    nodes = [node("arbiter", given, TWIST_MUX_ARGUMENTS, {"cmd_vel_out": given["cmd_vel_out"]})]
    if given["problem_file"]:
        nodes.append(node("planner", given, ["problem_file", "use_sim_time"]))
    return nodes


def generate_launch_description():
    return launch_description(ARGUMENTS, start)

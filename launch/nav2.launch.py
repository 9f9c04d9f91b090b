"""The arbiter and path_error beside Nav2, and optionally a plan."""

from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.nodes.launching import TWIST_MUX_ARGUMENTS, launch_description, node
from flipteam_ros.resources import resource_path
from flipteam_ros.wiring import topics
from flipteam_ros.wiring.settings import ARBITER_NODE

ARGUMENTS = {
    **TWIST_MUX_ARGUMENTS,
    "cmd_vel_out": "The base's topic, which must not be the one that Nav2 publishes on.",
    "path": "Nav2's path.",
    "odom": "The robot's odometry, or a stamped pose.",
    "problem_file": "A problem file. With one, the planner starts too.",
    "plan_file": "A plan from `flipteam plan --out`, in place of a problem file.",
    "namespace": "Of every node, and of Nav2.",
}
DEFAULTS = {"path": "plan", "odom": "odom"}


def start(given):
    in_file = read_parameters(given["params_file"], ARBITER_NODE) if given["params_file"] else {}
    settings = read_parameters(resource_path("config/nav2.yaml"), ARBITER_NODE)
    names_sources = given["twist_mux_files"] or any(
        key == "twist_mux_files" or (key.startswith("topics.") and key.endswith(".topic"))
        for key in in_file
    )
    defaults = {
        key: value
        for key, value in settings.items()
        if key not in in_file and not (names_sources and key.startswith("topics."))
    }
    # Nav2 keeps a robot's transforms in its namespace.
    inputs = {"path": given["path"], "odom": given["odom"], "/tf": "tf", "/tf_static": "tf_static"}
    output = {"cmd_vel_out": given["cmd_vel_out"]}
    nodes = [
        node("arbiter", given, [*TWIST_MUX_ARGUMENTS, "plan_file"], output, defaults),
        node("path_error", given, ["params_file", "use_sim_time"], inputs),
    ]
    if given["problem_file"]:
        beside_nav2 = {topics.PLAN.name: topics.SPARE_PLAN.name}
        nodes.append(node("planner", given, ["problem_file", "use_sim_time"], beside_nav2))
    return nodes


def generate_launch_description():
    return launch_description(ARGUMENTS, start, DEFAULTS)

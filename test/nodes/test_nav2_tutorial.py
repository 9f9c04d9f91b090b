"""docs/nav2.md from its first step to its last, across real processes."""

import json
import re
import shutil
import sys

import pytest
from arbiter_rig import Rig, stamped
from nav2_tutorial import EXAMPLE, make_choices, save_files
from ros_harness import FLIPTEAM, LATCHED

from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.game import Holder, load_plan
from flipteam_ros.msg import Authority, Conditions
from flipteam_ros.resources import resource_path

SLOWEST_DRIVE = 400.0


def flipteam(graph, *arguments):
    process = graph.run(*FLIPTEAM, *arguments)
    assert process.popen.wait(SLOWEST_DRIVE) == 0, process.output
    return process.output


def launch(graph, folder, plan_file=""):
    """nav2.launch.py, or where there is no `ros2 launch`, the nodes that it starts."""
    mux, robot = str(folder / "twist_mux.yaml"), str(folder / "robot.yaml")
    if shutil.which("ros2"):
        arguments = [f"twist_mux_files:={mux}", f"params_file:={robot}", "use_sim_time:=true"]
        arguments += ["cmd_vel_out:=base/cmd_vel", f"namespace:={graph.namespace}"]
        arguments += [f"plan_file:={plan_file}"] if plan_file else []
        return [graph.run("ros2", "launch", "flipteam_ros", "nav2.launch.py", *arguments)]
    shipped = read_parameters(resource_path("config/nav2.yaml"), "flipteam_arbiter")
    arbiter = {key: value for key, value in shipped.items() if not key.startswith("topics.")}
    arbiter |= {"twist_mux_files": [mux], "plan_file": str(plan_file)}
    both = {"params_file": robot, "use_sim_time": True}
    return [
        graph.start("arbiter", both | arbiter, ["-r", "cmd_vel_out:=base/cmd_vel"]),
        graph.start("path_error", both, ["-r", "path:=plan"]),
    ]


def simulate(graph, what):
    robot = graph.run(sys.executable, EXAMPLE, what, "--ros-args", "-r", f"__ns:={graph.namespace}")
    graph.wait(lambda: robot.popen.poll() is not None, f"the robot to {what}", SLOWEST_DRIVE)
    assert robot.wait() == 0, robot.output
    return robot.output


def test_a_degrading_follower_ends_in_a_request_to_take_over(graph, tmp_path):
    save_files(tmp_path)
    files = tmp_path / "twist_mux.yaml", tmp_path / "robot.yaml"
    checked = json.loads(flipteam(graph, "check", *files, "--json"))
    assert checked["warnings"] == [] and checked["sources"]["navigation"]["role"] == "autonomy"

    nodes = launch(graph, tmp_path)
    recorder = graph.start("record", args=["--out", tmp_path / "rehearsal"])
    base = f"{graph.namespace}/base/cmd_vel"
    graph.wait(lambda: graph.node.count_subscribers(base), "the recorder to find the arbiter")
    simulate(graph, "rehearse")
    assert [process.stop() for process in (recorder, *nodes)] == [0] * (1 + len(nodes))

    problem, plan = tmp_path / "problem.yaml", tmp_path / "robot.plan"
    flipteam(graph, "identify", tmp_path / "rehearsal", "--find-conditions", "--out", problem)
    fitted = read_parameters(problem, "flipteam_planner")
    assert fitted["state_names"] == ["lateral_error", "heading_error"]
    make_choices(problem, tmp_path / "choices.yaml")
    flipteam(graph, "plan", problem, "--out", plan)

    authorities = graph.listen(Authority, "authority", LATCHED)
    conditions = graph.listen(Conditions, "authority/conditions", LATCHED)
    nodes = launch(graph, tmp_path, plan)
    graph.wait(lambda: "endless" in nodes[0].output, "the plan to load")
    story = simulate(graph, "drive")
    degraded, asked = (float(t) for t in re.findall(r"([\d.]+) s .*(?:degraded|take over)", story))
    assert degraded < asked < degraded + 15, story

    def requests():
        return [a for a in authorities if a.advice == Authority.ADVICE_TAKE_OVER and not a.urgent]

    assert "poor" in graph.wait(requests, "the request")[0].reason
    graph.wait(lambda: any(c.condition == "poor" for c in conditions), "the condition")
    assert not any("mismatch" in process.output for process in nodes)


def test_the_state_can_come_from_nav2s_tracking_feedback(graph, tmp_path):
    messages = pytest.importorskip("nav2_msgs.msg", reason="nav2_msgs is not installed")
    if not hasattr(messages, "TrackingFeedback"):
        pytest.skip("this nav2_msgs is older than 1.5")
    save_files(tmp_path)
    problem, plan = resource_path("config/vehicle.yaml"), tmp_path / "robot.plan"
    flipteam(graph, "plan", problem, "--out", plan)
    parameters = {"params_file": str(tmp_path / "feedback.yaml"), "plan_file": str(plan)}
    rig = Rig(graph, parameters, ros_args=["-r", "state:=tracking_feedback"])
    rig.drive("human/cmd_vel", stamped(0.5))
    feedback = messages.TrackingFeedback(position_tracking_error=0.5, heading_tracking_error=0.25)
    rig.drive("tracking_feedback", feedback)
    _, margin = load_plan(plan).default.decide([0.5, -0.25], Holder.HUMAN)
    graph.wait(lambda: rig.authority.margin == pytest.approx(margin), "advice for that state")

"""What `ros2 param dump`, `load` and `set` do to the nodes, through the services that they call."""

import array
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python
from ros_harness import LATCHED, PATIENCE
from std_msgs.msg import String

from flipteam_ros.game import plan_from_bytes
from flipteam_ros.msg import Plan
from flipteam_ros.resources import resource_path

VEHICLE = str(resource_path("config/vehicle.yaml"))
AWKWARD_PROBLEM = """
dt: 0.1
horizon: 2
override_probability: [1, 0.5]
process_noise: 0.00001
human: {closed_loop: [[[0.5]], [[0.6]]], state_cost: "1.50", takeover_cost: 1}
autonomy: {closed_loop: [[0.9]], state_cost: 1, takeover_cost: [0.1], workload: 0.00001}
conditions: {wet: {autonomy: {closed_loop: 1.1}}}
"""
ENDLESS_PROBLEM = """
dt: 0.1
override_probability: 0.5
state_matrix: 1
process_noise: 0.01
human: {input_matrix: 1, gain: -0.5, state_cost: 1, takeover_cost: 0.1, workload: 0.05}
autonomy: {closed_loop: 0.6, state_cost: 1, takeover_cost: 0.1}
conditions: {wet: {mean_duration: 5, mean_interval: 20, autonomy: {closed_loop: 0.95}}}
"""
MUX = """
topics:
- {name: pad, topic: joy_vel, timeout: 1, priority: 100, short_desc: The pad}
- {name: route, topic: route_vel, timeout: 0.00001, priority: 10}
locks:
- {name: stop, topic: stop, timeout: 0, priority: 255}
"""


def dump(graph, node):
    names = graph.call(ListParameters, f"{node}/list_parameters").result.names
    answer = graph.call(GetParameters, f"{node}/get_parameters", GetParameters.Request(names=names))
    values = map(parameter_value_to_python, answer.values)
    plain = (list(value) if isinstance(value, array.array) else value for value in values)
    return dict(zip(names, plain, strict=True))


def set_all(graph, node, values):
    """The reason for each refusal."""
    parameters = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
    request = SetParameters.Request(parameters=parameters)
    results = graph.call(SetParameters, f"{node}/set_parameters", request).results
    return [result.reason for result in results if not result.successful]


def as_loaded(values):
    """`ros2 param load` reads each value's text as YAML once more, if ROS can hold the result."""
    keeps_its_text = {key for key, value in values.items() if str(value)[:2] in ("", "[[")}
    return {k: v if k in keeps_its_text else yaml.safe_load(str(v)) for k, v in values.items()}


def written(tmp_path, text, name="given.yaml"):
    (tmp_path / name).write_text(text)
    return str(tmp_path / name)


def restarted(graph, process, name, parameters):
    assert process.stop() == 0
    graph.wait(lambda: graph.node.get_node_names().count(f"flipteam_{name}") == 0, "it to go")
    return graph.start(name, parameters)


@pytest.mark.parametrize("problem", [AWKWARD_PROBLEM, ENDLESS_PROBLEM], ids=["awkward", "endless"])
def test_the_planner_loads_its_dump_with_no_replanning_and_starts_from_it(graph, tmp_path, problem):
    path = written(tmp_path, problem)
    plans = graph.listen(Plan, "plan", LATCHED)
    planner = graph.start("planner", {"problem_file": path})
    first = graph.wait(lambda: plans, "the plan")[0]
    dumped = dump(graph, "flipteam_planner")
    assert None not in dumped.values()
    assert set_all(graph, "flipteam_planner", as_loaded(dumped)) == []
    assert dump(graph, "flipteam_planner") == dumped
    assert planner.output.count("planned in") == 1

    restarted(graph, planner, "planner", {**dumped, "problem_file": ""})
    second = graph.wait(lambda: plans[1:], "the plan from the dump")[0]
    assert second.conditions == first.conditions != []
    assert second.data == first.data


def test_the_arbiter_loads_its_dump_and_starts_from_it(graph, tmp_path):
    settings = graph.listen(String, "authority/settings", LATCHED)
    arbiter = graph.start("arbiter", {"twist_mux_files": [written(tmp_path, MUX)]})
    graph.wait(lambda: settings, "the arbiter")
    dumped = dump(graph, "flipteam_arbiter")
    assert None not in dumped.values() and dumped["topics.pad.priority"] == 100
    assert set_all(graph, "flipteam_arbiter", as_loaded(dumped)) == []
    [reason] = set_all(graph, "flipteam_arbiter", {"topics.pad.priority": 1})
    assert "restart" in reason
    assert dump(graph, "flipteam_arbiter") == dumped

    restarted(graph, arbiter, "arbiter", dumped)
    graph.wait(lambda: settings[1:], "the arbiter from the dump")
    assert dump(graph, "flipteam_arbiter") == dumped


def test_a_refused_change_blames_the_file_only_if_the_file_is_the_change(graph, tmp_path):
    plans = graph.listen(Plan, "plan", LATCHED)
    graph.start("planner", {"problem_file": VEHICLE})
    graph.wait(lambda: plans, "the plan")
    [reason] = set_all(graph, "flipteam_planner", {"override_probability": 1.5})
    assert reason.startswith("override_probability is 1.5")
    path = written(tmp_path, AWKWARD_PROBLEM.replace("dt: 0.1", "dt: -1"))
    [reason] = set_all(graph, "flipteam_planner", {"problem_file": path})
    assert reason.startswith(f"{path}: dt is -1")

    for step in (0.2, 0.3):
        written(tmp_path, AWKWARD_PROBLEM.replace("dt: 0.1", f"dt: {step}"))
        assert set_all(graph, "flipteam_planner", {"problem_file": path}) == []
        graph.wait(lambda step=step: dump(graph, "flipteam_planner").get("dt") == step, "its keys")
    assert "human.gain" not in dump(graph, "flipteam_planner")
    graph.wait(lambda: plan_from_bytes(plans[-1].data).default.dt == 0.3, "the file's plan")


@pytest.mark.parametrize(
    ("sections", "is_warned"),
    [
        (["ackermann_mux"], True),
        (["/other_robot/flipteam_arbiter", "/**"], True),
        (["ackermann_mux", "/**/flipteam_arbiter"], False),
        (["/**"], False),
    ],
)
def test_a_params_file_for_another_node_is_warned_of(graph, tmp_path, sections, is_warned):
    body = "{ros__parameters: {topics.human.timeout: 1.0}}"
    path = written(tmp_path, "\n".join(f"{section}: {body}" for section in sections))
    settings = graph.listen(String, "authority/settings", LATCHED)
    arbiter = graph.start("arbiter", ros_args=["--params-file", path])
    graph.wait(lambda: settings and "handback" in arbiter.output, "the arbiter")
    assert (f"ROS ignores the section {sections[0]} of {path}" in arbiter.output) == is_warned


@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2cli is not installed")
@pytest.mark.parametrize("name", ["planner", "arbiter", "path_error"])
def test_with_the_real_ros2_param(graph, tmp_path, name):
    def ros2_param(verb, *arguments):
        command = ["ros2", "param", verb, "--no-daemon", "--spin-time", "3", node, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    node = f"{graph.namespace}/flipteam_{name}"
    given = {"problem_file": written(tmp_path, AWKWARD_PROBLEM)} if name == "planner" else None
    process = graph.start(name, given)
    dump(graph, node)
    path = written(tmp_path, ros2_param("dump"), "dump.yaml")
    # Jazzy's ros2param on Kilted's rclpy loads a file only under this header.
    for_any_node = written(tmp_path, Path(path).read_text().replace(f"{node}:", "/**:"), "any.yaml")
    assert ros2_param("load", for_any_node).count("successful") == len(dump(graph, node))
    assert process.output.count("planned in") <= 1
    dumped = dump(graph, node)
    assert process.stop() == 0
    graph.start(name, ros_args=["--params-file", path])
    assert dump(graph, node) == dumped

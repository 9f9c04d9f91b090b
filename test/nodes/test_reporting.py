"""What the arbiter says of its graph and its settings, in its log and in diagnostics."""

import random

import pytest
from arbiter_rig import PATIENT, Rig, stamped, twist
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped, Vector3Stamped
from ros_harness import LATCHED
from std_msgs.msg import Bool, Float64MultiArray
from test_advisor_process import PROBLEM

from flipteam_ros.game import save_plan, solve
from flipteam_ros.game.problem_file import problem_from_parameters
from flipteam_ros.msg import ConditionChange, Conditions, Forecast

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


def until_level(graph, statuses, name, level):
    graph.wait(lambda: name in statuses and statuses[name].level == level, f"{name} to change")
    return statuses[name].message


def test_a_second_publisher_on_the_output_is_reported_while_it_is_there(graph):
    statuses = graph.diagnostics()
    rig = Rig(graph)
    until_level(graph, statuses, "outputs", OK)
    docking = graph.node.create_publisher(TwistStamped, "cmd_vel_out", 1)
    complaint = f"{graph.namespace}/cmd_vel_out: {graph.namespace}/probe publishes here too"
    assert complaint in until_level(graph, statuses, "outputs", WARN)
    graph.node.destroy_publisher(docking)
    until_level(graph, statuses, "outputs", OK)
    rig.until_logged(complaint)
    assert rig.process.output.count("publishes here too") == 1


def test_a_second_arbiter_of_the_same_name_is_not_told_to_become_a_source(graph):
    rig = Rig(graph)
    graph.start("arbiter")
    rig.until_logged(f"another {graph.namespace}/flipteam_arbiter publishes here too: stop it")


def test_only_the_node_at_fault_is_blamed_though_the_output_takes_an_inputs_name(graph):
    statuses, here = graph.diagnostics(), graph.namespace
    parameters = {
        "topics.joystick": {"topic": "joy_vel", "priority": 100},
        "topics.navigation": {"topic": "cmd_vel", "priority": 10},
    }
    remaps = ["-r", "cmd_vel:=nav_vel", "-r", "cmd_vel_out:=cmd_vel"]
    arbiter = graph.start("arbiter", parameters, remaps)
    outputs = graph.listen(TwistStamped, "cmd_vel")
    graph.node.create_publisher(TwistStamped, "nav_vel", 1)
    # One process can hold a topic in one type only, so the other subscriber is a second arbiter.
    old_base = {
        "use_stamped": False,
        "topics.human.topic": "elsewhere",
        "state_type": "geometry_msgs/Twist",
        "state_fields": ["linear.x"],
    }
    graph.start("arbiter", old_base, ["-r", "__node:=base", "-r", "state:=cmd_vel"])
    graph.wait(lambda: outputs, "the output")

    problems = until_level(graph, statuses, "outputs", ERROR)
    assert problems.startswith(f"{here}/cmd_vel: cannot reach {here}/base: type mismatch")
    assert problems.count(here) == 2
    assert statuses[f"command {here}/nav_vel"].level == OK
    graph.wait(lambda: problems in arbiter.output, "the log")
    assert "QoS" not in arbiter.output


def test_roles_and_doubts_are_logged_and_shown(graph):
    statuses = graph.diagnostics()
    names = {"joystick": 100, "zork": 50, "navigation": 0, "emergency_stop": 300}
    rig = Rig(graph, {f"topics.{n}": {"topic": n, "priority": p} for n, p in names.items()})
    warning = until_level(graph, statuses, "settings", WARN)
    doubts = ["topics.zork.role", "navigation has priority 0", "is 300, and was clamped to 255"]
    assert all(doubt in warning for doubt in doubts)
    assert ("role of emergency_stop", "guard") in [
        (v.key, v.value) for v in statuses["settings"].values
    ]
    for line in (*doubts, "human sources: joystick", "guard sources: emergency_stop"):
        rig.until_logged(line)


def test_idle_autonomy_raises_no_alarm_and_silence_at_speed_does(graph):
    statuses = graph.diagnostics()
    rig = Rig(graph, {"topics.autonomy.timeout": 2.0})
    autonomy = rig.drive("autonomy/cmd_vel", stamped(0))
    rig.hand_back()
    rig.until(source="autonomy")
    autonomy.stop()
    rig.until(stopped=True)
    rig.until_logged("stop: ")
    statuses.clear()
    graph.wait(lambda: statuses and "stop" in statuses["authority"].message, "diagnostics")
    assert {status.level for status in statuses.values()} == {OK}
    assert "[WARN]" not in rig.process.output and "[ERROR]" not in rig.process.output

    autonomy = rig.drive("autonomy/cmd_vel", stamped(1))
    rig.until_speed(1)
    autonomy.stop()
    until_level(graph, statuses, "authority", ERROR)
    rig.until_logged("take over now")


def pushing(frame):
    message = Vector3Stamped()
    message.header.frame_id, message.vector.x = frame, 1.0
    return message


@pytest.mark.parametrize(
    ("parameters", "command"),
    [
        ({}, lambda frame: stamped(1, frame=frame)),
        ({"command_type": "geometry_msgs/Vector3Stamped", "stop_message": "{}"}, pushing),
    ],
)
def test_an_empty_frame_is_filled_and_another_is_kept(graph, parameters, command):
    rig = Rig(graph, PATIENT | parameters | {"frame_id": "hull"}, output=type(command("")))
    human = rig.drive("human/cmd_vel", command("keel"))
    graph.wait(lambda: rig.outputs[-1].header.frame_id == "keel", "the command's own frame")
    human.message = command("")
    graph.wait(lambda: rig.outputs[-1].header.frame_id != "keel", "the next frame")
    assert {message.header.frame_id for message in rig.outputs} == {"hull", "keel"}


def test_as_twist_mux_it_gives_that_nodes_status(graph):
    arrays = graph.listen(DiagnosticArray, "/diagnostics")
    parameters = {
        "use_stamped": False,
        "topics.navigation": {"topic": "nav_vel", "priority": 10, "timeout": 30.0},
        "topics.joystick": {"topic": "joy_vel", "priority": 100, "timeout": 30.0},
        "topics.keyboard": {"topic": "key_vel", "priority": 300, "timeout": 0.25},
        "topics.tablet": {"topic": "tab_vel", "priority": 50, "timeout": 0.0},
        "locks.pause": {"topic": "pause", "priority": 50, "timeout": 0.0},
        "locks.stop": {"topic": "/estop", "priority": 255, "timeout": 0.0},
    }
    rig = Rig(graph, parameters, Twist, "twist_mux", ros_args=["-r", "__node:=twist_mux"])
    rig.drive("nav_vel", twist(1))
    rig.drive("joy_vel", twist(0.5))
    rig.drive("pause", Bool(data=True))
    # What twist_mux 4.3.0 publishes with these parameters and inputs.
    expected = """\
velocity topics.joystick= unmasked (listening to joy_vel @ 30.000000s with priority #100)
velocity topics.keyboard= masked (listening to key_vel @ 0.250000s with priority #255)
velocity topics.navigation= masked (listening to nav_vel @ 30.000000s with priority #10)
velocity topics.tablet= unmasked (listening to tab_vel @ 0.000000s with priority #50)
lock locks.pause= locked (listening to pause @ 0.000000s with priority #50)
lock locks.stop= free (listening to /estop @ 0.000000s with priority #255)
current priority=50
loop time in [sec]=0
data age in [sec]=0""".splitlines()

    def values():
        return [f"{pair.key}={pair.value}" for pair in arrays[-1].status[0].values]

    graph.wait(lambda: arrays and values() == expected, "twist_mux's values")
    status = arrays[-1].status[0]
    assert status.name == "twist_mux: Twist mux status"
    assert (status.level, status.message, status.hardware_id) == (OK, "ok", "none")


def test_forecasts_and_unexplained_states_are_published_logged_and_shown(graph):
    problem = PROBLEM | {"process_noise": 1e-4, "conditions.fog.autonomy.closed_loop": 1.1}
    save_plan(solve(problem_from_parameters(problem)), graph.folder / "robot.plan")
    statuses = graph.diagnostics()
    conditions = graph.listen(Conditions, "authority/conditions", LATCHED)
    parameters = {"plan_file": str(graph.folder / "robot.plan"), "detect_conditions": True}
    rig = Rig(graph, PATIENT | parameters)
    forecasts = graph.publisher(Forecast, "forecast")

    forecasts.publish(Forecast(changes=[ConditionChange(seconds=500.0, condition="fog")]))
    graph.wait(lambda: conditions and conditions[-1].forecast, "the forecast")
    (first,), (later,) = conditions[-1].forecast, graph.wait_for_more(conditions, 1)[-1].forecast
    assert first.condition == "fog" and 400 < later.seconds < first.seconds <= 500

    forecasts.publish(Forecast(changes=[ConditionChange(seconds=1.0, condition="smog")]))
    warning = until_level(graph, statuses, "conditions", WARN)
    assert "smog" in warning
    graph.wait(lambda: conditions[-1].warning == warning, "the warning")
    rig.until_logged(f"conditions: {warning}")
    forecasts.publish(Forecast())
    until_level(graph, statuses, "conditions", OK)

    rig.drive("human/cmd_vel", stamped(0.5))
    chance = random.Random(0)
    rig.drive("state", lambda: Float64MultiArray(data=[chance.gauss(0, 5)]))
    assert "no condition explains" in until_level(graph, statuses, "conditions", WARN)
    graph.wait(lambda: conditions[-1].unexplained, "the conditions to say so")
    rig.until_logged("conditions: no condition explains")

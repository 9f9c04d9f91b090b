"""The arbiter among other people's topics, types and files."""

import math
import sys

import pytest
from arbiter_rig import PATIENT, Rig, seconds_of, stamped, twist
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import ReliabilityPolicy
from ros_harness import BEST_EFFORT, FLIPTEAM, LATCHED
from sensor_msgs.msg import Joy
from std_msgs.msg import Bool, Float64MultiArray, String

from flipteam_ros.game import Holder, load_problem, save_plan, solve
from flipteam_ros.resources import resource_path

MUX_FILE = """
/**/twist_mux:
  ros__parameters:
    use_stamped: false
    topics:
      planner: {topic: planner_vel, timeout: 5, priority: 5}
      wheel: {topic: wheel_vel, timeout: 0.5, priority: 50}
    locks:
      pause: {topic: pause, timeout: 0.0, priority: 50}
"""


@pytest.mark.parametrize(
    "ros_args",
    [("--params-file", "{}", "-r", "__node:=twist_mux"), ("-p", "twist_mux_files:=['{}']")],
)
def test_a_twist_mux_file_gives_what_twist_mux_would_plus_stops(graph, tmp_path, ros_args):
    path = tmp_path / "mux.yaml"
    path.write_text(MUX_FILE)
    ros_args = [argument.format(path) for argument in ros_args]
    rig = Rig(graph, {"handback": "on_silence"}, output=Twist, ros_args=ros_args)
    rig.until_logged("autonomy sources: planner")
    rig.drive("planner_vel", twist(2))
    rig.until_speed(2)
    wheel = rig.drive("wheel_vel", twist(0.5))
    rig.until_speed(0.5)
    wheel.stop()
    rig.until_speed(2)
    graph.publisher(Bool, "pause").publish(Bool(data=True))
    rig.until_speed(0)
    rig.drive("wheel_vel", twist(0.25))
    rig.until_speed(0.25)


@pytest.mark.parametrize("output", [Twist, TwistStamped])
def test_twist_and_twist_stamped_mix_and_a_topic_may_change_its_type(graph, output):
    rig = Rig(graph, PATIENT | {"use_stamped": output is TwistStamped}, output=output)
    rig.drive("autonomy/cmd_vel", twist(2))
    rig.hand_back()
    rig.until_speed(2)
    for speed, make in enumerate([twist, stamped, twist], start=3):
        message = make(speed)
        inner = getattr(message, "twist", message)
        inner.linear.y, inner.linear.z, inner.angular.x, inner.angular.z = 0.1, 0.2, 0.3, -0.4
        publisher = graph.publisher(type(message), "human/cmd_vel", BEST_EFFORT)
        stream = graph.stream(publisher, message)
        rig.until_speed(speed)
        assert getattr(rig.outputs[-1], "twist", rig.outputs[-1]) == inner
        stream.stop()
        graph.node.destroy_publisher(publisher)


def test_commands_are_best_effort_in_and_reliable_out_unless_overridden(graph):
    override = f"qos_overrides.{graph.namespace}/human/cmd_vel.subscription.reliability"
    rig = Rig(graph, {override: "reliable"})

    def reliability(endpoints, topic):
        return graph.wait(lambda: endpoints(topic), topic)[0].qos_profile.reliability

    inputs = graph.node.get_subscriptions_info_by_topic
    assert reliability(inputs, "autonomy/cmd_vel") == ReliabilityPolicy.BEST_EFFORT
    assert reliability(inputs, "human/cmd_vel") == ReliabilityPolicy.RELIABLE
    outputs = graph.node.get_publishers_info_by_topic
    assert reliability(outputs, "cmd_vel_out") == ReliabilityPolicy.RELIABLE
    graph.publisher(TwistStamped, "human/cmd_vel", BEST_EFFORT, subscribers=0)
    rig.until_logged(f"{graph.namespace}/human/cmd_vel: cannot hear {graph.namespace}/probe: QoS")


def test_a_best_effort_takeover_is_heard(graph):
    rig = Rig(graph, PATIENT | {"initial_authority": "autonomy"})
    graph.stream(graph.publisher(Bool, "takeover", BEST_EFFORT), Bool(data=True))
    assert rig.until(mode="human").switches == 1


def test_mismatches_are_reported_by_name_in_the_log_and_in_diagnostics(graph):
    reports = graph.listen(DiagnosticArray, "diagnostics")
    graph.listen(Twist, "cmd_vel_out")
    graph.publisher(String, "autonomy/cmd_vel", subscribers=0)
    arbiter = graph.start("arbiter", ros_args=["-r", "/diagnostics:=diagnostics"])
    graph.stream(graph.publisher(TwistStamped, "human/cmd_vel"), stamped(1))
    here = graph.namespace

    def statuses():
        names = {s.name.split(": ")[1]: s for s in reports[-1].status} if reports else {}
        errors = [s for s in names.values() if s.level == DiagnosticStatus.ERROR]
        return (
            len(errors) == 2
            and names[f"command {here}/human/cmd_vel"].message != "silent"
            and names
        )

    status = graph.wait(statuses, "two errors")
    assert "std_msgs/msg/String" in status[f"command {here}/autonomy/cmd_vel"].message
    assert "use_stamped" in status["outputs"].message
    human = {pair.key: pair.value for pair in status[f"command {here}/human/cmd_vel"].values}
    assert float(human["rate (Hz)"]) > 0 and float(human["age (s)"]) >= 0
    assert status["plan"].message == "there is no plan"
    assert status["override estimate"].message.startswith("p = 0.50")
    for topic in ("autonomy/cmd_vel: cannot hear", "cmd_vel_out: cannot reach"):
        assert arbiter.output.count(f"{here}/{topic} {here}/probe: type mismatch") == 1


def test_any_command_type_passes_given_its_stop(graph):
    parameters = {"command_type": "std_msgs/Float64MultiArray", "stop_message": "{data: [0, 1]}"}
    rig = Rig(graph, parameters, output=Float64MultiArray)
    pedals = rig.drive("human/cmd_vel", Float64MultiArray(data=[0.5, 0.0]))
    graph.wait(lambda: list(rig.outputs[-1].data) == [0.5, 0], "the command")
    pedals.message = Float64MultiArray(data=[math.nan, 0.0])
    graph.wait(lambda: list(rig.outputs[-1].data) == [0, 1], "the stop")
    assert {tuple(message.data) for message in rig.outputs} == {(0, 1), (0.5, 0)}


def test_an_ackermann_stop_ramps_with_the_wheels_held(graph):
    messages = pytest.importorskip("ackermann_msgs.msg", reason="ackermann_msgs is not installed")
    kind = messages.AckermannDriveStamped
    parameters = {"command_type": "ackermann_msgs/AckermannDriveStamped", "rate_limits.linear": 2}
    rig = Rig(graph, parameters, output=kind)
    wheel = rig.drive(
        "human/cmd_vel", kind(drive=messages.AckermannDrive(speed=1.0, steering_angle=0.25))
    )
    rig.until_speed(1)
    wheel.stop()
    rig.until_speed(0)
    slowing = [message.drive for message in rig.outputs if 0 < message.drive.speed < 1]
    assert len(slowing) >= 4 and {drive.steering_angle for drive in slowing} == {0.25}
    assert min(map(seconds_of, rig.outputs)) > 0


def test_state_comes_from_any_message_and_a_plan_file_needs_no_planner(graph, tmp_path):
    plans = solve(load_problem(resource_path("config/vehicle.yaml")))
    save_plan(plans, tmp_path / "vehicle.plan")
    fields = ["pose.pose.position.y", "pose.pose.orientation.yaw"]
    rig = Rig(
        graph, PATIENT | {"plan_file": str(tmp_path / "vehicle.plan"), "state_fields": fields}
    )
    odometry = Odometry()
    pose = odometry.pose.pose
    pose.position.y, pose.orientation.z, pose.orientation.w = 0.8, math.sin(0.15), math.cos(0.15)
    rig.drive("state", odometry)
    margin = graph.wait(lambda: rig.authority.margin, "a margin")
    expected = plans.default.decide([0.8, 0.3], Holder.HUMAN)
    assert margin == pytest.approx(expected.margin)

    graph.publisher(String, "condition", LATCHED).publish(String(data="fog"))
    graph.wait(lambda: "unknown condition 'fog'" in rig.authority.reason, "advice to be withdrawn")
    rig.until_logged("no advice: unknown condition 'fog'")


def test_joy_buttons_take_over_and_hand_back(graph):
    rig = Rig(graph, PATIENT | {"joy.takeover_button": 0, "joy.handback_button": 2})
    rig.drive("autonomy/cmd_vel", stamped(2))
    rig.hand_back()
    pad = rig.drive("joy", Joy(buttons=[1, 0, 0]))
    rig.until(mode="human")
    pad.message = Joy(buttons=[0, 0, 1])
    assert rig.until(mode="autonomy").switches == 3


@pytest.mark.parametrize(
    ("ros_args", "complaint"),
    [
        ("-p topics.human.topic:=cmd_vel_out", "both the output and the source human"),
        ("-p topics.human.topic:=a-b", "'a-b' is not a valid topic name"),
        (
            "-p command_type:=no_msgs/Thing -p stop_message:='{}'",
            "no message type no_msgs/msg/Thing",
        ),
        ("-p command_type:=std_msgs/Int8 -p stop_message:='{dat:}'", "did you mean data?"),
        ("-p state_type:=nav_msgs/Odometry -p state_fields:=[pose.psoe]", "did you mean pose?"),
        ("-p plan_file:=absent.plan", "absent.plan"),
        ("--params-file absent.yaml", "-p params_file:=FILE"),
        ("-r __ns:=/a -p qos_overrides./a/cmd_vel_out.publisher.depth:=deep", "qos_overrides"),
    ],
)
def test_a_bad_set_up_gets_one_clear_error(graph, ros_args, complaint):
    process = graph.run(*FLIPTEAM, "arbiter", "--ros-args", *ros_args.split())
    assert process.wait() == 2
    assert complaint in process.output and "Traceback" not in process.output


@pytest.mark.parametrize(("idle", "keyboard"), [(stamped, twist), (twist, stamped)])
def test_an_idle_publisher_of_the_other_twist_type_deafens_nobody(graph, idle, keyboard):
    # One participant allows a topic only one type, so the idle one is a process of its own.
    kind = type(idle(0)).__name__
    script = (
        f"import rclpy, geometry_msgs.msg as m; rclpy.init(); n = rclpy.create_node('idle'); "
        f"n.create_publisher(m.{kind}, '{graph.namespace}/human/cmd_vel', 1); rclpy.spin(n)"
    )
    graph.run(sys.executable, "-c", script)
    graph.wait(lambda: graph.node.count_publishers("human/cmd_vel"), "the idle publisher")
    rig = Rig(graph, PATIENT)
    rig.drive("human/cmd_vel", keyboard(0.5))
    rig.until_speed(0.5)


def test_beside_a_path_on_plan_the_graph_has_one_type_and_the_plan_arrives(graph):
    graph.publisher(Path, "plan", subscribers=0)
    graph.start("planner", {"problem_file": str(resource_path("config/vehicle.yaml"))})
    rig = Rig(graph, PATIENT)
    rig.drive("state", Float64MultiArray(data=[0.0, 0.0]))
    graph.wait(lambda: "no advice" not in rig.authority.reason, "the plan to be in use")

    def types_of_plan():
        return dict(graph.node.get_topic_names_and_types())[f"{graph.namespace}/plan"]

    graph.wait(lambda: types_of_plan() == ["nav_msgs/msg/Path"], "one type on plan")
    assert "cannot hear" not in rig.process.output


def test_as_twist_mux_it_answers_under_both_names(graph):
    rig = Rig(graph, PATIENT, node="twist_mux", ros_args=["-r", "__node:=twist_mux"])
    rig.drive("autonomy/cmd_vel", stamped(2))
    rig.hand_back()
    rig.node = "flipteam_arbiter"
    assert rig.call("take_over").success
    rig.until(mode="human")
    rig.hand_back()

import itertools
import signal
import sys
import time
from contextlib import suppress

import pytest
from analysis.bag_making import TYPES
from analysis.short_run import alert_problem
from arbiter_rig import PATIENT, Rig, seconds_of, stamped, twist
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Path
from ros_harness import BEST_EFFORT, LATCHED
from rosbags.highlevel import AnyReader
from rosbags.typesys import get_types_from_msg
from std_msgs.msg import Bool, Float64MultiArray

from flipteam_ros.analysis.bags.bag import open_bag
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.bag_replay import replay_bag
from flipteam_ros.analysis.replay.journal import Traces
from flipteam_ros.analysis.replay.options import ReplayOptions
from flipteam_ros.analysis.replay.summary import summarise
from flipteam_ros.game import plan_to_bytes, problem_from_parameters, solve
from flipteam_ros.msg import ConditionChange, Forecast, Plan
from flipteam_ros.nodes.record.message_text import definition_of


def record(graph, *topics):
    return graph.start("record", args=["--out", graph.folder / "bag", *topics])


def wait_until_recorded(graph, *topics):
    def on_disk():
        with suppress(AnalysisError), open_bag(graph.folder / "bag") as bag:
            return all(bag.counts[f"{graph.namespace}/{topic}"] for topic in topics)

    graph.wait(on_disk, f"the bag to hold {topics}")


def test_a_recording_that_joins_late_is_a_standard_bag_of_all_that_was_heard_and_said(graph):
    lock = {"locks.halt.topic": "halt", "locks.halt.priority": 255}
    rig = Rig(graph, PATIENT | lock, ros_args=["-r", "human/cmd_vel:=pad"])
    rig.drive("autonomy/cmd_vel", stamped(2.0))
    rig.hand_back()
    recorder = record(graph, "extra")
    pad = graph.publisher(Twist, "pad", BEST_EFFORT, subscribers=2)
    graph.stream(graph.publisher(Bool, "halt"), Bool(data=False), rate=10)
    graph.stream(graph.publisher(Bool, "extra"), Bool(data=True), rate=10)
    wait_until_recorded(graph, "authority", "cmd_vel_out", "autonomy/cmd_vel", "halt", "extra")
    graph.wait_for_more(rig.authorities, 2)
    graph.stream(pad, twist(0.5))
    rig.until(mode="human", stopped=False)
    rig.hand_back()
    graph.wait_for_more(rig.authorities, 2)
    assert recorder.stop() == 0

    with AnyReader([graph.folder / "bag"]) as reader:
        last = {
            connection.topic.removeprefix(f"{graph.namespace}/"): reader.deserialize(
                data, connection.msgtype
            )
            for connection, _, data in reader.messages()
        }
    assert last.keys() == {
        *("pad", "autonomy/cmd_vel", "halt", "extra", "cmd_vel_out", "override_estimate"),
        *(
            "authority",
            "authority/conditions",
            "authority/mode",
            "authority/requests",
            "authority/settings",
            "/diagnostics",
        ),
    }
    assert (last["pad"].linear.x, last["cmd_vel_out"].twist.linear.x) == (0.5, 2.0)
    summary = summarise(replay_bag(graph.folder / "bag", ReplayOptions()))
    assert [switch["to"] for switch in summary["switches"]] == ["human", "autonomy"]
    assert summary["recorded"]["same_switches"]


def test_a_killed_recorder_leaves_a_bag_that_replays_up_to_its_last_second(graph):
    recorder = record(graph)
    started = time.monotonic()
    stream = graph.stream(
        graph.publisher(TwistStamped, "human/cmd_vel"), lambda: stamped(time.monotonic() - started)
    )
    wait_until_recorded(graph, "human/cmd_vel")
    enough = stream.sent + 100
    graph.wait(lambda: stream.sent > enough)
    killed = stream.message().twist.linear.x
    recorder.stop(signal.SIGKILL)
    traces = Traces()
    assert "cut off" in replay_bag(graph.folder / "bag", ReplayOptions(), traces).faults[0]
    assert traces.commands["human"].rows()[-1, 1] > killed - 1.5


def test_a_publisher_with_a_weaker_qos_that_comes_later_is_recorded_too(graph):
    recorder = record(graph)
    graph.publisher(Twist, "human/cmd_vel")
    graph.stream(graph.publisher(Twist, "human/cmd_vel", BEST_EFFORT), twist(1.0))
    wait_until_recorded(graph, "human/cmd_vel")
    assert recorder.stop(signal.SIGTERM) == 0
    assert not replay_bag(graph.folder / "bag", ReplayOptions()).faults


def test_latched_locks_guards_and_a_restart_replay_as_they_ran(graph):
    sources = {"human": 100, "estop": 200, "autonomy": 10}
    parameters = {"locks.halt.topic": "halt", "locks.halt.priority": 150, "lock_wait": 3.0}
    parameters |= {"topics.estop.role": "guard", "initial_authority": "autonomy"}
    for name, priority in sources.items():
        keys = {"topic": f"{name}/cmd_vel", "priority": priority, "timeout": 2.0}
        parameters |= {f"topics.{name}.{key}": value for key, value in keys.items()}
    # The lock was engaged before anything ran, beside an older false and a volatile publisher.
    older, newer = (graph.node.create_publisher(Bool, "halt", LATCHED) for _ in range(2))
    graph.node.create_publisher(Bool, "halt", 10)
    older.publish(Bool(data=False))
    newer.publish(Bool(data=True))
    recorder = record(graph, "halt")
    wait_until_recorded(graph, "halt")
    rig = Rig(graph, parameters)
    rig.drive("autonomy/cmd_vel", stamped(2.0))

    def wait_until_locked():
        graph.wait(lambda: "locked by halt" in rig.authority.reason, "the lock to hold")
        graph.wait_for_more(rig.authorities, 2)

    wait_until_recorded(graph, "autonomy/cmd_vel", "authority", "authority/settings")
    wait_until_locked()
    rig.process.stop()
    rig.authorities.clear()
    rig.process = graph.start("arbiter", parameters)
    graph.wait(lambda: rig.authorities)
    wait_until_locked()
    guard = rig.drive("estop/cmd_vel", stamped(-1.0))
    rig.until(source="estop")
    wait_until_recorded(graph, "estop/cmd_vel")
    guard.stop()
    wait_until_locked()
    newer.publish(Bool(data=False))
    rig.until(source="autonomy")
    graph.wait_for_more(rig.authorities, 2)
    assert recorder.stop() == 0

    replay = replay_bag(graph.folder / "bag", ReplayOptions())
    history, stops = replay.history, replay.history.stops
    assert any("restarted" in note for note in replay.notes)
    assert {guard.source for guard in history.guards} == {"estop"} and not history.switches
    # Only the guard and the release end a stop: neither the old false nor the restart does.
    assert stops[0].start == 0 and stops[0].end == history.guards[0].start
    assert stops[-1].start == history.guards[-1].end and stops[-1].end < history.end
    assert all("locked by halt" in stop.reason for stop in stops)


def test_a_forecast_detection_and_an_unanswered_request_replay_as_they_ran(graph):
    # Only on ice does a large error last, however late its states come.
    ice = {"autonomy.closed_loop": 1.0, "mean_duration": 30.0, "mean_interval": 300.0}
    problem = alert_problem() | {"autonomy.closed_loop": 0.0, "process_noise": 1.0}
    problem |= {f"conditions.ice.{key}": value for key, value in ice.items()}
    (graph.folder / "plan").write_bytes(plan_to_bytes(solve(problem_from_parameters(problem))))
    parameters = {"plan_file": str(graph.folder / "plan"), "initial_authority": "autonomy"}
    parameters |= {"detect_conditions": True, "takeover_timeout": 1.0, "handback": "when_ready"}
    recorder = record(graph)
    rig = Rig(graph, PATIENT | parameters)
    rig.drive("autonomy/cmd_vel", stamped(2.0))
    states = rig.drive("state", Float64MultiArray(data=[0.0]), rate=10)
    wait_until_recorded(graph, "autonomy/cmd_vel", "state", "authority", "authority/plan")
    rig.until(source="autonomy", advice="none")

    errors = itertools.cycle([5.0, 6.5, 8.0, 6.5])
    states.message = lambda: Float64MultiArray(data=[next(errors)])
    graph.wait(lambda: "nobody took over" in rig.authority.reason, "the request to time out")
    # Replay ticks at other moments, and would miss a stop that ends within a tick.
    stopped_at = seconds_of(rig.authority)
    graph.wait(lambda: seconds_of(rig.outputs[-1]) > stopped_at + 0.5, "the stop to last")
    rig.call("take_over")
    states.message = Float64MultiArray(data=[0.0])
    far = Forecast(changes=[ConditionChange(seconds=50.0, condition="ice")])
    rig.drive("forecast", far, rate=2)
    wait_until_recorded(graph, "forecast")
    graph.wait(lambda: "ice is forecast" in rig.authority.reason, "the forecast to be heard")
    rig.hand_back()
    graph.wait_for_more(rig.authorities, 2)
    assert recorder.stop() == 0

    summary = summarise(replay_bag(graph.folder / "bag", ReplayOptions()))
    assert [switch["to"] for switch in summary["switches"]] == ["human", "autonomy"]
    assert summary["recorded"]["same_switches"]
    assert any("nobody took over" in stop["reason"] for stop in summary["stops"])
    assert {(c["condition"], c["origin"]) for c in summary["conditions"]} == {("ice", "inferred")}
    assert {stretch["condition"] for stretch in summary["forecasts"]} == {"ice"}


def test_nav2s_plan_never_gets_a_second_type_and_the_spare_topic_is_recorded(graph):
    def listeners():
        found = graph.node.get_subscriptions_info_by_topic(f"{graph.namespace}/plan")
        return [subscription.topic_type for subscription in found]

    recorder = record(graph)
    ours = graph.publisher(Plan, "plan", LATCHED)
    graph.node.destroy_publisher(ours)
    graph.wait(lambda: not listeners(), "the recorder to leave the topic")
    graph.stream(graph.node.create_publisher(Path, "plan", 10), Path())
    graph.publisher(Plan, "flipteam_plan", LATCHED).publish(Plan())
    graph.stream(graph.publisher(Forecast, "forecast"), Forecast())
    wait_until_recorded(graph, "flipteam_plan", "forecast")
    assert listeners() == []
    assert recorder.stop() == 0
    with open_bag(graph.folder / "bag") as bag:
        counts = [bag.counts[f"{graph.namespace}/{topic}"] for topic in ("plan", "flipteam_plan")]
    assert counts == [0, 1]


def test_both_types_on_one_topic_are_recorded_and_replayed(graph):
    def recorded_types():
        with suppress(AnalysisError), open_bag(graph.folder / "bag") as bag:
            return bag.types_on(f"{graph.namespace}/human/cmd_vel")

    recorder = record(graph)
    rig = Rig(graph, PATIENT)
    rig.drive("human/cmd_vel", stamped(1.0))
    keyboard = (
        "import rclpy, time; from geometry_msgs.msg import Twist, Vector3; rclpy.init()\n"
        f"node = rclpy.create_node('keyboard', namespace='{graph.namespace}')\n"
        "publisher = node.create_publisher(Twist, 'human/cmd_vel', 10)\n"
        "while True: publisher.publish(Twist(linear=Vector3(x=2.0))); time.sleep(0.05)"
    )
    graph.run(sys.executable, "-c", keyboard)
    graph.wait(lambda: len(recorded_types() or ()) == 2, "the bag to hold both types")
    assert recorder.stop() == 0
    traces = Traces()
    replay_bag(graph.folder / "bag", ReplayOptions(), traces)
    assert set(traces.commands["human"].rows()[:, 1]) == {1.0, 2.0}


def test_an_existing_folder_is_refused(graph):
    (graph.folder / "bag").mkdir()
    recorder = record(graph)
    assert recorder.wait() == 2 and "exists already" in recorder.output


@pytest.mark.parametrize(
    "name",
    [
        "nav_msgs/msg/Odometry",
        "rcl_interfaces/msg/ParameterDescriptor",
        "sensor_msgs/msg/Joy",
        "diagnostic_msgs/msg/DiagnosticArray",
        "flipteam_ros/msg/Plan",
    ],
)
def test_a_definition_has_the_fields_of_the_real_one(name):
    found = get_types_from_msg(definition_of(name), name)
    assert len(found) > 1
    assert all(fields == TYPES.fielddefs[key][1] for key, (_, fields) in found.items())

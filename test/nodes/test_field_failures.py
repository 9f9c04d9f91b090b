"""What breaks gates in the field, on the real node. test/gate checks the same to the nanosecond."""

import math
import signal
import time
from importlib.metadata import files

import pytest
from arbiter_rig import PATIENT, Rig, seconds_of, speed_of, stamped, twist
from ros_harness import LATCHED
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Empty, Float64MultiArray

LOCK = {"locks.e_stop.topic": "e_stop", "locks.e_stop.priority": 255}


def test_a_pad_that_disconnects_gives_a_stop_and_never_autonomy(graph):
    rig = Rig(graph)
    rig.drive("autonomy/cmd_vel", twist(2))
    pad = rig.drive("human/cmd_vel", twist(0.7))
    rig.until_speed(0.7)
    pad.stop()
    rig.until_speed(0)
    assert rig.next_speeds(20) == {0}
    assert set(map(speed_of, rig.outputs)) == {0, 0.7}
    assert "human is silent" in rig.until(stopped=True, mode="human").reason


def test_an_idle_pads_zeros_leave_a_hand_back_standing(graph):
    rig = Rig(graph, PATIENT)
    rig.drive("autonomy/cmd_vel", twist(2))
    pad = rig.drive("human/cmd_vel", twist(0))
    rig.until(source="human")
    rig.hand_back()
    rig.until_speed(2)
    sent = pad.sent
    graph.wait(lambda: pad.sent > sent + 30, "more zeros")
    assert rig.next_speeds() == {2}
    assert rig.authority.switches == 1


def test_a_pad_that_repeats_itself_out_of_range_is_stopped_by_its_heartbeat(graph):
    rig = Rig(graph, {"topics.human.heartbeat_topic": "pad/alive"})
    rig.drive("human/cmd_vel", stamped(0.7))
    heartbeat = rig.drive("pad/alive", Empty())
    rig.until_speed(0.7)
    heartbeat.stop()
    rig.until_speed(0)
    assert rig.next_speeds() == {0}
    assert "human has no heartbeat" in rig.until(stopped=True).reason


def test_a_lock_publishes_a_stop_and_its_release_replays_nothing(graph):
    rig = Rig(graph, PATIENT | LOCK)
    lock = graph.publisher(Bool, "e_stop")
    pad = rig.drive("human/cmd_vel", stamped(0.7))
    rig.until_speed(0.7)
    pad.stop()
    lock.publish(Bool(data=True))
    graph.wait(lambda: "locked by e_stop" in rig.authority.reason, "the lock")
    rig.until_speed(0)
    lock.publish(Bool(data=False))
    graph.wait(lambda: "locked" not in rig.authority.reason, "the release")
    assert rig.next_speeds() == {0}


def test_a_lock_latched_before_the_start_holds_and_plain_publishers_are_still_heard(graph):
    graph.publisher(Bool, "e_stop", LATCHED, subscribers=0).publish(Bool(data=True))
    # During the wait, another publisher's false would not count.
    rig = Rig(graph, PATIENT | LOCK | {"lock_wait": 0.0})
    graph.wait(lambda: "locked by e_stop" in rig.authority.reason, "the lock")
    rig.drive("human/cmd_vel", stamped(0.7))
    assert rig.next_speeds() == {0}
    graph.publisher(Bool, "e_stop").publish(Bool(data=False))
    rig.until_speed(0.7)


def test_every_output_is_finite_and_invalid_input_is_never_fresh(graph):
    rig = Rig(graph, PATIENT)
    pad = rig.drive("human/cmd_vel", stamped(0.5))
    for bad in (stamped(math.nan), stamped(0.5, turn=math.inf)):
        rig.until_speed(0.5)
        pad.message = bad
        rig.until_speed(0)
        assert rig.next_speeds(5) == {0}
        assert "invalid" in rig.until(stopped=True).reason
        pad.message = stamped(0.5)
    rig.until_speed(0.5)
    assert {(speed_of(m), m.twist.angular.z) for m in rig.outputs} == {(0, 0), (0.5, 0)}


def test_input_stamps_never_defeat_a_timeout_and_output_stamps_are_the_arbiters(graph):
    started = time.time()
    rig = Rig(graph)
    for seconds in (0, int(started) - 120, 2**31 - 1):
        pad = rig.drive("human/cmd_vel", stamped(0.7, frame="chassis", seconds=seconds))
        rig.until_speed(0.7)
        pad.stop()
        rig.until_speed(0)
    assert all(started <= seconds_of(message) <= time.time() for message in rig.outputs)
    assert [m.header.frame_id for m in (rig.outputs[0], rig.outputs[-1])] == [
        "base_link",
        "chassis",
    ]


def test_the_watchdog_fires_after_the_system_clock_is_set_back(graph, tmp_path):
    offset = tmp_path / "offset"
    offset.write_text("+0")
    library = next(file for file in files("libfaketime") if file.name == "libfaketime.so.1")
    rig = Rig(
        graph,
        LD_PRELOAD=str(library.locate()),
        FAKETIME_TIMESTAMP_FILE=str(offset),
        FAKETIME_NO_CACHE="1",
        DONT_FAKE_MONOTONIC="1",
    )
    pad = rig.drive("human/cmd_vel", stamped(0.7))
    rig.until_speed(0.7)
    (tmp_path / "new").write_text("-3600")
    (tmp_path / "new").replace(offset)
    graph.wait(lambda: seconds_of(rig.outputs[-1]) < time.time() - 3000, "the clock to go back")
    rig.until_speed(0.7)
    pad.stop()
    rig.until_speed(0)


def clock_at(seconds):
    message = Clock()
    message.clock.sec, message.clock.nanosec = divmod(round(seconds * 1e9), 10**9)
    return message


def test_paused_sim_time_keeps_no_command_fresh(graph):
    rig = Rig(graph, {"use_sim_time": True}, ros_args=["-r", "/clock:=clock"])
    rig.drive("clock", clock_at(100))
    graph.wait(lambda: seconds_of(rig.outputs[-1]) == 100, "sim time")
    pad = rig.drive("human/cmd_vel", stamped(0.7))
    rig.until_speed(0.7)
    pad.stop()
    rig.until_speed(0)


def test_a_simulated_clock_that_the_arbiter_does_not_follow_is_reported(graph):
    graph.publisher(Clock, "clock", subscribers=0)
    Rig(graph, ros_args=["-r", "/clock:=clock"]).until_logged("set use_sim_time")


def test_a_looping_bag_keeps_no_command_fresh(graph):
    parameters = {"use_sim_time": True, "topics.human.timeout": 1000}
    rig = Rig(graph, parameters, ros_args=["-r", "/clock:=clock"])
    clock = rig.drive("clock", clock_at(100))
    graph.wait(lambda: seconds_of(rig.outputs[-1]) == 100, "sim time")
    pad = rig.drive("human/cmd_vel", stamped(0.7))
    rig.until_speed(0.7)
    pad.stop()
    # Two reports apart, so that the pad's last command has arrived before the bag loops.
    assert not graph.wait_for_more(rig.authorities, 3)[-1].stopped
    clock.message = clock_at(90)
    rig.until_speed(0)
    assert seconds_of(rig.outputs[-1]) == 90


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_at_speed_ends_with_a_stop_and_no_traceback(graph, number):
    rig = Rig(graph, PATIENT | {"rate_limits.linear": 0.01})
    rig.drive("human/cmd_vel", stamped(2), rate=500)
    rig.drive("state", Float64MultiArray(data=[0.0] * 5000), rate=5000)
    rig.until_speed(2)
    assert rig.process.stop(number) == 0
    graph.wait(lambda: graph.node.count_publishers("cmd_vel_out") == 0, "the arbiter to leave")
    rig.until_speed(0)
    assert "Traceback" not in rig.process.output


def test_autonomy_does_not_resume_after_a_kill_and_a_restart(graph):
    rig = Rig(graph, PATIENT)
    autonomy = rig.drive("autonomy/cmd_vel", stamped(2))
    rig.hand_back()
    rig.until_speed(2)
    rig.process.stop(signal.SIGKILL)
    graph.start("arbiter", PATIENT)
    rig.until(mode="human", switches=0)
    rig.until_speed(0)
    sent = autonomy.sent
    assert rig.next_speeds(20) == {0}
    assert autonomy.sent > sent


def test_rate_limits_ramp_a_hand_back_and_never_a_takeover(graph):
    rig = Rig(graph, PATIENT | {"rate_limits.linear": 0.5})
    rig.drive("autonomy/cmd_vel", stamped(-0.3))
    pad = rig.drive("human/cmd_vel", stamped(0.3))
    rig.until_speed(0.3)
    rig.hand_back()
    rig.until_speed(-0.3)
    speeds = [speed_of(message) for message in rig.outputs]
    ramp = speeds[speeds.index(0.3) :]
    assert ramp == sorted(ramp, reverse=True)
    assert len(set(ramp)) >= 12, "no step is longer than two ticks allow"

    pad.message = stamped(1.5)
    rig.until_speed(1.5)
    assert {speed_of(message) for message in rig.outputs[len(speeds) :]} <= {-0.3, 1.5}


@pytest.mark.parametrize("value", ["true", "-1", ".nan"])
def test_a_bad_timeout_is_refused_by_name(graph, value):
    process = graph.start("arbiter", ros_args=["-p", f"topics.human.timeout:={value}"])
    assert process.wait() == 2
    assert "topics.human.timeout is" in process.output and "Traceback" not in process.output

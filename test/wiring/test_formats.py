import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from wiring_messages import STORE, header, message, twist

from flipteam_ros.wiring import cdr, types
from flipteam_ros.wiring.settings import read_settings
from flipteam_ros.wiring.timeline import SimulatedTimeline
from flipteam_ros.wiring.types import MessageError


def pose(yaw, roll=0.0, scale=1.0):
    c, s, cr, sr = math.cos(yaw / 2), math.sin(yaw / 2), math.cos(roll / 2), math.sin(roll / 2)
    quaternion = (scale * part for part in (c * sr, s * sr, s * cr, c * cr))
    parts = (
        message("geometry_msgs/Point", 1, 2, 3),
        message("geometry_msgs/Quaternion", *quaternion),
    )
    return message("geometry_msgs/PoseStamped", header(), message("geometry_msgs/Pose", *parts))


def joints(*positions):
    return message("sensor_msgs/JointState", header(), ["a"], np.array(positions), [], [])


def state_of(heard, *fields):
    return read_settings({"state_fields": fields}).state.numbers(heard)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.tuples(*[st.floats(allow_nan=False)] * 6), st.text("aé/", max_size=17), st.booleans())
def test_twists_in_cdr_agree_with_rosbags(numbers, frame, little_endian):
    plain = twist(*numbers)
    stamped = message("geometry_msgs/TwistStamped", header(7, frame), plain)

    def serialized(heard, little_endian=True):
        return bytes(STORE.serialize_cdr(heard, heard.__msgtype__, little_endian=little_endian))

    assert cdr.read_twist(serialized(plain, little_endian)) == (numbers, None)
    assert cdr.read_twist_stamped(serialized(stamped, little_endian)) == (numbers, frame.encode())
    assert cdr.write_twist(numbers) == serialized(plain)
    written = cdr.write_twist_stamped(numbers, 7 * 10**9, frame.encode())
    assert STORE.deserialize_cdr(written, types.TWIST_STAMPED) == stamped


@pytest.mark.parametrize("numbers", [(1.5,), (1.0, -2.0, 3.0)])
def test_a_plain_array_is_read_from_cdr_and_any_other_is_left_to_ros(numbers):
    def serialized(*dimensions, little_endian=True):
        layout = message("std_msgs/MultiArrayLayout", list(dimensions), 0)
        array = message("std_msgs/Float64MultiArray", layout, np.array(numbers))
        return bytes(STORE.serialize_cdr(array, types.FLOAT_ARRAY, little_endian=little_endian))

    assert cdr.read_plain_floats(serialized()) == numbers
    dimension = message("std_msgs/MultiArrayDimension", "x", 1, 1)
    for other in (serialized()[:-1], serialized(dimension), serialized(little_endian=False)):
        assert cdr.read_plain_floats(other) is None


@pytest.mark.parametrize("read", [cdr.read_twist, cdr.read_twist_stamped])
@pytest.mark.parametrize("data", [b"", b"\0\1\0\0" + b"\xff" * 20, b"\0\x09" + bytes(99)])
def test_bytes_that_are_no_twist_are_refused(read, data):
    with pytest.raises(MessageError):
        read(data)


@pytest.mark.parametrize("yaw", [-3.0, 0.0, 0.3, 2.0])
def test_yaw_comes_from_a_quaternion_of_any_roll_and_length(yaw):
    fields = ("pose.position.y", "pose.orientation.yaw")
    assert state_of(pose(yaw, roll=0.4, scale=2), *fields) == pytest.approx([2, yaw])


def test_an_array_gives_one_element_or_all():
    assert state_of(joints(4.0, 5.0), "position[1]", "position") == [5, 4, 5]


@pytest.mark.parametrize(
    ("heard", "field", "complaint"),
    [
        (pose(0), "pose.positon.x", "did you mean position"),
        (pose(0), "pose.orientation", r"add one of its fields \(x, y, z, w, yaw\)"),
        (pose(0), "pose.position.yaw", "there is no yaw"),
        (pose(0), "header.frame_id", "is not a number"),
        (pose(0), "pose[0]", "indexes no array"),
        (joints(4.0), "position[1]", "past the 1 values"),
        (joints(4.0), "name", "is not a number"),
    ],
)
def test_a_wrong_field_is_named(heard, field, complaint):
    with pytest.raises(MessageError, match=complaint):
        state_of(heard, field)


def test_ackermann_limits_hold_the_steering_and_any_field_can_spoil_a_command():
    parameters = {"command_type": "ackermann_msgs/AckermannDriveStamped", "rate_limits.linear": 2}
    found = read_settings(parameters)
    assert found.gate.rate_limits.rates == (2, math.inf, math.inf)
    assert found.gate.rate_limits.steering == {1}
    read = found.commands.reader(types.ACKERMANN_STAMPED)
    drive = SimpleNamespace(
        speed=1, steering_angle=0.2, steering_angle_velocity=1, acceleration=3, jerk=0
    )
    assert read(SimpleNamespace(drive=drive)) == (1, 0.2, 0)
    drive.jerk = math.inf
    assert math.isnan(read(SimpleNamespace(drive=drive))[2])


def test_another_type_is_neutral_exactly_when_it_equals_its_stop():
    parameters = {
        "command_type": "sensor_msgs/JointState",
        "stop_message": "{name: [a], position: [0.1]}",
    }
    read = read_settings(parameters).commands.reader("sensor_msgs/msg/JointState")
    stop = joints(np.float32(0.1), 0.0)
    stop.header = header(99)
    assert not any(read(stop))
    assert any(read(joints(0.1, 0.001))) and any(read(joints(0.0)))
    stop.name = ["b"]
    assert any(read(stop))


def test_the_timeline_follows_sim_time_runs_on_through_a_pause_and_reports_a_rewind():
    rewinds = []
    timeline = SimulatedTimeline(rewinds.append)

    def at(simulated, steady):
        return timeline.now(round(simulated * 1e9), round(steady * 1e9)) / 1e9

    assert [at(10, 0), at(10, 0.2), at(12, 0.21)] == [10, 10, 12]
    assert [at(12, 1.21), at(12.1, 1.3), at(12.2, 1.4)] == [13, 13, 13.1]
    assert rewinds == []
    assert [at(3, 1.5), at(4, 1.6)] == [13.1, 14.1]
    assert rewinds == [13.1e9]


def test_the_first_clock_message_ends_no_wait():
    timeline = SimulatedTimeline(pytest.fail)
    times = [timeline.now(simulated, steady) for simulated, steady in ((0, 0), (10**15, 10**8))]
    assert times == [0, 1]
    assert timeline.now(10**15 + 10**8, 2 * 10**8) == 1 + 10**8

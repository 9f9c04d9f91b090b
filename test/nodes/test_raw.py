"""Plans and forecasts read from their bytes are what rclpy would make of them."""

import array
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import serialize_message

from flipteam_ros.game import PlanError
from flipteam_ros.gate.forecast import MAX_CHANGES
from flipteam_ros.msg import ConditionChange, Forecast, Plan
from flipteam_ros.nodes.arbiter.raw import read_changes, read_plan_data
from flipteam_ros.wiring.types import MessageError

TEXTS = st.text("aé道 ", max_size=9)
QUICK = settings(max_examples=50, deadline=None, derandomize=True)


def forecast_bytes(changes, frame=""):
    message = Forecast(changes=[ConditionChange(seconds=s, condition=c) for s, c in changes])
    message.header.frame_id = frame
    return serialize_message(message)


def plan_bytes(data, frame="", solver="", states=(), conditions=()):
    message = Plan(
        solver=solver, state_names=states, conditions=conditions, data=array.array("B", data)
    )
    message.header.frame_id = frame
    return serialize_message(message)


@QUICK
@given(st.lists(st.tuples(st.floats(allow_nan=False), TEXTS), max_size=4), TEXTS)
def test_a_forecast(changes, frame):
    assert read_changes(forecast_bytes(changes, frame)) == changes


@QUICK
@given(st.binary(), TEXTS, TEXTS, st.lists(TEXTS, max_size=3), st.lists(TEXTS, max_size=3))
def test_a_plan(data, frame, solver, states, conditions):
    assert read_plan_data(plan_bytes(data, frame, solver, states, conditions)) == data


def test_a_big_endian_forecast():
    data = struct.pack(">4x8xI4xI4xdI4s", 1, 1, 2.5, 4, b"fog")
    assert read_changes(data) == [(2.5, "fog")]


def test_the_longest_forecast_is_read_and_a_longer_one_only_counted():
    changes = [(1.0, "fog")] * MAX_CHANGES
    assert read_changes(forecast_bytes(changes)) == changes
    assert len(read_changes(forecast_bytes(changes * 2))) == 2 * MAX_CHANGES


@pytest.mark.parametrize(
    ("read", "whole", "error"),
    [
        (read_changes, forecast_bytes([(1.0, "fog")] * 2, "map"), MessageError),
        (read_plan_data, plan_bytes(b"12345678", "map", "exact", ["x"], ["fog"]), PlanError),
    ],
    ids=["forecast", "plan"],
)
def test_a_message_that_is_cut_short_or_overstates_a_length_is_refused(read, whole, error):
    spoiled = [whole[:length] for length in range(len(whole))]
    spoiled += [b"\xff" * 4 + whole[4:], whole[:20] + b"\xff" * 4 + whole[24:]]
    for data in spoiled:
        with pytest.raises(error):
            read(data)

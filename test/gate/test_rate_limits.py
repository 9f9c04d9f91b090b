import math

import pytest
from gate_bench import AUTONOMY, STOP, Bench, under_autonomy

from flipteam_ros.gate import LockConfig, RateLimits
from flipteam_ros.gate.outlet import step_toward

ONE_AXIS = RateLimits((0.5,))
SPEED_AND_TURN = RateLimits((1.0, 4.0))


def near(*outputs):
    return [pytest.approx(output) for output in outputs]


def test_a_hand_back_ramps_from_the_value_last_applied():
    bench = Bench(rate_limits=ONE_AXIS)
    bench.after(7).send("autonomy", -0.3)
    bench.send("human", 0.3)
    bench.do("hand_back")
    ramp = [bench.after(0.05).send("autonomy", -0.3)[0][1] for _ in range(26)]
    assert ramp == pytest.approx([max(0.3 - 0.025 * step, -0.3) for step in range(1, 27)])


def test_ticks_carry_a_ramp_on_between_commands_until_it_arrives():
    bench = Bench(initial_authority=AUTONOMY, rate_limits=ONE_AXIS)
    assert bench.after(9).do("command", "autonomy", (0.04,), "message") == [("autonomy", 0.0)]
    assert bench.after(0.05).do("state", [0.0]) == []
    assert bench.tick() == near(("autonomy", 0.025))
    assert bench.after(0.05).tick() == [("autonomy", 0.04)]
    assert bench.after(0.05).tick() == []
    assert bench.messages == ["message"] * 3


def test_a_long_wait_earns_no_bigger_step():
    bench = under_autonomy(0.0, rate_limits=ONE_AXIS)
    assert bench.after(0.4).send("autonomy", 2.0) == near(("autonomy", 0.05))


def test_a_ramp_from_a_stop_starts_at_rest():
    bench = under_autonomy(0.0, rate_limits=ONE_AXIS)
    bench.send("human", 2.0)
    bench.do("hand_back")
    bench.after(0.01).do("take_over")
    bench.do("hand_back")
    assert bench.after(0.02).send("autonomy", 2.0) == near(("autonomy", 0.01))


def test_a_takeover_is_never_slowed():
    bench = under_autonomy(rate_limits=ONE_AXIS)
    bench.after(0.1).tick()
    assert bench.send("human", -3.0) == [("human", -3.0)]
    bench.do("hand_back")
    assert bench.do("take_over") == [STOP]


def test_a_ramped_stop_keeps_its_curvature():
    bench = Bench(rate_limits=SPEED_AND_TURN)
    bench.send("human", 0.22, -0.44)
    bench.after(0.5).tick()
    ramp = [bench.after(0.05).tick()[0] for _ in range(4)]
    assert ramp == [*near((STOP, 0.12, -0.24), (STOP, 0.07, -0.14), (STOP, 0.02, -0.04)), STOP]


def test_a_ramped_stop_shows_as_a_stop_and_a_lock_or_a_shutdown_cuts_it_short():
    for event in (("lock", "e_stop", True), ("shut_down",)):
        bench = Bench(rate_limits=ONE_AXIS, locks=(LockConfig("e_stop", 255),))
        bench.send("human", 2.0)
        assert bench.after(0.6).tick() == near((STOP, 1.95))
        bench.shows(stopped=True, stop_reason="human is silent")
        assert bench.do(*event) == [STOP]


def test_the_tightest_limit_sets_the_pace_of_a_stop():
    assert step_toward((0.1, 4.0), (0, 0), SPEED_AND_TURN, 0.5) == pytest.approx((0.05, 2.0))
    assert step_toward((0.1, 4.0), (0, 0), RateLimits((math.inf,) * 2), 0.01) == (0, 0)


def test_each_axis_has_its_own_limit_toward_any_other_target():
    assert step_toward((1.0, 1.0), (0, 9), SPEED_AND_TURN, 0.25) == (0.75, 2.0)
    assert step_toward((1.0, 1.0), (0, 9), RateLimits((1.0, math.inf)), 0) == (1.0, 1.0)


def test_steering_is_held_until_the_car_stands_and_then_returns():
    limits = RateLimits((1.0, 0.1), steering=frozenset({1}))
    assert step_toward((0.75, 0.3), (0, 0), limits, 0.5) == (0.25, 0.3)
    assert step_toward((0.25, 0.3), (0, 0), limits, 0.5) == (0, 0.3)
    assert step_toward((0, 0.3), (0, 0), limits, 0.5) == pytest.approx((0, 0.25))

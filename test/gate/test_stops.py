"""Stops that are no alarm, stops that end, and stops that wait for a person."""

import math

import pytest
from gate_bench import (
    AUTONOMY,
    HANDOFF,
    HUMAN,
    OVERRIDE,
    RETAIN,
    STOP,
    Bench,
    ScriptedPlan,
    planned,
    under_autonomy,
)

from flipteam_ros.gate import Advice, HandBack, LockConfig, RateLimits, SourceConfig

PAD = SourceConfig("human", HUMAN, 100)
IDLING = (PAD, SourceConfig("autonomy", AUTONOMY, 10, idles=True))


@pytest.mark.parametrize(("last", "urgent"), [(0.0, False), (0.001, True), (math.nan, True)])
def test_autonomy_that_falls_silent_is_idle_only_after_a_neutral_command(last, urgent):
    bench = under_autonomy()
    bench.send("autonomy", last)
    assert bench.after(0.6).tick() == [STOP]
    bench.shows(
        holder=AUTONOMY,
        urgent=urgent,
        advice=Advice.TAKE_OVER if urgent else Advice.NONE,
        stop_reason="autonomy is silent" if urgent else "autonomy is idle",
    )
    assert bench.send("autonomy", 1.0) == [("autonomy", 1.0)]


@pytest.mark.parametrize(("dock", "nav", "urgent"), [(0.0, 1.0, False), (1.0, 0.0, True)])
def test_the_source_that_drove_last_decides_whether_autonomy_is_idle(dock, nav, urgent):
    sources = (SourceConfig("dock", AUTONOMY, 20), SourceConfig("nav", AUTONOMY, 10))
    bench = Bench(sources=sources, initial_authority=AUTONOMY)
    bench.send("dock", dock), bench.send("nav", nav)
    bench.after(0.6).tick()
    bench.shows(urgent=urgent)


def test_idle_autonomy_whose_heartbeat_ends_is_urgent():
    sources = (SourceConfig("nav", AUTONOMY, 10, heartbeat_timeout=2, idles=True),)
    bench = Bench(sources=sources, initial_authority=AUTONOMY)
    bench.do("heartbeat", "nav")
    bench.shows(urgent=False)
    bench.after(2.1).tick()
    bench.shows(urgent=True)
    bench.do("take_over"), bench.do("hand_back")
    assert not bench.verdict.granted


def test_a_person_may_hand_back_to_a_source_that_idles_and_send_the_goal_afterwards():
    bench = Bench(sources=IDLING)
    bench.send("autonomy", 2.0)
    bench.after(9).send("human", 0.5)
    assert bench.do("hand_back") == [STOP]
    bench.after(60).tick()
    bench.shows(holder=AUTONOMY, urgent=False, stop_reason="autonomy is idle")
    assert bench.send("autonomy", 2.0) == [("autonomy", 2.0)]
    bench.after(0.6).tick()
    bench.shows(urgent=True)


@pytest.mark.parametrize("event", [("lock", "pause", True), ("command", "autonomy", (math.nan,))])
def test_a_source_that_idles_is_not_ready_while_locked_or_invalid(event):
    bench = Bench(sources=IDLING, locks=(LockConfig("pause", 50),))
    bench.do(*event), bench.do("hand_back")
    assert not bench.verdict.granted


@pytest.mark.parametrize("mode", HandBack)
def test_autonomy_drives_only_while_the_dead_mans_button_is_held_and_heard(mode):
    bench = Bench(deadman=True, handback=mode, rate_limits=RateLimits((99.0,)))
    bench.send("autonomy", 2.0), bench.do("hand_back")
    assert bench.send("autonomy", 2.0) == []
    bench.do("buttons", False, False, True)
    assert bench.after(0.1).send("autonomy", 2.0) != []
    assert bench.do("buttons", False, False, False) == [STOP]
    bench.shows(
        holder=AUTONOMY, urgent=False, stop_reason="autonomy waits for the dead man's button"
    )
    bench.do("buttons", False, False, True)
    assert bench.after(0.5).send("autonomy", 2.0) == [("autonomy", 2.0)]
    assert bench.after(0.001).tick() == [STOP]
    bench.shows(urgent=True, stop_reason="autonomy waits for the pad with the dead man's button")
    assert bench.send("human", 0.5) == [("human", 0.5)]


def ticks(bench, count):
    return [output for _ in range(count) for output in bench.after(0.1).tick()]


@pytest.mark.parametrize(("duration", "stops"), [(0, 1), (0.3, 3), (None, 20)])
def test_a_stop_is_repeated_for_its_duration_after_a_start_and_after_each_drive(duration, stops):
    bench = Bench(stop_duration=duration)
    assert ticks(bench, 20) == [STOP] * stops
    bench.send("human", 0.7)
    assert ticks(bench, 25) == [STOP] * stops


def test_a_ramp_is_finished_before_the_duration_begins():
    bench = Bench(stop_duration=0.2, rate_limits=RateLimits((2.5,)))
    bench.send("human", 1.0)
    assert ticks(bench, 30) == [(STOP, 0.75), (STOP, 0.5), (STOP, 0.25), STOP, STOP]


@pytest.mark.parametrize("event", ["take_over", "shut_down"])
def test_a_takeover_and_the_last_stop_break_the_silence(event):
    bench = Bench(stop_duration=0)
    ticks(bench, 3)
    assert bench.do(event) == [STOP]


def test_the_next_tick_is_due_only_when_it_could_put_something_out():
    bench = Bench(stop_duration=0.1)
    assert bench.gate.next_tick(0) == 0
    ticks(bench, 3)
    assert bench.gate.next_tick(bench.now) == math.inf
    bench.send("human", 0.7)
    assert bench.gate.next_tick(bench.now) == bench.now + 500_000_001


def asking(state=HANDOFF, **config):
    bench = planned(takeover_timeout=4, state_timeout=0, **config)
    bench.send("autonomy", 2.0)
    bench.do("state", state)
    return bench


def test_an_unanswered_request_turns_urgent_and_then_gives_a_ramped_stop():
    bench = asking(rate_limits=RateLimits((10.0,)))
    ticks(bench, 20)
    bench.shows(advice=Advice.TAKE_OVER, urgent=False)
    assert ticks(bench, 20) == []
    bench.shows(urgent=True, stopped=False)
    assert ticks(bench, 3) == [(STOP, 1.0), STOP, STOP]
    bench.do("state", RETAIN)
    assert bench.send("autonomy", 2.0) == []
    bench.shows(holder=AUTONOMY, advice=Advice.TAKE_OVER, urgent=True)
    assert "nobody took over in time" in bench.gate.status.reason


@pytest.mark.parametrize("mode", HandBack)
@pytest.mark.parametrize("act", [("hand_back",), ("takeover_flag", False)])
def test_a_hand_back_ends_that_stop(mode, act):
    bench = asking(handback=mode)
    ticks(bench, 41)
    bench.do(*act)
    assert bench.send("autonomy", 2.0) == [("autonomy", 2.0)]
    bench.shows(switches=0, urgent=False)


@pytest.mark.parametrize(("value", "resumes"), [(0.5, True), (0.0, False)])
def test_on_silence_only_driving_ends_that_stop_for_good(value, resumes):
    bench = asking(handback=HandBack.ON_SILENCE)
    ticks(bench, 41)
    assert bench.send("human", value) == [("human", value)]
    assert (("autonomy", 2.0) in bench.after(1).send("autonomy", 2.0)) is resumes


def test_a_request_that_is_withdrawn_starts_its_time_anew():
    bench = asking()
    for state in (RETAIN, HANDOFF):
        ticks(bench, 39)
        bench.do("state", state)
    assert ticks(bench, 40) == []


def test_advice_to_override_is_no_request():
    assert ticks(asking(OVERRIDE), 100) == []


def test_autonomy_that_was_lost_at_speed_does_not_resume_but_a_slow_start_is_no_loss():
    bench = Bench(initial_authority=AUTONOMY, takeover_timeout=1)
    ticks(bench, 30)
    assert bench.send("autonomy", 2.0) == [("autonomy", 2.0)]
    ticks(bench, 30)
    assert bench.send("autonomy", 2.0) == []


@pytest.mark.parametrize(
    ("command", "advises"),
    [
        ((0.1,), True),
        ((-0.09, 5.0, 0.0), False),
        ((0.0, 0.1, 0.0, 0.0, 0.0, 0.0), True),
        ((0.05, 0.05, 0.0, 1.0, 0.0, 1.0), False),
    ],
)
def test_there_is_no_advice_while_the_robot_stands_still(command, advises):
    bench = planned(advice_min_speed=0.1)
    bench.do("state", HANDOFF)
    bench.send("autonomy", *command), bench.tick()
    bench.shows(
        advice=Advice.TAKE_OVER if advises else Advice.NONE,
        no_advice_reason="" if advises else "the robot stands still",
    )
    assert bench.gate.margin == HANDOFF[0] * advises


def test_a_plan_has_no_veto_at_a_standstill():
    bench = planned(ScriptedPlan(accepts=False), holder=HUMAN, advice_min_speed=0.1)
    bench.do("state", RETAIN), bench.do("hand_back")
    assert bench.verdict.granted

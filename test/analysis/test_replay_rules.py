"""The gate's rules reach a replay: guards, switches, the dead man's button, timeouts and locks."""

import itertools
import json
from dataclasses import replace

import pytest
from analysis.bag_making import (
    EPOCH,
    Entry,
    authority,
    flag,
    forecast,
    in_order,
    intervention,
    joy,
    plan_message,
    state,
    stream,
    text,
    twist,
)
from analysis.drive_bags import write_recording
from analysis.short_run import TAKE_OVER, alert_problem

from flipteam_ros.analysis.replay.bag_replay import replay_bag
from flipteam_ros.analysis.replay.journal import Traces
from flipteam_ros.analysis.replay.options import ReplayOptions
from flipteam_ros.analysis.replay.summary import summarise
from flipteam_ros.game import problem_from_parameters, solve
from flipteam_ros.gate import Delivery
from flipteam_ros.wiring.settings import read_settings

AUTONOMY = stream("/autonomy/cmd_vel", twist(2.0), 0, 10)
HALT = {"locks.halt.topic": "halt", "locks.halt.priority": 255}


@pytest.fixture
def replay(tmp_path):
    numbers = itertools.count()

    def run(parameters, entries, traces=None, arbiter_age=60):
        record = read_settings({"initial_authority": "autonomy", **parameters}).to_json({})
        settings = delivered(0, "/authority/settings", text(record), "arbiter", arbiter_age)
        bag = write_recording(tmp_path / f"bag{next(numbers)}", in_order([settings, *entries]))
        return summarise(replay_bag(bag, ReplayOptions(), traces))

    return run


def delivered(seconds, topic, message, sender, age=0):
    """With an age, it comes from a latched publisher's history."""
    sent = EPOCH + round((seconds - age) * 1e9)
    return Entry(seconds, topic, message, Delivery(sender, sent, latched=age > 0))


def periods(events):
    return [(round(e["time"], 2), round(e["time"] + e["duration"], 2)) for e in events]


def holders(summary):
    return [(switch["time"], switch["to"]) for switch in summary["switches"]]


def test_a_guard_passes_and_changes_nobodys_authority(replay):
    sources = {}
    for name, priority in {"brake": 200, "autonomy": 10}.items():
        sources |= {f"topics.{name}.topic": f"{name}/cmd_vel", f"topics.{name}.priority": priority}
    braking = stream("/brake/cmd_vel", twist(0.0), 3.01, 4.01)
    summary = replay(sources | {"topics.brake.role": "guard"}, AUTONOMY + braking)
    assert (periods(summary["guards"]), summary["switches"]) == ([(3.01, 4.45)], [])
    assert holders(replay(sources | {"topics.brake.role": "human"}, AUTONOMY + braking)) == [
        (3.01, "human")
    ]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("switch", [(3.5, "human")]), ("button", [(3.5, "human"), (4, "autonomy")])],
)
def test_a_repeated_false_hands_back_only_from_a_button(kind, expected, replay):
    entries = [*stream("/takeover", flag(False), 0, 9, rate=1), *AUTONOMY]
    entries.append(Entry(3.5, "/intervention", intervention(TAKE_OVER)))
    assert holders(replay({"takeover_input": kind}, entries)) == expected


@pytest.mark.parametrize(
    ("falses", "expected"),
    [
        (stream("/takeover", flag(False), 1, 9, rate=1), [1, 3.55, 4]),
        (stream("/takeover", flag(False), 1, 9), [1, 3.55]),
        (
            [*stream("/takeover", flag(False), 1, 5), Entry(7, "/takeover", flag(False))],
            [1, 3.55, 7],
        ),
    ],
)
def test_a_recording_of_0_1_0_hands_back_on_the_falses_that_did_then(
    falses, expected, flipteam, tmp_path
):
    record = text(json.dumps({"version": 1, "parameters": {}, "topics": {}}))
    entries = [Entry(0, "/authority/settings", record), *AUTONOMY, *falses]
    entries.append(Entry(3.55, "/intervention", intervention(TAKE_OVER)))
    summary = flipteam("replay", write_recording(tmp_path / "bag", in_order(entries)))
    assert [time for time, _ in holders(summary)] == expected


def test_autonomy_stops_while_the_dead_mans_button_is_up(replay):
    pad = [Entry(i / 10, "/joy", joy(0, int(not 30 <= i < 50))) for i in range(100)]
    summary = replay({"joy.deadman_button": 1}, pad + AUTONOMY)
    assert (periods(summary["stops"]), summary["switches"]) == ([(3, 5)], [])


@pytest.mark.parametrize(("stop_duration", "last"), [(-1.0, 9.9), (1.0, 3.45)])
def test_the_output_goes_silent_after_stop_duration(stop_duration, last, replay):
    traces = Traces()
    entries = AUTONOMY[:20] + stream("/state", state(0.0), 0, 10)
    replay({"stop_duration": stop_duration}, entries, traces)
    assert traces.output.rows()[-1, 0] == pytest.approx(last, abs=0.06)


def test_a_request_that_nobody_answers_turns_urgent_and_stops_the_robot(replay):
    plan = Entry(0, "/plan", plan_message(solve(problem_from_parameters(alert_problem()))))
    entries = [plan, *AUTONOMY, *stream("/state", state(1.0), 2, 10)]
    summary = replay({"takeover_timeout": 3.0}, entries)
    (stop,), (advice,) = summary["stops"], summary["advice"]
    assert stop["time"] == pytest.approx(5, abs=0.06) and "nobody took over" in stop["reason"]
    assert (advice["time"], advice["urgent"]) == (2, True)


def test_advice_and_stops_that_only_the_replay_or_the_recording_has_are_told(replay):
    def said(seconds, **fields):
        return Entry(seconds, "/authority", replace(authority("autonomy"), **fields))

    plan = Entry(0, "/plan", plan_message(solve(problem_from_parameters(alert_problem()))))
    states = [Entry(i / 10, "/state", state(float(20 <= i < 30))) for i in range(100)]
    late = [said(0), said(2.1, advice="take_over"), said(3.1), said(9)]
    assert replay({}, [plan, *AUTONOMY, *states, *late])["recorded"]["mismatches"] == []
    unlike = [said(0), said(5, source=""), said(6), said(9, source="")]
    assert replay({}, [plan, *AUTONOMY, *states, *unlike])["recorded"]["mismatches"] == [
        {"time": 2, "duration": 1.1, "event": "advice", "subject": "take_over", "only": "replayed"},
        {"time": 5, "duration": 1, "event": "stop", "subject": "", "only": "recorded"},
    ]


def test_a_forecast_is_one_event_while_the_robot_waits_and_another_once_it_leaps(replay):
    ahead = [3, 3, 3, 3, 2, 1, 20, 19]
    entries = [Entry(t, "/forecast", forecast([(s, "ice")])) for t, s in enumerate(ahead)]
    summary = replay({}, AUTONOMY + entries)
    assert [(e["time"], e["due"]) for e in summary["forecasts"]] == [(0, 6), (6, 26)]


def test_an_old_latched_false_releases_no_lock_and_its_engagers_false_does(replay):
    words = [
        delivered(1, "/halt", flag(True), "button"),
        delivered(3, "/halt", flag(False), "panel", age=30),
        delivered(6, "/halt", flag(False), "button"),
    ]
    assert periods(replay(HALT, words + AUTONOMY)["stops"]) == [(1, 6)]


@pytest.mark.parametrize(
    ("switches", "age", "expected"),
    [(0, 30, [(1, "human")]), (2, 30, []), (2, 0.5, [(1, "human")])],
)
def test_a_latched_takeover_holds_unless_it_was_handed_back_before_the_recording(
    switches, age, expected, replay
):
    first = Entry(0, "/authority", authority("autonomy", switches=switches))
    latched = delivered(1, "/takeover", flag(True), "a", age)
    assert holders(replay({}, [first, latched, *AUTONOMY])) == expected


def test_a_latched_intervention_is_an_old_one(replay):
    latched = delivered(1, "/intervention", intervention(TAKE_OVER), "a", age=30)
    assert holders(replay({}, [latched, *AUTONOMY])) == []


@pytest.mark.parametrize(("arbiter_age", "stops"), [(0.05, [(0, 1.1)]), (60, [])])
def test_only_an_arbiter_that_has_just_started_waits_for_its_locks(arbiter_age, stops, replay):
    assert periods(replay(HALT, AUTONOMY, arbiter_age=arbiter_age)["stops"]) == stops

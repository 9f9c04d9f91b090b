"""Advice, costs, and the comparisons with the recording and with other parameters."""

import csv

import numpy as np
import pytest
from analysis.bag_forms import write_listing, write_mcap
from analysis.bag_making import (
    Entry,
    authority,
    flag,
    in_order,
    intervention,
    plan_message,
    state,
    stream,
    text,
    twist,
    write_ros2,
)
from analysis.drive_bags import entries_of, simulate, write_recording
from analysis.short_run import HAND_BACK, RUN, SWITCHES, TAKE_OVER, alert_problem, switches

from flipteam_ros.analysis.replay.bag_replay import replay_bag
from flipteam_ros.analysis.replay.journal import Series, Traces
from flipteam_ros.analysis.replay.options import ReplayOptions
from flipteam_ros.analysis.replay.summary import summarise
from flipteam_ros.cli.main import main
from flipteam_ros.game import Holder, problem_from_parameters, solve
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.drive import drive_alone
from flipteam_ros.sim.trace import cost_of


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    world, plans, live = simulate(120, seed=3, spontaneous_overrides=3)
    bag = write_recording(tmp_path_factory.mktemp("drive") / "bag", entries_of(world, plans, live))
    return world, live, bag


def test_a_simulated_drive_replays_to_its_switches_attempts_and_cost(drive, flipteam):
    world, live, bag = drive
    summary = flipteam("replay", bag)
    assert len(live.switches) > 10 and live.overrides.estimate().attempts > 3
    assert switches(summary) == [
        (pytest.approx(time, abs=0.005), to.value, reason) for time, to, reason in live.switches
    ]
    assert summary["recorded"]["same_switches"] and summary["estimate"] is None
    assert summary["overrides"]["attempts"] == live.overrides.estimate().attempts
    assert summary["response_time"]["median"] == pytest.approx(
        world.problem.reaction_time, abs=0.01
    )
    assert summary["cost"]["total"] == pytest.approx(cost_of(world, live.steps), rel=0.02)


def test_forecasts_and_detection_give_the_advice_and_beliefs_of_the_drive(flipteam, tmp_path):
    world, plans, live = simulate(45, "demo")
    bag = write_recording(tmp_path / "bag", entries_of(world, plans, live))
    traces = Traces()
    summary = summarise(replay_bag(bag, ReplayOptions(), traces))
    assert len(live.switches) > 3 and summary["recorded"]["same_switches"]
    assert {"told", "inferred"} <= {stretch["origin"] for stretch in summary["conditions"]}
    assert summary["forecasts"][0]["due"] == pytest.approx(5)
    believed = np.array([estimate.beliefs["faded_lanes"] for estimate in live.estimates])
    times, replayed = traces.beliefs["faded_lanes"].rows().T
    at_steps = replayed[np.searchsorted(times, np.arange(450) * world.dt + 0.05) - 1]
    assert np.mean(np.abs(at_steps - believed[:450]) < 0.05) > 0.95

    untold = (entry for entry in entries_of(world, plans, live) if entry.topic != "/condition")
    bag = write_recording(tmp_path / "untold", untold)
    blind = flipteam("replay", bag, "--set", "detect_conditions=false")
    assert {stretch["origin"] for stretch in blind["conditions"]} == {"forecast"}


def test_reading_states_ahead_changes_no_advice_however_the_bag_is_split(flipteam, tmp_path):
    world, plans, live = simulate(40, seed=3)
    entries = list(entries_of(world, plans, live))
    (tmp_path / "split").mkdir()
    for part in range(2):
        write_mcap(
            tmp_path / "split" / f"run_{part}.mcap",
            [e for e in entries if int(e.seconds) % 2 == part],
        )
    write_listing(tmp_path / "split", "run_0.mcap", "run_1.mcap")
    whole = write_recording(tmp_path / "whole", entries)
    one_by_one = summarise(replay_bag(whole, ReplayOptions(), Traces(states_only=True)))["advice"]
    assert len(one_by_one) > 2 and flipteam("replay", whole)["advice"] == one_by_one
    assert flipteam("replay", tmp_path / "split")["advice"] == one_by_one


def test_the_parameters_it_was_made_with_change_nothing(drive, flipteam):
    same = ("--params", resource_path("config/lane_keeping.yaml"), "--set", "handback=agreed")
    summary, plain = flipteam("replay", drive[2], *same), flipteam("replay", drive[2])
    assert (summary["what_if"], summary["estimate"]) == (None, None)
    assert (summary["advice"], summary["cost"]) == (plain["advice"], plain["cost"])


def test_another_problem_changes_the_advice(drive, flipteam):
    problem = resource_path("config/lane_keeping.yaml")
    summary = flipteam("replay", drive[2], "--params", problem, "--set", "human.workload=5")
    assert summary["what_if"]["changed"] == {"plan": "another"}
    asked = [
        sum(episode["advice"] == "take_over" for episode in course["advice"])
        for course in (summary, summary["what_if"]["baseline"])
    ]
    assert asked[0] < asked[1]


def test_a_saving_is_the_models_estimate_and_is_exact_where_the_model_is(flipteam, tmp_path):
    world, plans, live = simulate(30, "vehicle", initial_authority="human")
    bag = write_recording(tmp_path / "bag", entries_of(world, plans, live))
    summary = flipteam("replay", bag, "--set", "topics.autonomy.topic=unplugged")
    what_if, estimate = summary["what_if"], summary["estimate"]
    assert summary["switches"] == [] and len(what_if["baseline"]["switches"]) == len(live.switches)
    assert summary["refused_hand_backs"][0]["reason"].startswith("autonomy is not ready")
    assert sum(span["duration"] for span in what_if["differences"]) == pytest.approx(
        what_if["baseline"]["time_in_authority"]["autonomy"]
    )
    always_human = cost_of(world, drive_alone(world, Holder.HUMAN, len(live.steps)))
    assert estimate["cost"] == pytest.approx(always_human, rel=1e-3)
    assert estimate["saving"] == pytest.approx(summary["cost"]["total"] - estimate["cost"])
    assert "model's estimate" in estimate["is"]


def test_a_baseline_file_stands_in_for_recorded_settings(flipteam, tmp_path):
    (tmp_path / "robot.yaml").write_text("handback: when_ready")
    options = ("--baseline", tmp_path / "robot.yaml", "--set", "takeover_on_command=false")
    summary = flipteam("replay", write_ros2(tmp_path / "bag", RUN), *options)
    assert switches(summary["what_if"]["baseline"]) == SWITCHES
    assert summary["what_if"]["differences"] == [
        {"time": 4.04, "duration": 2.99, "replayed": "autonomy"}
    ]


@pytest.mark.parametrize(
    ("topic", "message", "options"),
    [
        ("/authority", authority, []),
        ("/authority/mode", text, []),
        ("/engaged", lambda mode: flag(mode == "autonomy"), ["--autonomy-flag", "/engaged"]),
    ],
)
def test_recorded_authority_that_differs_is_shown(topic, message, options, flipteam, tmp_path):
    modes = [(0, "human"), (2.04, "autonomy"), (6, "human"), (7.04, "autonomy"), (9.04, "human")]
    entries = in_order(RUN + [Entry(time, topic, message(mode)) for time, mode in modes])
    recorded = flipteam("replay", write_ros2(tmp_path / "bag", entries), *options)["recorded"]
    assert recorded["differences"] == [{"time": 4.04, "duration": 1.96, "replayed": "human"}]
    assert recorded["same_switches"] == (topic != "/authority"), "only Authority gives reasons"


def test_advice_is_followed_ignored_or_still_open_and_each_is_priced(flipteam, tmp_path):
    errors = [0, 1, 0, 0, 1, 0, 0, 1]
    entries = [
        Entry(0, "/plan", plan_message(solve(problem_from_parameters(alert_problem())))),
        Entry(0, "/authority/mode", text("autonomy")),
        *stream("/autonomy/cmd_vel", twist(1.0), 0, 8),
        *(e for at, x in enumerate(errors) for e in stream("/state", state(x), at, at + 1)),
        Entry(4.63, "/intervention", intervention(TAKE_OVER, attempt=2)),
        Entry(4.64, "/authority/mode", text("human")),
        Entry(6, "/intervention", intervention(HAND_BACK)),
    ]
    summary = flipteam("replay", write_ros2(tmp_path / "bag", in_order(entries)))
    assert [(e["time"], e["outcome"]) for e in summary["advice"]] == [
        (1, "ignored"),
        (4, "followed"),
    ]
    assert summary["response_time"]["max"] == pytest.approx(0.63)
    assert summary["lead"]["takeovers"] == [{"time": 4.64, "lead": 3.64}], "it was back in 2 s"
    assert summary["overrides"]["granted"] == 0
    assert summary["refused_hand_backs"][0]["time"] == 6
    assert summary["cost"] == pytest.approx(
        {"total": 32.33, "states": 30.33, "takeovers": 2, "seconds": 8}
    )


def test_the_text_and_the_table_tell_each_event_and_keep_text_as_text(tmp_path, capsys):
    (tmp_path / "odd.yaml").write_text(
        'topics: {"=1+1\\e": {topic: human/cmd_vel, priority: 9},'
        " a: {topic: autonomy/cmd_vel, priority: 1}}"
    )
    bag, table = write_ros2(tmp_path / "bag", RUN), tmp_path / "events.csv"
    assert (
        main(["replay", str(bag), "--csv", str(table), "--params", str(tmp_path / "odd.yaml")]) == 0
    )
    printed = capsys.readouterr().out
    assert "4.04 s  to human     the human overrode unasked, by a command from =1+1?\n" in printed
    assert "human 5.9 s (60%), autonomy 4.0 s (40%)" in printed
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert " ".join(row["event"] for row in rows) == "switch switch stop switch stop switch stop"
    assert rows[2]["detail"].startswith("'=1+1")
    assert (rows[5]["time"], rows[5]["subject"], rows[5]["attempt"]) == ("9.030000", "human", "3")


def test_an_output_never_replaces_part_of_a_bag(flipteam, tmp_path):
    bag = write_ros2(tmp_path / "bag", RUN)
    assert "part of a bag" in flipteam("replay", bag, "--csv", bag / "bag.mcap", status=2)
    assert switches(flipteam("replay", bag)) == SWITCHES


def test_progress_rises_to_the_end(drive):
    shares = []
    replay_bag(drive[2], ReplayOptions(), progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_long_series_keeps_its_size_and_its_spikes():
    series = Series(limit=1000)
    for step in range(20_000):
        series.add(step / 100, [{777: 9.0, 15_000: -9.0}.get(step, np.sin(step))])
    times, values = series.rows().T
    assert series.rows().size <= 1000 and (np.diff(times) > 0).all()
    assert (times[0], times[-1], values.min(), values.max()) == (0, 199.99, -9, 9)
    assert times[values.argmax()] == pytest.approx(7.77, abs=2 * series.resolution)

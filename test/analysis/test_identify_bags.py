import numpy as np
import pytest
from analysis.bag_making import TYPES, Entry, flag, twist, write_ros2
from analysis.drive_bags import entries_of, simulate, write_recording
from analysis.fit_quality import cost_ratio, largest_error
from analysis.made_up_logs import delayed_drive, write_log
from analysis.short_run import RUN

from flipteam_ros.cli.main import main
from flipteam_ros.game import load_problem


def test_ten_minutes_recover_the_vehicle_its_plan_and_p(flipteam, tmp_path):
    world, plans, live = simulate(600, "vehicle", seed=1, spontaneous_overrides=3)
    bag = write_recording(tmp_path / "bag", entries_of(world, plans, live))
    fit = flipteam("identify", bag, "--out", tmp_path / "fitted.yaml")
    assert (fit["dt"], fit["state_names"]) == (0.1, ["lateral_error", "heading_error"])
    assert largest_error(fit, world.problem) < 0.02 and fit["warnings"] == []
    assert cost_ratio(world, plans, tmp_path / "fitted.yaml") == pytest.approx(1, abs=0.05)
    p = fit["override_probability"]
    assert p["attempts"] == live.overrides.estimate().attempts
    assert p["lower"] < 0.6 < p["upper"] < p["lower"] + 0.5


def test_each_condition_gets_a_loop_of_its_own(flipteam, tmp_path, capsys):
    world, plans, live = simulate(600, seed=1)
    bag = write_recording(tmp_path / "bag", entries_of(world, plans, live))
    assert main(["identify", str(bag), "--out", str(tmp_path / "fitted.yaml")]) == 0
    assert "autonomy in faded_lanes, from" in capsys.readouterr().out
    fitted = load_problem(tmp_path / "fitted.yaml")
    clear, faded = (
        p.autonomy.closed_loop[0, 1, 1] for p in (fitted, fitted.conditions["faded_lanes"])
    )
    assert fitted.reaction_time == pytest.approx(world.problem.reaction_time, abs=0.11)
    assert (clear, faded) == pytest.approx((0.68, 0.968), abs=0.05)


def test_another_robots_fields_and_mode_flag_serve_and_several_bags_add_up(flipteam, tmp_path):
    world, plans, live = simulate(300, "vehicle", seed=1)
    entries = []
    for entry in entries_of(world, plans, live):
        if entry.topic == "/state":
            entries.append(entry._replace(topic="/error", message=twist(*entry.message.data)))
        elif entry.topic == "/authority":
            entries.append(
                entry._replace(topic="/on", message=flag(entry.message.mode == "autonomy"))
            )
    half = len(entries) // 2
    bags = [
        write_ros2(tmp_path / f"{i}", part)
        for i, part in enumerate((entries[:half], entries[half:]))
    ]
    options = ("--state-topic", "/error", "--state", "linear.x,angular.z", "--autonomy-flag", "/on")
    fit = flipteam("identify", *bags, *options, "--out", tmp_path / "fitted.yaml")
    assert fit["state_names"] == ["linear.x", "angular.z"]
    assert fit["human"]["steps"] + fit["autonomy"]["steps"] + fit["left_out"]["changes"] > 2900
    assert largest_error(fit, world.problem) < 0.03


def test_steps_during_stops_are_left_out(flipteam, tmp_path):
    world, plans, live = simulate(300, "vehicle", seed=1)
    silent = ("/human/cmd_vel", "/autonomy/cmd_vel")
    entries = [
        entry
        for entry in entries_of(world, plans, live)
        if entry.topic != "/authority" and not (entry.seconds > 280 and entry.topic in silent)
    ]
    fit = flipteam(
        "identify", write_recording(tmp_path / "bag", entries), "--out", tmp_path / "out"
    )
    assert fit["left_out"]["stops"] == pytest.approx(195, abs=6)


def test_a_bag_that_cannot_determine_the_model_is_refused(flipteam, tmp_path):
    out = ("--out", tmp_path / "fitted.yaml")
    assert "cannot determine" in flipteam(
        "identify", write_ros2(tmp_path / "a", RUN), *out, status=2
    )
    stateless = write_ros2(tmp_path / "b", [entry for entry in RUN if entry.topic != "/state"])
    assert "has no states: give --state-topic" in flipteam("identify", stateless, *out, status=2)
    assert not (tmp_path / "fitted.yaml").exists()


def test_a_topic_with_one_field_serves_alone_and_with_its_rate(flipteam, tmp_path):
    log = delayed_drive(120, rate=20)
    entries = [
        entry
        for time, offset, auto in zip(*(column.tolist() for column in log.values()), strict=True)
        for entry in (
            Entry(time, "/on", flag(auto)),
            Entry(time, "/error", TYPES.types["std_msgs/msg/Float64"](offset)),
        )
    ]
    out = ("--out", tmp_path / "fitted.yaml")
    bag = (
        write_ros2(tmp_path / "bag", entries),
        "--state-topic",
        "/error",
        "--autonomy-flag",
        "/on",
    )
    assert "add rate(data) to --state" in " ".join(flipteam("identify", *bag, *out)["notes"])
    fit = flipteam("identify", *bag, "--state", "e=data,rate(data)", *out)
    assert '# state_fields: ["e=data", "rate(data)"]' in (tmp_path / "fitted.yaml").read_text()
    table = (write_log(tmp_path / "log.csv", log), "--time", "t", "--autonomy-flag", "auto")
    same = flipteam("identify", *table, "--state", "e,rate(e)", *out)
    assert np.allclose(fit["human"]["closed_loop"], same["human"]["closed_loop"], atol=1e-3)


def test_a_term_of_a_whole_array_is_fitted_for_each_entry(flipteam, tmp_path):
    world, plans, live = simulate(120, "vehicle", seed=1)
    bag = write_recording(tmp_path / "bag", entries_of(world, plans, live))
    plain = flipteam("identify", bag, "--out", tmp_path / "out")
    fit = flipteam("identify", bag, "--state", "cm=100*data", "--out", tmp_path / "out")
    assert fit["state_names"] == ["cm[0]", "cm[1]"]
    assert np.allclose(fit["process_noise"], 1e4 * np.array(plain["process_noise"]))

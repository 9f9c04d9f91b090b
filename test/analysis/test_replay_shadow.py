"""The advice alone, for CSV logs and for bags with no commands; and no person who is not there."""

import csv
import subprocess
import sys

import pytest
import yaml
from analysis.bag_making import (
    Entry,
    flag,
    in_order,
    make,
    state,
    stream,
    text,
    twist,
    write_ros2,
)
from analysis.short_run import alert_problem, switches

from flipteam_ros.cli.main import main

COLUMNS = ("--time", "t", "--state", "e", "--autonomy-flag", "mode")
# An error stands from 5 to 6 s, 10 to 13 s, and 24 to 25 s. The person drives for 12 to 15 s, 20
# to 22 s, and from 26 s on. Advice stands for at least advice_hold, and ends at the next state.
ERRORS, HUMAN = [(5, 6), (10, 13), (24, 25)], [(12, 15), (20, 22), (26, 30)]
TAKEOVERS = [{"time": 12, "lead": 2}, {"time": 20, "lead": None}, {"time": 26, "lead": 2}]


def within(time, spans):
    return any(start <= time < end for start, end in spans)


def rows(rate=10):
    times = [index / rate for index in range(30 * rate)]
    return [(t, float(within(t, ERRORS)), not within(t, HUMAN)) for t in times]


def write_log(file, table=None, header=("t", "e", "mode")):
    file.parent.mkdir(exist_ok=True)
    with file.open("w", newline="") as output:
        csv.writer(output).writerows([header, *(table or rows())])
    return file


@pytest.fixture
def problem(tmp_path):
    file = tmp_path / "problem.yaml"
    file.write_text(yaml.safe_dump(alert_problem()))
    return "--params", file


@pytest.mark.parametrize("rate", [1, 10, 60])
def test_a_log_gives_each_takeovers_lead_and_the_advice_with_none(
    rate, flipteam, problem, tmp_path
):
    summary = flipteam("replay", write_log(tmp_path / "log.csv", rows(rate)), *COLUMNS, *problem)
    lead = summary["lead"]
    assert lead["takeovers"] == [pytest.approx(takeover, abs=0.05) for takeover in TAKEOVERS]
    assert [advice["time"] for advice in lead["advice_alone"]] == pytest.approx([5], abs=0.05)
    assert (lead["advised"], lead["seconds_of_autonomy"]) == (2, pytest.approx(21))
    assert summary["time_in_authority"]["autonomy"] == pytest.approx(21)
    assert (summary["advice_only"], summary["stops"], summary["response_time"]) == (True, [], None)
    assert summary["advice_outcomes"]["ignored"] == summary["advice_outcomes"]["followed"] == 0
    assert summary["cost"]["total"] > 0


def test_the_text_tells_the_lead(problem, tmp_path, capsys):
    assert main(["replay", *map(str, (write_log(tmp_path / "log.csv"), *COLUMNS, *problem))]) == 0
    printed = capsys.readouterr().out
    assert "advice came before 2 of 3 takeovers, by 2.00 s" in printed
    assert "advice came with no takeover once (28.6 in ten minutes of autonomy)" in printed
    assert "20.00 s  to human     with no advice" in printed


def test_a_log_tells_where_takeover_timeout_would_have_stopped(flipteam, problem, tmp_path):
    options = (*COLUMNS, *problem, "--set", "takeover_timeout=1.5")
    summary = flipteam("replay", write_log(tmp_path / "log.csv"), *options)
    assert "stopped the robot for 1 of 3 requests, first at 11.50 s" in summary["notes"][-1]


def test_advice_from_the_row_of_the_takeover_is_not_ahead_of_it(flipteam, problem, tmp_path):
    table = [(t, float(t >= 12), t < 12) for t, _, _ in rows()]
    lead = flipteam("replay", write_log(tmp_path / "log.csv", table), *COLUMNS, *problem)["lead"]
    assert lead["takeovers"] == [{"time": 12, "lead": None}]


def test_advice_ends_in_a_gap_and_is_not_alone_where_the_log_ends(flipteam, problem, tmp_path):
    table = [(t, 1.0, True) for t, _, _ in rows() if not 3 < t < 20]
    summary = flipteam("replay", write_log(tmp_path / "log.csv", table), *COLUMNS, *problem)
    assert summary["lead"]["advice_alone"] == [pytest.approx({"time": 0, "duration": 3.5})]
    assert summary["no_advice"]["the state is missing or stale"] == pytest.approx(16.5)


def test_a_folder_of_logs_adds_up_and_names_a_stray_file(flipteam, problem, tmp_path):
    words = [(t, -e, "ACC" if auto else "Human") for t, e, auto in rows()]
    write_log(tmp_path / "logs" / "a.csv", words)
    write_log(tmp_path / "logs" / "later" / "b.csv", words[:140] + words[:250])
    write_log(tmp_path / "logs" / "prices.csv", [("tea", 1)], ("item", "price"))
    options = (tmp_path / "logs", *COLUMNS, *problem, "--autonomy-value", "ACC")
    fleet = flipteam("replay", *options, "--report", tmp_path / "report.html")
    assert [bag["bag"].rsplit("/", 1)[1] for bag in fleet["bags"]] == [
        "a.csv",
        "b.csv, run 1",
        "b.csv, run 2",
    ]
    assert (len(fleet["lead"]["takeovers"]), fleet["lead"]["advised"]) == (6, 4)
    assert any("prices.csv" in note for note in fleet["notes"])
    assert flipteam("replay", *options, "--jobs", "2") == fleet


def test_a_state_may_be_a_term_and_a_column_may_tell_the_condition(flipteam, problem, tmp_path):
    table = [(t, 7 + e, 3.5, auto, "fog" if t >= 23 else "default") for t, e, auto in rows()]
    log = write_log(tmp_path / "log.csv", table, ("t", "gap", "speed", "mode", "weather"))
    options = ("--state", "e=gap - 2*speed", "--condition", "weather")
    summary = flipteam("replay", log, *COLUMNS, *problem, *options)
    assert [takeover["lead"] for takeover in summary["lead"]["takeovers"]] == [2, None, None]
    assert summary["conditions"] == [
        {"time": 23, "duration": 6.9, "condition": "fog", "origin": "told"}
    ]
    assert any("unknown condition 'fog'" in reason for reason in summary["no_advice"])


def test_what_a_log_lacks_is_named(flipteam, problem, tmp_path):
    log = write_log(tmp_path / "log.csv")
    assert "--time COL" in flipteam("replay", log, status=2)
    assert "--params" in flipteam("replay", log, *COLUMNS)["notes"][-1]
    told = flipteam("replay", log, *COLUMNS, *problem, "--state", "e,rate(e)", status=2)
    assert "give the problem's states" in told
    no_flag = write_log(tmp_path / "no_flag.csv", [(t, e, "") for t, e, _ in rows()])
    assert "--autonomy-flag" in flipteam("replay", no_flag, *COLUMNS, *problem, status=2)
    assert "is an input" in flipteam("replay", tmp_path, *COLUMNS, "--csv", log, status=2)


def test_a_log_needs_no_library_for_bags(problem, tmp_path):
    script = (
        "import sys; from flipteam_ros.cli.main import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'rosbags', 'mcap', 'zstandard', 'lz4'} & set(sys.modules)"
    )
    arguments = ("replay", write_log(tmp_path / "log.csv"), *COLUMNS, *problem)
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, capture_output=True)


STATES = [Entry(t, "/state", state(e)) for t, e, _ in rows()]
AUTONOMY = stream("/autonomy/cmd_vel", twist(1.0), 0, 30)


@pytest.mark.parametrize("commands", [[], AUTONOMY, stream("/human/cmd_vel", twist(0.0), 0, 30)])
@pytest.mark.parametrize(
    ("message", "options"),
    [
        (flag, []),
        (lambda auto: text("AUTO" if auto else "MANUAL"), ["--autonomy-value", "auto"]),
        (lambda auto: make("std_msgs/Int8", data=2 if auto else 1), ["--autonomy-value", "2"]),
    ],
)
def test_a_bag_with_a_flag_gives_the_lead_of_the_log_whatever_its_commands(
    commands, message, options, flipteam, problem, tmp_path
):
    flags = [Entry(t, "/engaged", message(auto)) for t, _, auto in rows()]
    bag = write_ros2(tmp_path / "bag", in_order(flags + STATES + commands))
    summary = flipteam("replay", bag, "--autonomy-flag", "engaged", *options, *problem)
    assert summary["lead"]["takeovers"] == [pytest.approx(takeover) for takeover in TAKEOVERS]
    assert summary["advice_only"] == (not commands)


@pytest.mark.parametrize("commands", [[], AUTONOMY])
@pytest.mark.parametrize(
    "keys",
    [
        ["handback=agreed"],
        ["handback=on_silence"],
        ["handback=on_silence", "initial_authority=human"],
    ],
)
def test_with_no_person_nobody_drives_or_ignores_advice(
    commands, keys, flipteam, problem, tmp_path
):
    bag = write_ros2(tmp_path / "bag", in_order(STATES + commands))
    options = ("--state-topic", "state", *(f"--set={key}" for key in keys))
    summary = flipteam("replay", bag, *options, *problem)
    assert summary["advice_outcomes"] == {"followed": 0, "ignored": 0, "open": 0, "withdrawn": 3}
    assert (summary["switches"], summary["stops"]) == ([], [])
    assert summary["time_in_authority"]["human"] == 0


@pytest.mark.parametrize(
    ("human", "autonomy", "first", "later"),
    [
        ((2, 3), 0, "autonomy", [(2, "human"), (3.5, "autonomy")]),
        ((5, 6), 4, "autonomy", [(5, "human"), (6.5, "autonomy")]),
        ((0, 1), 0.5, "human", [(1.5, "autonomy")]),
        ((0.03, 1.03), 0, "human", [(1.5, "autonomy")]),
    ],
)
def test_a_twist_mux_bag_begins_with_whoever_was_driving(
    human, autonomy, first, later, flipteam, tmp_path
):
    commands = stream("/human/cmd_vel", twist(1.0), *human)
    commands += stream("/autonomy/cmd_vel", twist(2.0), autonomy, 9)
    bag = write_ros2(tmp_path / "bag", in_order(STATES + commands))
    summary = flipteam("replay", bag, "--set", "handback=on_silence")
    assert summary["first_holder"] == first
    assert [(time, to) for time, to, _ in switches(summary)] == later


@pytest.mark.parametrize("kind", ["Float64", "Float32", "Int32"])
def test_a_state_with_one_field_needs_no_name_for_it(kind, flipteam, problem, tmp_path):
    errors = [Entry(t, "/error", make(f"std_msgs/{kind}", data=int(e))) for t, e, _ in rows()]
    bag = write_ros2(tmp_path / "bag", errors)
    summary = flipteam("replay", bag, "--state-topic", "error", *problem)
    assert [advice["time"] for advice in summary["advice"]] == [5, 10, 24]

import json
import math

import pytest
from sim_worlds import DEMO_FILE, DRIVE_FILE, VEHICLE_FILE

from flipteam_ros.cli.main import main

POLICIES = ["optimal", "paper", "always_human", "always_autonomy", "fixed_interval", "threshold"]


@pytest.fixture
def simulate(capsys):
    def simulate(*arguments):
        status = main(["simulate", *map(str, arguments)])
        return status, *capsys.readouterr()

    return simulate


@pytest.fixture
def scenario(tmp_path):
    def scenario(text):
        (tmp_path / "scenario.yaml").write_text(text)
        return f"--scenario={tmp_path / 'scenario.yaml'}"

    return scenario


def test_with_no_scenario_it_plays_the_game_itself(simulate):
    status, out, _ = simulate(VEHICLE_FILE, "--start=-2 0.4", "--runs=50", "--json")
    result = json.loads(out)
    assert (status, list(result["policies"])) == (0, POLICIES)
    optimal = result["policies"]["optimal"]
    # By brute force over every sequence of authorities.
    assert [optimal["cost"], *optimal["interval"]] == pytest.approx([44.9083514373] * 3)
    assert result["planned"] == pytest.approx(optimal["cost"])
    assert optimal["switches"] > 0 == result["policies"]["always_human"]["switches"]


def test_the_fixed_authorities_cost_what_the_papers_table_says(simulate):
    def worst_case(costs):
        first, second, both = costs
        mixed = (both - first - second) / 2
        return (first + second) / 2 + math.hypot((first - second) / 2, mixed)

    results = [
        json.loads(simulate(VEHICLE_FILE, "--start", start, "--runs=2", "--json")[1])["policies"]
        for start in ("1 0", "0 1", "1 1")
    ]
    for name, published in (
        ("always_autonomy", 270.19),
        ("always_human", 222.54),
        ("paper", 219.79),
    ):
        assert worst_case([r[name]["cost"] for r in results]) == pytest.approx(published, abs=0.01)


def test_a_seed_fixes_the_result(simulate, scenario):
    short = scenario("duration: 2\ngust.size: [0.5, 0.03]")
    first, again, other = (
        json.loads(simulate(VEHICLE_FILE, short, "--runs=5", "--json", "--seed", n)[1])["policies"]
        for n in (1, 1, 2)
    )
    assert first == again != other


def test_the_table_names_every_policy_and_an_unused_scenario(simulate):
    _, out, err = simulate(DRIVE_FILE, "--runs=5")
    assert all(f"\n{name} " in out for name in POLICIES)
    assert "expects to pay" in out
    assert f"add --scenario {DRIVE_FILE}" in err


def test_the_mode_replaces_what_each_stretch_says(simulate, scenario):
    drive = scenario(
        "duration: 8\nstart: [0.3, 0]\ninitial_authority: autonomy\n"
        "stretches.faded_lanes: {start: 0.5, end: 8, mode: hidden}"
    )
    as_written, told, forecast, hidden = (
        json.loads(simulate(DRIVE_FILE, drive, "--runs=4", "--json", *mode)[1])
        for mode in ([], ["--mode=told"], ["--mode=forecast"], ["--mode=hidden"])
    )
    switches = [r["policies"]["optimal"]["switches"] for r in (as_written, told, forecast, hidden)]
    assert switches[0] == 0 < min(switches[1:])
    assert list(hidden["tuned_threshold"]) == ["default"] != list(told["tuned_threshold"])
    assert forecast["tuned_preview"].keys() == {"human", "autonomy"}
    assert told["tuned_preview"] == {}


def test_an_endless_problem_alone_drives_random_routes_by_its_means(simulate, tmp_path):
    problem = tmp_path / "problem.yaml"
    problem.write_text(DEMO_FILE.read_text().split("/**/flipteam_arbiter")[0])
    result = json.loads(simulate(problem, "--runs=30", "--json")[1])
    assert "paper" not in result["policies"]
    assert result["policies"]["optimal"]["human_share"] == pytest.approx(1 / 3, abs=0.12)


@pytest.mark.parametrize(
    ("text", "mode", "warning"),
    [
        ("mode: hidden\nstretches.faded_lanes: {start: 0, end: 1}", [], "set detect_conditions"),
        ("stretches.faded_lanes: {start: 0, end: 1}", ["--mode=hidden"], ""),
        ("gust: {random: true, size: [0, 0], interval: 0}", ["--mode=told"], "No condition comes"),
    ],
)
def test_it_warns_of_a_drive_that_cannot_show_its_mode(simulate, scenario, text, mode, warning):
    status, _, err = simulate(DRIVE_FILE, scenario(f"duration: 1\n{text}"), "--runs=2", *mode)
    said = [line for line in err.splitlines() if "% after" not in line]
    assert status == 0
    assert [warning in line for line in said] == [True] * bool(warning)


def test_a_true_mean_belongs_to_the_random_stretches(simulate, scenario):
    status, _, err = simulate(
        DRIVE_FILE, scenario("actual.conditions.faded_lanes.mean_interval: 3")
    )
    assert status == 2
    assert "set random_stretches.faded_lanes.mean_interval" in err


def test_a_policy_that_diverges_is_said_to(simulate, scenario):
    unstable = scenario('duration: 10\nstart: [1, 0]\nactual.autonomy.gain: "500 500"')
    assert "diverged" in simulate(VEHICLE_FILE, unstable, "--runs=2")[1]
    policies = json.loads(simulate(VEHICLE_FILE, unstable, "--runs=2", "--json")[1])["policies"]
    assert policies["always_autonomy"]["cost"] is None
    assert policies["always_human"]["cost"] > 0


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("--start=1", "one number for each of lateral_error, heading_error"),
        ("--start=one two", "start"),
        ("--runs=0", "runs is 0"),
        ("--seed=-1", "seed is -1"),
        ("--mode=hidden", "add --scenario"),
        ("--scenario=nowhere.yaml", "nowhere.yaml"),
    ],
)
def test_bad_input_gets_one_line(simulate, argument, message):
    status, out, err = simulate(VEHICLE_FILE, argument)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err

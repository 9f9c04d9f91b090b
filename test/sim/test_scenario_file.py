from dataclasses import replace

import pytest
import yaml
from sim_worlds import DRIVE_FILE, VEHICLE_FILE, problem_keys

from flipteam_ros.errors import FlipTeamError
from flipteam_ros.game import Holder
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.scenario_file import load_drive, load_world

# Scenario files of the first release, which every later one must read the same way.
FLAT = """\
# Böen
duration: 20.0
seed: 4
gust:
  interval: 2.0
  size: [0.1, 0.001]
stretches:
  tunnel: {start: 5.0, end: 8.0, condition: faded_lanes}
actual:
  reaction_time: 2.0
"""


def under(header, text=FLAT):
    return f"{header}:\n  ros__parameters:\n" + "".join(f"    {x}\n" for x in text.splitlines())


@pytest.fixture
def load(tmp_path):
    def load(contents):
        path = tmp_path / "scenario.yaml"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return load_world(DRIVE_FILE, path)

    return load


def test_a_scenario_means_what_it_says(load):
    world = load(FLAT)
    assert (world.steps, world.scenario.seed, world.scenario.gust_size) == (200, 4, (0.1, 0.001))
    assert [world.condition(step) for step in (49, 50, 79, 80, 250)] == [
        "default",
        "faded_lanes",
        "faded_lanes",
        "default",
        "faded_lanes",
    ]
    assert (world.problem.reaction_steps, world.truth(50).reaction_steps) == (10, 20)


@pytest.mark.parametrize(
    "contents",
    [
        FLAT.encode("utf-8-sig"),
        FLAT.encode("utf-16"),
        FLAT.encode("cp1252"),
        FLAT.replace("\n", "\r\n"),
        FLAT.replace("0.001", "1e-3").replace(".0\n", "\n"),
        FLAT.replace("actual:\n  ", "actual."),
        FLAT.replace("[0.1, 0.001]", '"0.1 0.001"'),
        under("/**"),
        under("flipteam_vehicle"),
        under("/car/flipteam_driver"),
        under("flipteam_vehicle") + under("twist_mux", "topics.pad.topic: pad"),
        under("flipteam_vehicle", FLAT.replace("seed: 4", ""))
        + under("flipteam_driver", "seed: 4"),
        under("/**", "use_sim_time: true") + under("flipteam_vehicle"),
    ],
    ids=range(13),
)
def test_files_as_people_save_them(load, contents):
    saved, clean = (replace(load(text).scenario, parameters={}) for text in (contents, FLAT))
    assert saved == clean


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("duraton: 5", "did you mean duration"),
        ("duration: 5\nduration: 6", "duplicate"),
        ("gust:\n\tinterval: 5", "tab"),
        ("duration: true", "duration is True"),
        ("duration: .nan", "duration is nan"),
        ("duration: 0", "set it from 0.1 to 10000 s"),
        ("duration: 1e8", "set it from 0.1 to 10000 s"),
        ("seed: -1", "seed is -1"),
        ("model: bike", "one of linear, bicycle"),
        ("start: [1, 2, 3]", "one number for each of lateral_error, heading_error"),
        ("start: '1,5 2,5'", "start"),
        ("gust.size: 0.5", "gust.size needs one number for each"),
        ("gust: {size: [1, 1], interval: 0}", "under one step"),
        ("gust.interval: 3", "gust.interval has no effect: set gust.size"),
        ("bicycle.wheelbase: 3", "bicycle.wheelbase has no effect: set model"),
        ("gust.random: true", "gust.random has no effect: set gust.size"),
        ("mode: bicycle", "one of told, forecast, hidden"),
        ("stretches.faded_lanes: {start: 1, end: 2, mode: mapped}", "one of told, forecast"),
        ("random_stretches.faded_lanes.mean_duration: 3", "mean_interval is missing"),
        ("random_stretches.faded: {mean_duration: 3, mean_interval: 3}", "mean faded_lanes"),
        ("random_stretches.faded_lanes: {mean_duration: 0.01, mean_interval: 3}", "one step"),
        ("reaction_spread: 30", "from 0 to 2"),
        (under("flipteam_vehicle", "detect_conditions: true"), "under flipteam_arbiter"),
        ("reaction_time: 2", "give its true value as actual.reaction_time"),
        ("actual.reaction_tim: 2", "did you mean reaction_time"),
        ("actual.dt: 0.2", "cannot differ"),
        ("actual.replan.threshold: 2", "unknown key replan.threshold"),
        ("actual.conditions.faded.human.workload: 1", "did you mean faded_lanes"),
        ("stretches.faded_lane: {start: 1, end: 2}", "did you mean faded_lanes"),
        ("stretches.faded_lanes.start: 1", "stretches.faded_lanes.end is missing"),
        ("stretches.faded_lanes: {start: 2, end: 1}", "ends before it starts"),
        ("stretches.faded_lanes: {start: 60, end: 70}", "after the drive has ended"),
        ("stretches: {faded_lanes: {start: 1, end: 5}, b: {start: 4, end: 6}}", "overlaps"),
        (under("flipteam_vehicle", "seed: 1") + under("flipteam_driver", "seed: 2"), "set it once"),
        (under("flipteam_vehicel"), "did you mean flipteam_vehicle"),
        (under("flipteam_vehicle") + under("flipteam_drivr"), "did you mean flipteam_driver"),
        (under("flipteam_vehicle") + under("flipteam_controller", "gain: 1"), "unknown key gain"),
        (under("flipteam_vehicle") + under("flipteam_arbiter", "advice_hol: 1"), "advice_hold"),
        (under("flipteam_vehicle", "initial_authority: autonomy"), "under flipteam_arbiter"),
        (under("flipteam_arbiter", "advice_hold: 1"), "holds no scenario"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_remedy(load, contents, message):
    with pytest.raises(FlipTeamError, match=message) as raised:
        load(contents)
    assert "scenario.yaml" in str(raised.value)


def test_the_arbiters_section_decides_who_starts_and_how_long_advice_stands(load):
    arbiter = under("flipteam_arbiter", "initial_authority: autonomy\nadvice_hold: 3")
    scenario = load(under("flipteam_vehicle") + arbiter).scenario
    assert (scenario.initial_authority, scenario.advice_hold) == (Holder.AUTONOMY, 3)
    assert load(FLAT).scenario.initial_authority is Holder.HUMAN


def test_a_problem_for_every_node_is_not_taken_for_a_scenario(tmp_path):
    path = tmp_path / "drive.yaml"
    path.write_text(under("/**", yaml.dump(problem_keys(DRIVE_FILE))) + under("flipteam_vehicle"))
    assert load_drive(path).steps == 200


def test_a_problem_alone_gets_a_straight_road_and_the_arbiters_defaults():
    scenario = load_drive(VEHICLE_FILE).scenario
    assert (scenario.bicycle, scenario.initial_authority) == (None, Holder.HUMAN)
    assert any(scenario.gust_size)


def test_a_problem_that_is_no_car_cannot_be_driven():
    with pytest.raises(FlipTeamError, match=r"scalar\.yaml: a car needs a lane-keeping problem"):
        load_drive(resource_path("config/scalar.yaml"))


@pytest.mark.parametrize("name", ["different_car", "inattentive_driver"])
def test_the_variations_are_of_the_default_drive(name):
    varied = load_world(DRIVE_FILE, resource_path(f"config/scenarios/{name}.yaml")).scenario
    assert load_drive().scenario.parameters.items() < varied.parameters.items()

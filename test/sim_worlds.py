"""Worlds for the simulator's tests: a shipped file with some keys changed."""

from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.game.problem_file import PLANNER_NODE
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.scenario_file import DEFAULT_DRIVE, DEMO_DRIVE, read_scenario
from flipteam_ros.sim.world import make_world

DRIVE_FILE = resource_path(DEFAULT_DRIVE)
DEMO_FILE = resource_path(DEMO_DRIVE)
VEHICLE_FILE = resource_path("config/vehicle.yaml")
GUSTS_FILE = resource_path("config/scenarios/gusts.yaml")


def problem_keys(path, **changes):
    return {**read_parameters(path, PLANNER_NODE), **changes}


def lane_world(problem=None, **scenario):
    keys = problem_keys(DRIVE_FILE, **(problem or {}))
    return make_world(keys, {**read_scenario(DRIVE_FILE), **scenario})


def paper_world(problem=None, **scenario):
    keys = problem_keys(VEHICLE_FILE, **(problem or {}))
    usual = {**read_scenario(GUSTS_FILE), "initial_authority": "autonomy", "duration": 30}
    return make_world(keys, {**usual, **scenario})

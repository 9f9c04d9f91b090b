"""A world from parameter files. A scenario is the simulated nodes' sections together."""

import difflib
from collections.abc import Mapping

from flipteam_ros.errors import ParameterError
from flipteam_ros.files import FilePath
from flipteam_ros.files.parameter_file import read_parameters, read_sections
from flipteam_ros.game.problem_file import PLANNER_NODE, load_problem
from flipteam_ros.game.problem_keys import DT
from flipteam_ros.parameters import is_ros_key
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.scenario import (
    ARBITER_PARAMETERS,
    DURATION,
    RANDOM_DURATION,
    RANDOM_INTERVAL,
    START,
    Mode,
    SimulationError,
    in_one_mode,
)
from flipteam_ros.sim.world import World, make_world, require_a_car
from flipteam_ros.wiring.settings import ARBITER_NODE, read_settings

DEFAULT_DRIVE = "config/lane_keeping.yaml"
DEMO_DRIVE = "config/demo.yaml"

_VEHICLE_NODE = "flipteam_vehicle"
_SIMULATED_NODES = (_VEHICLE_NODE, "flipteam_driver", "flipteam_controller", "flipteam_markers")
_STRAIGHT_ROAD = "config/scenarios/gusts.yaml"
_STEPS_OF_A_MADE_UP_DRIVE = 1200

Overrides = Mapping[str, object] | None


def load_world(
    problem_file: FilePath,
    scenario_file: FilePath,
    overrides: Overrides = None,
    mode: Mode | None = None,
) -> World:
    """One file may hold both. `overrides` replaces keys of the scenario, and `mode` its modes."""
    problem, scenario = _read_problem(problem_file), read_scenario(scenario_file)
    if not scenario:
        raise SimulationError(
            f"{scenario_file} holds no scenario: add a section for {_VEHICLE_NODE}"
        )
    return _assemble(problem, scenario, overrides, scenario_file, mode)


def load_drive(path: FilePath | None = None, overrides: Overrides = None) -> World:
    """A lane-keeping world from one file. A problem alone gets a straight road with gusts."""
    path = path or resource_path(DEFAULT_DRIVE)
    problem = _read_problem(path)
    try:
        require_a_car(load_problem(path))
    except SimulationError as error:
        raise SimulationError(f"{path}: {error}") from error
    scenario = read_scenario(path) or read_scenario(resource_path(_STRAIGHT_ROAD))
    world = _assemble(problem, scenario, _without(overrides or {}, problem), path)
    require_a_car(world.actual)
    return world


def load_endless_drive(path: FilePath, overrides: Overrides, mode: Mode | None) -> World:
    """The file's own scenario. Failing that, conditions come and go by the problem's means."""
    problem = _read_problem(path)
    scenario = read_scenario(path)
    if not scenario:
        checked = load_problem(path)
        scenario = {START.name: [1.0] + [0.0] * (len(checked.state_names) - 1)}
        for name, condition in checked.conditions.items():
            if condition.mean_duration and condition.mean_interval:
                scenario[RANDOM_DURATION.named(name).name] = condition.mean_duration
                scenario[RANDOM_INTERVAL.named(name).name] = condition.mean_interval
        scenario[DURATION.name] = _STEPS_OF_A_MADE_UP_DRIVE * checked.dt
    return _assemble(problem, scenario, overrides, path, mode)


def holds_a_problem(path: FilePath) -> bool:
    """Whether the file has a section for the planner."""
    return DT.name in read_parameters(path, PLANNER_NODE)


def read_scenario(path: FilePath) -> dict[str, object]:
    """Empty if the file describes no drive."""
    scenario: dict[str, object] = {}
    for node in sorted(_nodes_named(path) & set(_SIMULATED_NODES)) or [_VEHICLE_NODE]:
        for key, value in read_parameters(path, node).items():
            if not is_ros_key(key) and repr(scenario.setdefault(key, value)) != repr(value):
                raise SimulationError(f"{path}: {key} differs between two nodes: set it once")
    if DT.name in scenario:
        return _without(scenario, _read_problem(path))
    return scenario


def _nodes_named(path: FilePath) -> set[str]:
    names = {section.rsplit("/", 1)[-1] for section in read_sections(path)}
    for name in names - set(_SIMULATED_NODES):
        for meant in difflib.get_close_matches(name, _SIMULATED_NODES, n=1, cutoff=0.9):
            raise SimulationError(f"{path}: unknown node {name}: did you mean {meant}?")
    return names


def _assemble(
    problem: Mapping[str, object],
    scenario: dict[str, object],
    overrides: Overrides,
    path: FilePath,
    mode: Mode | None = None,
) -> World:
    """The arbiter's section says how its part is played, as it does for the live node."""
    arbiter = read_parameters(path, ARBITER_NODE)
    played = {key.name for key in ARBITER_PARAMETERS}
    try:
        if ARBITER_NODE in _nodes_named(path):
            read_settings(arbiter)  # for its errors
        for key in sorted(played & scenario.keys() - arbiter.keys()):
            raise SimulationError(f"{key} is the arbiter's: put it under {ARBITER_NODE}")
        settings = {key: arbiter[key] for key in played & arbiter.keys()}
        values = {**scenario, **settings, **(overrides or {})}
        return make_world(problem, in_one_mode(values, mode) if mode else values)
    except (ParameterError, SimulationError) as error:
        raise SimulationError(f"{path}: {error}") from error


def _read_problem(path: FilePath) -> dict[str, object]:
    load_problem(path)  # for its errors, which name the file
    return read_parameters(path, PLANNER_NODE)


def _without(values: Mapping[str, object], problem: Mapping[str, object]) -> dict[str, object]:
    """A problem under `/**`, or with no node header, reaches every node."""
    return {key: value for key, value in values.items() if key not in problem}

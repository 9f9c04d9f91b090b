"""A problem, a scenario, and what is really so, checked against each other."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flipteam_ros.errors import ParameterError
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.problem_file import problem_from_parameters
from flipteam_ros.game.problem_keys import PARAMETERS
from flipteam_ros.game.rules import Holder
from flipteam_ros.parameters import did_you_mean, reject_unknown
from flipteam_ros.sim.routes import DEFAULT_CONDITION, Routes, draw_routes
from flipteam_ros.sim.scenario import (
    ACTUAL,
    START,
    Mode,
    Scenario,
    SimulationError,
    scenario_from_parameters,
)
from flipteam_ros.wiring.keys import INITIAL_AUTHORITY

MAX_STEPS = 100_000

_KEYS_OF_THE_PLAN_ALONE = ("dt", "horizon", "solver", "min_dwell", "state_names")
# Wide enough for a closed loop that was fitted to a recording.
_LANE_MODEL_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class World:
    """All that a simulation needs, from `make_world` or `the_game`."""

    problem: Problem
    """What the plan and the other policies believe."""
    actual: Problem
    """How things really move, what they really cost, and how the driver really acts."""
    scenario: Scenario
    is_the_game: bool = False
    """One pass through the horizon, by a person who does just what the game says."""

    @property
    def dt(self) -> float:
        """The seconds in a step."""
        return self.problem.dt

    @property
    def steps(self) -> int:
        """In one run."""
        return self.in_steps(self.scenario.duration)

    @property
    def start(self) -> Floats:
        """The first state."""
        return np.zeros(len(self.problem.state_names)) + self.scenario.start

    @property
    def spontaneous_override_probability(self) -> float:
        """The chance, in one step, of an override that nobody advised."""
        return self.scenario.spontaneous_overrides * self.dt / 60

    @cached_property
    def forecast_steps(self) -> int:
        """How far a forecast reaches; 0 if there are none."""
        reach = min(self.in_steps(self.scenario.forecast_range), self.steps)
        return reach if Mode.FORECAST in self.scenario.modes else 0

    @cached_property
    def route(self) -> Routes:
        """The one route of a single drive, which is also that of Monte Carlo's first run."""
        return draw_routes(self.scenario, self.dt, 1, [self.scenario.seed, 0, False])

    def in_steps(self, seconds: float) -> int:
        """To the nearest step."""
        return round(seconds / self.dt)

    def condition(self, step: int) -> str:
        """The one that really holds on a single drive, which repeats its route."""
        return self.route.names[int(self.route.actual[step % self.steps, 0])]

    def told_condition(self, step: int) -> str:
        """The one that the arbiter is told on a single drive."""
        return self.route.names[int(self.route.told[step % self.steps, 0])]

    def forecast(self, step: int) -> list[tuple[float, str]]:
        """The mapped changes in range on a single drive, as `Gate.forecast` takes them."""
        return self.route.forecast(0, step, self.forecast_steps, self.dt)

    def has_new_forecast(self, step: int) -> bool:
        """Whether a mapped change has just come into range on a single drive."""
        return bool(self.route.has_new_forecast(step, self.forecast_steps)[0])

    def truth(self, step: int) -> Problem:
        """The actual problem in the condition that holds on a single drive."""
        return self.actual.conditions.get(self.condition(step), self.actual)

    def stage(self, step: int) -> int:
        """Which of the problem's steps applies. A receding horizon is always at its first."""
        return step if self.is_the_game else 0


def the_game(problem: Problem, overrides: Mapping[str, object] | None = None) -> World:
    """The game itself, autonomy first, from (1, 0, ...). `overrides` may set `start` and `seed`."""
    size = len(problem.state_names)
    usual = {START.name: np.eye(size)[0].tolist(), INITIAL_AUTHORITY.name: Holder.AUTONOMY.value}
    scenario = _scenario({**usual, **(overrides or {})})
    if len(scenario.start) != size:
        raise _wrong_length(START.name, problem)
    once = replace(scenario, duration=problem.horizon * problem.dt, advice_hold=0.0)
    return World(problem, problem, once, is_the_game=True)


def make_world(problem: Mapping[str, object], scenario: Mapping[str, object]) -> World:
    """Both are dotted keys, as their files hold them."""
    believed, events = problem_from_parameters(problem), _scenario(scenario)
    world = World(believed, _actual(problem, events.actual), events)
    _check_sizes(world)
    _check_stretches(world)
    if events.bicycle:
        require_a_car(world.actual)
    return world


def require_a_car(problem: Problem) -> None:
    """Raise unless the states are a car's offset and heading, with a yaw rate as its input."""
    for variant in (problem, *problem.conditions.values()):
        for holder in Holder:
            row = variant.agent(holder).closed_loop[0, 0]
            if len(row) != 2 or abs(row[0] - 1) > _LANE_MODEL_TOLERANCE or row[1] <= 0:
                raise SimulationError(
                    "a car needs a lane-keeping problem, such as config/vehicle.yaml: two states, "
                    "offset and heading, whose closed loops begin with the row (1, speed times dt)"
                )


def _scenario(values: Mapping[str, object]) -> Scenario:
    try:
        return scenario_from_parameters(values)
    except (ParameterError, ProblemError) as error:
        raise SimulationError(str(error)) from error


def _actual(problem: Mapping[str, object], changes: Mapping[str, object]) -> Problem:
    for key in changes:
        if key.rsplit(".", 1)[-1] in _KEYS_OF_THE_PLAN_ALONE:
            raise SimulationError(f"{ACTUAL}{key} cannot differ: set it in the problem instead")
        if key.startswith("conditions.") and key.endswith((".mean_duration", ".mean_interval")):
            true_mean = key.replace("conditions.", "random_stretches.", 1)
            raise SimulationError(f"{ACTUAL}{key} has no effect: set {true_mean} instead")
    try:
        reject_unknown((key for key in changes if not key.startswith("conditions.")), PARAMETERS)
        return problem_from_parameters({**problem, **changes})
    except (ParameterError, ProblemError) as error:
        raise SimulationError(f"under {ACTUAL[:-1]}, {error}") from error


def _check_sizes(world: World) -> None:
    problem, scenario = world.problem, world.scenario
    if len(world.actual.state_names) != len(problem.state_names):
        raise _wrong_length(f"each row of a matrix under {ACTUAL[:-1]}", problem)
    for key, values in (("start", scenario.start), ("gust.size", scenario.gust_size)):
        if len(values) != len(problem.state_names) and values != (0.0,):
            raise _wrong_length(key, problem)
    if not 1 <= world.steps <= MAX_STEPS:
        raise SimulationError(
            f"duration is {world.steps} steps: set it from {world.dt:g} to "
            f"{MAX_STEPS * world.dt:g} s"
        )
    if any(scenario.gust_size) and world.in_steps(scenario.gust_interval) < 1:
        raise SimulationError(f"gust.interval is under one step: set it to {world.dt:g} or more")


def _check_stretches(world: World) -> None:
    known = world.problem.conditions
    for name in world.actual.conditions.keys() - known.keys():
        remedy = did_you_mean(name, [*known, DEFAULT_CONDITION])
        raise SimulationError(f"{ACTUAL}conditions.{name} is not in the problem: {remedy}")
    for random in world.scenario.random_stretches:
        key = f"random_stretches.{random.condition}"
        _check_condition(world, key, random.condition)
        if min(random.mean_duration, random.mean_interval) < world.dt:
            raise SimulationError(f"{key} has a mean under one step: give {world.dt:g} s or more")
    for stretch in world.scenario.stretches:
        _check_condition(world, f"stretches.{stretch.name}", stretch.condition)
        if world.in_steps(stretch.start) >= world.steps:
            raise SimulationError(
                f"stretches.{stretch.name} starts after the drive has ended: lengthen duration"
            )


def _check_condition(world: World, key: str, name: str) -> None:
    known = world.problem.conditions
    if name not in known:
        remedy = did_you_mean(name, known) if known else "add it to `conditions`"
        raise SimulationError(f"{key}: the problem has no condition {name}: {remedy}")
    if known[name].dt != world.dt:
        raise SimulationError(f"conditions.{name}.dt differs: a drive has one dt")


def _wrong_length(key: str, problem: Problem) -> SimulationError:
    return SimulationError(f"{key} needs one number for each of {', '.join(problem.state_names)}")

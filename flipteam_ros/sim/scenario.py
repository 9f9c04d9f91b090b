"""What happens on a drive: the keys of a scenario file."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from flipteam_ros.errors import FlipTeamError, ParameterError
from flipteam_ros.game.matrices import parse_matrix
from flipteam_ros.game.problem_keys import PARAMETERS as PROBLEM_PARAMETERS
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.config import GateConfig
from flipteam_ros.parameters import Parameter, members, reject_unknown
from flipteam_ros.sim.bicycle import Bicycle
from flipteam_ros.wiring.keys import (
    ADVICE_HOLD,
    DETECT_CONDITIONS,
    INITIAL_AUTHORITY,
    TAKEOVER_TIMEOUT,
)


class SimulationError(FlipTeamError):
    """A scenario is invalid, or does not fit its problem."""


class Mode(Enum):
    """What the arbiter is told of a stretch."""

    TOLD = "told"
    FORECAST = "forecast"
    HIDDEN = "hidden"


MODES = tuple(mode.value for mode in Mode)

ACTUAL = "actual."
"""Before any key of the problem: its true value, where that differs from what is planned for."""

SEED = Parameter("seed", 0, "Fixes every random draw.", minimum=0, maximum=2**32 - 1)
DURATION = Parameter(
    "duration", 60.0, "The length of one run. A longer drive repeats its stretches.", "s", 0, 1e9
)
START = Parameter("start", (0.0,), "The first state.", minimum=-1e30, maximum=1e30)
GUST_INTERVAL = Parameter("gust.interval", 15.0, "The time between gusts.", "s", 0, 1e9)
GUST_SIZE = Parameter(
    "gust.size", (0.0,), "The standard deviation of a gust, for each state.", "", 0, 1e30
)
GUST_RANDOM = Parameter(
    "gust.random", False, "Gusts come at random times, `gust.interval` apart on average."
)
MODE = Parameter(
    "mode",
    Mode.TOLD.value,
    "The arbiter is told of each stretch as it begins, has a forecast of it too, or hears nothing.",
    choices=MODES,
)
FORECAST_RANGE = Parameter("forecast_range", 15.0, "How far ahead a forecast reaches.", "s", 0, 1e9)
STRETCH_START = Parameter(
    "stretches.<name>.start", 0.0, "When the stretch begins.", "s", 0, 1e9, required=True
)
STRETCH_END = Parameter("stretches.<name>.end", 0.0, "When it ends.", "s", 0, 1e9, required=True)
STRETCH_CONDITION = Parameter(
    "stretches.<name>.condition", "", "Which of the problem's conditions holds. Default: `<name>`."
)
STRETCH_MODE = Parameter(
    "stretches.<name>.mode", "", "For this stretch, in place of `mode`.", choices=MODES
)
RANDOM_DURATION = Parameter(
    "random_stretches.<name>.mean_duration",
    0.0,
    "The condition `<name>` comes and goes at random, and lasts this long on average.",
    "s",
    1e-6,
    1e9,
    required=True,
)
RANDOM_INTERVAL = Parameter(
    "random_stretches.<name>.mean_interval",
    0.0,
    "The mean time in the default condition between two such stretches.",
    "s",
    1e-6,
    1e9,
    required=True,
)
RANDOM_MODE = Parameter(
    "random_stretches.<name>.mode", "", "For these stretches, in place of `mode`.", choices=MODES
)
MODEL = Parameter(
    "model",
    "linear",
    "The problem's own dynamics, or a kinematic bicycle on a winding road.",
    choices=("linear", "bicycle"),
)
WHEELBASE = Parameter("bicycle.wheelbase", 2.7, "The distance between the axles.", "m", 0.01, 100)
MAX_STEERING = Parameter("bicycle.max_steering", 0.5, "The steering lock.", "rad", 0, 1.5)
CURVATURE = Parameter("bicycle.curvature", 0.004, "The road's sharpest bend.", "1/m", 0, 0.2)
BEND_LENGTH = Parameter("bicycle.bend_length", 150.0, "The length of one bend.", "m", 1, 1e9)
REACTION_SPREAD = Parameter(
    "reaction_spread",
    0.0,
    "Each reaction time is lognormal about `reaction_time`, with this standard deviation of its "
    "logarithm. People have about 0.3.",
    minimum=0,
    maximum=2,
)
IGNORE_PROBABILITY = Parameter(
    "ignore_probability", 0.0, "The chance that the driver ignores a piece of advice.", "", 0, 1
)
IGNORE_TIME = Parameter(
    "ignore_time", 3.0, "How long the driver then pays no attention to advice.", "s", 0, 1e9
)
SPONTANEOUS_OVERRIDES = Parameter(
    "spontaneous_overrides", 0.0, "How often the driver overrides unadvised.", "1/min", 0, 1e9
)
CLOCK_RATE = Parameter(
    "clock_rate",
    1.0,
    "On sim time, the vehicle publishes /clock this much faster than real time, unless another "
    "node publishes it. With 0 it never does.",
    minimum=0,
    maximum=10,
)

PARAMETERS: tuple[Parameter[Any], ...] = (
    SEED,
    DURATION,
    START,
    GUST_INTERVAL,
    GUST_SIZE,
    GUST_RANDOM,
    MODE,
    FORECAST_RANGE,
    STRETCH_START,
    STRETCH_END,
    STRETCH_CONDITION,
    STRETCH_MODE,
    RANDOM_DURATION,
    RANDOM_INTERVAL,
    RANDOM_MODE,
    MODEL,
    WHEELBASE,
    MAX_STEERING,
    CURVATURE,
    BEND_LENGTH,
    REACTION_SPREAD,
    IGNORE_PROBABILITY,
    IGNORE_TIME,
    SPONTANEOUS_OVERRIDES,
    CLOCK_RATE,
)
ARBITER_PARAMETERS: tuple[Parameter[Any], ...] = (
    INITIAL_AUTHORITY,
    ADVICE_HOLD,
    DETECT_CONDITIONS,
    TAKEOVER_TIMEOUT,
)
"""Those of the arbiter's keys that change a simulated run."""


class Stretch(NamedTuple):
    """Seconds of the drive in which a condition holds."""

    start: float
    end: float
    condition: str
    name: str
    mode: Mode


class RandomStretches(NamedTuple):
    """A condition that comes and goes at other times in each run."""

    condition: str
    mean_duration: float
    mean_interval: float
    mode: Mode


@dataclass(frozen=True)
class Scenario:
    """The checked keys of a scenario file, each under its own name."""

    seed: int
    duration: float
    start: tuple[float, ...]
    initial_authority: Holder
    advice_hold: float
    detect_conditions: bool
    takeover_timeout: float | None
    gust_interval: float
    gust_size: tuple[float, ...]
    gust_random: bool
    forecast_range: float
    stretches: tuple[Stretch, ...]
    random_stretches: tuple[RandomStretches, ...]
    bicycle: Bicycle | None
    reaction_spread: float
    ignore_probability: float
    ignore_time: float
    spontaneous_overrides: float
    clock_rate: float
    actual: Mapping[str, object]
    parameters: Mapping[str, object]
    """The keys as they were given."""

    @property
    def modes(self) -> set[Mode]:
        """Those that some stretch has."""
        return {each.mode for each in self.stretches} | {
            each.mode for each in self.random_stretches
        }

    @property
    def gate_config(self) -> GateConfig:
        """The default gate, with the arbiter's keys that a simulated run heeds."""
        return GateConfig(
            initial_authority=self.initial_authority,
            advice_hold=self.advice_hold,
            detect_conditions=self.detect_conditions,
            takeover_timeout=self.takeover_timeout,
        )


def scenario_from_parameters(values: Mapping[str, object]) -> Scenario:
    """Check dotted keys, as a file holds them."""
    actual = {key: values[key] for key in values if key.startswith(ACTUAL)}
    for key in sorted(values.keys() & {parameter.name for parameter in PROBLEM_PARAMETERS}):
        raise ParameterError(
            f"{key} is a key of the problem: set it there, or give its true value as {ACTUAL}{key}"
        )
    reject_unknown((key for key in values if key not in actual), PARAMETERS + ARBITER_PARAMETERS)
    for family, switch in (("gust.", GUST_SIZE), ("bicycle.", MODEL)):
        for key in values:
            if key.startswith(family) and switch.name not in values:
                raise ParameterError(f"{key} has no effect: set {switch.name} too")
    MODE.read(values)  # for its error, even with no stretch
    bicycle = Bicycle(
        WHEELBASE.read(values),
        MAX_STEERING.read(values),
        CURVATURE.read(values),
        BEND_LENGTH.read(values),
    )
    return Scenario(
        seed=SEED.read(values),
        duration=DURATION.read(values),
        start=_row(START, values),
        initial_authority=Holder(INITIAL_AUTHORITY.read(values)),
        advice_hold=ADVICE_HOLD.read(values),
        detect_conditions=DETECT_CONDITIONS.read(values),
        takeover_timeout=TAKEOVER_TIMEOUT.read(values) or None,
        gust_interval=GUST_INTERVAL.read(values),
        gust_size=_row(GUST_SIZE, values),
        gust_random=GUST_RANDOM.read(values),
        forecast_range=FORECAST_RANGE.read(values),
        stretches=_stretches(values),
        random_stretches=_random_stretches(values),
        bicycle=bicycle if MODEL.read(values) == "bicycle" else None,
        reaction_spread=REACTION_SPREAD.read(values),
        ignore_probability=IGNORE_PROBABILITY.read(values),
        ignore_time=IGNORE_TIME.read(values),
        spontaneous_overrides=SPONTANEOUS_OVERRIDES.read(values),
        clock_rate=CLOCK_RATE.read(values),
        parameters=values,
        actual={key.removeprefix(ACTUAL): value for key, value in actual.items()},
    )


def _row(key: Parameter[tuple[float, ...]], values: Mapping[str, object]) -> tuple[float, ...]:
    """A number for each state, as a list or written like a matrix."""
    if isinstance(text := values.get(key.name), str):
        values = {key.name: parse_matrix(text, key.name).ravel().tolist()}
    return key.read(values)


def _stretches(values: Mapping[str, object]) -> tuple[Stretch, ...]:
    stretches = sorted(
        Stretch(
            STRETCH_START.named(name).read(values),
            STRETCH_END.named(name).read(values),
            STRETCH_CONDITION.named(name).read(values) or name,
            name,
            _mode(STRETCH_MODE.named(name), values),
        )
        for name in members(values, "stretches")
    )
    for index, stretch in enumerate(stretches):
        if stretch.end < stretch.start:
            raise ParameterError(f"stretches.{stretch.name} ends before it starts: swap the times")
        if index and stretch.start < (earlier := stretches[index - 1]).end:
            raise ParameterError(
                f"stretches.{stretch.name} overlaps stretches.{earlier.name}: "
                f"start it at {earlier.end:g} or later"
            )
    return tuple(stretches)


def _random_stretches(values: Mapping[str, object]) -> tuple[RandomStretches, ...]:
    return tuple(
        RandomStretches(
            name,
            RANDOM_DURATION.named(name).read(values),
            RANDOM_INTERVAL.named(name).read(values),
            _mode(RANDOM_MODE.named(name), values),
        )
        for name in members(values, "random_stretches")
    )


def _mode(own: Parameter[str], values: Mapping[str, object]) -> Mode:
    return Mode(own.read(values) or MODE.read(values))


def in_one_mode(values: Mapping[str, object], mode: Mode) -> dict[str, object]:
    """These keys with every stretch in that mode, and with detection only if they are hidden."""
    others = {key: value for key, value in values.items() if not key.endswith(f".{MODE.name}")}
    return {**others, MODE.name: mode.value, DETECT_CONDITIONS.name: mode is Mode.HIDDEN}

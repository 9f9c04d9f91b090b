"""Which condition holds at each step of each run, and what the arbiter is told of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flipteam_ros.game.arrays import Flags, Indices
from flipteam_ros.sim.scenario import Mode, RandomStretches, Scenario

DEFAULT_CONDITION = "default"

# Lengths are gamma-distributed. A shape of 1 would be the plan's own model, which has no memory.
_LENGTH_SHAPE = 2.0
_ROUTE_STREAM = 2

_Span = tuple[int, int, str, Mode]


@dataclass(frozen=True, eq=False)
class Routes:
    """Each array has a row for each step and a column for each route, of indices into `names`."""

    names: tuple[str, ...]
    """The default condition comes first."""
    actual: Indices
    told: Indices
    """The default during a hidden stretch."""
    mapped: Indices
    """The default but during a stretch that is forecast."""

    def forecast(self, route: int, step: int, reach: int, dt: float) -> list[tuple[float, str]]:
        """The mapped changes within `reach` steps: in how many seconds, and to which condition."""
        ahead = self.mapped[np.arange(step, step + reach + 1) % len(self.mapped), route]
        changes = np.flatnonzero(np.diff(ahead)) + 1
        return [(steps * dt, self.names[ahead[steps]]) for steps in changes.tolist()]

    def has_new_forecast(self, step: int, reach: int) -> Flags:
        """For each route, whether the drive begins or a mapped change has just come into reach."""
        last = (step + reach) % len(self.mapped)
        return np.asarray(
            ((self.mapped[last] != self.mapped[last - 1]) | (step == 0)) & (reach > 0)
        )

    @cached_property
    def steps_to_mapped_change(self) -> Indices:
        """More than the route's length where it has no further change."""
        length = len(self.mapped)
        steps = np.arange(length)[:, None]
        changes_next = self.mapped != np.roll(self.mapped, -1, axis=0)
        ends = np.where(changes_next, steps + 1, 3 * length)
        return np.asarray(np.minimum.accumulate(ends[::-1])[::-1] - steps)


def draw_routes(scenario: Scenario, dt: float, runs: int, seed: Sequence[int]) -> Routes:
    """One for each run, or just one if no stretch is random. Fixed stretches lie over the rest."""
    steps = round(scenario.duration / dt)
    fixed = [
        (round(s.start / dt), round(s.end / dt), s.condition, s.mode) for s in scenario.stretches
    ]
    random_names = [random.condition for random in scenario.random_stretches]
    names = (DEFAULT_CONDITION, *dict.fromkeys([s[2] for s in fixed] + random_names))
    actual, told, mapped = np.zeros((3, steps, runs if random_names else 1), dtype=np.int8)
    generator = np.random.default_rng([*seed, _ROUTE_STREAM])
    for route in range(actual.shape[1]):
        spans = [*_random_spans(scenario.random_stretches, dt, steps, generator), *fixed]
        for start, end, name, mode in spans:
            index = names.index(name)
            actual[start:end, route] = index
            told[start:end, route] = 0 if mode is Mode.HIDDEN else index
            mapped[start:end, route] = index if mode is Mode.FORECAST else 0
    return Routes(names, actual, told, mapped)


def _random_spans(
    kinds: Sequence[RandomStretches], dt: float, steps: int, generator: np.random.Generator
) -> Iterator[_Span]:
    """The route begins in the default condition, and returns to it after each stretch."""

    def length(mean: float) -> int:
        return max(round(generator.gamma(_LENGTH_SHAPE, mean / _LENGTH_SHAPE) / dt), 1)

    rates = np.array([1 / kind.mean_interval for kind in kinds])
    end = 0
    while kinds and (start := end + length(1 / rates.sum())) < steps:
        kind = kinds[generator.choice(len(kinds), p=rates / rates.sum())]
        end = start + length(kind.mean_duration)
        yield start, end, kind.condition, kind.mode

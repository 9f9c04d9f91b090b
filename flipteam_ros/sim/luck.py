"""Every random draw of a run. None depends on what anyone does, so policies can share them."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.sim.world import World


class Luck(NamedTuple):
    """One step's draws, with a row for each run. All but `push` are uniform from 0 to 1."""

    push: Floats
    """Noise and gust, added to the next state."""
    link: Floats
    attention: Floats
    whim: Floats


def draw_luck(world: World, runs: int = 1, batch: int = 0, tuning: bool = False) -> Iterator[Luck]:
    """Endless. Each batch is independent, and tuning never meets the runs it is judged on."""
    scenario = world.scenario
    random = np.random.default_rng([scenario.seed, batch, tuning])
    shape = (runs, len(world.start))
    gust_steps = world.in_steps(scenario.gust_interval) if any(scenario.gust_size) else 0
    roots: dict[tuple[str, int], Floats] = {}
    for step in itertools.count():
        stage = world.stage(step)
        key = (world.condition(step), stage)
        if key not in roots:
            roots[key] = _square_root(world.truth(step).process_noise[stage])
        push = random.standard_normal(shape) @ roots[key]
        if gust_steps and step % gust_steps == 0:
            push += random.standard_normal(shape) * scenario.gust_size
        yield Luck(push, *random.random((3, runs)))


def _square_root(covariance: Floats) -> Floats:
    """The symmetric root, which a singular covariance has too."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0)) @ axes.T)

"""Runs that are simulated side by side: their random inputs, and their problem as arrays.

No draw depends on what anyone does, so every policy can meet the same ones.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flipteam_ros.game.arrays import Floats, Indices, transposed
from flipteam_ros.game.problem import Problem
from flipteam_ros.sim.routes import draw_routes
from flipteam_ros.sim.world import World

_GUST_STREAM, _REACTION_STREAM = 3, 4


class Draws(NamedTuple):
    """One step's random numbers, with a row for each run."""

    disturbance: Floats
    """Noise and gust, added to the next state."""
    link: Floats
    """Uniform from 0 to 1, as are the next two. An override gets through if this is below p."""
    attention: Floats
    spontaneous_override: Floats
    reaction_factor: Floats
    """How many times the usual reaction time a driver takes, who sees advice at this step."""


class StackedProblem:
    """One step of a problem, with a first axis for its conditions.

    What differs between the holders has two entries a condition, which `row` numbers.
    """

    def __init__(self, problem: Problem, names: Sequence[str], stage: int) -> None:
        variants = [problem.conditions.get(name, problem) for name in names]
        agents = [agent for each in variants for agent in (each.autonomy, each.human)]
        self.closed_loop = np.array([agent.closed_loop[stage] for agent in agents])
        self.state_cost = np.array([agent.state_cost[stage] for agent in agents])
        self.takeover_cost = np.array([agent.takeover_cost[stage] for agent in agents])
        self.workload = np.array([agent.workload for agent in agents])
        self.fixed_takeover_cost = np.array([agent.fixed_takeover_cost for agent in agents])
        self.override_probability = np.array([v.override_probability[stage] for v in variants])
        self.reaction_time = np.array([each.reaction_time for each in variants])
        self.reaction_steps = np.array([each.reaction_steps for each in variants])
        self.dwell_steps = np.array([each.dwell_steps for each in variants])
        self.noise_root = _square_roots(np.array([each.process_noise[stage] for each in variants]))

    @cached_property
    def over_reaction_time(self) -> Floats:
        """Each closed loop, taken for as many steps as a person needs to react."""
        steps = self.reaction_steps.repeat(2)
        return np.array([*map(np.linalg.matrix_power, self.closed_loop, steps)])

    @staticmethod
    def row(condition: Indices, human: ArrayLike) -> Indices:
        """Each run's entry among those of the holders."""
        return np.asarray(2 * condition + np.asarray(human, dtype=int))


class Batch:
    """Each `index` is independent of the others, and tuning never meets the runs it is judged on.

    With `copies`, the runs are repeated, so that several policies can meet them at once.
    """

    def __init__(
        self, world: World, runs: int = 1, index: int = 0, tuning: bool = False, copies: int = 1
    ) -> None:
        self.world, self.size = world, runs * copies
        self._runs, self._copies = runs, copies
        self._seed = [world.scenario.seed, index, tuning]
        self.routes = draw_routes(world.scenario, world.dt, runs, self._seed)
        self.route: Indices = np.arange(self.size) % self.routes.actual.shape[1]
        """Each run's column in `routes`."""
        self._stacks: dict[Problem, tuple[int, StackedProblem]] = {}

    def actual(self, step: int) -> Indices:
        """The condition that holds in each run."""
        return np.asarray(self.routes.actual[step], dtype=int)[self.route]

    def told(self, step: int) -> Indices:
        """The condition that each run's arbiter is told."""
        return np.asarray(self.routes.told[step], dtype=int)[self.route]

    def believed(self, step: int) -> StackedProblem:
        """The problem as the policies know it."""
        return self._stacked(self.world.problem, step)

    def truth(self, step: int) -> StackedProblem:
        """The problem as it really is."""
        return self._stacked(self.world.actual, step)

    def draws(self) -> Iterator[Draws]:
        """For each step, without end. Every call gives the same ones."""
        world, scenario, runs = self.world, self.world.scenario, self._runs
        # Each option has a stream of its own, so that turning it on changes no other draw.
        main, gusts, reactions = (
            np.random.default_rng(self._seed + stream)
            for stream in ([], [_GUST_STREAM], [_REACTION_STREAM])
        )
        shape, has_gusts = (runs, len(world.start)), any(scenario.gust_size)
        for step in itertools.count():
            condition = self.actual(step % world.steps)[:runs]
            noise = multiply(self.truth(step).noise_root, condition, main.standard_normal(shape))
            if has_gusts and scenario.gust_random:
                gusty = gusts.random((runs, 1)) < world.dt / scenario.gust_interval
                noise += gusty * gusts.standard_normal(shape) * scenario.gust_size
            elif has_gusts and step % world.in_steps(scenario.gust_interval) == 0:
                noise += main.standard_normal(shape) * scenario.gust_size
            link, attention, spontaneous = main.random((3, runs))
            factor = np.exp(scenario.reaction_spread * reactions.standard_normal(runs))
            draws = Draws(noise, link, attention, spontaneous, factor)
            if self._copies > 1:
                repeated = np.arange(self.size) % runs
                draws = Draws(*(each.take(repeated, axis=0) for each in draws))
            yield draws

    def _stacked(self, problem: Problem, step: int) -> StackedProblem:
        stage = self.world.stage(step)
        if problem not in self._stacks or self._stacks[problem][0] != stage:
            self._stacks[problem] = stage, StackedProblem(problem, self.routes.names, stage)
        return self._stacks[problem][1]


def multiply(matrices: Floats, chosen: Indices, vectors: Floats) -> Floats:
    """`matrices[chosen[i]] @ vectors[i]` for each i, without a copy of the matrix for each."""
    count, size = vectors.shape
    products = (vectors @ matrices.reshape(-1, size).T).reshape(-1, size)
    return products.take(np.arange(count) * len(matrices) + chosen, axis=0)


def quadratic(matrices: Floats, chosen: Indices, vectors: Floats) -> Floats:
    """`x' M x` for each vector x and its chosen matrix M."""
    return np.asarray(np.einsum("ij,ij->i", multiply(matrices, chosen, vectors), vectors))


def _square_roots(covariances: Floats) -> Floats:
    """The symmetric roots, which a singular covariance has too."""
    variances, axes = np.linalg.eigh(covariances)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0))[:, None] @ transposed(axes))

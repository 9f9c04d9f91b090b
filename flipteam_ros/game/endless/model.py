"""A problem's conditions as arrays, in steps coarse enough to plan an endless drive in."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flipteam_ros.game import conditions
from flipteam_ros.game.arrays import Flags, Floats, Indices, transposed
from flipteam_ros.game.conditions import HOLDERS, TAIL_DEGREES, matrix_power
from flipteam_ros.game.endless.recursion import Timing
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.limits import MAX_COST
from flipteam_ros.game.problem import Problem

MAX_EPOCHS_OF_WAIT = 30
OVERFLOW = (
    "the cost overflows: a closed loop is too unstable for an endless drive. Check the sign of "
    "each gain, shorten min_dwell and reaction_time, or set horizon"
)

_LONGEST_NEEDLESS_EPOCH = 0.1
"""Seconds. Slow loops are planned in epochs up to this long, even with no wait to shorten."""
_EPOCHS_TO_SETTLE = 20
_STABLE = 1 - 1e-9
_SMALL = 12
"""With up to so many states, a copy of a matrix for each row is faster than grouping the rows."""
_WILDEST_GUST = 15
"""Times the variance. Rarer draws would only make averages noisy."""


class Cost(NamedTuple):
    """`x' matrices x + constants`, by holder and then by condition."""

    matrices: Floats
    constants: Floats

    def plus(self, other: "Cost") -> "Cost":
        """Both costs together."""
        return Cost(self.matrices + other.matrices, self.constants + other.constants)

    def at(self, states: Floats) -> Floats:
        """For a row of states, by holder, condition and state."""
        costs: Floats = ((states @ self.matrices) * states).sum(axis=-1)
        return costs + self.constants[..., None]

    def under(self, states: Floats, holders: Indices, actual: Indices) -> Floats:
        """For a row of states, each under its own holder and condition."""
        costs: Floats = (_each_times(states, self.matrices, holders, actual) * states).sum(axis=1)
        return costs + self.constants[holders, actual]


class EpochModel:
    """An epoch is `stride` steps. Arrays run over holders, and then over conditions."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = problems
        self.size = len(problems[0].state_names)
        agents = [[each.agent(holder) for each in problems] for holder in HOLDERS]

        self.first_cost = Cost(
            np.array([[agent.state_cost[0] for agent in row] for row in agents]),
            np.array([[agent.workload for agent in row] for row in agents]),
        )
        self.act_cost = Cost(
            np.array([[agent.takeover_cost[0] for agent in row] for row in agents]),
            np.array([[agent.fixed_takeover_cost for agent in row] for row in agents]),
        )
        self.success = np.array([each.override_probability[0] for each in problems])
        loops = conditions.closed_loops(problems)
        noises = np.broadcast_to(conditions.process_noises(problems), loops.shape)
        growth = np.abs(np.linalg.eigvals(loops)).max(axis=-1)
        self.stride = _stride(problems, growth)
        self.timings = [timing(each, self.stride) for each in problems]
        self.loops, self.noises, whole = repeated(loops, noises, self.first_cost, self.stride)
        self.later_cost = Cost(*(a - b for a, b in zip(whole, self.first_cost, strict=True)))
        self.growth = checked(growth**self.stride)
        """The factor by which errors grow in an epoch, in the long run."""
        # Where neither holder settles the state, the far future must count less to stay finite.
        best = self.growth.min(axis=0)
        self.discounts = np.where(best < _STABLE, 1, 0.98 / np.maximum(best, 1) ** 2)

    def transitions(self, assume_means: bool = False) -> Floats:
        """The chance of each column's condition, one epoch after each row's."""
        single = conditions.transition_matrix(self.problems, assume_means)
        return np.linalg.matrix_power(single, self.stride)

    def moved(self, states: Floats, holders: Indices, actual: Indices, draws: Floats) -> Floats:
        """Each state an epoch later, under its own holder and condition, given unit noise."""
        noise = _each_times(draws, self._roots, holders, actual)
        return _each_times(states, transposed(self.loops), holders, actual) + noise

    def posterior(self, beliefs: Floats, before: Floats, after: Floats, human: Flags) -> Floats:
        """What a filter believes about the epoch that each state has just moved through."""
        logs = np.empty_like(beliefs)
        for holder, rows in enumerate((~human, human)):
            whiteners, heights = self._whiteners[holder]
            residuals = after[rows] - before[rows] @ transposed(self.loops[holder])
            distances = ((residuals @ transposed(whiteners)) ** 2).sum(axis=-1)
            logs[rows] = conditions.log_density(distances.T, self.size) + heights
        weights = beliefs * np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-300
        normalised: Floats = weights / weights.sum(axis=1, keepdims=True)
        return normalised

    @cached_property
    def _roots(self) -> Floats:
        # In units of their own, so that a small state's noise is not lost in a large one's.
        units = np.sqrt(np.diagonal(self.noises, axis1=2, axis2=3))[:, :, None, :].clip(1e-150)
        roots: Floats = matrix_power(self.noises / units / transposed(units), 0.5) * units
        return roots

    @cached_property
    def _whiteners(self) -> list[tuple[Floats, Floats]]:
        regular = [
            conditions.regular_noises(
                self.loops, noises[conditions.noise_in_evidence(self.problems, h)]
            )
            for h, noises in zip(HOLDERS, self.noises, strict=True)
        ]
        maps = [conditions.whiteners(noises, noises) for noises in regular]
        return [(each, np.linalg.slogdet(each)[1]) for each in maps]


def unit_noise(random: np.random.Generator, count: int, size: int) -> Floats:
    """Student-t draws whose covariance is about the identity."""
    spread = (TAIL_DEGREES - 2) / random.chisquare(TAIL_DEGREES, (count, 1))
    draws: Floats = random.standard_normal((count, size)) * np.sqrt(spread.clip(0, _WILDEST_GUST))
    return draws


def condition_at(chances: Floats, quantiles: Floats) -> Indices:
    """The condition at each row's quantile."""
    indices: Indices = (chances.cumsum(axis=1)[:, :-1] < quantiles[:, None]).sum(axis=1)
    return indices


def timing(problem: Problem, stride: int) -> Timing:
    """A condition's reaction time and dwell, in epochs of `stride` steps."""
    reaction = round(problem.reaction_steps / stride)
    return Timing(reaction, max(round(problem.dwell_steps / stride) - reaction, 1))


def repeated(loops: Floats, noises: Floats, cost: Cost, steps: int) -> tuple[Floats, Floats, Cost]:
    """The loops over so many steps, with the noise that gathers and the cost on the way."""

    def joined(
        first: tuple[Floats, Floats, Cost], second: tuple[Floats, Floats, Cost]
    ) -> tuple[Floats, Floats, Cost]:
        (move, noise, paid), (later_move, later_noise, later) = first, second
        matrices = paid.matrices + transposed(move) @ later.matrices @ move
        constants = paid.constants + later.constants + (later.matrices * noise).sum(axis=(-1, -2))
        return (
            checked(later_move @ move),
            checked(later_move @ noise @ transposed(later_move) + later_noise),
            Cost(checked(matrices), constants),
        )

    if steps == 1:
        return loops, noises, cost
    half = repeated(loops, noises, cost, steps // 2)
    return joined(joined(half, half), (loops, noises, cost)) if steps % 2 else joined(half, half)


def checked(values: Floats) -> Floats:
    """The values, unless they have overflowed."""
    if not np.abs(values).max() <= MAX_COST:
        raise ProblemError(OVERFLOW)
    return values


def _each_times(rows: Floats, matrices: Floats, holders: Indices, actual: Indices) -> Floats:
    """Each row times the matrix of its holder and condition."""
    if rows.shape[1] <= _SMALL:
        gathered: Floats = np.einsum("ij,ijk->ik", rows, matrices[holders, actual])
        return gathered
    products = np.empty_like(rows)
    for holder, condition in {*zip(holders.tolist(), actual.tolist(), strict=True)}:
        group = (holders == holder) & (actual == condition)
        products[group] = rows[group] @ matrices[holder, condition]
    return products


def _stride(problems: Sequence[Problem], growth: Floats) -> int:
    wait = max(max(each.dwell_steps, each.reaction_steps) for each in problems)
    settling = 1 / (1 - growth[growth < _STABLE].max(initial=0) ** 2)
    affordable = min(_LONGEST_NEEDLESS_EPOCH / problems[0].dt, settling / _EPOCHS_TO_SETTLE)
    return max(math.ceil(wait / MAX_EPOCHS_OF_WAIT), int(affordable + 1e-9), 1)

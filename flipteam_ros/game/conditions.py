"""How conditions come and go, and how well each explains a step of the state.

Arrays over conditions start with the default. Arrays over holders are in the order of `HOLDERS`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats, transposed
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.rules import Holder

HOLDERS = (Holder.AUTONOMY, Holder.HUMAN)

ASSUMED_DURATION = 10.0
ASSUMED_INTERVAL = 120.0
"""Seconds. Detection needs a prior, and uses these for a condition that gives no means."""

TAIL_DEGREES = 4
"""Of the Student-t distribution that the noise is taken to have. Few, so that a gust is no news."""

_FEWEST_ASSUMED_STEPS = 50
# Noise in a direction that is given none, as a share of the variance that spreads to it.
_NOISE_FLOOR = 1e-3


def rates_of_change(problems: Sequence[Problem], assume_means: bool) -> tuple[Floats, Floats]:
    """For each named condition, how often a second it starts from the default, and ends."""
    interval = duration = np.inf
    if assume_means:
        # With long steps, the assumed means are stretched, so that evidence has time to gather.
        stretch = max(1, _FEWEST_ASSUMED_STEPS * problems[0].dt / ASSUMED_DURATION)
        interval, duration = ASSUMED_INTERVAL * stretch, ASSUMED_DURATION * stretch
    intervals = [each.mean_interval or interval for each in problems[1:]]
    durations = [each.mean_duration or duration for each in problems[1:]]
    return 1 / np.array(intervals, dtype=float), 1 / np.array(durations, dtype=float)


def shares_of_time(problems: Sequence[Problem]) -> Floats:
    """How much of a long drive each condition takes, with assumed means where there are none."""
    starts, ends = rates_of_change(problems, assume_means=True)
    odds = np.append(1, starts / ends)
    shares: Floats = odds / odds.sum()
    return shares


def transition_matrix(problems: Sequence[Problem], assume_means: bool = False) -> Floats:
    """The chance of each column's condition, one step after each row's."""
    starts, ends = (rates * problems[0].dt for rates in rates_of_change(problems, assume_means))
    # Means shorter than a step would give chances over 1, so all are slowed alike to fit.
    slowing = max(1, starts.sum() + ends.max(initial=0))
    matrix = np.zeros((len(problems), len(problems)))
    matrix[0, 1:], matrix[1:, 0] = starts / slowing, ends / slowing
    np.fill_diagonal(matrix, 1 - matrix.sum(axis=1))
    return matrix


def closed_loops(problems: Sequence[Problem], step: int = 0) -> Floats:
    """By holder, then by condition. A condition with fewer steps gives its last."""
    return np.array(
        [[_at(each.agent(holder).closed_loop, step) for each in problems] for holder in HOLDERS]
    )


def process_noises(problems: Sequence[Problem], step: int = 0) -> Floats:
    """By condition."""
    return np.array([_at(each.process_noise, step) for each in problems])


def noise_in_evidence(problems: Sequence[Problem], holder: Holder) -> list[int]:
    """For each condition, whose noise a filter expects while that holder drives.

    A condition that changes only the other holder's loop is about them, and so is its noise.
    """
    loops = closed_loops(problems)
    changed = dict(zip(HOLDERS, (loops != loops[:, :1]).any(axis=(2, 3)), strict=True))
    is_about_the_other = changed[holder.other] & ~changed[holder]
    return [0 if other else index for index, other in enumerate(is_about_the_other)]


def regular_noises(loops: Floats, noises: Floats) -> Floats:
    """Covariances that can be inverted, though a state holds a rate or has no noise of its own."""
    spread = noises.mean(axis=0)
    variances = np.diagonal(spread).copy()
    for _ in range(len(spread)):
        if variances.all():
            break
        spread = (loops @ spread @ transposed(loops)).mean(axis=(0, 1))
        variances = np.where(variances > 0, variances, np.diagonal(spread))
    variances = np.where(variances > 0, variances, variances.max() or 1)
    regular: Floats = noises + np.diag(_NOISE_FLOOR * variances)
    return regular


def matrix_power(matrices: Floats, exponent: float) -> Floats:
    """Of symmetric positive semidefinite matrices."""
    values, axes = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-15 * values[..., -1:])
    powers: Floats = (axes * values[..., None, :] ** exponent) @ transposed(axes)
    return powers


def whiteners(covariances: Floats, noises: Floats) -> Floats:
    """Matrices that turn each covariance into the identity, along the axes of one step's noises."""
    axes = _shared_axes(noises)
    maps: Floats = matrix_power(axes @ covariances @ axes.T, -0.5) @ axes
    return maps


def log_density(squared_distances: Floats, size: int) -> Floats:
    """Of whitened noise with `size` entries, up to a constant."""
    logs: Floats = -(TAIL_DEGREES + size) / 2 * np.log1p(squared_distances / (TAIL_DEGREES - 2))
    return logs


class MoveModel(NamedTuple):
    """How one holder moves the state over some steps, in every condition."""

    residuals: Floats
    """Turns two states, side by side, into whitened residuals with n rows each: of each condition,
    of standing still and of a jump to zero. The last n rows give the default's expected move."""
    log_heights: Floats
    """Of the density of each but the last."""


def move_model(problems: tuple[Problem, ...], holder: Holder, steps: float, step: int) -> MoveModel:
    """`steps` are the default's, and need not be whole. The matrices are those at `step`."""
    all_loops = closed_loops(problems, step)
    loops = all_loops[HOLDERS.index(holder)]
    noises = regular_noises(all_loops, process_noises(problems, step))
    noises = noises[noise_in_evidence(problems, holder)]
    moves, covariances = [], []
    for problem, loop, noise in zip(problems, loops, noises, strict=True):
        own = min(max(steps * problems[0].dt / problem.dt, 0.1), 100)
        # Powers of a wild loop would overflow, and it predicts nothing in any case.
        loop = loop / max(1, np.abs(np.linalg.eigvals(loop)).max() / 1e6 ** (1 / max(own, 1)))
        covariance = own % 1 * noise
        for _ in range(int(own)):
            covariance = loop @ covariance @ loop.T + noise
        moves.append(fractional_power(loop, own))
        covariances.append(covariance)
    maps = whiteners(np.array(covariances), noises)
    zero, default = np.zeros_like(maps[0]), maps[0]
    blocks = [[-own @ move, own] for own, move in zip(maps, moves, strict=True)]
    blocks += [[-default, default], [zero, default]]
    blocks += [[default @ moves[0] - default, zero]]
    heights = np.linalg.slogdet(maps)[1]
    return MoveModel(np.block(blocks), np.append(heights, [heights[0]] * 2))


class NoiseBounds(NamedTuple):
    """How far a filter may adapt the variance along each of the whiteners' axes."""

    start: Floats
    lowest: Floats
    highest: Floats
    tolerated: Floats
    """Noise beyond this is not what the problem describes."""
    prior_moves: Floats
    """How many moves the stated level is worth."""
    settling_moves: int
    """How many it takes to learn a level that is not stated. Until then no move is a surprise."""


def noise_bounds(problems: tuple[Problem, ...], holder: Holder) -> NoiseBounds:
    """Tight along an axis for which the problem states noise, and loose along the others."""
    noises, expected = process_noises(problems), noise_in_evidence(problems, holder)
    noises, regular = noises[expected], regular_noises(closed_loops(problems), noises)[expected]
    axes = _shared_axes(regular)
    stated = np.einsum("ij,jk,ik->i", axes, noises.mean(axis=0), axes) > 0.9
    # Where conditions differ in their noise, its level is the evidence.
    lowest, highest = (0.25, 16.0) if (noises == noises[0]).all() else (1.0, 1.0)
    least = 1.0 if noises.any() else 1e-30
    return NoiseBounds(
        start=np.where(stated, 1, least),
        lowest=np.where(stated, lowest, least),
        highest=np.where(stated, highest, np.inf),
        tolerated=np.where(stated, 2, np.inf),
        prior_moves=np.where(stated, 50.0, 0.0),
        settling_moves=0 if stated.all() else 30,
    )


def fractional_power(matrix: Floats, steps: float) -> Floats:
    """A map applied so many times, with a part of a step taken along a straight line."""
    part = steps % 1
    power: Floats = np.linalg.matrix_power(matrix, int(steps))
    return (1 - part) * power + part * (matrix @ power)


def _shared_axes(noises: Floats) -> Floats:
    mean = noises.mean(axis=0)
    units = np.sqrt(np.diagonal(mean))
    values, axes = np.linalg.eigh(mean / units / units[:, None])
    rows: Floats = axes.T / np.sqrt(values.clip(1e-9))[:, None] / units
    return rows


def _at(steps: Floats, step: int) -> Floats:
    matrix: Floats = steps[min(step, len(steps) - 1)]
    return matrix

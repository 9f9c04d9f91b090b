"""Solve an endless drive: once with the condition known, and once with a belief about it."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.endless.features import Features, Regression
from flipteam_ros.game.endless.model import OVERFLOW, EpochModel
from flipteam_ros.game.endless.operators import OperatorFitter
from flipteam_ros.game.endless.plan import BeliefValues, EndlessValues
from flipteam_ros.game.endless.recursion import BellmanOperator, ValueIteration
from flipteam_ros.game.endless.rollout import Rollout, roll_out, when_detecting
from flipteam_ros.game.endless.samples import Points, StateScales
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.problem import Problem

_TOLD_POINTS, _TOLD_HINGES = 1000, 48
_BELIEF_POINTS, _BELIEF_HINGES = 5000, 128
_MAX_FORMS = 28
_MAX_BELIEF_TERMS = 200
# A fitted recursion can diverge. It is then tried again, smoother and with less regard for the
# far future: these are pairs of a ridge and a discount.
_DAMPINGS = ((1e-7, 1.0), (1e-4, 1.0), (1e-2, 0.995), (1.0, 0.97), (1e3, 0.8), (1e3, 0.1))
# The epochs for which retaining is planned to last. More are less exact, but steadier.
_PATIENCES = (1, 4)
_DRIVES, _EPOCHS = 256, 400
_BELIEF_MAY_COST = 1.005
"""Times the likeliest condition's plan, since it cries wolf less often."""

_ROUND = 25
_MAX_ROUNDS = 80
_SETTLED = 1e-3
_RUNAWAY = 300


class FixedPoint(NamedTuple):
    """The fixed point of the recursion on one set of points."""

    features: Features
    ridge: float
    operators: list[BellmanOperator]
    columns: Floats
    margins: Floats


def solve_endless(problems: Sequence[Problem], progress: Progress) -> EndlessValues:
    """`problems` holds the default, and then each named condition."""
    # Without noise a move shows the condition at once, so the likeliest is the true one.
    if len(problems) == 1 or not any(each.process_noise.any() for each in problems):
        return solve_told(problems, progress)
    values = solve_told(problems, _part(progress, 0, 0.15))
    # Where a belief's values overflow, the likeliest condition's plan still serves.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        values = replace(values, believed=_solve_believed(values, _part(progress, 0.15, 1)))
    return values


def solve_told(problems: Sequence[Problem], progress: Progress) -> EndlessValues:
    """Only the values for a known condition, which are all that a forecast needs."""
    fit = None
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        model, random = EpochModel(problems), np.random.default_rng(0)
        scales = StateScales(model)
        count = _TOLD_POINTS + min(10 * model.size**2, _TOLD_POINTS)
        points = scales.scattered(random, count)
        features = scales.features(random, points, _MAX_FORMS, _TOLD_HINGES)
        fit = _fit(model, features, points, 1, _DAMPINGS, progress)
    if fit is None:
        raise ProblemError(OVERFLOW)
    return EndlessValues(problems, model.stride, points.states, *fit)


def _solve_believed(values: EndlessValues, progress: Progress) -> BeliefValues | None:
    """FixedPoint where the best policy so far drives, and keep a fit only if it drives better."""
    model, random = EpochModel(values.problems), np.random.default_rng(1)
    scales = StateScales(model)
    starts = np.zeros((_DRIVES, model.size)), np.arange(_DRIVES) % len(model.problems)
    visited = roll_out(model, when_detecting(values), *starts, _EPOCHS, _part(progress, 0, 0.1))
    best, lowest = None, _cost(visited) * _BELIEF_MAY_COST
    forms = min(_MAX_FORMS, _MAX_BELIEF_TERMS // len(model.problems) - 1)
    shares = itertools.pairwise(np.linspace(0.1, 1, len(_PATIENCES) + 1))
    for patience, (start, end) in zip(_PATIENCES, shares, strict=True):
        part = _part(progress, start, end)
        points = scales.around(random, _BELIEF_POINTS, visited.states, visited.beliefs)
        features = scales.features(random, points, forms, _BELIEF_HINGES)
        if fit := _fit(model, features, points, patience, _DAMPINGS[:3], _part(part, 0, 0.7)):
            believed = BeliefValues(features, fit.margins[0])
            policy = when_detecting(replace(values, believed=believed))
            tried = roll_out(model, policy, *starts, _EPOCHS, _part(part, 0.7, 1))
            if _cost(tried) < lowest:
                best, lowest, visited = believed, _cost(tried), tried
    progress(1)
    return best


def _cost(rollout: Rollout) -> float:
    return float(np.nan_to_num(rollout.costs.mean(), nan=np.inf, posinf=np.inf))


def _fit(
    model: EpochModel,
    features: Features,
    points: Points,
    patience: int,
    dampings: Sequence[tuple[float, float]],
    progress: Progress,
) -> FixedPoint | None:
    """With the least damping under which the recursion does not diverge."""
    kinds, done = len(model.problems), 0.0

    def pulse(share: float) -> None:
        """How long this takes is not known, so each pulse stands for a share of what is left."""
        nonlocal done
        done += share * (1 - done)
        progress(done)

    for ridge, discount in dampings:
        regression = Regression(features, *points, ridge)
        fitter = OperatorFitter(model, features, regression, points.states, pulse)
        if points.beliefs is None:
            operators, transitions = list(map(fitter.told, range(kinds))), model.transitions()
        else:
            operators, transitions = [fitter.believed(points.beliefs)], np.eye(1)
        operators = [replace(operator, move=discount * operator.move) for operator in operators]
        recursion = ValueIteration(operators, regression, patience)
        if found := _iterate(recursion, transitions, regression, pulse):
            progress(1)
            return FixedPoint(features, ridge, operators, *found)
    return None


def _iterate(
    recursion: ValueIteration, transitions: Floats, regression: Regression, pulse: Progress
) -> tuple[Floats, Floats] | None:
    """The columns and margins once these have settled, or None if they run away."""
    columns = np.zeros((len(transitions), *recursion.shape))
    margins = np.zeros((len(transitions), 2, 2, recursion.shape[1]))
    ceiling = np.inf
    for done in range(_MAX_ROUNDS):
        earlier = margins
        for _ in range(_ROUND):
            following = (transitions @ columns.reshape(len(columns), -1)).reshape(columns.shape)
            steps = map(recursion.back_up, recursion.operators, following)
            columns, margins = map(np.array, zip(*steps, strict=True))
        values = columns[..., 0] @ regression.design.T
        largest = np.abs(values).max()
        # No true value is negative.
        if not (largest < min(ceiling, 1e100) and values.min() >= -0.2 * values.max()):
            return None
        if done == 2:
            ceiling = _RUNAWAY * largest
        change = np.abs((margins - earlier) @ regression.design.T).mean()
        if change <= _SETTLED * np.abs(margins @ regression.design.T).mean() + 1e-12 * largest:
            break
        pulse(0.1)
    return columns, margins


def _part(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(float(start + share * (end - start)))

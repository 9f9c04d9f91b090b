"""Solve an endless drive: once with the condition known, and once with a belief about it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.endless.features import Regression
from flipteam_ros.game.endless.model import Model, checked
from flipteam_ros.game.endless.recursion import Recursion
from flipteam_ros.game.endless.values import BeliefValues, EndlessValues, epoch_transitions
from flipteam_ros.game.problem import Problem

_ROUND = 25
_MAX_ROUNDS = 80
_SETTLED = 2e-4
_TOLD_SHARE = 0.2


def solve_endless(problems: Sequence[Problem], progress: Progress) -> EndlessValues:
    """`problems` holds the default, and then each named condition."""
    if len(problems) == 1:
        return solve_told(problems, progress)
    values = solve_told(problems, _part(progress, 0, _TOLD_SHARE))
    with np.errstate(all="ignore"):
        model = Model(problems)
        features, regression, regime = model.hidden(_part(progress, _TOLD_SHARE, 0.6))
        recursion = Recursion([regime], regression)
        _, margins, growth = _iterate(recursion, np.eye(1), regression, _part(progress, 0.6, 1))
    return replace(values, believed=BeliefValues(features, margins[0], growth / model.stride))


def solve_told(problems: Sequence[Problem], progress: Progress) -> EndlessValues:
    """Only the values for a known condition, which are all that a forecast needs."""
    with np.errstate(all="ignore"):
        model = Model(problems)
        features, samples, regimes = model.told(_part(progress, 0, 0.3))
        regression = Regression(features, samples)
        transitions = epoch_transitions(problems, model.stride)
        columns, margins, growth = _iterate(
            Recursion(regimes, regression), transitions, regression, _part(progress, 0.3, 1)
        )
    average = growth / model.stride
    return EndlessValues(
        problems, model.stride, features, samples, regimes, columns, margins, average
    )


def _iterate(
    recursion: Recursion, transitions: Floats, regression: Regression, progress: Progress
) -> tuple[Floats, Floats, float]:
    """The columns and margins once these have settled, and what an epoch then adds to a value."""
    columns = np.zeros((len(transitions), *recursion.shape))
    margins = np.zeros((len(transitions), 2, 2, recursion.shape[1]))
    for done in range(1, _MAX_ROUNDS + 1):
        earlier_columns, earlier_margins = columns, margins
        for _ in range(_ROUND):
            following = (transitions @ columns.reshape(len(columns), -1)).reshape(columns.shape)
            steps = map(recursion.back_up, recursion.regimes, following)
            columns, margins = map(np.array, zip(*steps, strict=True))
        checked(columns)
        change = np.abs((margins - earlier_margins) @ regression.design.T).mean()
        if change <= _SETTLED * np.abs(margins @ regression.design.T).mean():
            break
        progress(1 - 0.9**done)
    progress(1)
    added = regression.design @ (columns - earlier_columns)[0, 0, :, 0] * regression.sizes
    return columns, margins, float(np.median(added)) / _ROUND


def _part(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(start + share * (end - start))

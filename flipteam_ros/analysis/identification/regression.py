"""Fit x(k+1) = A x(k) + noise to one regime's steps, and judge the fit."""

from dataclasses import dataclass

import numpy as np

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.identification.log import Steps
from flipteam_ros.game.arrays import Flags, Floats

_STEPS_FOR_EACH_STATE = 10
_FOLDS = 5
_OUTLIER_DEVIATIONS = 5.0
_DEVIATION_PER_MEDIAN = 1.4826
_TRIMMING_ROUNDS = 8
_LEAST_INDEPENDENCE = 1e-4
_LARGEST_STANDARD_ERROR = 0.25
"""Of an entry, with every state measured in units of its own size."""


class UndeterminedError(AnalysisError):
    """The data do not determine the model."""


@dataclass(frozen=True, eq=False)
class Fit:
    closed_loop: Floats
    standard_error: Floats
    noise: Floats
    """The covariance of all residuals, outliers included."""
    steps: int
    outliers: int
    held_out_error: Floats
    no_change_error: Floats
    """Root mean square errors of predicting one step ahead, for each state."""

    @property
    def error_ratio(self) -> float:
        """Held-out error relative to predicting no change, averaged over the states."""
        return float(np.mean(self.held_out_error / self.no_change_error))

    @property
    def spectral_radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.closed_loop)).max())


def fit_closed_loop(steps: Steps, names: tuple[str, ...]) -> Fit:
    _check_excitation(steps, names)
    sizes = _root_mean_square(steps.before)
    scaled = Steps(steps.before / sizes, steps.after / sizes)
    matrix, ordinary = _trimmed_least_squares(scaled)
    kept = scaled.where(ordinary)
    _check_excitation(kept, names)
    residuals = scaled.after - scaled.before @ matrix.T
    leverage = np.diag(np.linalg.inv(kept.before.T @ kept.before))
    standard_error = np.outer(_root_mean_square(residuals[ordinary]), np.sqrt(leverage))
    if standard_error.max() > _LARGEST_STANDARD_ERROR:
        row, column = np.unravel_index(standard_error.argmax(), standard_error.shape)
        raise UndeterminedError(
            f"the effect of {names[column]} on {names[row]} is lost in the noise: "
            "record longer, or with larger disturbances"
        )
    units = np.outer(sizes, 1 / sizes)
    return Fit(
        closed_loop=matrix * units,
        standard_error=standard_error * units,
        noise=residuals.T @ residuals / len(residuals) * np.outer(sizes, sizes),
        steps=len(residuals),
        outliers=int((~ordinary).sum()),
        held_out_error=_held_out_error(scaled) * sizes,
        no_change_error=_root_mean_square(steps.after - steps.before),
    )


def _check_excitation(steps: Steps, names: tuple[str, ...]) -> None:
    count, needed = len(steps.before), _STEPS_FOR_EACH_STATE * (len(names) + 1)
    if count < needed:
        raise UndeterminedError(
            f"there are {count} usable steps, and at least {needed} are needed: record longer"
        )
    for name, before, after in zip(names, steps.before.T, steps.after.T, strict=True):
        if not before.any() or (before == after).all():
            raise UndeterminedError(f"{name} never changes: leave it out of the state")
    _, strengths, directions = np.linalg.svd(
        steps.before / _root_mean_square(steps.before), full_matrices=False
    )
    if strengths[-1] < _LEAST_INDEPENDENCE * strengths[0]:
        tied = [
            name for name, share in zip(names, directions[-1], strict=True) if abs(share) > 0.01
        ]
        raise UndeterminedError(
            f"{' and '.join(tied)} always move together: leave one out of the state, "
            "or record with more varied disturbances"
        )


def _trimmed_least_squares(steps: Steps) -> tuple[Floats, Flags]:
    """A gust or a glitch is a large, rare residual that would drown the ordinary steps."""
    ordinary = np.ones(len(steps.before), dtype=bool)
    for _ in range(_TRIMMING_ROUNDS):
        matrix = np.linalg.lstsq(*steps.where(ordinary), rcond=None)[0].T.astype(np.float64)
        misses = np.abs(steps.after - steps.before @ matrix.T)
        deviations = _DEVIATION_PER_MEDIAN * np.median(misses, axis=0)
        # The floor keeps rounding from counting as an outlier in data without noise.
        within = (misses <= _OUTLIER_DEVIATIONS * deviations + 1e-4).all(axis=1)
        if (within == ordinary).all() or within.mean() < 0.75:
            break
        ordinary = within
    return matrix, ordinary


def _held_out_error(steps: Steps) -> Floats:
    """Each fifth of the recording, predicted from a fit to the rest."""
    folds = np.arange(len(steps.before)) * _FOLDS // len(steps.before)
    misses = []
    for fold in range(_FOLDS):
        matrix, _ = _trimmed_least_squares(steps.where(folds != fold))
        before, after = steps.where(folds == fold)
        misses.append(after - before @ matrix.T)
    return _root_mean_square(np.concatenate(misses))


def _root_mean_square(values: Floats) -> Floats:
    sizes: Floats = np.sqrt(np.mean(values**2, axis=0))
    return sizes

"""Fit x(k+1) = A x(k) + noise to one regime, and judge it on data that it was not fitted to.

A person's delay, or a state that the log lacks, makes the best fit to the next step a poor guide
to the next seconds. So A is also fitted to those seconds, and the better forecaster is kept.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.identification.cleaning import DEVIATION_PER_MEDIAN
from flipteam_ros.analysis.identification.windows import LEAD_SECONDS, Windows, leads_for
from flipteam_ros.game.arrays import Flags, Floats, Indices

FOLDS = 5
NO_BETTER = 0.95
"""A model that leaves this share of a baseline's error has not beaten it."""

_STEPS_FOR_EACH_STATE = 10
_LEAST_WINDOWS = 15
_LEAST_LASTING = 0.15
"""Where fewer windows outlast the changes of holder, it is those that something odd befell."""
_OUTLIER_DEVIATIONS = 5.0
_TRIMMING_ROUNDS = 8
_LEAST_INDEPENDENCE = 1e-4
_LARGEST_STANDARD_ERROR = 0.25
"""Of an entry, with every state measured in units of its own size."""
_MOSTLY = 0.95
"""With fewer ordinary steps, the outliers are no rare gusts but part of the motion."""
_NOISELESS = 0.005
_LEAST_MEMORY = 0.05
_ONE_STEP_WEIGHT = 0.1
"""Enough to pin down the fast modes, which have died away at the longer leads."""
_WORTH_THE_VARIANCE = 0.96
"""The fit to the next step is the more precise, and stays unless the other's loss is this share."""
_FAR_BETTER = 0.77
"""At this share of the loss, the other need not also win in most of the folds."""


class UndeterminedError(AnalysisError):
    """The data do not determine the model."""


class Prediction(NamedTuple):
    """Root mean square errors on held-out data at one lead, for each state."""

    seconds: float
    windows: int
    model: Floats
    no_change: Floats
    zero: Floats

    @property
    def ratios(self) -> Floats:
        """The model's error over that of predicting no change."""
        return self.model / np.maximum(self.no_change, 1e-12 * self.zero + 1e-300)


@dataclass(frozen=True, eq=False)
class Fit:
    """One regime's closed loop."""

    closed_loop: Floats
    standard_error: Floats
    noise: Floats
    """The covariance of all residuals after one step, outliers included."""
    noise_gain: float
    """What `noise` must be multiplied by to explain the errors that are seen seconds ahead."""
    steps: int
    outliers: int
    fitted_ahead: float
    """The longest lead that the loop was fitted to, in seconds."""
    one_step: Prediction
    predictions: list[Prediction]
    """At those of `LEAD_SECONDS` that the regime lasts for, or failing any, at one step."""
    mean: Floats
    rate_gain: Floats
    """For each state, the share of its held-out error that knowing its rate would remove."""

    @property
    def spectral_radius(self) -> float:
        """Above 1, errors grow."""
        return float(np.abs(np.linalg.eigvals(self.closed_loop)).max())


class _Moments(NamedTuple):
    """Sums of products of a start x and a later state y, for each lead: all that a fit needs."""

    windows: Floats
    xx: Floats
    yx: Floats
    yy: Floats
    """Only the diagonal."""

    def squared_errors(self, predictors: Floats) -> Floats:
        """For each lead and state, summed over the windows, if y is predicted as `predictors` x."""
        errors: Floats = self.yy + ((predictors @ self.xx - 2 * self.yx) * predictors).sum(axis=-1)
        return errors.clip(0)


def fit_closed_loop(
    windows: Windows, names: tuple[str, ...], dt: float, for_detection: bool = False
) -> Fit:
    """Raises `UndeterminedError` with the reason and the remedy.

    A fit `for_detection` keeps exact what has no noise, such as a state's tie to its rate. Bending
    that can help a forecast, but a filter would take it for overwhelming evidence.
    """
    check_excitation(windows.start, windows.after, names)
    sizes = _root_mean_square(windows.start)
    start, ahead = windows.start / sizes, windows.ahead / sizes
    after, folds = ahead[:, 0], _folds(windows.log)
    matrix, ordinary = _trimmed_least_squares(start, after)
    standard_error = _standard_error(start[ordinary], after[ordinary], matrix, names)

    lasting = np.isfinite(ahead[:, :, 0]).sum(axis=0) >= max(
        _LEAST_WINDOWS, _LEAST_LASTING * len(start)
    )
    leads, ahead = np.array(leads_for(dt))[lasting], ahead[:, lasting]
    judged = (leads > 1) | (dt >= 0.7 * LEAD_SECONDS[0]) | (len(leads) == 1)
    held_out = [_moments(start[folds == fold], ahead[folds == fold]) for fold in range(FOLDS)]
    whole = _Moments._make(map(sum, zip(*held_out, strict=True)))
    no_change = whole.squared_errors(np.eye(len(names)))
    weights = np.where(judged, 1, _ONE_STEP_WEIGHT)[:, None] / (
        no_change + 1e-12 * whole.yy + 1e-300
    )

    def errors_of(loops: list[Floats]) -> Floats:
        pairs = zip(held_out, loops, strict=True)
        return np.array([part.squared_errors(_powers(loop, leads)) for part, loop in pairs])

    loops = [_trimmed_least_squares(start[folds != f], after[folds != f])[0] for f in range(FOLDS)]
    errors, fitted_ahead = errors_of(loops), dt
    has_memory = len(leads) > 1 and _has_memory(after - start @ matrix.T, ordinary)
    if len(leads) > 1 and (has_memory or ordinary.mean() < _MOSTLY):
        free = noisy_directions(after - start @ matrix.T) if for_detection else np.eye(len(names))
        rests = [_Moments._make(map(np.subtract, whole, part)) for part in held_out]
        far_loops = [
            _fit_ahead(*pair, leads, weights, free) for pair in zip(rests, loops, strict=True)
        ]
        far_errors = errors_of(far_loops)
        near, far = ((e * weights)[:, judged].sum(axis=(1, 2)) for e in (errors, far_errors))
        is_better = far.sum() < _WORTH_THE_VARIANCE * near.sum() and (far < near).mean() > 0.5
        fails = (errors.sum(axis=0)[-1] >= NO_BETTER**2 * no_change[-1]).any()
        if is_better or far.sum() < near.sum() * (_WORTH_THE_VARIANCE if fails else _FAR_BETTER):
            matrix = _fit_ahead(whole, matrix, leads, weights, free)
            standard_error = np.std(far_loops, axis=0) * np.sqrt(FOLDS - 1)
            errors, fitted_ahead = far_errors, leads[-1] * dt

    totals = np.stack([errors.sum(axis=0), no_change, whole.yy], axis=1)
    predictions = [
        Prediction(round(float(lead * dt), 6), int(count), *(np.sqrt(total / count) * sizes))
        for lead, count, total in zip(leads, whole.windows, totals, strict=True)
    ]
    residuals = after - start @ matrix.T
    noise = residuals.T @ residuals / len(residuals)
    units = np.outer(sizes, 1 / sizes)
    misses = whole.squared_errors(_powers(matrix, leads)) / whole.windows[:, None]
    return Fit(
        closed_loop=matrix * units,
        standard_error=standard_error * units,
        noise=noise * np.outer(sizes, sizes),
        noise_gain=_noise_gain(matrix, noise, leads[judged], misses[judged]) if has_memory else 1.0,
        steps=len(residuals),
        outliers=int((~ordinary).sum()),
        fitted_ahead=round(float(fitted_ahead), 6),
        one_step=predictions[0],
        predictions=[each for each, counts in zip(predictions, judged, strict=True) if counts],
        mean=windows.start.mean(axis=0),
        rate_gain=_rate_gain(start, windows.behind / sizes, ahead[:, judged], folds),
    )


def least_squares(inputs: Floats, outputs: Floats) -> Floats:
    """The matrix that best maps each row of inputs to its row of outputs."""
    return np.linalg.lstsq(inputs, outputs, rcond=None)[0].T.astype(np.float64)


def noisy_directions(residuals: Floats) -> Floats:
    """Columns that span the residuals. A state and its rate share their noise, and span one."""
    sizes = _root_mean_square(residuals) + 1e-9
    scaled = residuals / sizes
    variances, directions = np.linalg.eigh(scaled.T @ scaled)
    columns: Floats = sizes[:, None] * directions[:, variances >= _NOISELESS * variances[-1]]
    return columns


def held_out_squares(inputs: Floats, outputs: Floats, folds: Indices) -> Floats:
    """For each output, the squared error of a regression that predicts each fold from the rest."""
    total = np.zeros(outputs.shape[1])
    for fold in range(FOLDS):
        out = folds == fold
        if not out.all():
            matrix = least_squares(inputs[~out], outputs[~out])
            total += ((outputs[out] - inputs[out] @ matrix.T) ** 2).sum(axis=0)
    return total


def _folds(logs: Indices) -> Indices:
    """Five stretches in a row, parted between two logs wherever there is a seam nearby."""
    cuts = np.arange(1, FOLDS) * len(logs) // FOLDS
    seams = np.append(0, np.flatnonzero(np.diff(logs)) + 1)
    nearest = seams[np.abs(seams - cuts[:, None]).argmin(axis=1)]
    cuts = np.where(np.abs(nearest - cuts) < 0.4 * len(logs) / FOLDS, nearest, cuts)
    return np.searchsorted(cuts, np.arange(len(logs)), "right")


def _moments(start: Floats, ahead: Floats) -> _Moments:
    parts = []
    for later in ahead.swapaxes(0, 1):
        known = np.isfinite(later[:, 0])
        x, y = start[known], later[known]
        parts.append((len(x), x.T @ x, y.T @ x, (y**2).sum(axis=0)))
    return _Moments._make(np.array(part, dtype=float) for part in zip(*parts, strict=True))


def _powers(matrix: Floats, leads: Indices) -> Floats:
    return np.array([np.linalg.matrix_power(matrix, int(lead)) for lead in leads])


def _has_memory(residuals: Floats, ordinary: Flags) -> bool:
    """Whether a step's residual tells of later ones. If not, the one-step fit is the right model.

    A fit to longer leads could then only learn which windows a takeover did not cut short.
    """
    kept = residuals[ordinary]
    kept = kept / (_root_mean_square(kept) + 1e-6)
    correlations = [kept[lag:].T @ kept[:-lag] / len(kept) for lag in (1, 2, 3)]
    return bool(np.abs(correlations).max() > max(_LEAST_MEMORY, 4 / np.sqrt(len(kept))))


def _fit_ahead(
    moments: _Moments, one_step: Floats, leads: Indices, weights: Floats, free: Floats
) -> Floats:
    """The loop whose powers have the least weighted error. It may move along `free`'s columns."""
    size, longest = len(one_step), int(leads[-1])
    identity = np.eye(size)
    # In these coordinates the states are uncorrelated, and a change of 1 is a large one.
    spread = np.linalg.cholesky(moments.xx[0] / moments.windows[0] + 1e-9 * identity)
    whiten = np.linalg.inv(spread)
    moves = spread @ np.linalg.qr(whiten @ free)[0] / longest

    def loop_of(entries: Floats) -> Floats:
        loop: Floats = one_step + moves @ entries.reshape(-1, size) @ whiten
        return loop

    def loss_and_gradient(entries: Floats) -> tuple[float, Floats]:
        loop, powers = loop_of(entries), [identity]
        for _ in range(longest):
            powers.append((loop @ powers[-1]).clip(-1e30, 1e30))
        predictors = np.array(powers)[leads]
        loss = float((moments.squared_errors(predictors) * weights).sum()) + 1e-9
        slopes = dict(
            zip(leads, 2 * weights[..., None] * (predictors @ moments.xx - moments.yx), strict=True)
        )
        gradient, carried = np.zeros((2, size, size))
        for lead in range(longest, 0, -1):
            carried = (loop.T @ carried + slopes.get(lead, 0)).clip(-1e100, 1e100)
            gradient += carried @ powers[lead - 1].T
        # The logarithm tames the powers of a trial loop that is unstable.
        return np.log(loss), (moves.T @ gradient @ whiten.T).ravel() / loss

    slow_decay = np.linalg.pinv(moves) @ ((1 - 0.1 / longest) * identity - one_step) @ spread
    guesses = (np.zeros_like(slow_decay), slow_decay)
    results = [
        minimize(
            loss_and_gradient, guess.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 200}
        )
        for guess in guesses
    ]
    return loop_of(min(results, key=lambda result: result.fun).x)


def _noise_gain(loop: Floats, noise: Floats, leads: Indices, misses: Floats) -> float:
    """A push that lasts for several steps spreads the state more than as many separate ones."""
    spreads = [noise]
    for _ in range(leads[-1] - 1):
        spreads.append(loop @ spreads[-1] @ loop.T + noise)
    expected = np.diagonal(np.array(spreads)[leads - 1], axis1=1, axis2=2)
    return float(np.exp(np.log((misses + 1e-12) / (expected + 1e-12)).mean()))


def _rate_gain(start: Floats, behind: Floats, ahead: Floats, folds: Indices) -> Floats:
    gains = np.zeros((ahead.shape[1], start.shape[1]))
    for gain, later in zip(gains, ahead.swapaxes(0, 1), strict=True):
        known = np.isfinite(later[:, 0] + behind[:, 0])
        x, old, y, parts = start[known], behind[known], later[known], folds[known]
        if known.sum() < _STEPS_FOR_EACH_STATE * (len(gain) + 2):
            continue
        # The floor keeps rounding from counting as a gain in data without noise.
        floor = 1e-6 * len(x)
        without = held_out_squares(x, y, parts) + floor
        for state in range(len(gain)):
            wider = np.column_stack([x, old[:, state]])
            with_rate = held_out_squares(wider, y[:, [state]], parts)[0] + floor
            gain[state] = 1 - np.sqrt(with_rate / without[state])
    mean: Floats = gains.mean(axis=0)
    return mean


def _standard_error(
    before: Floats, after: Floats, matrix: Floats, names: tuple[str, ...]
) -> Floats:
    check_excitation(before, after, names)
    leverage = np.diag(np.linalg.inv(before.T @ before))
    errors = np.outer(_root_mean_square(after - before @ matrix.T), np.sqrt(leverage))
    if errors.max() > _LARGEST_STANDARD_ERROR:
        row, column = np.unravel_index(errors.argmax(), errors.shape)
        raise UndeterminedError(
            f"the effect of {names[column]} on {names[row]} is lost in the noise: "
            "record longer, or with larger disturbances"
        )
    return errors


def check_excitation(before: Floats, after: Floats, names: tuple[str, ...]) -> None:
    """Raise `UndeterminedError` unless there are enough steps, with states that vary apart."""
    count, needed = len(before), _STEPS_FOR_EACH_STATE * (len(names) + 1)
    if count < needed:
        raise UndeterminedError(
            f"there are {count} usable steps, and at least {needed} are needed: record longer"
        )
    for name, old, new in zip(names, before.T, after.T, strict=True):
        if not _root_mean_square(old) or (old == new).all():
            raise UndeterminedError(f"{name} never changes: leave it out of the state")
    _, strengths, directions = np.linalg.svd(
        before / _root_mean_square(before), full_matrices=False
    )
    if strengths[-1] < _LEAST_INDEPENDENCE * strengths[0]:
        tied = [
            name for name, share in zip(names, directions[-1], strict=True) if abs(share) > 0.01
        ]
        raise UndeterminedError(
            f"{' and '.join(tied)} always move together: leave one out of the state, "
            "or record with more varied disturbances"
        )


def _trimmed_least_squares(before: Floats, after: Floats) -> tuple[Floats, Flags]:
    """A gust or a glitch is a large, rare residual that would drown the ordinary steps."""
    ordinary = np.ones(len(before), dtype=bool)
    for _ in range(_TRIMMING_ROUNDS):
        matrix = least_squares(before[ordinary], after[ordinary])
        misses = np.abs(after - before @ matrix.T)
        deviations = DEVIATION_PER_MEDIAN * np.median(misses, axis=0)
        # The floor keeps rounding from counting as an outlier in data without noise.
        within = (misses <= _OUTLIER_DEVIATIONS * deviations + 1e-4).all(axis=1)
        if (within == ordinary).all() or within.mean() < 0.75:
            break
        ordinary = within
    return matrix, ordinary


def _root_mean_square(values: Floats) -> Floats:
    sizes: Floats = np.sqrt(np.mean(values**2, axis=0))
    return sizes

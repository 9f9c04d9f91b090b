"""How long conditions last: from a log's labels, or by finding a poor regime where it has none."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import minimize

from flipteam_ros.analysis.identification.regression import (
    FOLDS,
    held_out_squares,
    least_squares,
    noisy_directions,
)
from flipteam_ros.analysis.identification.windows import Windows, leads_for
from flipteam_ros.analysis.logs.csv_cells import plain_label, truth_of
from flipteam_ros.analysis.logs.log import Log
from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Flags, Floats, Indices

POOR = "poor"
"""The name of a condition that was found without labels."""

_ORDINARY = ("normal", "nominal", "none", "good", "ok", "clear", "dry")
_PAUSE = 5.0
"""Seconds without a sample, beyond which nothing counts as observed."""
_TAIL = 5.0
"""The degrees of freedom of the noise's t distribution, so that a gust is no regime."""
_ROUNDS = 25
_BLOCK_SECONDS = 10.0
_LEAST_STEPS = 200
_SHORTEST_REGIME = 2.5
_LEAST_GAIN = 0.01
_LARGEST_ERROR_RATIO = 0.99
_LEAST_CONTRAST = 1.2


class Means(NamedTuple):
    """Seconds that a condition lasts, and seconds of the default between two of them."""

    duration: float
    interval: float


def default_label(logs: Sequence[Log]) -> str:
    """The label that stands for the default where the logs name every condition, or else ""."""
    seconds = _exposure(logs, "")
    unnamed = seconds.pop("", 0.0)
    if not seconds or unnamed > min(_BLOCK_SECONDS, sum(seconds.values()) / 20):
        return ""
    plain = {name: plain_label(name) for name in seconds}
    ordinary = [name for name in seconds if plain[name] in _ORDINARY or truth_of(plain[name]) == 0]
    return max(ordinary or seconds, key=seconds.__getitem__)


def condition_name(label: str, default: str) -> str:
    """A label as a problem file can hold it: "" for the default, and with no dots."""
    name = label.replace(".", "_")
    return "" if name in (default, "default") else name


def labelled_means(logs: Sequence[Log], default: str, notes: list[str]) -> dict[str, Means]:
    """Time spent over changes seen, which allows for stretches cut off by the ends of a log."""
    seconds, ends, starts = _exposure(logs, default), Counter[str](), Counter[str]()
    for log in logs:
        names = [condition_name(regime.condition, default) for regime in log.regimes]
        for old, new in pairwise(names):
            if old != new:
                ends[old] += 1
                starts[new] += 1
    means = {}
    for name in filter(None, seconds):
        if not (ends[name] and starts[name]):
            notes.append(
                f"{name} is never seen to {'begin' if ends[name] else 'end'}, so its means are "
                "guesses from the time that was recorded: set them, or record its changes"
            )
        means[name] = Means(
            seconds[name] / max(ends[name], 1), seconds.get("", 0.0) / max(starts[name], 1)
        )
    return means


def _exposure(logs: Sequence[Log], default: str) -> dict[str, float]:
    seconds: dict[str, float] = defaultdict(float)
    for log in logs:
        intervals = np.diff(log.times, prepend=log.times[0])
        observed = np.cumsum(np.minimum(intervals, max(_PAUSE, 2 * log.period)))
        spans = np.diff(np.interp(log.changes, log.times, observed), append=observed[-1])
        for regime, span in zip(log.regimes, spans.tolist(), strict=True):
            seconds[condition_name(regime.condition, default)] += span
    return dict(seconds)


class Search(NamedTuple):
    """What a search for a poor regime found."""

    good: Windows
    poor: Windows
    means: Means
    likelihood_gain: float
    """The held-out log-likelihood of two regimes less that of one, for each step."""
    error_ratio: float
    """Their held-out error a second ahead, over that of one."""


class NoRegimesError(Exception):
    """One regime explains the data as well as two. The message says how that shows."""


def find_poor_regime(windows: Windows, dt: float, progress: Progress) -> Search:
    """Fit a hidden Markov model with two closed loops, and test it on held-out steps."""
    if len(windows.start) < _LEAST_STEPS:
        raise NoRegimesError(f"at least {_LEAST_STEPS} steps of autonomy are needed")
    chain = _Chain(windows, dt)
    block = min(round(_BLOCK_SECONDS / dt) + 1, len(windows.start) // (2 * FOLDS))
    folds = np.arange(len(windows.start)) // block % FOLDS
    gains, belief = np.zeros(FOLDS), np.zeros(len(folds))
    for fold in range(FOLDS):
        progress(fold / (FOLDS + 1))
        out = folds == fold
        likelihoods, means, _ = chain.fit(~out)
        expected = chain.expected(likelihoods, means)
        mixed = np.logaddexp(*(np.log(expected) + likelihoods).T)
        gains[fold] = (mixed - chain.single(~out))[out].mean()
        belief[out] = expected[out, 1]
    _, means, smoothed = chain.fit(np.ones(len(folds), dtype=bool))
    poor = smoothed[:, 1] > 0.5
    ratio = _error_ratio(windows, dt, belief, folds)
    if gains.mean() < _LEAST_GAIN or (gains <= 0).sum() > 1 or ratio > _LARGEST_ERROR_RATIO:
        raise NoRegimesError("two regimes predict held-out data no better than one")
    if min(means) < max(_SHORTEST_REGIME, 2 * dt) or not 0.02 < poor.mean() < 0.98:
        raise NoRegimesError("the regimes that fit best are too brief to act on")
    if chain.size[poor].mean() < _LEAST_CONTRAST**2 * chain.size[~poor].mean():
        raise NoRegimesError("the errors are about as large in one regime as in the other")
    parts = (_within(windows, chosen, dt) for chosen in (~poor, poor))
    return Search(next(parts), next(parts), means, float(gains.mean()), ratio)


def _within(windows: Windows, chosen: Flags, dt: float) -> Windows:
    """The chosen windows, each ending where the chosen stretch does."""
    others = np.cumsum(~chosen)
    ends = (np.arange(len(chosen))[:, None] + leads_for(dt) - 1).clip(max=len(chosen) - 1)
    ahead = np.where((others[ends] == others[:, None])[..., None], windows.ahead, math.nan)
    return windows._replace(ahead=ahead).where(chosen)


def _error_ratio(windows: Windows, dt: float, belief: Floats, folds: Indices) -> float:
    known = np.isfinite(windows.ahead[:, :, 0])
    distance = np.abs(np.array(leads_for(dt)) * dt - 1)
    lead = np.where(known.mean(axis=0) > 0.2, distance, math.inf).argmin()
    rows = known[:, lead]
    start, later = windows.start[rows], windows.ahead[rows, lead]
    both = np.column_stack([start, start * belief[rows, None]])
    two, one = (held_out_squares(x, later, folds[rows]) + 1e-300 for x in (both, start))
    return float(np.sqrt(two / one).mean())


class _Chain:
    """Autonomy's steps as a Markov chain in continuous time: regime 0 is good, and 1 poor.

    The chain runs on unobserved between them, as while the human drives.
    """

    def __init__(self, windows: Windows, dt: float) -> None:
        scale = np.sqrt((windows.start**2).mean(axis=0))
        self._start, after = windows.start / scale, windows.after / scale
        self.size = (self._start**2).sum(axis=1)
        residuals = after - self._start @ least_squares(self._start, after).T
        residuals = residuals @ np.linalg.pinv(noisy_directions(residuals)).T
        self._residuals = residuals / (np.sqrt((residuals**2).mean(axis=0)) + 1e-9)
        steps = np.maximum(np.round(np.diff(windows.time, prepend=0) / dt), 1)
        steps[np.diff(windows.log, prepend=-1) != 0] = math.inf
        self._waits, self._wait_of = np.unique(steps * dt, return_inverse=True)
        self._dt, self._seconds = dt, float(steps[np.isfinite(steps)].sum() * dt)

    def fit(self, seen: Flags) -> tuple[Floats, Means, Floats]:
        """Expectation-maximisation on the steps that are seen.

        Gives each step's log-likelihood in each regime, the means, and each step's regime.
        """
        recent = uniform_filter1d(self.size * seen, round(3 / self._dt) + 1)
        is_large = recent > np.percentile(recent[seen], 70)
        smoothed = 0.01 + 0.98 * np.column_stack([~is_large, is_large])
        means, trust = Means(10.0, 30.0), np.ones_like(smoothed)
        for _ in range(_ROUNDS):
            fits = [self._regress(smoothed[:, r] * seen, trust[:, r]) for r in range(2)]
            likelihoods, trust = (np.column_stack(part) for part in zip(*fits, strict=True))
            pairs = self._pairs(likelihoods * seen[:, None], means)
            smoothed, before = pairs.sum(axis=1), smoothed
            means = self._likeliest_means(pairs, means)
            if np.abs(smoothed - before).mean() < 3e-4:
                break
        sizes = self.size @ smoothed / smoothed.sum(axis=0)
        if sizes[0] > sizes[1]:
            return likelihoods[:, ::-1], Means(*means[::-1]), smoothed[:, ::-1]
        return likelihoods, means, smoothed

    def single(self, seen: Flags) -> Floats:
        """Each step's log-likelihood under one regime, fitted to those that are seen."""
        trust = np.ones(len(seen))
        for _ in range(_ROUNDS // 2):
            likelihoods, trust = self._regress(seen.astype(float), trust)
        return likelihoods

    def expected(self, likelihoods: Floats, means: Means) -> Floats:
        """Each regime's probability at each step, knowing only the steps before."""
        moves = self._moves(means)[self._wait_of]
        earlier = _filtered(_weighted(moves, likelihoods))
        expected: Floats = (earlier[:, :, None] * moves).sum(axis=1)
        return expected

    def _regress(self, weights: Floats, trust: Floats) -> tuple[Floats, Floats]:
        """One round of a t regression: each step's log-likelihood, and its weight in the next."""
        root = np.sqrt(weights * trust)[:, None]
        matrix = least_squares(self._start * root, self._residuals * root)
        misses = self._residuals - self._start @ matrix.T
        size = misses.shape[1]
        scatter = (misses * root).T @ (misses * root) / (weights.sum() + 1e-9) + 1e-6 * np.eye(size)
        spread = _TAIL + ((misses @ np.linalg.inv(scatter)) * misses).sum(axis=1)
        likelihoods = -(np.linalg.slogdet(scatter)[1] + (_TAIL + size) * np.log(spread)) / 2
        return likelihoods, (_TAIL + size) / spread

    def _moves(self, means: Means) -> Floats:
        """The transition matrix over each of the distinct waits between steps."""
        settled = np.array([means.interval, means.duration]) / sum(means)
        memory = np.exp(-self._waits * (1 / means.duration + 1 / means.interval))[:, None, None]
        moves: Floats = memory * np.eye(2) + (1 - memory) * settled
        return moves

    def _pairs(self, likelihoods: Floats, means: Means) -> Floats:
        """The probability of each pair of regimes before and at each step, knowing all steps."""
        links = _weighted(self._moves(means)[self._wait_of], likelihoods)
        later = _filtered(links[::-1].swapaxes(1, 2))[::-1]
        pairs: Floats = _filtered(links)[:, :, None] * links * later[:, None, :]
        pairs /= pairs.sum(axis=(1, 2), keepdims=True)
        return pairs

    def _likeliest_means(self, pairs: Floats, guess: Means) -> Means:
        counts = np.zeros((len(self._waits), 2, 2))
        np.add.at(counts, self._wait_of, pairs)

        def surprise(logs: Floats) -> float:
            return -float((counts * np.log(self._moves(Means(*np.exp(logs))))).sum())

        limits = math.log(self._dt), math.log(self._seconds + 2 * self._dt)
        best = minimize(surprise, np.log(guess).clip(*limits), bounds=[limits] * 2)
        return Means(*np.exp(best.x).tolist())


def _weighted(moves: Floats, likelihoods: Floats) -> Floats:
    relative = np.exp((likelihoods - likelihoods.max(axis=1, keepdims=True)).clip(-30))
    links: Floats = moves * relative[:, None, :]
    return links


def _filtered(links: Floats) -> Floats:
    """For each link, the product of all before it, applied to an even start and normalised.

    Joining the links in pairs, and those again, does in a few array operations what a loop would.
    """
    if len(links) == 1:
        return np.full((1, 2), 0.5)
    joined = links[:-1:2] @ links[1::2]
    joined /= joined.sum(axis=(1, 2), keepdims=True)
    beliefs = np.empty((len(links), 2))
    beliefs[::2] = _filtered(np.concatenate([joined, links[-1:]]) if len(links) % 2 else joined)
    moved = (beliefs[:-1:2, :, None] * links[:-1:2]).sum(axis=1)
    beliefs[1::2] = moved / moved.sum(axis=1, keepdims=True)
    return beliefs

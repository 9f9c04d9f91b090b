"""Choose the model's step, and cut logs into states with what followed them."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flipteam_ros.analysis.identification.cleaning import CleanLog, levels
from flipteam_ros.analysis.logs.log import Log, Regime
from flipteam_ros.game.arrays import Flags, Floats, Indices

LEAD_SECONDS = (0.5, 1.0, 2.0, 3.0)
"""How far ahead a model is fitted and judged: up to a reaction and a dwell."""

_RATE_TOLERANCE = 0.02
_PROMPT_CHANGE = 0.1
"""A change this share of a period after a state answers that state: the new holder steers."""
_SILENCE = 0.5
"""Seconds without a state, after which it may be measured from something else."""
_USUAL_STEP = 0.1
_STEPS = ((0.0, 0.02), (0.15, 0.05), (0.3, _USUAL_STEP), (30.0, 0.5))
"""The step for states that take at least so many seconds to lose half their correlation."""


class Windows(NamedTuple):
    """States a step apart, each with those around it. NaN marks one that cannot be used."""

    start: Floats
    ahead: Floats
    """For each start, the state after each of `leads`. The first of them is always there."""
    behind: Floats
    """The state a step before each start."""
    log: Indices
    time: Floats

    @property
    def after(self) -> Floats:
        """The state a step after each start."""
        return self.ahead[:, 0]

    def where(self, chosen: Flags) -> "Windows":
        """Just the chosen starts."""
        return Windows._make(part[chosen] for part in self)


def joined(parts: Sequence[Windows]) -> Windows:
    """Several logs' windows as one set, in order."""
    return Windows._make(np.concatenate(part) for part in zip(*parts, strict=True))


def leads_for(dt: float) -> tuple[int, ...]:
    """One step, and the numbers of steps nearest to `LEAD_SECONDS`."""
    return tuple(sorted({1, *(max(math.floor(lead / dt + 0.51), 1) for lead in LEAD_SECONDS)}))


def is_too_sparse(log: Log, dt: float) -> bool:
    """Whether the log's samples are further apart than steps of `dt`."""
    return dt / log.period < 1 - _RATE_TOLERANCE


def choose_dt(logs: Sequence[CleanLog]) -> float:
    """The step that suits most of the data: its plan's, or a multiple of its period."""
    wishes = []
    for cleaned in logs:
        log = cleaned.log
        wish = log.dt
        if not wish or is_too_sparse(log, wish):
            memory = _half_life(levels(log)[~cleaned.still], log.period)
            step = max(step for least, step in _STEPS if memory >= least)
            wish = float(f"{max(round(step / log.period), 1) * log.period:.3g}")
        wishes.append((wish, (~cleaned.still).sum() * min(log.period / _USUAL_STEP, 1)))
    steps, weights = np.array(sorted(wishes)).T
    return float(
        steps[
            np.searchsorted(np.cumsum(weights), weights.sum() / 2, "right").clip(max=len(steps) - 1)
        ]
    )


def _half_life(signals: Floats, period: float) -> float:
    """Of the fastest signal's correlation. Counting from the second sample ignores sensor noise."""
    signals = signals[np.isfinite(signals).all(axis=1)]
    if len(signals) < 20:
        return 1.0
    signals = signals - signals.mean(axis=0)
    start = (signals[1:] * signals[:-1]).mean(axis=0)
    lag = 2
    while lag < len(signals) / 4 and lag * period < 2 * _STEPS[-1][0]:
        if ((signals[lag:] * signals[:-lag]).mean(axis=0) < start / 2).any():
            break
        lag = math.ceil(1.3 * lag)
    return lag * period


def cut_windows(
    cleaned: CleanLog, number: int, dt: float
) -> tuple[dict[Regime, Windows], Counter[str]]:
    """The windows that lie within each regime, and how many steps were left out for which reason.

    A window always starts at a real sample, since interpolating there would bias the fit.
    """
    log = cleaned.log
    times, states = log.times, log.states(dt)
    ratio = dt / log.period
    on_samples = not log.longest_interval and abs(ratio / round(ratio) - 1) <= _RATE_TOLERANCE
    longest = log.longest_interval or 1.5 * log.period
    slack = log.period / 2 if on_samples else 0.0
    first = np.arange(
        0, len(times), round(ratio) if on_samples else math.ceil(ratio - _RATE_TOLERANCE)
    )
    first = first[times[first] + dt - slack <= times[-1]]

    stretch = np.searchsorted(log.changes, times, "right") - 1
    opens = np.searchsorted(log.changes, times[first] + _PROMPT_CHANGE * log.period, "right") - 1
    stopped = np.array([regime.stopped for regime in log.regimes])
    stills, resets = np.cumsum(cleaned.still), np.cumsum(cleaned.reset)
    silences = np.cumsum(np.diff(times, prepend=times[0]) > max(_SILENCE, 1.7 * longest))
    memory = max(term.steps_back for term in log.terms) * dt
    oldest = np.searchsorted(times, times[first] - memory + log.period / 4, "right") - 1

    def follow(lead: int) -> tuple[Floats, dict[str, Flags]]:
        wanted = times[first] + lead * dt
        last = np.searchsorted(times, wanted - slack).clip(1, len(times) - 1)
        overshoot, after = times[last] - wanted, states[last]
        if on_samples:
            lost = np.abs(overshoot) > slack
        else:
            interval = np.maximum(times[last] - times[last - 1], 1e-9)
            after = after - (overshoot / interval)[:, None] * (after - states[last - 1])
            lost = (overshoot < 0) | (interval > max(longest, dt / 2))
        lost |= silences[last] != silences[first]
        stands = cleaned.still[first] | (stills[last] != stills[first])
        return after, {
            "gaps": lost | ~np.isfinite(states[first] + after).all(axis=1),
            "stops": stopped[opens] | stopped[stretch[last]] | stands,
            "changes": opens != stretch[last],
            "resets": resets[last] != resets[oldest.clip(0)],
        }

    def usable_only(lead: int) -> Floats:
        after, obstacles = follow(lead)
        return np.where(np.any(list(obstacles.values()), axis=0)[:, None], math.nan, after)

    left_out: Counter[str] = Counter()
    usable = np.ones(len(first), dtype=bool)
    for reason, unusable in follow(1)[1].items():
        if reason != "resets" or unusable.any():
            left_out[reason] = int((usable & unusable).sum())
        usable &= ~unusable
    windows = Windows(
        start=states[first],
        ahead=np.stack([usable_only(lead) for lead in leads_for(dt)], axis=1),
        behind=np.roll(np.where(usable[:, None], states[first], math.nan), 1, axis=0),
        log=np.full(len(first), number),
        time=times[first],
    )
    windows.behind[:1] = math.nan
    kinds = {regime: index for index, regime in enumerate(dict.fromkeys(log.regimes))}
    kind = np.array([kinds[regime] for regime in log.regimes])[opens]
    found = {
        regime: windows.where(usable & (kind == kinds[regime]))
        for regime in kinds
        if not regime.stopped
    }
    return found, left_out

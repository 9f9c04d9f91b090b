"""A recording as identification sees it, and the steps of length dt that it holds."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.game.arrays import Flags, Floats
from flipteam_ros.game.rules import Holder

_RATE_TOLERANCE = 0.02
_FROZEN_SAMPLES = 5
_PROMPT_CHANGE = 0.1
"""A change this share of a period after a state answers that state: the new holder steers."""


class Regime(NamedTuple):
    """What one closed loop is fitted for."""

    holder: Holder
    condition: str = ""


@dataclass(frozen=True, eq=False)
class Log:
    name: str
    times: Floats
    """Seconds, never decreasing."""
    states: Floats
    changes: Floats
    """The time at which each of `regimes` begins. The first is no later than the first state."""
    regimes: list[Regime | None]
    """None stands for a stop."""
    state_names: tuple[str, ...]
    attempts: list[int] = field(default_factory=list)
    """The number of the attempt that got through, for each unrequested takeover."""
    dt: float | None = None
    """That of the plan in use, if there was one."""
    notes: list[str] = field(default_factory=list)

    @property
    def period(self) -> float:
        """The usual time between samples, whatever the gaps and the jitter."""
        intervals = np.diff(self.times)
        intervals = intervals[intervals > 0]
        if not len(intervals):
            raise AnalysisError(f"{self.name} has no two states at different times: record longer")
        median = np.sort(intervals)[len(intervals) // 2]
        return float(intervals[(intervals > 0.4 * median) & (intervals < 1.6 * median)].mean())


class Steps(NamedTuple):
    """Pairs of states, dt apart."""

    before: Floats
    after: Floats

    def where(self, chosen: Flags) -> "Steps":
        return Steps(self.before[chosen], self.after[chosen])


def joined(parts: list[Steps]) -> Steps:
    return Steps(*(np.concatenate(side) for side in zip(*parts, strict=True)))


def resample(log: Log, dt: float) -> tuple[dict[Regime, Steps], Counter[str]]:
    """The steps that lie wholly within each regime, and how many were left out for which reason.

    A step always starts at a real sample, since interpolating there would bias the fit.
    """
    times, period = log.times, log.period
    ratio = dt / period
    if ratio < 1 - _RATE_TOLERANCE:
        raise AnalysisError(
            f"{log.name} has a state only every {period:.3g} s, too few for steps of {dt:g} s: "
            f"use --dt {period:.3g} or more"
        )
    on_samples = abs(ratio / round(ratio) - 1) <= _RATE_TOLERANCE
    first = np.arange(0, len(times), round(ratio) if on_samples else math.ceil(ratio))
    slack = period / 2 if on_samples else 0.0
    last = np.searchsorted(times, times[first] + dt - slack)
    first, last = first[last < len(times)], last[last < len(times)]
    overshoot = times[last] - times[first] - dt
    after = log.states[last]
    if on_samples:
        lost = overshoot > slack
    else:
        interval = times[last] - times[last - 1]
        after = after - (overshoot / interval)[:, None] * (after - log.states[last - 1])
        lost = interval > max(1.5 * period, dt / 2)
    steps = Steps(log.states[first], after)

    opening = times[first] + _PROMPT_CHANGE * period
    opens, closes = (np.searchsorted(log.changes, t, "right") - 1 for t in (opening, times[last]))
    stopped, frozen = np.array([regime is None for regime in log.regimes]), _frozen(log.states)
    left_out: Counter[str] = Counter()
    usable = np.ones(len(first), dtype=bool)
    for reason, unusable in {
        "gaps": lost | ~np.isfinite(steps.before + steps.after).all(axis=1),
        "stops": stopped[opens] | stopped[closes] | frozen[first] | frozen[last],
        "changes": opens != closes,
    }.items():
        left_out[reason] = int((usable & unusable).sum())
        usable &= ~unusable
    found = {}
    for regime in dict.fromkeys(regime for regime in log.regimes if regime):
        applies = np.array([other == regime for other in log.regimes])
        found[regime] = steps.where(usable & applies[opens])
    return found, left_out


def _frozen(states: Floats) -> Flags:
    """Samples in a run of identical ones: a machine at rest, or a sensor that hangs."""
    run = np.append(0, np.cumsum((states[1:] != states[:-1]).any(axis=1)))
    frozen: Flags = np.bincount(run)[run] >= _FROZEN_SAMPLES
    return frozen

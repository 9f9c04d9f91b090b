"""Find what in a log is not the machine's motion: held values, standstill, glitches and resets."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from flipteam_ros.analysis.logs.log import Log
from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.wiring.terms import TURNS, fields_of

DEVIATION_PER_MEDIAN = 1.4826
"""A normal variable's standard deviation, over the median of its size."""

_FROZEN_SAMPLES, _FROZEN_SECONDS = 5, 0.35
_QUIET_SECONDS, _QUIET_SHARE = 2.0, 0.05
_RANGE_OF_NOISE = 6.0
"""Noise spans at most so many of its mean moves. Slow motion spans more."""
_JUMP_DEVIATIONS, _SPIKE_DEVIATIONS = 4.0, 10.0
_JUMPS_BY_CHANCE = 3e-4


@dataclass(frozen=True, eq=False)
class CleanLog:
    """A log at the rate of its slowest state, with its glitches turned into gaps."""

    log: Log
    still: Flags
    """For each sample, whether the machine stands or its sensor hangs."""
    reset: Flags
    """For each sample, whether the error was set back since the one before, as by a new path."""
    held_field: str
    """The field that set the rate by being refreshed less often than logged, if any."""
    glitches: int


def clean(log: Log) -> CleanLog:
    """Thin the log to its fresh samples, and mark those that say nothing about who drives how."""
    held_field, rows = _fresh_rows(log)
    inputs = np.where(np.isfinite(log.inputs[rows]), log.inputs[rows], math.nan)
    glitches = np.column_stack([_glitches(column) for column in inputs.T])
    log = replace(log, times=log.times[rows], inputs=np.where(glitches, math.nan, inputs))
    signals = levels(log)
    still = _frozen(log) | _quiet(signals, log.period)
    reset = _resets(log, signals, still) | _leaps_under_a_rate(log)
    return CleanLog(log, still, reset, held_field, int(glitches.sum()))


def levels(log: Log) -> Floats:
    """The states that are not rates, and so do not depend on the step; failing any, the fields."""
    terms = [index for index, term in enumerate(log.terms) if not term.steps_back]
    return log.states(log.period)[:, terms] if terms else log.inputs


def wrapping_angles(log: Log) -> list[str]:
    """A warning for each term with an angle that leaps by a whole turn."""
    warnings = []
    columns = dict(zip(log.fields, log.inputs.T, strict=True))
    for term, values in zip(log.terms, log.states(log.period).T, strict=True):
        for function, turn in TURNS.items():
            angles = [name for name in term.fields if _wraps(columns[name], turn)]
            if term.wraps:
                if not term.steps_back and _wraps(values, turn):
                    warnings.append(
                        f"{term.name} still leaps by a whole turn, which no linear model follows: "
                        "subtract the direction that it should have, within the brackets"
                    )
            elif angles:
                angle = angles[0] if term.steps_back else term.formula
                if not term.steps_back and _wraps((values + turn / 2) % turn, turn):
                    angle += " - TARGET"
                warnings.append(
                    f"{angles[0]} looks like an angle that wraps at {turn:.3g}, which no linear "
                    f"model follows: write {function}({angle}) in its place"
                )
    return warnings


def _wraps(values: Floats, turn: float) -> bool:
    """Whether the values stay within a turn, and leap by all of it more often than by half."""
    values = values[np.isfinite(values)]
    moves = np.abs(np.diff(values))
    leaps, half_leaps = (moves > 0.9 * turn).sum(), (np.abs(moves - turn / 2) < turn / 4).sum()
    return bool(leaps and half_leaps <= leaps and np.ptp(values) <= 1.001 * turn)


def _fresh_rows(log: Log) -> tuple[str, Indices]:
    """A term is as fresh as its fastest field, and the state as its slowest term."""
    everything = np.arange(len(log.times))
    refreshes = dict(zip(log.fields, map(_refreshes, log.inputs.T), strict=True))
    counts = {name: len(everything if rows is None else rows) for name, rows in refreshes.items()}
    fastest = [max(term.fields, key=counts.__getitem__) for term in log.terms]
    slowest = min(fastest, key=counts.__getitem__)
    rows = refreshes[slowest]
    return ("", everything) if rows is None else (slowest, rows)


def _refreshes(column: Floats) -> Indices | None:
    """The rows with a new value, if the column repeats each one for a regular while."""
    written = np.flatnonzero(np.isfinite(column))
    changes = np.diff(column[written])
    rows, sizes = written[1:][changes != 0], np.abs(changes[changes != 0])
    if len(rows) < 5:
        return None
    runs = np.diff(rows)
    short, usual, long = np.percentile(runs, (15, 50, 75))
    if runs[runs <= 3 * usual].mean() < 1.2 or long > 2 * short:
        return None
    # A coarse sensor repeats itself too, but then moves on by one count, and not by the clock.
    is_coarse = np.median(sizes) < 2.5 * sizes.min()
    is_punctual = usual >= 3 and (np.abs(runs - usual) <= 1 + usual / 20).mean() > 0.8
    return rows if is_punctual or not is_coarse else None


def _deviation(values: Floats) -> float:
    """Of the values that are neither zero nor missing, whatever the outliers."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return DEVIATION_PER_MEDIAN * float(np.median(sizes)) if len(sizes) else math.inf


def _glitches(column: Floats) -> Flags:
    """Lone samples far off a smooth curve, and codes such as -999 that stand for no value."""
    finite = np.isfinite(column)
    if not finite.any():
        return finite
    offsets = np.abs(column - np.median(column[finite]))
    into, out = np.diff(column, prepend=math.nan), np.diff(column, append=math.nan)
    spread, step = np.percentile(offsets[finite], 80), _deviation(into)
    # Where a sample says little about the next, a true disturbance looks like a spike.
    threshold = _SPIKE_DEVIATIONS * step if step < spread / 2 else 50 * max(spread, step)
    spikes = (np.abs(into) > threshold) & (np.abs(into + out) < 0.2 * np.abs(into))
    spikes &= np.abs(np.roll(into, 1)) + np.abs(np.roll(out, -1)) < np.abs(into) / 2
    codes = (offsets > 50 * max(spread, step)) & ((into == 0) | (out == 0))
    found: Flags = spikes | (codes & (offsets > 100))
    return found


def _frozen(log: Log) -> Flags:
    """Samples in a long run of identical ones."""
    run = np.append(0, np.cumsum((log.inputs[1:] != log.inputs[:-1]).any(axis=1)))
    lengths = np.bincount(run)
    shortest = max(_FROZEN_SAMPLES, _FROZEN_SECONDS / log.period)
    if len(lengths) > 20 and (lengths > 1).mean() > 0.3:
        # A coarse sensor rests on one count whenever the motion turns.
        shortest = max(10 * float(np.percentile(lengths, 75)), _QUIET_SECONDS / log.period)
    frozen: Flags = lengths[run] >= shortest
    return frozen


def _quiet(signals: Floats, period: float) -> Flags:
    """Samples of a machine that stands away from zero, with only its sensors' noise moving."""
    width = max(round(_QUIET_SECONDS / period), 2 * _FROZEN_SAMPLES) | 1
    known = np.nan_to_num(signals)
    ranges = maximum_filter1d(known, width, axis=0) - minimum_filter1d(known, width, axis=0)
    quiet = (ranges <= _QUIET_SHARE * np.percentile(ranges, 90, axis=0)).all(axis=1)
    jitter = uniform_filter1d(np.abs(np.diff(known, axis=0, prepend=known[:1])), width, axis=0)
    quiet &= (ranges <= _RANGE_OF_NOISE * jitter + 1e-12).all(axis=1)
    quiet &= (np.abs(known) > 3 * ranges).any(axis=1)
    widened: Flags = maximum_filter1d(quiet, width)
    return widened


def _resets(log: Log, signals: Floats, still: Flags) -> Flags:
    """A gust pushes either way. Jumps that mostly undo the error are no part of the dynamics."""
    moves = np.diff(signals, axis=0, prepend=math.nan)
    moves[np.diff(log.times, prepend=0) > 1.6 * log.period] = math.nan
    resets = np.zeros(len(moves), dtype=bool)
    log_odds, share = np.zeros(len(moves)), 0.0
    for after, move in zip(signals.T, moves.T, strict=True):
        step, size = _deviation(move[~still]), np.nan_to_num(np.abs(move))
        neighbours = np.maximum(np.roll(size, 1), np.roll(size, -1))
        jumps = (size > _JUMP_DEVIATIONS * step) & (size > 2 * neighbours)
        if not _undo_the_error((after - move)[jumps], move[jumps], len(move)):
            continue
        resets |= jumps
        share = max(share, jumps.mean())
        # The small ones hide among ordinary moves, but land where the large ones do.
        landing = max(DEVIATION_PER_MEDIAN * np.median(np.abs(after[jumps])), step / 100)
        if landing < 3 * step:
            surprise = np.minimum(size / step, _JUMP_DEVIATIONS) ** 2
            log_odds += math.log(step / landing) + (surprise - (after / landing) ** 2) / 2
    if share:
        resets |= log_odds + math.log(2 * share) > 0
    return resets


def _leaps_under_a_rate(log: Log) -> Flags:
    """A field that leaps, as a range does when another car cuts in, has no rate to speak of."""
    leaps = np.zeros(len(log.times), dtype=bool)
    in_rates = fields_of(term for term in log.terms if term.steps_back and not term.wraps)
    for field in in_rates:
        size = np.abs(np.diff(log.inputs[:, log.fields.index(field)], prepend=math.nan))
        size[np.diff(log.times, prepend=0) > 1.6 * log.period] = math.nan
        around = np.maximum(np.roll(size, 1), np.roll(size, -1))
        leaps |= size > np.maximum(2 * _SPIKE_DEVIATIONS * _deviation(size), 5 * around)
    return leaps


def _undo_the_error(before: Floats, jumps: Floats, samples: int) -> bool:
    count = len(jumps)
    if count < max(4, _JUMPS_BY_CHANCE * samples):
        return False
    opposed = before * jumps < 0
    in_proportion = (np.abs(jumps) > 0.7 * np.abs(before)) & (np.abs(jumps) < 2.3 * np.abs(before))
    beyond_chance = opposed.sum() - count / 2 >= 1.5 * math.sqrt(count)
    return bool((opposed & in_proportion).all() or (beyond_chance and opposed.mean() >= 0.65))

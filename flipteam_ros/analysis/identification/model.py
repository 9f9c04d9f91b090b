"""The model that a set of logs determines, and what its user should know about it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.identification.cleaning import CleanLog, clean, wrapping_angles
from flipteam_ros.analysis.identification.conditions import (
    POOR,
    Means,
    NoRegimesError,
    condition_name,
    default_label,
    find_poor_regime,
    labelled_means,
)
from flipteam_ros.analysis.identification.regression import (
    Fit,
    UndeterminedError,
    check_excitation,
    fit_closed_loop,
)
from flipteam_ros.analysis.identification.review import (
    Fits,
    describe,
    distinct_fits,
    failures,
    suggestions,
    unproven,
)
from flipteam_ros.analysis.identification.windows import (
    Windows,
    choose_dt,
    cut_windows,
    is_too_sparse,
    joined,
)
from flipteam_ros.analysis.logs.log import Log
from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.limits import MAX_CONDITIONS, MAX_ENTRY, MAX_STATES
from flipteam_ros.game.problem_keys import DT
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import OverrideEstimate, OverrideEstimator
from flipteam_ros.wiring.terms import Term

_SUSPICIOUS_DT = 5.0
_OTHER_NOISE = 2.0
_MOST_NOISE_GAIN = 4.0
"""The filter of conditions adapts to a step's noise that is this much less than stated."""


class Reaction(NamedTuple):
    """Seconds from a request to take over to the takeover."""

    median: float
    shortest: float
    longest: float
    takeovers: int


@dataclass(frozen=True, eq=False)
class Identification:
    """All that was learnt from the logs."""

    dt: float
    terms: tuple[Term, ...]
    fits: Fits
    means: dict[str, Means]
    found_conditions: bool
    """Whether the conditions were found without labels, so that nobody can announce them."""
    process_noise: dict[str, Floats]
    override_probability: OverrideEstimate
    reaction: Reaction | None
    left_out: dict[str, int]
    warnings: list[str]
    """Reasons not to trust the model."""
    notes: list[str]

    @property
    def state_names(self) -> tuple[str, ...]:
        """A name for each term."""
        return tuple(term.name for term in self.terms)

    def as_json(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "warnings": self.warnings,
            "dt": self.dt,
            "state_names": list(self.state_names),
            **self._condition_as_json(""),
            "conditions": {name: self._condition_as_json(name) for name in self.fits if name},
            "override_probability": self.override_probability._asdict(),
            "reaction_time": self.reaction._asdict() if self.reaction else None,
            "left_out": self.left_out,
            "notes": self.warnings + self.notes,
        }

    def _condition_as_json(self, condition: str) -> dict[str, Any]:
        entry: dict[str, Any] = {
            holder.value: _fit_as_json(fit) for holder, fit in self.fits[condition].items()
        }
        if means := self.means.get(condition):
            entry |= {"mean_duration": means.duration, "mean_interval": means.interval}
        return {**entry, "process_noise": self.process_noise[condition].tolist()}


def fit_model(
    logs: Sequence[Log],
    dt: float | None = None,
    find_conditions: bool = False,
    progress: Progress | None = None,
) -> Identification:
    """`dt` defaults to the recorded plan's, or else to one that suits the logs."""
    report = progress or (lambda _: None)
    terms = _shared_terms(logs)
    names = tuple(term.name for term in terms)
    notes = [note for log in logs for note in log.notes]
    cleaned = _cleaned(logs, notes, lambda share: report(0.3 * share))
    dt = DT.read({DT.name: choose_dt(cleaned) if dt is None else dt})
    if dt >= _SUSPICIOUS_DT:
        notes.append(f"a step is {dt:g} s: if the times are not in seconds, use --time-unit")
    default = default_label(logs)
    windows, left_out = _windows(_dense_enough(cleaned, dt, notes), dt, default)
    file_notes = list(notes)
    means = labelled_means(logs, default, notes)
    if len(means) + bool(default) > MAX_CONDITIONS:
        raise AnalysisError(
            f"there are {len(means) + 1} conditions, and the limit is {MAX_CONDITIONS}: "
            "give --condition a column of a few names"
        )

    report(0.4)
    searched: dict[str, Fit] = {}
    if find_conditions and means:
        notes.append("the logs name their conditions, so no others were looked for")
    elif find_conditions and "" in windows[Holder.AUTONOMY]:
        steps = windows[Holder.AUTONOMY][""]
        searched, means = _search(steps, names, dt, notes, lambda share: report(0.4 + 0.4 * share))
    elif not means:
        notes.append(
            "no condition is labelled: if autonomy is poor at times, name the column with "
            "--condition, or look for a good and a poor regime with --find-conditions"
        )
    fits: Fits = {"": {}}
    for done, holder in enumerate(Holder):
        report(0.8 + 0.1 * done)
        own = searched if holder is Holder.AUTONOMY else {}
        try:
            own = own or _fit_holder(holder, windows[holder], names, dt, bool(means), notes)
        except UndeterminedError as error:
            reasons = ", ".join(f"{count} for {why}" for why, count in left_out.items() if count)
            told = [str(error), f"Steps of {dt:g} s left out: {reasons or 'none'}", *file_notes]
            raise UndeterminedError("\n".join(told)) from error
        for condition, fit in own.items():
            fits.setdefault(condition, {})[holder] = fit
    if default:
        fits[condition_name(default, "")] = fits[""]
        notes.append(f"{default} was taken for the default condition")

    estimator = OverrideEstimator()
    for attempt in (attempt for log in logs for attempt in log.attempts):
        estimator.count(attempt)
    warnings = [*dict.fromkeys(text for log in logs for text in wrapping_angles(log))]
    return Identification(
        dt=dt,
        terms=terms,
        fits=fits,
        means={
            name: Means(*(max(mean, dt) for mean in means[name])) for name in fits if name in means
        },
        found_conditions=bool(searched),
        process_noise=_process_noises(fits),
        override_probability=estimator.estimate(),
        reaction=_reaction([seconds for log in logs for seconds in log.reactions]),
        left_out=dict(left_out),
        warnings=[*failures(fits, names), *warnings, *unproven(fits, dt, left_out["resets"])],
        notes=[*notes, *suggestions(fits, terms)],
    )


def _shared_terms(logs: Sequence[Log]) -> tuple[Term, ...]:
    names = logs[0].state_names
    if len(names) > MAX_STATES:
        raise AnalysisError(f"the state has {len(names)} values: the limit is {MAX_STATES}")
    for name in (name for name, count in Counter(names).items() if count > 1):
        raise AnalysisError(f"the state {name} is named twice: give each state once")
    for log in logs:
        if len(log.terms) != len(names):
            raise AnalysisError(
                f"{log.name} has {len(log.terms)} states and {logs[0].name} has "
                f"{len(names)}: give recordings of one system"
            )
        if (np.abs(log.inputs[np.isfinite(log.inputs)]) > MAX_ENTRY**0.5).any():
            raise AnalysisError(f"{log.name} has states too large to plan with: rescale them")
    for column, field in enumerate(logs[0].fields):
        known = (log.inputs[:, column] for log in logs if log.fields == logs[0].fields)
        values = np.concatenate([values[np.isfinite(values)] for values in known])
        if not len(values):
            raise AnalysisError(
                f"{field} has no value while it is known who drives: choose another"
            )
    return logs[0].terms


def _cleaned(logs: Sequence[Log], notes: list[str], progress: Progress) -> list[CleanLog]:
    cleaned = []
    for done, log in enumerate(logs):
        progress(done / len(logs))
        cleaned.append(clean(log))
    for field in dict.fromkeys(each.held_field for each in cleaned if each.held_field):
        periods = [_mean_interval(each.log) for each in cleaned if each.held_field == field]
        notes.append(
            f"{field} is refreshed only every {np.median(periods):.3g} s in {len(periods)} of "
            f"{len(logs)} logs, and is used at that rate"
        )
    if glitches := sum(each.glitches for each in cleaned):
        notes.append(f"{glitches} values far from their neighbours were taken for gaps")
    if resets := sum(int(each.reset.sum()) for each in cleaned):
        notes.append(
            f"the state jumps {resets} times, as it does with a new path, lane or target: "
            "only the motion between the jumps was fitted"
        )
    return cleaned


def _mean_interval(log: Log) -> float:
    """Gaps aside. A sensor at 7 Hz that is logged at 10 Hz has intervals of 0.1 and 0.2 s."""
    intervals = np.diff(log.times)
    return float(intervals[intervals <= 3 * log.period].mean())


def _dense_enough(logs: list[CleanLog], dt: float, notes: list[str]) -> list[CleanLog]:
    sparse = sorted(
        (each.log for each in logs if is_too_sparse(each.log, dt)), key=lambda log: log.period
    )
    faults = [
        f"{log.name} has a state only every {log.period:.3g} s, too few for steps of {dt:g} s: "
        f"use --dt {log.period:.3g} or more"
        for log in sparse
    ]
    if len(sparse) == len(logs):
        raise AnalysisError(faults[0])
    notes.extend(f"skipped: {fault} to include it" for fault in faults)
    return [each for each in logs if each.log not in sparse]


def _windows(
    logs: list[CleanLog], dt: float, default: str
) -> tuple[dict[Holder, dict[str, Windows]], Counter[str]]:
    parts: dict[Holder, dict[str, list[Windows]]] = {holder: defaultdict(list) for holder in Holder}
    left_out: Counter[str] = Counter()
    for number, log in enumerate(logs):
        found, dropped = cut_windows(log, number, dt)
        left_out.update(dropped)
        for regime, windows in found.items():
            parts[regime.holder][condition_name(regime.condition, default)].append(windows)
    whole = {
        holder: {condition: joined(pieces) for condition, pieces in parts[holder].items()}
        for holder in Holder
    }
    return whole, left_out


def _fit_holder(
    holder: Holder,
    windows_in: dict[str, Windows],
    names: tuple[str, ...],
    dt: float,
    for_detection: bool,
    notes: list[str],
) -> dict[str, Fit]:
    """A fit for each condition that has the data, and always one for the default."""
    fits, obstacles = {}, []
    for condition, windows in sorted(windows_in.items(), key=lambda item: -len(item[1].start)):
        try:
            fits[condition] = fit_closed_loop(windows, names, dt, for_detection)
        except UndeterminedError as error:
            where = describe(holder, condition)
            obstacles.append(f"the data cannot determine the closed loop of {where}: {error}")
    who = describe(holder)
    if not fits:
        never = f"the data cannot determine the closed loop of {who}, who never drives: record both"
        raise UndeterminedError(next(iter(obstacles), never))
    notes.extend(f"{obstacle}. Until then the default one stands in" for obstacle in obstacles)
    if "" not in fits:
        best = next(iter(fits))
        notes.append(f"the default closed loop of {who} is taken from {best}")
        fits[""] = fits[best]
    return fits


def _search(
    windows: Windows, names: tuple[str, ...], dt: float, notes: list[str], progress: Progress
) -> tuple[dict[str, Fit], dict[str, Means]]:
    """Autonomy's fits and the means by condition, or nothing if it has just one regime."""
    try:
        check_excitation(windows.start, windows.after, names)
        search = find_poor_regime(windows, dt, progress)
        good, poor = (
            fit_closed_loop(part, names, dt, for_detection=True)
            for part in (search.good, search.poor)
        )
    except (NoRegimesError, UndeterminedError) as error:
        notes.append(f"autonomy was left as one regime: {error}")
        return {}, {}
    notes.append(
        f"autonomy is {POOR} in {poor.steps / (good.steps + poor.steps):.0%} of its steps. On "
        f"held-out steps two regimes have {search.error_ratio:.2f} times the error of one, and "
        f"{search.likelihood_gain:.2f} more log-likelihood a step"
    )
    return {"": good, POOR: poor}, {POOR: search.means}


def _process_noises(fits: Fits) -> dict[str, Floats]:
    """A problem has one noise for both holders, and a filter reads any difference as evidence.

    So the conditions share theirs, unless one holder's really depends on the condition.
    """
    for holder in (Holder.AUTONOMY, Holder.HUMAN):
        noises = {name: both.get(holder, fits[""][holder]).noise for name, both in fits.items()}
        variances = np.array([np.diagonal(noise) for noise in noises.values()])
        if (variances.max(axis=0) > _OTHER_NOISE * variances.min(axis=0)).any():
            return noises
    distinct = [fit for *_, fit in distinct_fits(fits)]
    limit = _MOST_NOISE_GAIN if len(fits) > 1 else np.inf
    scaled = [min(fit.noise_gain, limit) * fit.noise for fit in distinct]
    return dict.fromkeys(fits, np.average(scaled, 0, [fit.steps for fit in distinct]))


def _reaction(seconds: list[float]) -> Reaction | None:
    if not seconds:
        return None
    return Reaction(float(np.median(seconds)), min(seconds), max(seconds), len(seconds))


def _fit_as_json(fit: Fit) -> dict[str, Any]:
    return {
        "closed_loop": fit.closed_loop.tolist(),
        "standard_error": fit.standard_error.tolist(),
        "noise": fit.noise.tolist(),
        "steps": fit.steps,
        "outliers": fit.outliers,
        "held_out_error": fit.one_step.model.tolist(),
        "no_change_error": fit.one_step.no_change.tolist(),
        "error_ratio": float(fit.one_step.ratios.mean()),
        "fitted_ahead": fit.fitted_ahead,
        "prediction": [
            {key: np.asarray(value).tolist() for key, value in each._asdict().items()}
            for each in fit.predictions
        ],
    }

"""The model that a set of logs determines."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.identification.log import Log, Regime, Steps, joined, resample
from flipteam_ros.analysis.identification.regression import Fit, UndeterminedError, fit_closed_loop
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.limits import MAX_ENTRY, MAX_STATES
from flipteam_ros.game.problem_keys import DT
from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import OverrideEstimate, OverrideEstimator

_SUSPICIOUS_DT = 5.0


@dataclass(frozen=True, eq=False)
class Identification:
    dt: float
    state_names: tuple[str, ...]
    fits: dict[str, dict[Holder, Fit]]
    """By condition. The default one, named "", has both holders; the others may have one."""
    process_noise: dict[str, Floats]
    override_probability: OverrideEstimate
    left_out: dict[str, int]
    notes: list[str]

    def as_json(self) -> dict[str, Any]:
        return {
            "dt": self.dt,
            "state_names": list(self.state_names),
            **self._condition_as_json(""),
            "conditions": {name: self._condition_as_json(name) for name in self.fits if name},
            "override_probability": self.override_probability._asdict(),
            "left_out": self.left_out,
            "notes": self.notes,
        }

    def _condition_as_json(self, condition: str) -> dict[str, Any]:
        holders = {
            holder.value: {
                **{key: np.asarray(value).tolist() for key, value in vars(fit).items()},
                "error_ratio": fit.error_ratio,
            }
            for holder, fit in self.fits[condition].items()
        }
        return {**holders, "process_noise": self.process_noise[condition].tolist()}


def fit_model(logs: Sequence[Log], dt: float | None = None) -> Identification:
    """`dt` defaults to that of the recorded plan, or else to the slowest log's period."""
    names = _shared_state_names(logs)
    if dt is None:
        dt = max(log.dt or float(f"{log.period:.3g}") for log in logs)
    dt = DT.read({DT.name: dt})
    notes = [note for log in logs for note in log.notes]
    if dt >= _SUSPICIOUS_DT:
        notes.append(f"a step is {dt:g} s: if the times are not in seconds, use --time-unit")

    parts: dict[Regime, list[Steps]] = defaultdict(list)
    left_out: Counter[str] = Counter()
    estimator = OverrideEstimator()
    for log in logs:
        found, dropped = resample(log, dt)
        left_out.update(dropped)
        for regime, steps in found.items():
            parts[regime].append(steps)
        for attempt in log.attempts:
            estimator.count(attempt)

    fits: dict[str, dict[Holder, Fit]] = defaultdict(dict, {"": {}})
    for holder in Holder:
        steps_in = {key.condition: joined(parts[key]) for key in parts if key.holder is holder}
        for condition, fit in _fit_holder(holder, steps_in, names, notes).items():
            fits[condition][holder] = fit
    noise = {
        condition: np.average(
            [fit.noise for fit in both.values()], 0, [fit.steps for fit in both.values()]
        )
        for condition, both in fits.items()
    }
    estimate = estimator.estimate()
    return Identification(dt, names, dict(fits), noise, estimate, dict(left_out), notes)


def _shared_state_names(logs: Sequence[Log]) -> tuple[str, ...]:
    names = logs[0].state_names
    if len(names) > MAX_STATES:
        raise AnalysisError(f"the state has {len(names)} values: the limit is {MAX_STATES}")
    for log in logs:
        if len(log.state_names) != len(names):
            raise AnalysisError(
                f"{log.name} has {len(log.state_names)} states and {logs[0].name} has "
                f"{len(names)}: give recordings of one system"
            )
        if (np.abs(log.states[np.isfinite(log.states)]) > MAX_ENTRY**0.5).any():
            raise AnalysisError(f"{log.name} has states too large to plan with: rescale them")
    return names


def _fit_holder(
    holder: Holder, steps_in: dict[str, Steps], names: tuple[str, ...], notes: list[str]
) -> dict[str, Fit]:
    """A fit for each condition that has the data, and always one for the default."""
    who = "the human" if holder is Holder.HUMAN else "autonomy"
    fits, obstacles = {}, {}
    for condition, steps in sorted(steps_in.items(), key=lambda item: -len(item[1].before)):
        where = f"{who} in {condition}" if condition else who
        try:
            fit = fits[condition] = fit_closed_loop(steps, names)
        except UndeterminedError as error:
            obstacles[condition] = f"the data cannot determine the closed loop of {where}: {error}"
            continue
        if fit.error_ratio >= 1:
            notes.append(
                f"the fit for {where} predicts no better than no change: check that the states "
                "are errors that return to zero, or use a longer --dt"
            )
        elif fit.spectral_radius > 1:
            notes.append(f"the loop of {where} is unstable (radius {fit.spectral_radius:.3f})")
    if not fits:
        never = f"the data cannot determine the closed loop of {who}, who never drives: record both"
        raise UndeterminedError(next(iter(obstacles.values()), never))
    notes.extend(obstacles.values())
    if "" not in fits:
        best = next(iter(fits))
        notes.append(f"the default closed loop of {who} is taken from {best}")
        fits[""] = fits[best]
    return fits

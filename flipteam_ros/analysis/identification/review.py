"""Say where fitted loops cannot be trusted, and what would make them better."""

from collections.abc import Iterator

import numpy as np

from flipteam_ros.analysis.identification.regression import NO_BETTER, Fit
from flipteam_ros.analysis.identification.windows import LEAD_SECONDS
from flipteam_ros.game.rules import Holder
from flipteam_ros.wiring.terms import Term

Fits = dict[str, dict[Holder, Fit]]
"""By condition. The default one, named "", has both holders; the others may have one."""

_RESET_SECONDS = 10.0
_REPLAN_REMEDY = (
    "if replanning resets the error, take the state from the path_error node, which carries it "
    "over, or replan less often"
)
_USEFUL_RATE = 0.05
_LARGE_OFFSET = 0.8
"""A mean that is this share of a state's size."""


def describe(holder: Holder, condition: str = "") -> str:
    """A regime, as a sentence names it."""
    who = "the human" if holder is Holder.HUMAN else "autonomy"
    return f"{who} in {condition}" if condition else who


def distinct_fits(fits: Fits) -> list[tuple[str, Holder, Fit]]:
    """Each fit once, with the first condition and the holder that it serves."""
    first: dict[Fit, tuple[str, Holder, Fit]] = {}
    for condition, both in fits.items():
        for holder, fit in both.items():
            first.setdefault(fit, (condition, holder, fit))
    return list(first.values())


def failures(fits: Fits, names: tuple[str, ...]) -> Iterator[str]:
    """Where a model does not beat a guess that needs no model."""
    for condition, holder, fit in distinct_fits(fits):
        start = f"the model of {describe(holder, condition)} predicts no better than"
        last = fit.predictions[-1]
        over_zero = np.array([each.model / (each.zero + 1e-300) for each in fit.predictions])
        failing = [
            f"{name} ({ratio:.2f} times its error)"
            for name, ratio in zip(names, last.ratios, strict=True)
            if ratio >= NO_BETTER
        ]
        if failing:
            yield f"{start} no change at {last.seconds:g} s, for {' and '.join(failing)}"
        elif (
            np.append(over_zero, fit.one_step.model / (fit.one_step.zero + 1e-300)) >= NO_BETTER
        ).all():
            yield f"{start} zero: a state says nothing about the next, so log it more often"
        elif over_zero.max() > 1 / NO_BETTER**2:
            lead, state = np.unravel_index(over_zero.argmax(), over_zero.shape)
            yield (
                f"{start} zero at {fit.predictions[lead].seconds:g} s, for {names[state]} "
                f"({over_zero.max():.2f} times its error)"
            )


def unproven(fits: Fits, dt: float, resets: int) -> Iterator[str]:
    """Where a plan would rest on seconds of motion that no stretch of the logs lasts for."""
    for condition, holder, fit in distinct_fits(fits):
        reach = fit.predictions[-1].seconds
        doubles = fit.spectral_radius > 2 ** (dt / LEAD_SECONDS[-1])
        if _is_short(fit) and (doubles or resets * _RESET_SECONDS / dt > fit.steps):
            yield (
                f"the model of {describe(holder, condition)} could be tested only {reach:g} s "
                "ahead, and may be far off beyond that: "
                + (_REPLAN_REMEDY if resets else "record longer stretches")
            )


def _is_short(fit: Fit) -> bool:
    return fit.predictions[-1].seconds < 0.8 * LEAD_SECONDS[-1]


def suggestions(fits: Fits, terms: tuple[Term, ...]) -> Iterator[str]:
    """What the user might change about the state, and what limits the fits."""
    distinct = distinct_fits(fits)
    for condition, holder, fit in distinct:
        who, reach = describe(holder, condition), fit.predictions[-1].seconds
        if fit.spectral_radius > 1:
            yield f"the loop of {who} is unstable (radius {fit.spectral_radius:.6g})"
        if _is_short(fit):
            yield f"{who} has too few unbroken stretches to be judged beyond {reach:g} s"
    formulas = {term.formula.replace(" ", "") for term in terms}
    for state, term in enumerate(terms):
        gain, who = max((fit.rate_gain[state], describe(h, c)) for c, h, fit in distinct)
        rate = f"rate({term.formula})"
        if gain >= _USEFUL_RATE and not term.steps_back and rate.replace(" ", "") not in formulas:
            yield f"add {rate} to --state: for {who}, {term.name} would have {gain:.0%} less error"
        offsets = [fit.mean[state] / (fit.one_step.zero[state] + 1e-300) for *_, fit in distinct]
        if min(offsets) > _LARGE_OFFSET or max(offsets) < -_LARGE_OFFSET:
            mean = np.mean([fit.mean[state] for *_, fit in distinct])
            yield (
                f"{term.name} stays near {mean:.3g}, but a state should return to zero: subtract "
                f"its target, as in {term.formula} {'-' if mean > 0 else '+'} {abs(mean):.3g}"
            )

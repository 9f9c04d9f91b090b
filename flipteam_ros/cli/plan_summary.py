"""What `flipteam plan` says about one condition, as JSON and as text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flipteam_ros.game import Holder, Plan, Problem
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.conditions import ASSUMED_DURATION, ASSUMED_INTERVAL
from flipteam_ros.game.quadratic import assessment

Summary = dict[str, Any]

_POLICIES = {
    "told": "plan, when told",
    "detected": "plan, detecting",
    "always_autonomy": "always autonomy",
    "always_human": "always human",
}
_MEANS = {"mean_duration": "lasts {:g} s", "mean_interval": "comes after {:g} s of the default"}
_WITHOUT_MEAN = {
    "mean_duration": f"expects it to last, and detection assumes {ASSUMED_DURATION:g} s",
    "mean_interval": f"does not expect it, and detection assumes {ASSUMED_INTERVAL:g} s",
}


def summarise(problem: Problem, plan: Plan, states: Sequence[Floats]) -> Summary:
    """One condition's figures. An endless plan has no total cost, and so no worst case."""
    worst = fixed = None
    if not plan.endless:
        worst = {holder.value: assessment.worst_case(plan, holder) for holder in Holder}
        fixed = finite_or_none(
            {h.value: assessment.fixed_authority_worst_case(problem, h) for h in Holder}
        )
    growth = {holder.value: assessment.growth_rate(problem, holder) for holder in Holder}
    probability = plan.override_probability
    return {
        "solver": plan.solver,
        "state_names": plan.state_names,
        "dt": plan.dt,
        "horizon": plan.horizon,
        "dwell_steps": plan.dwell_steps,
        "reaction_steps": plan.reaction_steps,
        "worst_case": worst,
        "fixed_authority": fixed,
        "mean_duration": problem.mean_duration,
        "mean_interval": problem.mean_interval,
        "at_rest": _at(plan, [0.0] * len(plan.state_names))["action"],
        "override_probability": [float(probability.min()), float(probability.max())],
        "critical_probability": assessment.critical_probability(problem),
        "growth_rate": growth,
        "at": [_at(plan, state.tolist()) for state in states],
        "warnings": list(_warnings(problem, growth)),
    }


def finite_or_none(costs: Mapping[str, float]) -> dict[str, float | None]:
    """JSON has no number for a cost that overflows."""
    return {name: cost if math.isfinite(cost) else None for name, cost in costs.items()}


def warnings_about_means(condition: Problem) -> Iterator[str]:
    """What a named condition's means, or their absence, do to its plan."""
    means = {"mean_duration": condition.mean_duration, "mean_interval": condition.mean_interval}
    if not condition.endless and any(means.values()):
        yield (
            "the means serve only detection and forecasts, since a plan with a horizon takes its "
            "condition to last: leave horizon out to plan with them"
        )
    for name, seconds in means.items():
        if condition.endless and not seconds:
            yield f"{name} is missing, so the plan {_WITHOUT_MEAN[name]}"


def describe(title: str, summary: Summary) -> str:
    """A summary as text."""
    steps = f"{summary['horizon']} steps" if summary["horizon"] else "an endless drive in steps"
    timing = f"{steps} of {summary['dt']:g} s"
    for name in ("dwell", "reaction"):
        if steps := summary[f"{name}_steps"]:
            timing += f", {name} {steps * summary['dt']:g} s"
    solver = f", solver {summary['solver']}" if summary["horizon"] else ""
    lines = [
        f"{title}: {timing}{solver}",
        *(_worst_cases(summary) if summary["horizon"] else _in_the_long_run(summary)),
        _overrides(summary["override_probability"], summary["critical_probability"]),
    ]
    for entry in summary["at"]:
        lines.append("At " + " ".join(f"{number:g}" for number in entry["state"]))
        for who, value in entry["value"].items():
            lines.append(f"  {'from ' + who:<20}{_cost(value):>10}  {entry['action'][who]}")
    return "\n".join(lines)


def _worst_cases(summary: Summary) -> Iterator[str]:
    yield f"Worst cost over unit states ({', '.join(summary['state_names'])})"
    yield from (_row(f"plan, from {who}", cost) for who, cost in summary["worst_case"].items())
    yield from (_row(f"always {who}", cost) for who, cost in summary["fixed_authority"].items())


def _in_the_long_run(summary: Summary) -> Iterator[str]:
    if costs := summary.get("cost_per_minute"):
        yield "Cost a minute, on simulated drives of this model"
        yield from (_row(_POLICIES[name], cost) for name, cost in costs.items())
    means = [words.format(summary[name]) for name, words in _MEANS.items() if summary[name]]
    if means:
        yield f"On average it {' and '.join(means)}."
    asked, offered = (summary["at_rest"][who] != "retain" for who in ("autonomy", "human"))
    yield (
        f"With no error, a takeover is {'' if asked else 'not '}asked for, and a hand-back is "
        f"{'' if offered else 'not '}offered."
    )


def _row(name: str, cost: float | None) -> str:
    return f"  {name:<20}{_cost(cost):>10}"


def _at(plan: Plan, state: list[float]) -> Summary:
    decisions = {holder.value: plan.decide(state, holder) for holder in Holder}
    return {
        "state": state,
        "value": {holder.value: float(plan.value(state, holder)) for holder in Holder},
        "action": {who: decision.action.value for who, decision in decisions.items()},
        "margin": {who: decision.margin for who, decision in decisions.items()},
    }


def _warnings(problem: Problem, growth: Mapping[str, float]) -> Iterator[str]:
    for who, rate in growth.items():
        if rate > 1 - 1e-9:
            yield (
                f"the closed loop of {who} is unstable (spectral radius {rate:.4g}), so errors "
                "never settle under it. If that is not meant, check the sign of its gain"
            )
    if problem.state_matrix is not None and all(problem.agent(h).gain is None for h in Holder):
        yield "state_matrix does not affect the plan, because both holders have a closed_loop"
    durations = {
        "min_dwell": (problem.min_dwell, problem.dwell_steps),
        "reaction_time": (problem.reaction_time, problem.reaction_steps),
    }
    for name, (seconds, steps) in durations.items():
        if seconds and not steps:
            yield f"{name} rounds to 0 steps of dt, and so has no effect"
    wait = problem.dwell_steps + problem.reaction_steps
    if problem.dwell_steps > 1 and wait >= problem.horizon > 0:
        yield "the horizon ends within one dwell, so no change is ever undone: lengthen it"


def _overrides(probability: Sequence[float], critical: Sequence[float]) -> str:
    verdict = "can pay" if probability[1] > critical[0] else "never pays"
    return (
        f"p = {_span(probability)} and p* = {_span(critical)}: an unrequested override {verdict}."
    )


def _span(ends: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.3g}" for end in ends))


def _cost(cost: float | None) -> str:
    return "overflows" if cost is None else f"{cost:.5g}"

"""What `flipteam plan` says about one condition, as JSON and as text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flipteam_ros.game import Holder, Plan, Problem
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.quadratic import assessment

Summary = dict[str, Any]


def summarise(problem: Problem, plan: Plan, states: Sequence[Floats]) -> Summary:
    fixed = {h.value: assessment.fixed_authority_worst_case(problem, h) for h in Holder}
    growth = {holder.value: assessment.growth_rate(problem, holder) for holder in Holder}
    probability = plan.override_probability
    return {
        "solver": plan.solver,
        "state_names": plan.state_names,
        "dt": plan.dt,
        "horizon": plan.horizon,
        "dwell_steps": plan.dwell_steps,
        "reaction_steps": plan.reaction_steps,
        "worst_case": {holder.value: assessment.worst_case(plan, holder) for holder in Holder},
        "fixed_authority": {who: c if math.isfinite(c) else None for who, c in fixed.items()},
        "override_probability": [float(probability.min()), float(probability.max())],
        "critical_probability": assessment.critical_probability(problem),
        "growth_rate": growth,
        "at": [_at(plan, state.tolist()) for state in states],
        "warnings": list(_warnings(problem, growth)),
    }


def describe(title: str, summary: Summary) -> str:
    timing = f"{summary['horizon']} steps of {summary['dt']:g} s"
    for name in ("dwell", "reaction"):
        if steps := summary[f"{name}_steps"]:
            timing += f", {name} {steps * summary['dt']:g} s"
    rows = {f"plan, from {who}": cost for who, cost in summary["worst_case"].items()}
    rows |= {f"always {who}": cost for who, cost in summary["fixed_authority"].items()}
    lines = [
        f"{title}: {timing}, solver {summary['solver']}",
        f"Worst cost over unit states ({', '.join(summary['state_names'])})",
        *(f"  {name:<20}{_cost(cost):>10}" for name, cost in rows.items()),
        _overrides(summary["override_probability"], summary["critical_probability"]),
    ]
    for entry in summary["at"]:
        lines.append("At " + " ".join(f"{number:g}" for number in entry["state"]))
        for who, value in entry["value"].items():
            lines.append(f"  {'from ' + who:<20}{_cost(value):>10}  {entry['action'][who]}")
    return "\n".join(lines)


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
    if problem.dwell_steps > 1 and problem.dwell_steps + problem.reaction_steps >= problem.horizon:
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

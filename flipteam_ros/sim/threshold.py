"""The baseline to beat: a threshold with hysteresis on the size of the error, well tuned."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.rules import HANDOFF, RETAIN, Holder
from flipteam_ros.sim.luck import Luck, draw_luck
from flipteam_ros.sim.policies import Policy, Situation
from flipteam_ros.sim.rollout import Observer, roll_out
from flipteam_ros.sim.world import World

_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
_REFINEMENTS = (1.0, 0.6, 0.8, 1.25, 1.6)
_FINALISTS = 3
# Steps that each rule is tried for, over all its runs.
_COARSE_STEPS = 15_000
_FINE_STEPS = 60_000
_MOST_RUNS = 200


class Rule(NamedTuple):
    """One holder is called in at `upper`, and the other comes back below `lower`."""

    lower: float
    upper: float
    large_errors_go_to_human: bool
    predicts: bool
    """Whether the error is the one expected when the person acts, or the present one."""


_ALWAYS = {
    holder: Rule(level, level, large_errors_go_to_human=True, predicts=False)
    for holder, level in ((Holder.HUMAN, 0.0), (Holder.AUTONOMY, math.inf))
}


def thresholds(rules: Mapping[str, Rule | Floats]) -> Policy:
    """For each condition a rule, or a table with a column of its fields for each run."""

    def advise(now: Situation) -> Indices:
        lower, upper, to_human, predicts = np.asarray(rules[now.condition])
        error = _error(now.problem, now.stage, now.states)
        if now.problem.reaction_steps and predicts.any():
            error = np.where(predicts, _error(now.problem, now.stage, _predicted(now)), error)
        changing = np.where(now.human == to_human, error < lower, error >= upper)
        return np.where(changing, HANDOFF, RETAIN)

    return advise


def tune(world: World, progress: Progress) -> dict[str, Rule]:
    """Start from the best fixed holder for each condition, and improve one condition at a time.

    A wide search on a few runs only nominates. More runs decide, with the incumbent among them.
    """
    conditions = world.conditions
    rules = dict.fromkeys(conditions, _ALWAYS[world.scenario.initial_authority])
    # The last condition is tuned against the others' rules. They then answer it.
    turns = [*conditions, *conditions[:-1]]
    steps_done = itertools.count()

    def report(*_: object) -> None:
        progress(next(steps_done) / (world.steps * (3 * len(turns) + len(Holder))))

    def rank(condition: str, candidates: list[Rule], steps: int) -> list[Rule]:
        costs = _mean_costs(world, rules, condition, candidates, _runs_for(world, steps), report)
        return [candidates[index] for index in np.argsort(costs, kind="stable")]

    for condition in turns:
        rules[condition] = rank(condition, [*_ALWAYS.values()], _FINE_STEPS)[0]
    grids = _grids(world, report)
    for condition in turns:
        nominees = rank(condition, grids[condition], _COARSE_STEPS)[:_FINALISTS]
        finalists = list(dict.fromkeys([rules[condition], *_ALWAYS.values(), *_near(nominees)]))
        rules[condition] = rank(condition, finalists, _FINE_STEPS)[0]
    return rules


def _error(problem: Problem, stage: int, states: Floats) -> Floats:
    """The root of the state cost, averaged over the two holders."""
    weight = (problem.human.state_cost[stage] + problem.autonomy.state_cost[stage]) / 2
    return np.asarray(np.sqrt(np.abs(np.einsum("ij,ij->i", states @ weight, states))))


def _predicted(now: Situation) -> Floats:
    steps = min(now.problem.reaction_steps, now.problem.horizon)
    by_human, by_autonomy = (
        now.states @ np.linalg.matrix_power(agent.closed_loop[now.stage], steps).T
        for agent in (now.problem.human, now.problem.autonomy)
    )
    return np.asarray(np.where(now.human[:, None], by_human, by_autonomy))


def _grids(world: World, report: Observer) -> dict[str, list[Rule]]:
    """Levels from the errors that either holder alone meets. 0 and infinity fix the holder."""
    errors: dict[str, list[Floats]] = {condition: [] for condition in world.conditions}

    def note(step: int, states: Floats) -> None:
        report(step, states)
        errors[world.condition(step)].append(
            _error(world.believed(step), world.stage(step), states)
        )

    runs = _runs_for(world, _COARSE_STEPS)
    for holder in Holder:
        roll_out(world, holder, draw_luck(world, runs, tuning=True), runs, note)
    delayed = any(p.reaction_steps for p in (world.problem, *world.problem.conditions.values()))
    grids = {}
    for condition, seen in errors.items():
        levels = sorted({0.0, *np.quantile(np.concatenate(seen), _QUANTILES).tolist(), math.inf})
        grids[condition] = [
            Rule(lower, upper, to_human, predicts)
            for lower, upper in itertools.combinations_with_replacement(levels, 2)
            for to_human in (True, False)
            for predicts in {False, delayed}
        ]
    return grids


def _near(finalists: Sequence[Rule]) -> list[Rule]:
    nearby = (
        rule._replace(lower=rule.lower * low, upper=rule.upper * high)
        for rule in finalists
        for low, high in itertools.product(_REFINEMENTS, repeat=2)
    )
    return [rule for rule in nearby if rule.lower <= rule.upper]


def _mean_costs(
    world: World,
    rules: Mapping[str, Rule],
    condition: str,
    candidates: list[Rule],
    runs: int,
    report: Observer,
) -> Floats:
    """Of each candidate for one condition. All meet the same runs."""
    table = np.repeat(np.array(candidates).T, runs, axis=1)

    def shared_luck() -> Iterator[Luck]:
        for luck in draw_luck(world, runs, tuning=True):
            push = np.tile(luck.push, (len(candidates), 1))
            yield Luck(push, *(np.tile(draws, len(candidates)) for draws in luck[1:]))

    policy = thresholds({**rules, condition: table})
    costs = roll_out(world, policy, shared_luck(), table.shape[1], report).cost
    return np.asarray(costs.reshape(-1, runs).mean(axis=1))


def _runs_for(world: World, steps: int) -> int:
    return min(math.ceil(steps / world.steps), _MOST_RUNS)

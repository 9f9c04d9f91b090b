"""The baseline to beat: a threshold with hysteresis on the size of the error, well tuned."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.rules import HANDOFF, RETAIN, Holder
from flipteam_ros.sim.batch import Batch, StackedProblem, multiply, quadratic
from flipteam_ros.sim.monte_carlo import roll_out
from flipteam_ros.sim.policies import BatchPolicy, Situation
from flipteam_ros.sim.routes import DEFAULT_CONDITION
from flipteam_ros.sim.world import World

_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
_REFINEMENTS = (1.0, 0.6, 0.8, 1.25, 1.6)
_FINALISTS = 3
_LEADS = (0.0, 0.5, 1.0, 1.5, 2.0)
"""In reaction times."""
_SHORTEST_STRETCHES = (0.0, 0.1, 0.2, 0.35, 0.5)
"""As shares of what the forecast shows beyond the lead."""
_HOLDS = (0.5, 1.0)
"""In mean lengths of a hidden stretch."""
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
    hold: float = 0.0
    """The seconds that the human keeps authority at least, in case a hidden stretch goes on."""


class Preview(NamedTuple):
    """How one holder's advice uses a forecast. Both are in seconds."""

    lead: float = 0.0
    """The rule is that of the condition this far ahead."""
    shortest: float = 0.0
    """If that condition will end sooner than this, no change is advised."""


class Threshold(NamedTuple):
    """A rule for each condition that is told and, with forecasts, a preview for each holder."""

    rules: Mapping[str, Rule]
    previews: Mapping[Holder, Preview] = {}


_ALWAYS = {
    holder: Rule(level, level, large_errors_go_to_human=True, predicts=False)
    for holder, level in ((Holder.HUMAN, 0.0), (Holder.AUTONOMY, math.inf))
}


def threshold_policy(
    world: World, candidates: Sequence[Threshold], repeats: int = 1
) -> BatchPolicy:
    """One candidate for all runs, or each for `repeats` runs in turn."""
    names, unchanged = world.route.names, _ALWAYS[world.scenario.initial_authority]
    rules = np.array([each.rules.get(name, unchanged) for each in candidates for name in names]).T
    holders = (Holder.AUTONOMY, Holder.HUMAN)
    seconds = [each.previews.get(holder, Preview()) for each in candidates for holder in holders]
    previews = np.rint(np.array(seconds).T / world.dt).astype(int)
    candidate = np.arange(len(candidates)).repeat(repeats)
    predicting = any(rule.predicts for each in candidates for rule in each.rules.values())

    def advise(now: Situation) -> Indices:
        condition, lasts = now.told, np.asarray(True)
        if world.forecast_steps:
            condition, lasts = _look_ahead(now, *previews.take(2 * candidate + now.human, axis=1))
        chosen = len(names) * candidate + condition
        lower, upper, to_human, predicts, hold = rules.take(chosen, axis=1)
        believed = now.batch.believed(now.step)
        error = _error(believed, now.told, now.states)
        if predicting:
            error = np.where(predicts, _error(believed, now.told, _predicted(now)), error)
        changing = np.where(now.human == to_human, error < lower, error >= upper)
        holding = now.human & (now.steps_held * world.dt < hold)
        return np.where(changing & lasts & ~holding, HANDOFF, RETAIN)

    return advise


def _look_ahead(now: Situation, lead: Indices, shortest: Indices) -> tuple[Indices, Flags]:
    """The condition `lead` steps on, and whether it lasts. An unmapped one that is told wins."""
    routes, route = now.batch.routes, now.batch.route
    then = (now.step + lead) % len(routes.mapped)
    unmapped = now.told != routes.mapped[now.step][route]
    lasts = routes.steps_to_mapped_change[then, route] > shortest
    return np.where(unmapped, now.told, routes.mapped[then, route]), lasts | unmapped


def _error(believed: StackedProblem, condition: Indices, states: Floats) -> Floats:
    """The root of the state cost, averaged over the two holders."""
    weights = (believed.state_cost[::2] + believed.state_cost[1::2]) / 2
    return np.asarray(np.sqrt(np.abs(quadratic(weights, condition, states))))


def _predicted(now: Situation) -> Floats:
    believed = now.batch.believed(now.step)
    return multiply(believed.over_reaction_time, believed.row(now.told, now.human), now.states)


def tune(world: World, progress: Progress) -> Threshold:
    """Start from the best fixed holder for each condition, and improve one part at a time.

    A wide search on a few runs only nominates. More runs decide, with the incumbent among them.
    """
    tuner = _Tuner(world, progress)
    for condition in tuner.turns:
        tuner.improve_rule(condition, [*_ALWAYS.values()])
    tuner.improve_previews()
    grids = tuner.grids()
    for condition in tuner.turns:
        nominees = tuner.rank_rules(condition, grids[condition], _COARSE_STEPS)[:_FINALISTS]
        incumbent = tuner.best.rules[condition]
        tuner.improve_rule(condition, [incumbent, *_ALWAYS.values(), *_near(nominees)])
    tuner.improve_previews()
    return tuner.best


class _Tuner:
    def __init__(self, world: World, progress: Progress) -> None:
        self._world, self._progress = world, progress
        self._sample = Batch(world, self._runs_for(_COARSE_STEPS), tuning=True)
        routes = self._sample.routes
        conditions = [routes.names[index] for index in dict.fromkeys(routes.told.T.flat)]
        # The last condition is tuned against the others' rules. They then answer it.
        self.turns = [*conditions, *conditions[:-1]]
        self._reach = world.forecast_steps * world.dt
        usual = Preview(min(world.problem.reaction_time, self._reach))
        self.best = Threshold(
            dict.fromkeys(conditions, _ALWAYS[world.scenario.initial_authority]),
            dict.fromkeys(Holder, usual) if self._reach else {},
        )
        passes = 3 * len(self.turns) + len(Holder) + 2 * len(self.best.previews)
        self._steps_to_do, self._steps_done = passes * world.steps, 0

    def rank_rules(self, condition: str, rules: Sequence[Rule], steps: int) -> list[Rule]:
        trials = [self.best._replace(rules={**self.best.rules, condition: r}) for r in rules]
        return [trial.rules[condition] for trial in self._rank(trials, steps)]

    def improve_rule(self, condition: str, rules: Sequence[Rule]) -> None:
        winner = self.rank_rules(condition, [*dict.fromkeys(rules)], _FINE_STEPS)[0]
        self.best = self.best._replace(rules={**self.best.rules, condition: winner})

    def improve_previews(self) -> None:
        leads = sorted({min(n * self._world.problem.reaction_time, self._reach) for n in _LEADS})
        previews = [
            Preview(lead, share * (self._reach - lead))
            for lead in leads
            for share in _SHORTEST_STRETCHES
        ]
        for holder in self.best.previews:
            best = self.best
            trials = [best._replace(previews={**best.previews, holder: p}) for p in previews]
            self.best = self._rank([best, *trials], _FINE_STEPS)[0]

    def grids(self) -> dict[str, list[Rule]]:
        """Levels from the errors that either holder alone meets. 0 and infinity fix the holder."""
        sample, errors = self._sample, []

        def note(step: int, states: Floats) -> None:
            self._report()
            errors.append(_error(sample.believed(step), sample.told(step), states))

        for holder in Holder:
            roll_out(sample, holder, note)
        told = np.tile(sample.routes.told[:, sample.route], (len(Holder), 1))
        delayed = bool(sample.believed(0).reaction_steps.any())
        grids = {}
        for condition in self.best.rules:
            seen = np.array(errors)[told == sample.routes.names.index(condition)]
            levels = sorted({0.0, *np.quantile(seen, _QUANTILES).tolist(), math.inf})
            holds = self._holds() if condition == DEFAULT_CONDITION else []
            grids[condition] = [
                Rule(lower, upper, to_human, predicts, hold)
                for lower, upper in itertools.combinations_with_replacement(levels, 2)
                for to_human in (True, False)
                for predicts in {False, delayed}
                for hold in [0.0, *(holds if to_human else [])]
            ]
        return grids

    def _holds(self) -> list[float]:
        hidden = self._sample.routes.actual != self._sample.routes.told
        stretches = int(hidden[0].sum() + (hidden[1:] & ~hidden[:-1]).sum())
        seconds = int(hidden.sum()) * self._world.dt
        return [share * seconds / stretches for share in _HOLDS if stretches]

    def _rank(self, trials: Sequence[Threshold], steps: int) -> list[Threshold]:
        """The cheapest first. All meet the same runs."""
        runs = self._runs_for(steps)
        batch = Batch(self._world, runs, tuning=True, copies=len(trials))
        costs = roll_out(batch, threshold_policy(self._world, trials, runs), self._report).cost
        order = np.argsort(costs.reshape(-1, runs).mean(axis=1), kind="stable")
        return [trials[index] for index in order]

    def _runs_for(self, steps: int) -> int:
        return min(math.ceil(steps / self._world.steps), _MOST_RUNS)

    def _report(self, *_: object) -> None:
        self._progress(self._steps_done / self._steps_to_do)
        self._steps_done += 1


def _near(finalists: Sequence[Rule]) -> list[Rule]:
    nearby = [
        rule._replace(lower=rule.lower * low, upper=rule.upper * high)
        for rule in finalists
        for low, high in itertools.product(_REFINEMENTS, repeat=2)
    ]
    nearby += [rule._replace(hold=rule.hold * k) for rule in finalists for k in _REFINEMENTS]
    return [rule for rule in nearby if rule.lower <= rule.upper]

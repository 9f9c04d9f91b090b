"""Follow a policy on the model, for many drives at once, with every handoff carried out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Flags, Floats, Indices
from flipteam_ros.game.conditions import shares_of_time
from flipteam_ros.game.endless.model import EpochModel, condition_at, unit_noise
from flipteam_ros.game.endless.plan import EndlessValues
from flipteam_ros.game.endless.recursion import AUTONOMY, HUMAN

Advise = Callable[[Floats, Floats, Indices, Indices], Flags]
"""From states, beliefs, true conditions and holders: whether to advise a handoff."""


_DRIVES, _EPOCHS, _SETTLING = 200, 500, 100


class Rollout(NamedTuple):
    """By epoch, and then by drive."""

    states: Floats
    beliefs: Floats
    costs: Floats


def roll_out(
    model: EpochModel,
    advise: Advise,
    states: Floats,
    actual: Indices,
    epochs: int,
    progress: Progress,
) -> Rollout:
    """Autonomy starts, from those states and conditions. Every policy meets the same luck."""
    random, count = np.random.default_rng(0), len(states)
    transitions = model.transitions(assume_means=True)
    reactions, lockouts = np.array(model.timings).T
    beliefs, holders = np.eye(len(transitions))[actual], np.zeros(count, int)
    acts_at, free_at = np.full(count, -1), np.zeros(count, int)
    visits = []
    for epoch in range(epochs):
        advised = advise(states, beliefs, actual, holders) & (free_at <= epoch)
        acts_at[advised] = epoch + reactions[actual[advised]]
        free_at[advised] = acts_at[advised] + lockouts[actual[advised]]
        acting = acts_at == epoch
        costs = model.first_cost.under(states, holders, actual)
        for agents in (holders[acting], 1 - holders[acting]):
            costs[acting] += model.act_cost.under(states[acting], agents, actual[acting])
        holders = holders ^ acting
        if model.stride > 1:
            costs += model.later_cost.under(states, holders, actual)
        visits.append((states, beliefs, costs))
        after = model.moved(states, holders, actual, unit_noise(random, count, model.size))
        beliefs = model.posterior(beliefs, states, after, holders == 1) @ transitions
        states, actual = after, condition_at(transitions[actual], random.random(count))
        progress(epoch / epochs)
    return Rollout(*map(np.array, zip(*visits, strict=True)))


def when_told(values: EndlessValues) -> Advise:
    """The policy that knows the condition."""

    def advise(states: Floats, beliefs: Floats, actual: Indices, holders: Indices) -> Flags:
        return _pays(values.features.of(states)[0], values.margins[actual, holders, 0])

    return advise


def when_detecting(values: EndlessValues) -> Advise:
    """The policy that has only a belief."""
    told = when_told(values)

    def advise(states: Floats, beliefs: Floats, actual: Indices, holders: Indices) -> Flags:
        advised, rows = np.zeros(len(states), bool), values.is_settled(beliefs)
        advised[rows] = told(states[rows], beliefs, beliefs[rows].argmax(axis=1), holders[rows])
        if values.believed and not rows.all():
            features, _ = values.believed.features.of(states[~rows], beliefs[~rows])
            advised[~rows] = _pays(features, values.believed.margins[holders[~rows], 0])
        return advised

    return advise


def costs_a_minute(values: EndlessValues, progress: Progress) -> dict[str, float]:
    """Of the plan, told the condition or detecting it, and of each fixed authority.

    A cost that overflows is not finite.
    """
    policies: dict[str, Advise] = {"told": when_told(values)}
    if len(values.problems) > 1:
        policies["detected"] = when_detecting(values)
    policies["always_autonomy"] = lambda states, beliefs, actual, holders: holders == HUMAN
    policies["always_human"] = lambda states, beliefs, actual, holders: holders == AUTONOMY
    costs: dict[str, float] = {}
    with np.errstate(all="ignore"):
        model = EpochModel(values.problems)
        shares = np.tile(shares_of_time(values.problems), (_DRIVES, 1))
        actual = condition_at(shares, (np.arange(_DRIVES) + 0.5) / _DRIVES)
        for name, advise in policies.items():
            paid = roll_out(
                model,
                advise,
                np.zeros((_DRIVES, model.size)),
                actual,
                _EPOCHS,
                lambda share: progress((len(costs) + share) / len(policies)),
            ).costs[_SETTLING:]
            costs[name] = float(paid.mean()) * 60 / (model.stride * values.problems[0].dt)
    return costs


def _pays(features: Floats, margins: Floats) -> Flags:
    paying: Flags = np.einsum("ij,ij->i", features, margins) > 0
    return paying

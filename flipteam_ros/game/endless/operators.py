"""Express a model's dynamics and costs as linear maps on the weights of features."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game.arrays import Floats, transposed
from flipteam_ros.game.endless.features import Features, Regression, times_beliefs
from flipteam_ros.game.endless.model import EpochModel, condition_at, unit_noise
from flipteam_ros.game.endless.recursion import BellmanOperator

_NOISE_PAIRS = 6


class OperatorFitter:
    """Takes expectations at the regression's samples, and fits weights to them."""

    def __init__(
        self,
        model: EpochModel,
        features: Features,
        regression: Regression,
        states: Floats,
        pulse: Progress,
    ) -> None:
        self._model, self._features, self._regression = model, features, regression
        self._states, self._random, self._pulse = states, np.random.default_rng(0), pulse
        costs = (model.first_cost, model.later_cost, model.act_cost)
        self._costs = np.array([cost.at(states) for cost in costs])

    def told(self, condition: int) -> BellmanOperator:
        """The operator of a condition that is known."""
        model, states = self._model, self._states
        actual = np.full(len(states), condition)
        moves = []
        for holder in range(2):
            holders = np.full(len(states), holder)
            outcomes = (model.moved(states, holders, actual, draws) for _, draws in self._draws())
            total = reduce(np.add, (self._features.of(after)[0] for after in outcomes))
            terms = self._expected_terms(holder, condition)
            moves.append(self._move(total, terms) * model.discounts[condition])
        success = model.success[condition] * np.eye(self._features.count)
        first, later, act = self._weights(self._costs[:, :, condition])
        return BellmanOperator(
            np.array(moves), first, later, act, success, model.timings[condition]
        )

    def believed(self, beliefs: Floats) -> BellmanOperator:
        """The operator of a belief, which each move of the state updates."""
        model, states, regression = self._model, self._states, self._regression
        transitions, moves = model.transitions(assume_means=True), []
        for holder in range(2):
            holders = np.full(len(states), holder)
            total = np.zeros(regression.design.shape)
            for quantiles, draws in self._draws():
                actual = condition_at(beliefs, quantiles)
                after = model.moved(states, holders, actual, draws)
                learnt = model.posterior(beliefs, states, after, holders == 1) @ transitions
                total += self._features.of(after, learnt)[0] * model.discounts[actual, None]
            terms = np.zeros((len(states), len(self._features.hinges)))
            for condition, weights in enumerate((beliefs * model.discounts).T):
                following = np.outer(weights, transitions[condition])
                terms += times_beliefs(following, self._expected_terms(holder, condition))
            moves.append(self._move(total, terms))
        success = regression.fit @ ((beliefs @ model.success)[:, None] * regression.design)
        first, later, act = self._weights((self._costs * beliefs.T).sum(axis=2))
        return BellmanOperator(np.array(moves), first, later, act, success, model.timings[0])

    def _draws(self) -> Iterator[tuple[Floats, Floats]]:
        """Noise in opposite pairs, with quantiles that spread the pairs over a belief."""
        offsets = self._random.random(len(self._states))
        for pair in range(_NOISE_PAIRS):
            draws = unit_noise(self._random, *self._states.shape)
            yield (pair + offsets) / _NOISE_PAIRS, draws
            yield (pair + offsets) / _NOISE_PAIRS, -draws
            self._pulse(0.05 / len(self._model.problems))

    def _expected_terms(self, holder: int, condition: int) -> Floats:
        model = self._model
        terms = self._features.terms(self._states @ model.loops[holder, condition].T)
        terms[:, 1:] += (self._features.forms * model.noises[holder, condition]).sum(axis=(1, 2))
        return terms

    def _move(self, total: Floats, terms: Floats) -> Floats:
        """The terms' exact expectation corrects the part of a hinge's draws that follows them."""
        drawn_terms, hinges = np.hsplit(total / (2 * _NOISE_PAIRS), [terms.shape[1]])
        hinges = hinges + (terms - drawn_terms) @ self._regression.linear_part
        return transposed(self._weights(np.hstack([terms, hinges]).T))

    def _weights(self, values: Floats) -> Floats:
        return (values / self._regression.sizes) @ self._regression.fit.T

"""The states and beliefs at which values are fitted, and the features that suit them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats, transposed
from flipteam_ros.game.conditions import matrix_power
from flipteam_ros.game.endless.features import Features, times_beliefs
from flipteam_ros.game.endless.model import Cost, EpochModel, repeated

_SHORTEST_WINDOW = 8
_VISITED_SHARE = 0.6
_BLUR = 0.3
_SIZES = (0.1, 30.0)
"""How far the samples reach below the smallest size that matters, and above the largest."""


class Points(NamedTuple):
    """States in rows, each with a belief unless the condition is known."""

    states: Floats
    beliefs: Floats | None


class StateScales:
    """How large a state is, by what it costs over a wait, and which sizes and shapes matter."""

    def __init__(self, model: EpochModel) -> None:
        self._model = model
        self.window = max(*(sum(timing) for timing in model.timings), _SHORTEST_WINDOW)
        """Epochs."""
        # An unstable loop is slowed to the edge, or it would drown the others.
        loops = model.loops / np.maximum(model.growth, 1)[..., None, None]
        acting = Cost(*(part.sum(axis=0) / self.window for part in model.act_cost))
        cost = model.first_cost.plus(model.later_cost).plus(acting)
        lengths = sorted({1, *(self.window * quarters // 4 for quarters in (1, 2, 4, 12))})
        self._courses = {n: repeated(loops, model.noises, cost, n) for n in lengths}
        metric = self._courses[self.window][2].matrices.mean(axis=(0, 1)) / self.window
        units = np.diagonal(metric)
        units = np.where(units > 1e-100, units, units.max() if units.max() > 1e-100 else 1)
        metric, units = metric + 1e-4 * np.diag(units), np.sqrt(units)
        self._from_unit = matrix_power(metric / units / units[:, None], -0.5) / units
        """Takes rows of length 1 to states of size 1."""
        self._to_unit = np.linalg.inv(self._from_unit)
        spreads = self._to_unit.T @ self._courses[lengths[-1]][1] @ self._to_unit
        levels = np.trace(spreads, axis1=2, axis2=3)
        constants = model.stride * np.ptp(model.first_cost.constants, axis=0) + acting.constants
        sizes = np.append(levels, constants)
        self.has_scale = bool(sizes.max() > 1e-100)
        """False if the advice at a state is that at any multiple of it."""
        self.largest = float(sizes.max()) if self.has_scale else 1.0
        self.smallest = max(sizes[sizes > 0].min(initial=self.largest), 1e-4 * self.largest)
        shapes = (
            spreads / levels.clip(1e-300)[..., None, None] + 0.1 * np.eye(model.size) / model.size
        )
        self._shapes = matrix_power(shapes.reshape(-1, model.size, model.size), 0.5)

    def scattered(self, random: np.random.Generator, count: int) -> Points:
        """Points of the shapes that the noise makes, and of all the sizes that matter."""
        normal = random.standard_normal((count, self._model.size))
        for index, shape in enumerate(self._shapes):
            group = slice(index, count * 3 // 4, len(self._shapes))
            normal[group] = normal[group] @ shape
        low, high = np.log([self.smallest * _SIZES[0], self.largest * _SIZES[1]])
        lengths = np.exp(random.uniform(low, high, (count, 1)) / 2)
        states = (
            normal * lengths / np.linalg.norm(normal, axis=1, keepdims=True)
        ) @ self._from_unit
        return Points(states, None)

    def _scattered_beliefs(self, random: np.random.Generator, count: int) -> Floats:
        others = len(self._model.problems) - 1
        trouble = random.beta(0.5, 0.6, (count, 1))
        shares = random.gamma(0.5 / math.sqrt(others), size=(count, others)) + 1e-100
        shares /= shares.sum(axis=1, keepdims=True)
        return np.hstack([1 - trouble, trouble * shares])

    def around(
        self, random: np.random.Generator, count: int, states: Floats, beliefs: Floats
    ) -> Points:
        """Points mostly near those that drives have visited, and for the rest scattered."""
        states, beliefs = (visits.reshape(-1, visits.shape[-1]) for visits in (states, beliefs))
        sizes = ((states @ self._to_unit) ** 2).sum(axis=-1)
        in_range = np.flatnonzero(sizes < 10 * _SIZES[1] * self.largest)
        chosen = random.choice(in_range, int(count * _VISITED_SHARE))
        near = states[chosen] * np.exp(_BLUR * random.standard_normal((len(chosen), 1)))
        rest = count - len(chosen)
        return Points(
            np.vstack([near, self.scattered(random, rest).states]),
            np.vstack([beliefs[chosen], self._scattered_beliefs(random, rest)]),
        )

    def features(
        self, random: np.random.Generator, points: Points, forms: int, hinges: int
    ) -> Features:
        """At most so many quadratic forms, and hinges that run through the points."""
        features = Features(self._forms(forms), float(self.has_scale), np.empty(0))
        terms = features.terms(points.states)
        size = np.zeros(terms.shape[1])
        size[:2] = math.sqrt(self.smallest * self.largest), 1
        relative = terms / (terms @ size)[:, None]
        if points.beliefs is not None:
            relative = times_beliefs(points.beliefs, relative)
            size = np.tile(size, points.beliefs.shape[1])
        spreads = relative.std(axis=0)
        spreads = np.where(spreads > 1e-9 * np.abs(relative).max(axis=0), spreads, np.inf)
        # A hinge faces along the line between two points, so most face where the points differ.
        first, second, through = relative[random.integers(len(relative), size=(3, hinges))]
        normals = ((first - second) / spreads**2).T
        normals /= (relative @ normals).std(axis=0).clip(1e-100)
        normals -= np.outer(size, (through * normals.T).sum(axis=1))
        return replace(features, hinges=np.column_stack([size, normals]))

    def _forms(self, most: int) -> Floats:
        """The state's size, then the forms that best span the costs of short courses of action."""
        model, unit = self._model, self._from_unit
        family = [cost.matrices for cost in (model.first_cost, model.act_cost)]
        endings = [cost.matrices for _, _, cost in self._courses.values()][-2:]
        for move, _, cost in self._courses.values():
            family.append(cost.matrices)
            for ending in endings:
                family += [
                    transposed(move) @ e @ move for e in (ending, ending[::-1], ending[:, :1])
                ]
        rows = (unit @ np.array(family) @ unit.T).reshape(-1, model.size**2)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300)
        identity = np.eye(model.size).ravel()
        rows -= np.outer(rows @ identity, identity) / model.size
        _, weights, axes = np.linalg.svd(rows, full_matrices=False)
        kept = np.vstack([identity, axes[: min(int((weights > 1e-7).sum()), most - 1)]])
        forms: Floats = self._to_unit @ kept.reshape(-1, *unit.shape) @ self._to_unit.T
        return forms

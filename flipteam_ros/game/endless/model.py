"""Choose samples and features for a problem, and express its dynamics and costs in them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from flipteam_ros.files.progress import Progress
from flipteam_ros.game import conditions
from flipteam_ros.game.arrays import Floats, transposed
from flipteam_ros.game.conditions import HOLDERS, TAIL_DEGREES, matrix_power
from flipteam_ros.game.endless.features import Features, Regression, by_belief
from flipteam_ros.game.endless.recursion import Regime, Timing
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.limits import MAX_COST
from flipteam_ros.game.problem import Problem

MAX_EPOCHS_OF_WAIT = 30
_MAX_FORMS = 28
_MAX_BELIEF_TERMS = 200
_SHORTEST_WINDOW = 8
_NOISE_PAIRS = 6
_RANGE = (0.1, 30.0)
_TOLD = (1000, 48)
_HIDDEN = (5000, 160)


class Model:
    """The first step's matrices of a problem's conditions, and the scales that they imply."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = problems
        self.loops = conditions.closed_loops(problems)
        self.noises = conditions.process_noises(problems)
        self.size = self.loops.shape[-1]
        agents = [[each.agent(holder) for each in problems] for holder in HOLDERS]
        self.state_costs = np.array([[a.state_cost[0] for a in row] for row in agents])
        self.act_costs = np.array([[a.takeover_cost[0] for a in row] for row in agents])
        self.workloads = np.array([[a.workload for a in row] for row in agents])
        self.fixed_costs = np.array([[a.fixed_takeover_cost for a in row] for row in agents])
        self.growth = np.abs(np.linalg.eigvals(self.loops)).max(axis=-1)
        # Where neither holder settles the state, the far future must count less to stay finite.
        best = self.growth.min(axis=0)
        self.discounts = np.where(best < 1 - 1e-9, 1, 0.98 / np.maximum(best, 1) ** 2)
        self._random = np.random.default_rng(0)
        wait = max(max(each.dwell_steps, each.reaction_steps) for each in problems)
        settling = 1 / (1 - self.growth[self.growth < 1 - 1e-9].max(initial=0) ** 2)
        self.stride = max(
            math.ceil(wait / MAX_EPOCHS_OF_WAIT),
            min(int(0.1 / problems[0].dt + 1e-9), int(settling / 20)),
            1,
        )
        """The steps in an epoch."""
        self._window = max(wait, _SHORTEST_WINDOW * self.stride)
        self._find_scales()

    def told(self, progress: Progress) -> tuple[Features, Floats, list[Regime]]:
        """The features, the samples and a regime for each condition, when that is known."""
        count, hinges = _TOLD
        states = self._samples(count + 10 * min(self.size**2, 64))
        features = self._features(_MAX_FORMS, hinges, states, None)
        regression = Regression(features, states)
        regimes = []
        for index, problem in enumerate(self.problems):
            moves = []
            for holder in range(2):
                centres = states @ self.loops[holder, index].T
                noise = self.noises[index]
                drawn = sum(
                    features.of(centres + draw @ matrix_power(noise, 0.5))[0]
                    for draw in self._draws(len(states))
                ) / (2 * _NOISE_PAIRS)
                terms = self._expected_terms(features, centres, noise)
                moves.append(_move(regression, drawn, terms) * self.discounts[index])
            costs = self._costs(features, states, index)
            success = problem.override_probability[0] * np.eye(features.count)
            regimes.append(self._regime(regression, np.array(moves), costs, success, problem))
            progress(len(regimes) / len(self.problems))
        return features, states, regimes

    def hidden(self, progress: Progress) -> tuple[Features, Regression, Regime]:
        """The same for a belief about the condition, which each step of the state updates."""
        kinds = len(self.problems)
        count, hinges = _HIDDEN
        states, beliefs = self._samples(count), self._beliefs(count)
        forms = min(_MAX_FORMS, _MAX_BELIEF_TERMS // kinds - 1)
        features = self._features(forms, hinges, states, beliefs)
        regression = Regression(features, states, beliefs)
        changes = conditions.transition_matrix(self.problems, assume_means=True)
        noises = self.noises if self.noises.any() else self.noises + self._assumed_noise
        regular = conditions.regular_noises(self.loops, noises)
        whiteners = conditions.whiteners(regular, regular)
        roots, heights = matrix_power(noises, 0.5), np.linalg.slogdet(whiteners)[1]
        moves = []
        for loops in self.loops:
            centres = states @ transposed(loops)
            drawn = np.zeros(regression.design.shape)
            offsets = self._random.random(count)
            for number, draw in enumerate(self._draws(count)):
                # Both draws of a pair meet one condition, and the pairs spread over the belief.
                quantiles = (number // 2 + offsets) / _NOISE_PAIRS
                actual = (beliefs.cumsum(axis=1)[:, :-1] < quantiles[:, None]).sum(axis=1)
                after = (centres + draw @ roots)[actual, np.arange(count)]
                distances = (((after - centres) @ transposed(whiteners)) ** 2).sum(axis=-1).T
                logs = conditions.log_density(distances, self.size) + heights
                posterior = beliefs * np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-300
                posterior /= posterior.sum(axis=1, keepdims=True)
                drawn += features.of(after, posterior @ changes)[0] * self.discounts[actual, None]
                progress((len(moves) + (number + 1) / (2 * _NOISE_PAIRS)) / 2)
            terms = sum(
                by_belief(
                    np.outer(beliefs[:, index] * self.discounts[index], changes[index]),
                    self._expected_terms(features, centres[index], noises[index]),
                )
                for index in range(kinds)
            )
            moves.append(_move(regression, drawn / (2 * _NOISE_PAIRS), np.asarray(terms)))
        costs = sum(beliefs[:, i] * self._costs(features, states, i) for i in range(kinds))
        chances = beliefs @ [each.override_probability[0] for each in self.problems]
        success = regression.fit @ (chances[:, None] * regression.design)
        regime = self._regime(
            regression, np.array(moves), np.asarray(costs), success, self.problems[0]
        )
        return features, regression, regime

    def _regime(
        self, regression: Regression, move: Floats, costs: Floats, success: Floats, timed: Problem
    ) -> Regime:
        first, acts = (costs / regression.sizes) @ regression.fit.T
        power, total = repeated_move(move, first, self.stride)
        return Regime(power, first, total - first, acts, success, timing(timed, self.stride))

    def _costs(self, features: Features, states: Floats, index: int) -> Floats:
        """Of a step and of acting, by holder, at each sample."""
        matrices = np.array([self.state_costs[:, index], self.act_costs[:, index]])
        constants = np.array([self.workloads[:, index], self.fixed_costs[:, index]])
        costs: Floats = ((states @ matrices) * states).sum(axis=-1)
        return costs + features.constant * constants[..., None]

    @staticmethod
    def _expected_terms(features: Features, centres: Floats, noise: Floats) -> Floats:
        terms = features.terms(centres)
        terms[:, 1:] += (features.forms * noise).sum(axis=(1, 2))
        return terms

    def _draws(self, count: int) -> Iterator[Floats]:
        """Student-t noise of unit covariance, in opposite pairs."""
        for _ in range(_NOISE_PAIRS):
            spread = (TAIL_DEGREES - 2) / self._random.chisquare(TAIL_DEGREES, (count, 1))
            draw = self._random.standard_normal((count, self.size)) * np.sqrt(spread)
            yield draw
            yield -draw

    def _find_scales(self) -> None:
        """Find what a state costs over a wait, and which states the noise leads to."""
        # An unstable loop is slowed to the edge, or it would drown the others.
        loops = self.loops / np.maximum(self.growth, 1)[..., None, None]
        costs = self.state_costs + self.act_costs.sum(axis=0) / self._window
        lengths = sorted({1, *(max(self._window * k // 4, 1) for k in (1, 2, 4, 12))})
        self._sums = {length: _summed(loops, costs, length) for length in lengths}
        self._metric = checked(self._sums[self._window][1].mean(axis=(0, 1)) / self._window)
        if not self._metric.any():
            self._metric = np.eye(self.size)
        units = np.diagonal(self._metric)
        self._metric = self._metric + 1e-4 * np.diag(np.where(units > 0, units, units.max()))
        units = np.sqrt(np.diagonal(self._metric))
        self._unit_states = matrix_power(self._metric / units / units[:, None], -0.5) / units
        round_noise = self._unit_states.T @ self._unit_states / self.size
        noises = np.broadcast_to(self.noises, loops.shape)
        spreads = checked(_summed(transposed(loops), noises, 3 * self._window)[1])
        levels = (spreads * self._metric).sum(axis=(-1, -2))
        constants = np.ptp(self.workloads, axis=0) + self.fixed_costs.sum(axis=0) / self._window
        self._has_scale = bool(levels.any() or constants.any())
        scales = np.append(levels, constants)
        scales = scales[scales > 0] if self._has_scale else np.ones(1)
        self._largest = float(scales.max())
        self._smallest = max(float(scales.min()), 1e-4 * self._largest)
        self._assumed_noise = round_noise * self._smallest * 1e-2 / self._window * self._has_scale
        shapes = spreads / levels.clip(1e-300)[..., None, None]
        self._shapes = (shapes + 0.1 * round_noise).reshape(-1, self.size, self.size)

    def _samples(self, count: int) -> Floats:
        """States of the shapes that the noise makes, and of all the sizes that matter."""
        normal = self._random.standard_normal((count, self.size))
        whiten = np.linalg.inv(self._unit_states)
        roots = matrix_power(whiten.T @ self._shapes @ whiten, 0.5)
        for index, root in enumerate(roots):
            group = slice(index, count * 3 // 4, len(roots))
            normal[group] = normal[group] @ root
        low, high = np.log([self._smallest * _RANGE[0], self._largest * _RANGE[1]])
        sizes = np.exp(self._random.uniform(low, high, (count, 1)))
        directions = normal / np.linalg.norm(normal, axis=1, keepdims=True)
        states: Floats = (directions * np.sqrt(sizes)) @ self._unit_states
        return states

    def _beliefs(self, count: int) -> Floats:
        trouble = self._random.beta(0.5, 0.6, (count, 1))
        others = len(self.problems) - 1
        shares = self._random.gamma(0.5 / math.sqrt(others), size=(count, others)) + 1e-100
        return np.hstack([1 - trouble, trouble * shares / shares.sum(axis=1, keepdims=True)])

    def _features(
        self, most_forms: int, hinges: int, states: Floats, beliefs: Floats | None
    ) -> Features:
        features = Features(self._forms(most_forms), float(self._has_scale), np.empty(0))
        terms = features.terms(states)
        size = np.zeros(terms.shape[1])
        size[:2] = math.sqrt(self._smallest * self._largest), 1
        relative = terms / (terms @ size)[:, None]
        if beliefs is not None:
            relative, size = by_belief(beliefs, relative), np.tile(size, beliefs.shape[1])
        # Each hinge lies between two samples, so hinges are densest where the samples differ most.
        spreads = relative.std(axis=0)
        spreads = np.where(spreads > 1e-9 * np.abs(relative).max(axis=0), spreads, np.inf)
        first, second, through = relative[self._random.integers(len(states), size=(3, hinges))]
        normals = ((first - second) / spreads**2).T
        normals /= (relative @ normals).std(axis=0).clip(1e-100)
        normals -= np.outer(size, (through * normals.T).sum(axis=1))
        return replace(features, hinges=np.column_stack([size, normals]))

    def _forms(self, most: int) -> Floats:
        """The state's size, then the forms that best span the costs of short courses of action."""
        family = [self.state_costs, self.act_costs]
        for move, cost in self._sums.values():
            family.append(cost)
            for _, later in list(self._sums.values())[-2:]:
                family += [transposed(move) @ part @ move for part in (later, later[::-1])]
                family.append(transposed(move) @ later[:, :1] @ move)
        unit = self._unit_states
        rows = (unit @ np.array(family) @ unit.T).reshape(-1, self.size**2)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300)
        identity = np.eye(self.size).ravel()
        rows -= np.outer(rows @ identity, identity) / self.size
        _, weights, axes = np.linalg.svd(rows, full_matrices=False)
        kept = axes[: min(int((weights > 1e-7).sum()), most - 1)]
        whiten = np.linalg.inv(unit)
        forms: Floats = whiten @ np.vstack([identity, kept]).reshape(-1, *unit.shape) @ whiten.T
        return forms


def timing(problem: Problem, stride: int) -> Timing:
    """A condition's reaction time and dwell, in epochs of `stride` steps."""
    reaction = round(problem.reaction_steps / stride)
    return Timing(reaction, max(round(problem.dwell_steps / stride) - reaction, 1))


def repeated_move(move: Floats, cost: Floats, steps: int) -> tuple[Floats, Floats]:
    """A move made so many times, and the cost of all those steps."""
    if steps == 1:
        return move, cost
    half, paid = repeated_move(move, cost, steps // 2)
    whole, paid = half @ half, paid + (half @ paid[..., None])[..., 0]
    return (move @ whole, cost + (move @ paid[..., None])[..., 0]) if steps % 2 else (whole, paid)


def _move(regression: Regression, drawn: Floats, terms: Floats) -> Floats:
    """The terms' expectation is exact, and corrects the part of the hinges' that follows them."""
    drawn_terms, hinges = np.hsplit(drawn, [terms.shape[1]])
    hinges = hinges + (terms - drawn_terms) @ regression.linear_part
    return regression.fit @ (np.hstack([terms, hinges]) / regression.sizes[:, None])


def _summed(loops: Floats, costs: Floats, steps: int) -> tuple[Floats, Floats]:
    """The loops over so many steps, and the sum of the quadratic costs on the way."""
    if steps == 1:
        return loops, costs
    half, paid = _summed(loops, costs, steps // 2)
    whole, paid = half @ half, paid + transposed(half) @ paid @ half
    return (whole @ loops, costs + transposed(loops) @ paid @ loops) if steps % 2 else (whole, paid)


def checked(values: Floats) -> Floats:
    """The values, unless they have overflowed."""
    if not np.abs(values).max() <= MAX_COST:
        raise ProblemError(
            "the cost overflows: a closed loop is too unstable for an endless drive. Check the "
            "sign of each gain, shorten min_dwell and reaction_time, or set horizon"
        )
    return values

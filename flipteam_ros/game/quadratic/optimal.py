"""Point-based backup: keep the pieces that are cheapest at some sampled state."""

import numpy as np

from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.pieces import coefficient_count, features, lowest, matrices_of
from flipteam_ros.game.quadratic.recursion import Recursion, max_pieces, recipes_for
from flipteam_ros.game.rules import Holder, Options

_FIRST_BATCH = 32
_GROUPS = 64
_EMPHASIS = 32
_MAX_COEFFICIENTS = 2_000_000
# A valley flatter than this is rounding, in a cost that is only semidefinite.
_FLATTEST = 1e-9


class PointBasedBackup:
    """The `Chooser` of the solver `optimal`."""

    def __init__(self, recursion: Recursion) -> None:
        problem = recursion.problem
        self._recursion = recursion
        self._sampler = Sampler(problem)
        self._max_pieces = max_pieces(problem)
        # A piece is dropped if it saves less than this share of the cost, wherever it wins.
        # With more than two states, the gaps between samples cost more than that anyway.
        self._tolerance = 1e-5 if len(problem.state_names) <= 2 else 2e-3

    def __call__(self, step: int, options: dict[Holder, Options]) -> dict[Holder, Indices]:
        points = self._sampler.points(step, options[Holder.HUMAN])
        distinct = {id(part): part for own in options.values() for part in (own.stay, own.change)}
        scores = {key: lowest(points, part) for key, part in distinct.items()}
        return {
            holder: self._recipes(step, holder, own, points, scores)
            for holder, own in options.items()
        }

    def _recipes(
        self,
        step: int,
        holder: Holder,
        options: Options,
        points: Floats,
        scores: dict[int, tuple[Indices, Floats]],
    ) -> Indices:
        stay, staying = scores[id(options.stay)]
        change, changing = scores[id(options.change)]
        priced = Options(staying, changing, *(points @ part[0] for part in options[2:]))
        probability = float(self._recursion.problem.override_probability[step])
        actions, _ = priced.cheapest(probability, may_override=holder is Holder.AUTONOMY)
        wanted = recipes_for(actions, stay, change)
        names = wanted[:, 0] * (len(options.change) + 1) + wanted[:, 1]
        _, first, winners = np.unique(names, return_index=True, return_inverse=True)
        recipes: Indices = wanted[first]
        pieces = self._recursion.assemble(options, recipes, step)
        return recipes[self._worth_keeping(points, pieces, winners, int(self._max_pieces[step]))]

    def _worth_keeping(
        self, points: Floats, pieces: Floats, winners: Indices, limit: int
    ) -> Indices:
        """Go through the samples in growing batches, adding winners where the kept fall short."""
        best = np.einsum("ij,ij->i", points, pieces[winners])
        # A constant that every piece pays says nothing about how much they differ.
        allowed = best + self._tolerance * np.abs(best - pieces[:, -1].min())
        kept = np.zeros(len(pieces), dtype=bool)
        kept[winners[: min(_FIRST_BATCH, limit)]] = True
        start = _FIRST_BATCH
        while start < len(points) and (room := limit - int(kept.sum())) > 0:
            batch = slice(start, 2 * start)
            _, reached = lowest(points[batch], pieces[kept])
            kept[winners[batch][reached > allowed[batch]][:room]] = True
            start *= 2
        return np.flatnonzero(kept)


class Sampler:
    """Draws the states at which pieces compete.

    A piece wins along its own valleys, which are narrow when states differ in unit or in cost. So
    each group of samples is drawn from the ellipsoid on which one competing piece is constant.
    """

    def __init__(self, problem: Problem) -> None:
        self._size = len(problem.state_names)
        self._first_read = [problem.reaction_steps + n for n in (1, max(problem.dwell_steps, 1))]
        self._workload_gap = abs(problem.human.workload - problem.autonomy.workload)
        self._has_constants = bool(
            self._workload_gap
            or problem.process_noise.any()
            or problem.human.fixed_takeover_cost
            or problem.autonomy.fixed_takeover_cost
        )
        self._random = np.random.default_rng(0)

    def points(self, step: int, options: Options) -> Floats:
        """The features of this step's samples, in an order that mixes the groups."""
        pieces = np.concatenate([options.stay, options.change])
        owners = pieces[self._random.integers(len(pieces), size=_GROUPS)]
        spheres = self._random.standard_normal((_GROUPS, self._group_size(step), self._size))
        states = (spheres @ _ellipsoids(matrices_of(owners))).swapaxes(0, 1)
        points = features(states.reshape(-1, self._size))
        if self._has_constants:
            # Size matters most where the quadratic cost is near the constants, and less and less
            # to either side. The origin is always a sample.
            fixed = options.human_acts[0, -1] + options.autonomy_acts[0, -1]
            constants = fixed + self._workload_gap + np.ptp(pieces[:, -1])
            decades = self._random.logistic(0.7, 0.8, (len(points), 1))
            points[:, :-1] *= constants * 10**decades
            points[0, :-1] = 0
        return points

    def _group_size(self, step: int) -> int:
        """Most samples go to the values that the first decision reads, and fewer to later ones.

        A piece missed there is lost outright. Later, the state has decayed, and other pieces
        make up for it. No decision reads the value of step 0.
        """
        freedom = self._size - 1 + self._has_constants
        if not step or not freedom:
            return 1
        # Only the consent to a hand-back reads a value from within the reaction time.
        lag = min((step - read + 1 for read in self._first_read if step >= read), default=8)
        count = (2048 if freedom > 1 else 512) * max(_EMPHASIS // lag, 1)
        return min(count, _MAX_COEFFICIENTS // coefficient_count(self._size)) // _GROUPS


def _ellipsoids(matrices: Floats) -> Floats:
    """Maps that take unit rows to states which cost about 1."""
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)
    units = np.sqrt(np.where(diagonals > 1e-100, diagonals, 1))[:, None, :]
    costs, axes = np.linalg.eigh(matrices / units / units.swapaxes(1, 2))
    # A quarter of the groups stay round, so that steep directions are not neglected.
    costs[::4] = 1
    maps: Floats = axes.swapaxes(1, 2) / np.sqrt(np.maximum(costs, _FLATTEST))[:, :, None] / units
    return maps

"""Point-based backup: keep the pieces that are cheapest at some sampled state."""

import numpy as np

from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.options import Options
from flipteam_ros.game.quadratic.pieces import lowest
from flipteam_ros.game.quadratic.recursion import Recursion, max_pieces, recipes_for
from flipteam_ros.game.quadratic.samples import Sampler
from flipteam_ros.game.rules import Holder

_FIRST_BATCH = 32


class PointBasedBackup:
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

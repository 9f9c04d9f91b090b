"""Point-based backup: keep the pieces that are cheapest at some sampled state."""

import numpy as np

from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.options import Options
from flipteam_ros.game.quadratic.pieces import lowest
from flipteam_ros.game.quadratic.recursion import Recursion, max_pieces, recipes_for
from flipteam_ros.game.quadratic.samples import Sampler
from flipteam_ros.game.rules import Holder

# A piece is dropped if it saves less than this share of the cost, wherever it wins.
_TOLERANCE = 1e-5
_FIRST_BATCH = 32


class PointBasedBackup:
    def __init__(self, recursion: Recursion) -> None:
        problem = recursion.problem
        self._recursion = recursion
        self._sampler = Sampler(problem)
        self._max_pieces = max_pieces(problem)

    def __call__(self, step: int, holder: Holder, options: Options) -> Indices:
        points = self._sampler.points(step, options)
        (stay, staying), (change, changing) = (lowest(points, part) for part in options[:2])
        priced = Options(staying, changing, *(points @ part[0] for part in options[2:]))
        probability = float(self._recursion.problem.override_probability[step])
        actions, _ = priced.cheapest(probability, may_override=holder is Holder.AUTONOMY)
        wanted = recipes_for(actions, stay, change)
        names = wanted[:, 0] * (len(options.change) + 1) + wanted[:, 1]
        _, first, winners = np.unique(names, return_index=True, return_inverse=True)
        recipes: Indices = wanted[first]
        pieces = self._recursion.assemble(options, recipes, step)
        return recipes[self._worth_keeping(points, pieces, winners)]

    def _worth_keeping(self, points: Floats, pieces: Floats, winners: Indices) -> Indices:
        """Go through the samples in growing batches, adding winners where the kept fall short."""
        best = np.einsum("ij,ij->i", points, pieces[winners])
        # A constant that every piece pays says nothing about how much they differ.
        allowed = best + _TOLERANCE * np.abs(best - pieces[:, -1].min())
        kept = np.zeros(len(pieces), dtype=bool)
        kept[winners[: min(_FIRST_BATCH, self._max_pieces)]] = True
        start = _FIRST_BATCH
        while start < len(points) and (room := self._max_pieces - int(kept.sum())) > 0:
            batch = slice(start, 2 * start)
            _, reached = lowest(points[batch], pieces[kept])
            kept[winners[batch][reached > allowed[batch]][:room]] = True
            start *= 2
        return np.flatnonzero(kept)

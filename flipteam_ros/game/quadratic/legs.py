"""Stretches of steps under one holder, each collapsed into a single move."""

from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats, transposed
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.pieces import matrices_of, pack
from flipteam_ros.game.rules import Holder


class Legs(NamedTuple):
    """The leg from step k costs `x' cost[k] x + constant[k]`, and ends at `move[k] x` plus noise.

    There is one for each step, and an empty one after the last. A leg stops at the horizon.
    """

    move: Floats
    noise: Floats
    cost: Floats
    constant: Floats

    @classmethod
    def single_steps(cls, problem: Problem, holder: Holder) -> "Legs":
        """Legs of one step each, under that holder."""
        agent = problem.agent(holder)
        identity = np.eye(len(problem.state_names))[None]
        return cls(
            np.concatenate([agent.closed_loop, identity]),
            np.concatenate([problem.process_noise, np.zeros_like(identity)]),
            np.concatenate([agent.state_cost, np.zeros_like(identity)]),
            np.append(np.full(problem.horizon, agent.workload), 0),
        )

    def unpaid(self) -> "Legs":
        """The same moves, at no cost."""
        nothing = self.skipped(len(self.move))
        return self._replace(cost=nothing.cost, constant=nothing.constant)

    def skipped(self, steps: int) -> "Legs":
        """At each step, the leg that starts so many steps later."""
        if steps >= len(self.move):
            return Legs(*(np.broadcast_to(part[-1], part.shape) for part in self))
        later = np.minimum(np.arange(len(self.move)) + steps, len(self.move) - 1)
        return Legs(*(part[later] for part in self))

    def then(self, following: "Legs") -> "Legs":
        """Each leg, followed by the one at the same index in `following`."""
        return Legs(
            following.move @ self.move,
            following.move @ self.noise @ transposed(following.move) + following.noise,
            self.cost + transposed(self.move) @ following.cost @ self.move,
            self.constant + following.constant + (following.cost * self.noise).sum(axis=(1, 2)),
        )

    def repeated(self, steps: int) -> "Legs":
        """Legs of so many steps from legs of one, by doubling."""
        if steps <= 1:
            return self if steps else self.skipped(len(self.move))
        half = self.repeated(steps // 2)
        even = half.then(half.skipped(steps // 2))
        return even.then(self.skipped(steps - 1)) if steps % 2 else even

    def expected(self, pieces: Floats, step: int) -> Floats:
        """Pieces at the end of that step's leg, as pieces at its start, without the leg's cost."""
        move = self.move[step]
        size = len(move)
        matrices = matrices_of(pieces)
        noise = matrices.reshape(len(pieces), -1) @ self.noise[step].ravel()
        # Two large products are much faster than a small pair for each piece.
        half = (matrices.reshape(-1, size) @ move).reshape(matrices.shape)
        moved = (transposed(half).reshape(-1, size) @ move).reshape(matrices.shape)
        return pack(moved, pieces[:, -1] + noise)

    def price(self, step: int) -> Floats:
        """The cost of that step's leg, as a piece."""
        return pack(self.cost[step], self.constant[step])

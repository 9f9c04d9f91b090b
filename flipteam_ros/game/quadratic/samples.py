"""The states at which pieces compete."""

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.options import Options
from flipteam_ros.game.problem import Problem
from flipteam_ros.game.quadratic.pieces import features, matrices_of


class Sampler:
    def __init__(self, problem: Problem) -> None:
        size = len(problem.state_names)
        agents = (problem.human, problem.autonomy)
        self._scaled = bool(
            problem.process_noise.any()
            or any(agent.fixed_takeover_cost for agent in agents)
            or problem.human.workload != problem.autonomy.workload
        )
        count = 4096 if size > 2 or self._scaled else 1024
        random = np.random.default_rng(0)
        directions = random.standard_normal((count, size))
        self._directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self._levels = random.random(count)
        self._problem = problem

    def points(self, step: int, options: Options) -> Floats:
        both = np.concatenate([options.stay, options.change])
        matrices = matrices_of(both)
        typical = matrices[np.trace(matrices, axis1=1, axis2=2).argmin()]
        costs, axes = np.linalg.eigh(typical)
        top = costs[-1] if costs[-1] > 1e-100 else 1.0
        states = self._directions / np.sqrt(np.maximum(costs, 1e-10 * top)) @ axes.T
        if self._scaled:
            fixed = options.human_acts[0, -1] + options.autonomy_acts[0, -1]
            scale = (
                fixed
                + np.ptp(both[:, -1])
                + abs(self._problem.human.workload - self._problem.autonomy.workload)
            )
            states = states * np.sqrt(scale * 10 ** (7 * self._levels - 2))[:, None]
            states[0] = 0
        return features(states)

"""Problems for the tests, and a brute force that shares no code with the solvers."""

import functools
from pathlib import Path

import numpy as np

from flipteam_ros.game import GeneralAgent, GeneralProblem, Holder, problem_from_parameters, solve

FIXTURES = Path(__file__).parent / "game" / "fixtures"

SCALAR = {
    "dt": 0.1,
    "horizon": 20,
    "override_probability": 0.9,
    "human.closed_loop": 0.91,
    "human.state_cost": 1.2,
    "human.takeover_cost": 0.35,
    "autonomy.closed_loop": 0.94,
    "autonomy.state_cost": 1.0,
    "autonomy.takeover_cost": 0.2,
}
VEHICLE = {
    "dt": 0.1,
    "horizon": 20,
    "override_probability": 0.6,
    "state_matrix": "1 1.5; 0 1",
    "human.input_matrix": "0; 0.1",
    "human.gain": "-0.8 -1.5",
    "human.state_cost": "1.5 0; 0 1",
    "human.takeover_cost": "0.4 0; 0 0.3",
    "autonomy.input_matrix": "0; 0.1",
    "autonomy.gain": "-0.5 -1",
    "autonomy.state_cost": "1 0; 0 0.8",
    "autonomy.takeover_cost": "0.2 0; 0 0.15",
}


def solved(parameters, **changes):
    """A problem and its plan."""
    problem = problem_from_parameters({**parameters, **changes})
    return problem, solve(problem).default


def as_general(problem, space, **changes):
    """A linear-quadratic problem, noise apart, written as functions."""

    def agent(holder):
        return GeneralAgent(
            lambda states, step: states @ problem.agent(holder).closed_loop[step].T,
            lambda states, step: problem.stage_cost(states, holder, step),
            lambda states, step: problem.takeover_cost(states, holder, step),
            lambda states, step: problem.terminal_cost(states, holder),
        )

    shared = ("dt", "horizon", "override_probability", "state_names", "min_dwell", "reaction_time")
    fields = {name: getattr(problem, name) for name in shared}
    return GeneralProblem(space, agent(Holder.HUMAN), agent(Holder.AUTONOMY), **fields | changes)


def random_parameters(random, size, horizon, constants=False, varying=False):
    """Lightly damped loops with cheap takeovers, so that the best plans switch often."""

    def loop():
        spin = random.normal(size=(size, size))
        matrix = np.eye(size) + 0.15 * (spin - spin.T) + 0.08 * random.normal(size=(size, size))
        return matrix * random.uniform(0.85, 1.03) / np.abs(np.linalg.eigvals(matrix)).max()

    def cost(scale):
        root = random.normal(size=(size, size + 1))
        return scale * root @ root.T / size

    def steps(make, *arguments):
        return np.array([make(*arguments) for _ in range(horizon if varying else 1)])

    values = {"dt": 0.1, "horizon": horizon, "override_probability": steps(random.random)}
    for name in ("human", "autonomy"):
        values[f"{name}.closed_loop"] = steps(loop)
        values[f"{name}.state_cost"] = steps(cost, 1)
        values[f"{name}.takeover_cost"] = steps(cost, 10 ** random.uniform(-2, 0))
        if constants:
            values[f"{name}.fixed_takeover_cost"] = 10 ** random.uniform(-3, 0)
            values[f"{name}.workload"] = random.choice([0, 10 ** random.uniform(-4, 0)])
    if constants:
        values["min_dwell"] = 0.1 * random.choice([0, 2, 3, 5])
    return values


def random_states(random, count, size):
    """In every direction, and from 0.001 to 1,000 in size."""
    return random.normal(size=(count, size)) * 10 ** random.uniform(-3, 3, (count, 1))


def brute_force(problem, states, holder, step=0):
    """The exact value with no noise, from the tree of all sequences of holders."""

    def cost(points, matrix):
        return ((points @ matrix) * points).sum(axis=-1)

    def values(branches, step):
        """`branches` maps (holder, steps before it may change) to the states that reach it."""
        if step == problem.horizon:
            return {k: cost(x, problem.agent(k[0]).terminal_cost) for k, x in branches.items()}
        reached, places = {}, {}
        for (who, left), x in branches.items():
            moves = [(who, max(left - 1, 0))]
            moves += [] if left else [(who.other, max(problem.dwell_steps - 1, 0))]
            for move in moves:
                start = sum(map(len, reached.setdefault(move, [])))
                reached[move].append(x @ problem.agent(move[0]).closed_loop[step].T)
                places.setdefault((who, left), []).append((move, slice(start, start + len(x))))
        later = values({move: np.concatenate(x) for move, x in reached.items()}, step + 1)
        found = {}
        for (who, left), x in branches.items():
            stay, *change = (later[move][rows] for move, rows in places[who, left])
            h, a = (
                cost(x, agent.takeover_cost[step]) + agent.fixed_takeover_cost
                for agent in (problem.human, problem.autonomy)
            )
            p = problem.override_probability[step]
            entries = [stay] + [v + h + a for v in change]
            if who is Holder.AUTONOMY:
                entries += [p * v + (1 - p) * stay + h for v in change]
            agent = problem.agent(who)
            found[who, left] = cost(x, agent.state_cost[step]) + agent.workload + np.min(entries, 0)
        return found

    start = (holder, problem.reaction_steps)
    return values({start: np.asarray(states, dtype=float)}, step)[start]


ROVER = {
    "dt": 0.1,
    "override_probability": 0.0,
    "min_dwell": 1.5,
    "reaction_time": 0.8,
    "state_matrix": "1 0.8; 0 1",
    "process_noise": "4e-5 0; 0 3e-5",
    "human.input_matrix": "0; 0.1",
    "human.gain": "-0.3 -2.2",
    "human.state_cost": "1 0; 0 1",
    "human.takeover_cost": "0.3 0; 0 0.3",
    "human.fixed_takeover_cost": 0.12,
    "human.workload": 0.008,
    "autonomy.input_matrix": "0; 0.1",
    "autonomy.gain": "-0.6 -3.5",
    "autonomy.state_cost": "1 0; 0 1",
    "autonomy.takeover_cost": "0.1 0; 0 0.1",
    "conditions.glare.autonomy.gain": "-0.02 -0.1",
    "conditions.glare.mean_duration": 12.0,
    "conditions.glare.mean_interval": 50.0,
}
"""An endless problem in which autonomy is the better driver, except in glare."""
LAGGING_LINK = {
    "conditions.lag.human.gain": "-0.03 -0.1",
    "conditions.lag.mean_duration": 15.0,
    "conditions.lag.mean_interval": 80.0,
}


@functools.cache
def rover_plans(with_lag=False):
    """Solved once, for all the tests."""
    return solve(problem_from_parameters(ROVER | (LAGGING_LINK if with_lag else {})))

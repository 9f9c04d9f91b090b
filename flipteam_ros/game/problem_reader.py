"""Turn the keys of one condition into a problem, checking every shape and value."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from flipteam_ros.game import problem_keys as keys
from flipteam_ros.game.arrays import Floats, for_each_step, transposed
from flipteam_ros.game.errors import ProblemError
from flipteam_ros.game.limits import MAX_STATES, check_total_steps
from flipteam_ros.game.matrices import Shape, read_matrices
from flipteam_ros.game.outline import read_outline
from flipteam_ros.game.problem import Agent, Problem
from flipteam_ros.game.rules import Holder
from flipteam_ros.parameters import Parameter

# Matrices copied with six digits are symmetric and semidefinite only to about this.
_ROUNDING = 1e-6


class ProblemReader:
    """Reads the keys of one condition."""

    def __init__(self, values: Mapping[str, object], earlier_steps: int) -> None:
        """`earlier_steps` is the sum of the horizons of the conditions already read."""
        self._earlier_steps = earlier_steps
        self._values = values
        self._horizon = keys.HORIZON.read(values)

    def problem(self) -> Problem:
        """The checked problem, without conditions of its own."""
        solver = keys.SOLVER.read(self._values)
        if not self._horizon and solver != keys.SOLVER.default:
            raise ProblemError(f"horizon is missing: solver {solver} needs one, so set it")
        outline = read_outline(self._values, self._size, solver)
        return Problem(
            dt=outline.dt,
            horizon=outline.horizon,
            state_names=outline.state_names,
            override_probability=outline.override_probability,
            state_matrix=None if self._open_loop is None else self._each_step(self._open_loop),
            human=self._agent(keys.AGENT_KEYS[Holder.HUMAN]),
            autonomy=self._agent(keys.AGENT_KEYS[Holder.AUTONOMY]),
            process_noise=self._each_step(self._semidefinite(keys.PROCESS_NOISE)),
            min_dwell=keys.MIN_DWELL.read(self._values),
            reaction_time=keys.REACTION_TIME.read(self._values),
            solver=solver,
        )

    @cached_property
    def _size(self) -> int:
        """The number of states, which the dynamics decide."""
        sources = (keys.STATE_MATRIX, *(agent.closed_loop for agent in keys.AGENT_KEYS.values()))
        source = next(filter(self._has, sources), None)
        if source is None:
            raise ProblemError("state_matrix is missing: set it, or each holder's closed_loop")
        sizes = sorted(reading.shape[1] for reading in self._readings(source, (None, None)))
        if len(sizes) > 1:
            # Four numbers for four steps, say: the cost's shape tells which was meant.
            costs = self._readings(keys.AGENT_KEYS[Holder.HUMAN].state_cost, (None, None))
            sizes = [size for size in sizes if any(cost.shape[1] == size for cost in costs)]
            if len(sizes) != 1:
                raise _ambiguous(source)
        size: int = sizes[0]
        if size > MAX_STATES:
            raise ProblemError(f"{source.name} has {size} states: the limit is {MAX_STATES}")
        check_total_steps(self._earlier_steps + self._horizon, size)
        return size

    @cached_property
    def _open_loop(self) -> Floats | None:
        return self._square(keys.STATE_MATRIX) if self._has(keys.STATE_MATRIX) else None

    def _agent(self, agent: keys.AgentKeys) -> Agent:
        input_matrix = gain = None
        if self._has(agent.closed_loop):
            for rival in filter(self._has, (agent.input_matrix, agent.gain)):
                raise ProblemError(
                    f"{agent.closed_loop.name} and {rival.name} are both set: keep either "
                    "closed_loop, or input_matrix and gain"
                )
            closed_loop = self._square(agent.closed_loop)
        else:
            input_matrix, gain = self._feedback(agent)
            if self._open_loop is None:
                raise ProblemError(f"state_matrix is missing: {agent.gain.name} needs it")
            closed_loop = self._open_loop + input_matrix @ gain
        state_cost = self._semidefinite(agent.state_cost)
        terminal_cost = state_cost[-1:]
        if self._has(agent.terminal_cost):
            terminal_cost = self._semidefinite(agent.terminal_cost)
            if len(terminal_cost) > 1:
                raise ProblemError(f"{agent.terminal_cost.name} is a list: give one matrix")
        return Agent(
            closed_loop=self._each_step(closed_loop),
            state_cost=self._each_step(state_cost),
            takeover_cost=self._each_step(self._semidefinite(agent.takeover_cost)),
            terminal_cost=terminal_cost[0],
            fixed_takeover_cost=agent.fixed_takeover_cost.read(self._values),
            workload=agent.workload.read(self._values),
            input_matrix=None if input_matrix is None else self._each_step(input_matrix),
            gain=None if gain is None else self._each_step(gain),
        )

    def _feedback(self, agent: keys.AgentKeys) -> tuple[Floats, Floats]:
        for key in (agent.input_matrix, agent.gain):
            if not self._has(key):
                raise ProblemError(f"{key.name} is missing: set it, or {agent.closed_loop.name}")
        inputs = self._readings(agent.input_matrix, (self._size, None))
        if len(inputs) == 1:
            return inputs[0], self._readings(agent.gain, (inputs[0].shape[2], self._size))[0]
        gains = self._readings(agent.gain, (None, self._size))
        pairs = [(b, k) for b in inputs for k in gains if b.shape[2] == k.shape[1]]
        if len(pairs) != 1:
            raise _ambiguous(agent.input_matrix)
        return pairs[0]

    def _semidefinite(self, key: Parameter[str]) -> Floats:
        matrices = self._square(key)
        slack = _ROUNDING * np.abs(matrices).max(axis=(1, 2))
        skew = np.abs(matrices - transposed(matrices)).max(axis=(1, 2))
        symmetric = (matrices + transposed(matrices)) / 2
        lowest = np.linalg.eigvalsh(symmetric)[:, 0]
        for step in np.flatnonzero((skew > slack) | (lowest < -slack)):
            name = key.name if len(matrices) == 1 else f"{key.name}[{step}]"
            if skew[step] > slack[step]:
                raise ProblemError(f"{name} is not symmetric: make it equal its transpose")
            raise ProblemError(
                f"{name} is not positive semidefinite: raise its diagonal until the eigenvalue "
                f"{lowest[step]:.3g} is 0 or more"
            )
        return symmetric

    def _square(self, key: Parameter[str]) -> Floats:
        return self._readings(key, (self._size, self._size))[0]

    def _readings(self, key: Parameter[str], shape: Shape) -> list[Floats]:
        if key.required and not self._has(key):
            raise ProblemError(f"{key.name} is missing: set it to an {key.unit}")
        given = self._values.get(key.name, key.default)
        return read_matrices(given, key.name, shape, self._horizon)

    def _has(self, key: Parameter[str]) -> bool:
        return key.name in self._values

    def _each_step(self, values: Floats) -> Floats:
        return for_each_step(values, self._horizon)


def _ambiguous(key: Parameter[str]) -> ProblemError:
    return ProblemError(
        f"{key.name} may be one matrix or one for each step: write one matrix as a string like "
        '"1 0; 0 1", or each step\'s in double brackets like [[0.9]]'
    )

"""What every kind of problem states, and every plan says about itself."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flipteam_ros.game import problem_keys as keys
from flipteam_ros.game.arrays import Floats, for_each_step
from flipteam_ros.game.errors import ProblemError


@dataclass(frozen=True, eq=False)
class Outline:
    """The timing and the states of one condition."""

    solver: str
    dt: float
    horizon: int
    state_names: tuple[str, ...]
    dwell_steps: int
    reaction_steps: int
    override_probability: Floats
    """One for each step."""

    @property
    def endless(self) -> bool:
        """Whether the drive has no end. `horizon` is then 0, and every step is alike."""
        return not self.horizon


def read_outline(values: Mapping[str, object], size: int, solver: str) -> Outline:
    """Check the keys that do not depend on the dynamics, for a problem with `size` states."""
    dt, horizon = keys.DT.read(values), keys.HORIZON.read(values)
    dwell, reaction = (round(key.read(values) / dt) for key in (keys.MIN_DWELL, keys.REACTION_TIME))
    if horizon and reaction >= horizon:
        raise ProblemError(
            f"reaction_time is {reaction} steps, so nobody could act within the horizon of "
            f"{horizon}: lengthen the horizon"
        )
    probabilities = for_each_step(_probabilities(values, horizon), horizon)
    return Outline(solver, dt, horizon, _state_names(values, size), dwell, reaction, probabilities)


def _state_names(values: Mapping[str, object], size: int) -> tuple[str, ...]:
    names = keys.STATE_NAMES.read(values)
    if names and not len(names) == len(set(names)) == size:
        raise ProblemError(f"state_names is {list(names)!r:.80}: list {size} different names")
    return names or tuple(f"x{index + 1}" for index in range(size))


def _probabilities(values: Mapping[str, object], horizon: int) -> Floats:
    key = keys.OVERRIDE_PROBABILITY
    given = values.get(key.name)
    if not isinstance(given, list | tuple):
        return np.array([key.read(values)])
    if not horizon and len(given) != 1:
        raise ProblemError(f"{key.name} is a list of {len(given)}: give one number, or set horizon")
    if len(given) not in (1, horizon):
        raise ProblemError(
            f"{key.name} is a list of {len(given)}: give one number, or one for each of the "
            f"horizon's {horizon} steps"
        )
    return np.array([key.read({key.name: item}) for item in given])

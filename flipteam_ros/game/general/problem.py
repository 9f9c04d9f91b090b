"""A takeover game with any dynamics and costs, written as Python functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.general.spaces import Space
from flipteam_ros.game.rules import Holder

StepFunction = Callable[[Floats, int], ArrayLike]
"""Called with all N states at once, as an array of shape (N, n), and the step, from 0."""


@dataclass(frozen=True, eq=False)
class GeneralAgent:
    """How the system moves under one holder, and what that holder costs.

    A cost is a number, or a function that gives one for each state. It is never negative.
    """

    dynamics: StepFunction
    """The next states, of shape (N, n). With noise, K equally likely outcomes: (K, N, n)."""
    state_cost: StepFunction | float
    takeover_cost: StepFunction | float
    terminal_cost: StepFunction | float | None = None
    """Called with the horizon as its step. The default is the last state cost."""


@dataclass(frozen=True, eq=False)
class GeneralProblem:
    """The fields mean what the problem file's keys do. `solve` checks them."""

    space: Space
    human: GeneralAgent
    autonomy: GeneralAgent
    dt: float
    horizon: int
    override_probability: float | Sequence[float] | Floats
    state_names: Sequence[str] = ()
    min_dwell: float = 0.0
    reaction_time: float = 0.0
    conditions: Mapping[str, "GeneralProblem"] = field(default_factory=dict)
    first_step_only: bool = False
    """Keep only step 0, which is all that a receding horizon asks. It then answers every step."""

    def agent(self, holder: Holder) -> GeneralAgent:
        """The dynamics and costs under that holder."""
        return self.human if holder is Holder.HUMAN else self.autonomy

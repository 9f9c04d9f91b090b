"""What a solved game answers, whichever solver made it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from flipteam_ros.game.rules import Action, Holder


class Decision(NamedTuple):
    action: Action
    margin: float
    """The cost of retaining, less that of the cheapest change: positive when a change pays."""


class Plan(Protocol):
    """Steps count from 0 to `horizon - 1`. A receding horizon always asks about step 0."""

    @property
    def dt(self) -> float: ...

    @property
    def horizon(self) -> int: ...

    @property
    def state_names(self) -> tuple[str, ...]:
        """One name for each component of the state."""

    @property
    def dwell_steps(self) -> int: ...

    @property
    def reaction_steps(self) -> int: ...

    def decide(self, state: Sequence[float], holder: Holder, step: int = 0) -> Decision:
        """The move to advise now, for the state predicted `reaction_steps` ahead."""

    def accepts_hand_back(self, state: Sequence[float], step: int = 0) -> bool:
        """Whether accepting is autonomy's best response to a person who hands back right now."""


@dataclass(frozen=True)
class PlanSet:
    """The plan of a problem, and of each of its named conditions."""

    default: Plan
    conditions: Mapping[str, Plan] = field(default_factory=dict)

    def select(self, condition: str) -> Plan | None:
        """The plan for a condition, or None if unknown. "" and "default" name the default."""
        return self.default if condition in ("", "default") else self.conditions.get(condition)

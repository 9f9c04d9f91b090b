"""Who can hold authority, and what the team can do about it."""

from enum import Enum


class Holder(Enum):
    HUMAN = "human"
    AUTONOMY = "autonomy"

    @property
    def other(self) -> "Holder":
        return Holder.AUTONOMY if self is Holder.HUMAN else Holder.HUMAN


class Action(Enum):
    """The team's joint move: nobody acts, the human acts alone, or both do."""

    RETAIN = "retain"
    OVERRIDE = "override"
    HANDOFF = "handoff"


ACTIONS = tuple(Action)
"""Arrays of actions hold indices into this: 0 retains, 1 overrides and 2 hands off."""
RETAIN, OVERRIDE, HANDOFF = range(len(ACTIONS))


def transition(
    holder: Holder, human_acts: bool, autonomy_acts: bool, override_probability: float
) -> float:
    """The paper's two transition tables: the chance that the human holds authority next."""
    if human_acts and autonomy_acts:
        return float(holder.other is Holder.HUMAN)
    if human_acts and holder is Holder.AUTONOMY:
        return override_probability
    return float(holder is Holder.HUMAN)

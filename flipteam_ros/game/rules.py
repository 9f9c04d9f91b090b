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

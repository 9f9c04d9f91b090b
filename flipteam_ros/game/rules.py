"""One step of the game: who can hold authority, what the team can do, and what that costs."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats, Indices, select

# A saving smaller than this share of the cost is rounding, and no reason to change.
_ROUNDING = 1e-12


class Holder(Enum):
    """A side that can have authority."""

    HUMAN = "human"
    AUTONOMY = "autonomy"

    @property
    def other(self) -> "Holder":
        """The side that this one would hand over to."""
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


class Options(NamedTuple):
    """The parts of the paper's cost-to-go matrix, as numbers or as coefficients of a value."""

    stay: Floats
    """The cost to go if the holder stays."""
    change: Floats
    """The cost to go if the other agent takes this step, and keeps authority for the dwell."""
    human_acts: Floats
    autonomy_acts: Floats

    def override(self, probability: float) -> Floats:
        """The cost if the human acts alone, and gets through with that probability."""
        return probability * self.change + (1 - probability) * self.stay + self.human_acts

    def handoff(self) -> Floats:
        """The cost if both act, which always changes the holder."""
        return self.change + self.human_acts + self.autonomy_acts

    def cost_of(self, actions: Indices, probability: float) -> Floats:
        """The cost of each of those actions, which are indices into `ACTIONS`."""
        changing = np.where(actions == OVERRIDE, self.override(probability), self.handoff())
        return np.where(actions, changing, self.stay)

    def cheapest(self, probability: float, may_override: bool) -> tuple[Indices, Floats]:
        """The actions and their margins. Ties go to retaining, then to overriding."""
        cost = self.handoff()
        action: int | Indices = HANDOFF
        if may_override:
            override = self.override(probability)
            action = select(override <= cost, OVERRIDE, HANDOFF)
            cost = np.minimum(cost, override)
        margin = self.stay - cost
        return select(margin > _ROUNDING * abs(self.stay), action, RETAIN), margin

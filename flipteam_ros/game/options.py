"""One step of the game: what each action costs, and which is cheapest."""

from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats, Indices
from flipteam_ros.game.rules import HANDOFF, OVERRIDE

# A saving smaller than this share of the cost is rounding, and no reason to change.
_ROUNDING = 1e-12


class Options(NamedTuple):
    """The parts of the paper's cost-to-go matrix, as numbers or as coefficients of a value."""

    stay: Floats
    """The cost to go if the holder stays."""
    change: Floats
    """The cost to go if the other agent takes this step, and keeps authority for the dwell."""
    human_acts: Floats
    autonomy_acts: Floats

    def override(self, probability: float) -> Floats:
        return probability * self.change + (1 - probability) * self.stay + self.human_acts

    def handoff(self) -> Floats:
        return self.change + self.human_acts + self.autonomy_acts

    def cost_of(self, actions: Indices, probability: float) -> Floats:
        changing = np.where(actions == OVERRIDE, self.override(probability), self.handoff())
        return np.where(actions, changing, self.stay)

    def cheapest(self, probability: float, may_override: bool) -> tuple[Indices, Floats]:
        """The actions and their margins. Ties go to retaining, then to overriding."""
        cost = self.handoff()
        action: int | Indices = HANDOFF
        if may_override:
            override = self.override(probability)
            action = HANDOFF + (override <= cost) * (OVERRIDE - HANDOFF)
            cost = np.minimum(cost, override)
        margin = self.stay - cost
        return (margin > _ROUNDING * abs(self.stay)) * action, margin

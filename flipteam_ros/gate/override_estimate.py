"""Learn p, the chance that an unrequested takeover attempt gets through."""

from typing import NamedTuple

import numpy as np

_CELLS = 2000


class OverrideEstimate(NamedTuple):
    """p, and the counts behind it."""

    mean: float
    lower: float
    upper: float
    """`lower` and `upper` bound the central 95% interval."""
    takeovers: int
    attempts: int


class OverrideEstimator:
    """A Beta posterior from a uniform prior. Each takeover discounts the earlier ones."""

    def __init__(self, forgetting: float = 1.0) -> None:
        self.takeovers = 0
        self._attempts = 0
        self._forgetting = forgetting
        self._successes = 0.0
        self._failures = 0.0

    def count(self, attempt: int) -> None:
        """Attempt number `attempt` got through, so all those before it were lost."""
        self.takeovers += 1
        self._attempts += attempt
        self._successes = self._forgetting * self._successes + 1
        self._failures = self._forgetting * self._failures + attempt - 1

    def estimate(self) -> OverrideEstimate:
        """The posterior's mean and interval."""
        # Integrated on a grid, because the arbiter must run without SciPy.
        edges = np.linspace(0, 1, _CELLS + 1)
        centres = (edges[:-1] + edges[1:]) / 2
        log_density = self._successes * np.log(centres) + self._failures * np.log1p(-centres)
        mass = np.cumsum(np.append(0, np.exp(log_density - log_density.max())))
        lower, upper = np.interp([0.025, 0.975], mass / mass[-1], edges)
        mean = (self._successes + 1) / (self._successes + self._failures + 2)
        return OverrideEstimate(mean, float(lower), float(upper), self.takeovers, self._attempts)

"""A kinematic bicycle on a winding road, in the road's own coordinates."""

import math
from dataclasses import dataclass

import numpy as np

from flipteam_ros.game.arrays import Floats

# A car far off the road nears the bend's centre, where the road's coordinates are singular.
_NEAREST_TO_CENTRE = 0.1


@dataclass(frozen=True)
class Bicycle:
    """The car's geometry, and the road's."""

    wheelbase: float
    max_steering: float
    peak_curvature: float
    bend_length: float

    def curvature(self, distance: Floats) -> Floats:
        """The road bends left, then right, and so on. Left is positive."""
        return np.asarray(self.peak_curvature * np.sin(math.pi * distance / self.bend_length))

    def advance(
        self, state: Floats, distance: Floats, speed: Floats, yaw_rate: Floats, dt: float
    ) -> tuple[Floats, Floats]:
        """The (offset, heading) rows and the distances `dt` later, by the midpoint rule."""
        sharpest = np.abs(speed) * math.tan(self.max_steering) / self.wheelbase
        yaw_rate = np.clip(yaw_rate, -sharpest, sharpest)

        def rates(state: Floats, distance: Floats) -> tuple[Floats, Floats]:
            offset, heading = state[..., 0], state[..., 1]
            curvature = self.curvature(distance)
            along = speed * np.cos(heading) / np.maximum(1 - curvature * offset, _NEAREST_TO_CENTRE)
            return np.stack([speed * np.sin(heading), yaw_rate - curvature * along], -1), along

        drift, along = rates(state, distance)
        drift, along = rates(state + drift * dt / 2, distance + along * dt / 2)
        return state + drift * dt, distance + along * dt

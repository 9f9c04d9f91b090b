"""One simulated car, how each holder steers it, and its map."""

from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.rules import Holder
from flipteam_ros.sim.batch import Batch
from flipteam_ros.sim.world import World

LANE_WIDTH = 3.5
CAR_WIDTH = 1.8
CAR_LENGTH = 4.4
ROOM = (LANE_WIDTH - CAR_WIDTH) / 2
"""The largest offset at which the whole car is in its lane."""
DIVERGED = 1e50
"""A state that gets this far is held here, so that no number overflows."""

_SECONDS_BETWEEN_FORECASTS = 1.0


class LaneView(NamedTuple):
    """Where the car is. `step` counts only the steps in which it moved."""

    step: int
    distance: float
    curvature: float
    offset: float
    heading: float

    @property
    def state(self) -> tuple[float, float]:
        """As the plan has it."""
        return self.offset, self.heading


class Command(NamedTuple):
    """In m/s and rad/s."""

    speed: float
    yaw_rate: float


STOP = Command(0.0, 0.0)


def steering_law(world: World, step: int, holder: Holder) -> tuple[float, Floats]:
    """The speed, and the gain from state to yaw rate, that give the holder its closed loop."""
    loop = world.truth(step).agent(holder).closed_loop[world.stage(step)]
    return float(loop[0, 1]) / world.dt, (loop[1] - (0, 1)) / world.dt


def steer(world: World, holder: Holder, view: LaneView) -> Command:
    """Follow the bend, and correct the errors."""
    speed, gain = steering_law(world, view.step, holder)
    return Command(speed, speed * view.curvature + float(gain @ view.state))


class Car:
    """It meets the disturbances of Monte Carlo's first run."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._draws = Batch(world).draws()
        self._state = world.start
        self._distance = np.zeros(())
        self._step = 0

    @property
    def view(self) -> LaneView:
        """Where it is now."""
        bicycle = self._world.scenario.bicycle
        curvature = float(bicycle.curvature(self._distance)) if bicycle else 0.0
        return LaneView(self._step, float(self._distance), curvature, *self._state.tolist())

    def move(self, command: Command) -> None:
        """A car at rest stays so: nothing blows it about, and its disturbances wait for it."""
        if command.speed == 0:
            return
        bicycle, dt = self._world.scenario.bicycle, self._world.dt
        speed, yaw_rate = np.asarray(command.speed), np.asarray(command.yaw_rate)
        if bicycle:
            moved, self._distance = bicycle.advance(
                self._state, self._distance, speed, yaw_rate, dt
            )
        else:
            moved = self._state + dt * np.array([speed * self._state[1], yaw_rate])
            self._distance = self._distance + dt * speed
        self._state = (moved + next(self._draws).disturbance[0]).clip(-DIVERGED, DIVERGED)
        self._step += 1


class Navigator:
    """The car's map, which forecasts the mapped stretches. Ask it once every `dt`."""

    def __init__(self, world: World, repeats: bool = False) -> None:
        self._world, self._repeats = world, repeats
        self._step = -1
        self._has_stood = False
        self._calls_since_forecast = 0

    def forecast(self, step: int) -> list[tuple[float, str]] | None:
        """A new one, or None while the last is still right. With `repeats`, one every second.

        A forecast is in seconds, so it runs ahead of a car that stands.
        """
        world, moved = self._world, step != self._step
        self._step = step
        self._calls_since_forecast += 1
        news = moved and (self._has_stood or world.has_new_forecast(step))
        old = self._calls_since_forecast * world.dt >= _SECONDS_BETWEEN_FORECASTS
        self._has_stood = not moved
        if not (world.forecast_steps and (news or (old and (self._repeats or not moved)))):
            return None
        self._calls_since_forecast = 0
        return world.forecast(step)

"""A simulated person, who follows advice late and whose link loses unrequested overrides.

`Driver` sits in one live car, and `BatchDrivers` is its array form. A test holds the two equal.
"""

from typing import NamedTuple

import numpy as np

from flipteam_ros.game.arrays import Flags, Indices
from flipteam_ros.game.rules import HANDOFF, OVERRIDE, RETAIN, Holder
from flipteam_ros.gate.config import nanoseconds
from flipteam_ros.gate.status import Advice
from flipteam_ros.sim.batch import Batch, Draws
from flipteam_ros.sim.car import Command, LaneView, steer
from flipteam_ros.sim.world import World

_NEVER = 2**30


class ButtonPress(NamedTuple):
    """A request to take over or hand back, and whether the link carries it."""

    wanted: Holder
    attempt: int
    gets_through: bool


class Driver:
    """`look` begins a step. `press` and `steer` then each answer at most once until the next."""

    def __init__(self, world: World) -> None:
        self._world = world
        # A moving car's draws go by its step, so that a slow start changes nothing.
        self._draws_in_motion = Batch(world).draws()
        self._draws_at_rest = Batch(world, index=1).draws()
        self._view: LaneView | None = None
        self._now = 0
        self._holder: Holder | None = None
        self._advice = Advice.NONE
        self._stopped = True
        self._has_pressed = self._has_steered = self._has_let_go = False
        self._acts_at: int | None = None
        self._attends_at = 0
        self._attempts = 0

    def look(self, view: LaneView) -> None:
        """See where the car is. Time passes for the driver while the car stands, too."""
        moved = view.step - (self._view.step if self._view else -1)
        self._view = view
        self._now += max(moved, 1)
        self._has_pressed = self._has_steered = False
        for _ in range(moved):
            self._draws = next(self._draws_in_motion)
        if moved <= 0:
            self._draws = next(self._draws_at_rest)

    def see(self, holder: Holder, advice: Advice, stopped: bool) -> None:
        """Read the arbiter's display."""
        if holder is not self._holder:
            self._acts_at, self._attends_at, self._attempts = None, 0, 0
        if holder is not self._holder or stopped:
            self._has_let_go = False
        self._holder, self._advice, self._stopped = holder, advice, stopped

    def press(self) -> ButtonPress | None:
        """The button that the driver presses now, if any."""
        if self._view is None or self._holder is None or self._has_pressed:
            return None
        if self._view.step == 0 and self._stopped and self._holder is Holder.AUTONOMY:
            return None  # Autonomy has not failed: it has yet to start.
        truth = self._world.truth(self._view.step)
        follows_advice = self._is_time_to_act(truth.reaction_time)
        if self._holder is Holder.HUMAN:
            self._has_pressed = follows_advice
            self._has_let_go |= follows_advice
            return ButtonPress(Holder.AUTONOMY, 1, gets_through=True) if follows_advice else None
        chance = self._world.spontaneous_override_probability
        spontaneous = self._draws.spontaneous_override[0] < chance
        if not (follows_advice or spontaneous or self._attempts):
            return None
        self._has_pressed = True
        self._attempts += 1
        link_holds = bool(self._draws.link[0] < truth.override_probability[0])
        return ButtonPress(
            Holder.HUMAN, self._attempts, self._advice is Advice.TAKE_OVER or link_holds
        )

    def steer(self) -> Command | None:
        """Only while surely in charge: any other command is a takeover that skips the link."""
        in_charge = self._holder is Holder.HUMAN and not self._has_let_go
        if self._view is None or self._has_steered or not in_charge:
            return None
        self._has_steered = True
        return steer(self._world, Holder.HUMAN, self._view)

    def _is_time_to_act(self, reaction_time: float) -> bool:
        advised, scenario = self._advice is not Advice.NONE, self._world.scenario
        # Nobody overlooks that autonomy has stopped the car.
        alarmed = self._stopped and self._holder is Holder.AUTONOMY
        if advised and self._acts_at is None and (alarmed or self._now >= self._attends_at):
            if not alarmed and self._draws.attention[0] < scenario.ignore_probability:
                self._attends_at = self._now + self._world.in_steps(scenario.ignore_time)
            else:
                seconds = reaction_time * float(self._draws.reaction_factor[0])
                self._acts_at = self._now + self._world.in_steps(seconds)
        if self._acts_at is None or self._now < self._acts_at:
            return False
        self._acts_at = None
        return advised


class BatchDrivers:
    """The driver of each run in a batch."""

    def __init__(self, batch: Batch) -> None:
        self.stops = np.zeros(batch.size)
        self._batch = batch
        self._acts_at = np.full(batch.size, _NEVER)
        self._attends_at = np.zeros(batch.size, dtype=int)
        self._retrying: Flags = np.zeros(batch.size, dtype=bool)
        self._steps_asked = np.zeros(batch.size, dtype=int)

    def respond(
        self, step: int, advice: Indices, human: Flags, draws: Draws
    ) -> tuple[Indices, Flags]:
        """Each run's action, and whether it changes the holder."""
        world, truth, condition = (
            self._batch.world,
            self._batch.truth(step),
            self._batch.actual(step),
        )
        spontaneous = draws.spontaneous_override < world.spontaneous_override_probability
        pressing = self._follow(step, advice != RETAIN, condition, draws)
        pressing |= self._retrying | (spontaneous & ~human)
        agreed = human | (advice == HANDOFF)
        switching = pressing & (agreed | (draws.link < truth.override_probability[condition]))
        if world.scenario.takeover_timeout is not None:
            stopped = self._time_out(agreed & ~human, world.scenario.takeover_timeout)
            self.stops += stopped
            pressing, switching = pressing | stopped, switching | stopped
        # With no delay, the game chooses afresh after a failed override.
        if not world.is_the_game or world.actual.reaction_steps:
            self._retrying = pressing & ~switching
        runs = np.flatnonzero(switching)
        self._acts_at[runs], self._attends_at[runs], self._steps_asked[runs] = _NEVER, 0, 0
        return np.where(pressing, np.where(agreed, HANDOFF, OVERRIDE), RETAIN), switching

    def _follow(self, step: int, advised: Flags, condition: Indices, draws: Draws) -> Flags:
        """Who acts now on advice that still stands."""
        world, scenario = self._batch.world, self._batch.world.scenario
        seeing = np.flatnonzero(advised & (self._acts_at == _NEVER) & (step >= self._attends_at))
        ignores = draws.attention[seeing] < scenario.ignore_probability
        self._attends_at[seeing[ignores]] = step + world.in_steps(scenario.ignore_time)
        heeding = seeing[~ignores]
        usual = self._batch.truth(step).reaction_time[condition[heeding]]
        self._acts_at[heeding] = step + np.rint(usual * draws.reaction_factor[heeding] / world.dt)
        due = self._acts_at <= step
        self._acts_at[due] = _NEVER
        return np.asarray(due & advised)

    def _time_out(self, asked: Flags, timeout: float) -> Flags:
        """Whose car stops. The drive waits for a stopped car, so they take over on the spot."""
        stopped = asked & (
            self._steps_asked * nanoseconds(self._batch.world.dt) > nanoseconds(timeout)
        )
        self._steps_asked = np.where(asked, self._steps_asked + 1, 0)
        return np.asarray(stopped)

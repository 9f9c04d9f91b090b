"""A simulated person, who follows advice late and whose link loses unrequested overrides."""

from typing import NamedTuple

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate.status import Advice
from flipteam_ros.sim.car import Command, LaneView, steer
from flipteam_ros.sim.luck import draw_luck
from flipteam_ros.sim.world import World


class Request(NamedTuple):
    """A press of a button."""

    wanted: Holder
    attempt: int
    gets_through: bool


class Driver:
    """`look` begins a step. `press` and `steer` then each answer at most once until the next."""

    def __init__(self, world: World) -> None:
        self._world = world
        # A moving car's draws go by its step, so that a slow start changes nothing.
        self._draws_in_motion = draw_luck(world)
        self._draws_at_rest = draw_luck(world, batch=1)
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
        moved = view.step - (self._view.step if self._view else -1)
        self._view = view
        self._now += max(moved, 1)
        self._has_pressed = self._has_steered = False
        for _ in range(moved):
            self._luck = next(self._draws_in_motion)
        if moved <= 0:
            self._luck = next(self._draws_at_rest)

    def see(self, holder: Holder, advice: Advice, stopped: bool) -> None:
        """Read the arbiter's display."""
        if holder is not self._holder:
            self._acts_at, self._attends_at, self._attempts = None, 0, 0
        if holder is not self._holder or stopped:
            self._has_let_go = False
        self._holder, self._advice, self._stopped = holder, advice, stopped

    def press(self) -> Request | None:
        if self._view is None or self._holder is None or self._has_pressed:
            return None
        if self._view.step == 0 and self._stopped and self._holder is Holder.AUTONOMY:
            return None  # Autonomy has not failed: it has yet to start.
        truth = self._world.truth(self._view.step)
        follows_advice = self._is_time_to_act(truth.reaction_steps)
        if self._holder is Holder.HUMAN:
            self._has_pressed = follows_advice
            self._has_let_go |= follows_advice
            return Request(Holder.AUTONOMY, 1, gets_through=True) if follows_advice else None
        whim = self._luck.whim[0] < self._world.whim_probability
        if not (follows_advice or whim or self._attempts):
            return None
        self._has_pressed = True
        self._attempts += 1
        lucky = bool(self._luck.link[0] < truth.override_probability[0])
        return Request(Holder.HUMAN, self._attempts, self._advice is Advice.TAKE_OVER or lucky)

    def steer(self) -> Command | None:
        """Only while surely in charge: any other command is a takeover that skips the link."""
        in_charge = self._holder is Holder.HUMAN and not self._has_let_go
        if self._view is None or self._has_steered or not in_charge:
            return None
        self._has_steered = True
        return steer(self._world, Holder.HUMAN, self._view)

    def _is_time_to_act(self, reaction_steps: int) -> bool:
        advised, scenario = self._advice is not Advice.NONE, self._world.scenario
        if advised and self._acts_at is None and self._now >= self._attends_at:
            if self._luck.attention[0] < scenario.ignore_probability:
                self._attends_at = self._now + self._world.in_steps(scenario.ignore_time)
            else:
                self._acts_at = self._now + reaction_steps
        if self._acts_at is None or self._now < self._acts_at:
            return False
        self._acts_at = None
        return advised

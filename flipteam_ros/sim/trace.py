"""The record of one drive, and what it cost."""

from collections.abc import Sequence
from typing import NamedTuple

from flipteam_ros.game.rules import Action, Holder
from flipteam_ros.gate.status import Advice, ConditionEstimate
from flipteam_ros.sim.car import LaneView
from flipteam_ros.sim.routes import DEFAULT_CONDITION
from flipteam_ros.sim.world import World


class Step(NamedTuple):
    """One step in which the car moved."""

    view: LaneView
    holder: Holder
    """Who had authority as the step began, and so pays its state cost."""
    steerer: Holder
    """Who had it after `action`."""
    advice: Advice
    action: Action


class Handover(NamedTuple):
    """A change of authority."""

    time: float
    """Seconds of driving."""
    to: Holder
    reason: str


class Logbook:
    """Puts a drive together from what the car, the arbiter and the driver say."""

    def __init__(self, world: World) -> None:
        self.steps: list[Step] = []
        self.switches: list[Handover] = []
        self.estimates: list[ConditionEstimate] = []
        """What the arbiter made of the road at each of `steps`."""
        self.estimate = ConditionEstimate({DEFAULT_CONDITION: 1.0})
        """Its latest word, which whoever hears the arbiter sets."""
        self.view: LaneView | None = None
        self.holder = world.scenario.initial_authority
        self._dt = world.dt
        self._began_with = self.holder
        # For each holder, since news of a switch can overtake the request that caused it.
        self._advice = dict.fromkeys(Holder, Advice.NONE)
        self._action = Action.RETAIN

    @property
    def advice(self) -> Advice:
        """What the driver is shown now."""
        return self._advice[self.holder]

    @property
    def time(self) -> float:
        """Seconds of driving, which stand still with the car."""
        return self.view.step * self._dt if self.view else 0.0

    def look(self, view: LaneView) -> None:
        """A step ends once the car has moved."""
        if self.view is not None and view.step != self.view.step:
            advice = self._advice[self._began_with]
            self.steps.append(Step(self.view, self._began_with, self.holder, advice, self._action))
            self.estimates.append(self.estimate)
            self._began_with, self._action = self.holder, Action.RETAIN
        self.view = view

    def see(self, holder: Holder, advice: Advice, switch_reason: str) -> None:
        """Note the arbiter's status."""
        if holder is not self.holder:
            self.switches.append(Handover(self.time, holder, switch_reason))
        self.holder, self._advice[holder] = holder, advice

    def note_request(self, wanted: Holder) -> None:
        """An override is paid for whether or not it gets through."""
        agreed = wanted is Holder.AUTONOMY or self._advice[Holder.AUTONOMY] is Advice.TAKE_OVER
        self._action = Action.HANDOFF if agreed else Action.OVERRIDE


def cost_of(world: World, steps: Sequence[Step]) -> float:
    """What a drive really cost."""
    return sum(step_cost(world, step) for step in steps)


def step_cost(world: World, step: Step) -> float:
    """The cost of its state and workload, and of any action."""
    truth, state = world.truth(step.view.step), step.view.state
    cost = float(truth.stage_cost(state, step.holder))
    if step.action is not Action.RETAIN:
        cost += float(truth.takeover_cost(state, Holder.HUMAN))
    if step.action is Action.HANDOFF:
        cost += float(truth.takeover_cost(state, Holder.AUTONOMY))
    return cost

"""One drive with no ROS: the nodes' own car and driver, around the real gate."""

import math
from typing import NamedTuple

from flipteam_ros.game.plan import PlanSet
from flipteam_ros.game.rules import Action, Holder
from flipteam_ros.gate.config import nanoseconds
from flipteam_ros.gate.gate import Gate
from flipteam_ros.gate.override_estimate import OverrideEstimator
from flipteam_ros.gate.pacing import dwell_allows_advice
from flipteam_ros.gate.status import Advice, ConditionEstimate, Listener, Status, Values
from flipteam_ros.sim.car import STOP, Car, Command, Navigator, steer
from flipteam_ros.sim.driver import ButtonPress, Driver
from flipteam_ros.sim.trace import Handover, Logbook, Step
from flipteam_ros.sim.world import World, require_a_car


class Drive(NamedTuple):
    """All but `switches` and `overrides` have an entry for each step in which the car moved."""

    steps: list[Step]
    proposals: list[Command]
    """What the controller sent."""
    commands: list[Command]
    """What the gate passed to the car."""
    requests: list[ButtonPress | None]
    estimates: list[ConditionEstimate]
    switches: list[Handover]
    overrides: OverrideEstimator
    """What the gate learned about p."""


class _CarListener(Listener):
    def __init__(self, logbook: Logbook) -> None:
        self.command = STOP
        self._logbook = logbook

    def forward(self, now: int, source: str, values: Values, message: object) -> None:
        self.command = Command(*values)

    def stop(self, now: int, remaining: Values | None) -> None:
        self.command = STOP

    def status(self, now: int, status: Status) -> None:
        self._logbook.see(status.holder, status.advice, status.switch_reason)


def drive(world: World, plans: PlanSet, seconds: float | None = None) -> Drive:
    """Drive for the scenario's duration, or for `seconds`."""
    require_a_car(world.actual)
    logbook, car, driver, navigator = Logbook(world), Car(world), Driver(world), Navigator(world)
    outputs = _CarListener(logbook)
    gate = Gate(world.scenario.gate_config, outputs)
    gate.plans(0, plans)
    gate.condition(0, world.told_condition(0))
    logbook.look(car.view)
    result = Drive(logbook.steps, [], [], [], logbook.estimates, logbook.switches, gate.overrides)
    for step in range(world.steps if seconds is None else world.in_steps(seconds)):
        now, view = nanoseconds(step * world.dt), car.view
        proposal = steer(world, Holder.AUTONOMY, view)
        gate.command(now, Holder.AUTONOMY.value, proposal)
        gate.state(now, view.state)
        gate.condition(now, world.told_condition(view.step))
        if (changes := navigator.forecast(view.step)) is not None:
            gate.forecast(now, changes)
        gate.tick(now)
        logbook.estimate = gate.conditions

        driver.look(view)
        driver.see(gate.holder, gate.status.advice, gate.status.stopped)
        if request := driver.press():
            logbook.note_request(request.wanted)
            if request.wanted is Holder.AUTONOMY:
                gate.hand_back(now)
                gate.command(now, Holder.AUTONOMY.value, proposal)
            elif request.gets_through:
                gate.take_over(now, request.attempt)
            driver.see(gate.holder, gate.status.advice, gate.status.stopped)
        if command := driver.steer():
            gate.command(now, Holder.HUMAN.value, command)

        car.move(outputs.command)
        logbook.look(car.view)
        if car.view.step > view.step:
            result.proposals.append(proposal)
            result.commands.append(outputs.command)
            result.requests.append(request)
    return result


def drive_alone(world: World, holder: Holder, steps: int) -> list[Step]:
    """The same road and disturbances, with one holder throughout."""
    car = Car(world)
    taken = []
    for _ in range(steps):
        taken.append(Step(car.view, holder, holder, Advice.NONE, Action.RETAIN))
        car.move(steer(world, holder, car.view))
    return taken


def drive_fixed(world: World, holder: Holder, steps: int) -> list[Step]:
    """The same start, road and driver, who is always advised to leave the car to one holder."""
    logbook, car, driver = Logbook(world), Car(world), Driver(world)
    wanted = Advice.TAKE_OVER if holder is Holder.HUMAN else Advice.HAND_BACK
    switched_at = -math.inf
    logbook.look(car.view)
    for step in range(steps):
        believed = world.problem.conditions.get(world.told_condition(step), world.problem)
        free = dwell_allows_advice(
            step - switched_at, believed.dwell_steps, believed.reaction_steps
        )
        advice = wanted if free and logbook.holder is not holder else Advice.NONE
        logbook.see(logbook.holder, advice, "")
        driver.look(car.view)
        driver.see(logbook.holder, advice, stopped=False)
        if press := driver.press():
            logbook.note_request(press.wanted)
            if press.gets_through:
                logbook.see(press.wanted, Advice.NONE, "")
                switched_at = step
        car.move(steer(world, logbook.holder, car.view))
        logbook.look(car.view)
    return logbook.steps

"""One drive with no ROS: the nodes' own car and driver, around the real gate."""

from typing import Any, NamedTuple

from flipteam_ros.game.plan import PlanSet
from flipteam_ros.game.rules import Action, Holder
from flipteam_ros.gate.config import GateConfig, nanoseconds
from flipteam_ros.gate.gate import Gate
from flipteam_ros.gate.override_estimate import OverrideEstimator
from flipteam_ros.gate.status import Advice, Listener, Status, Values
from flipteam_ros.sim.car import STOP, Car, Command, steer
from flipteam_ros.sim.driver import Driver, Request
from flipteam_ros.sim.trace import Logbook, Step, Switch
from flipteam_ros.sim.world import World, require_a_car


class Drive(NamedTuple):
    """All but `switches` and `overrides` have an entry for each step in which the car moved."""

    steps: list[Step]
    proposals: list[Command]
    """What the controller sent."""
    commands: list[Command]
    """What the gate passed to the car."""
    requests: list[Request | None]
    switches: list[Switch]
    overrides: OverrideEstimator
    """What the gate learned about p."""


class _Outputs(Listener):
    def __init__(self, logbook: Logbook) -> None:
        self.command = STOP
        self._logbook = logbook

    def forward(self, now: int, source: str, values: Values, message: Any) -> None:
        self.command = Command(*values)

    def stop(self, now: int, remaining: Values | None) -> None:
        self.command = STOP

    def status(self, now: int, status: Status) -> None:
        self._logbook.see(status.holder, status.advice, status.switch_reason)


def drive(world: World, plans: PlanSet, seconds: float | None = None) -> Drive:
    """Drive for the scenario's duration, or for `seconds`."""
    require_a_car(world.actual)
    scenario = world.scenario
    logbook, car, driver = Logbook(world), Car(world), Driver(world)
    outputs = _Outputs(logbook)
    gate = Gate(
        GateConfig(initial_authority=scenario.initial_authority, advice_hold=scenario.advice_hold),
        outputs,
    )
    gate.plans(0, plans)
    gate.condition(0, world.condition(0))
    logbook.look(car.view)
    result = Drive(logbook.steps, [], [], [], logbook.switches, gate.overrides)
    for step in range(world.steps if seconds is None else world.in_steps(seconds)):
        now, view = nanoseconds(step * world.dt), car.view
        proposal = steer(world, Holder.AUTONOMY, view)
        gate.command(now, Holder.AUTONOMY.value, proposal)
        gate.state(now, view.state)
        gate.condition(now, world.condition(view.step))
        gate.tick(now)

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

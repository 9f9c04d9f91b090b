"""The whole loop on a car from another project: log a drive, identify, plan, and drive again.

The car is the BMW 320i of commonroad-vehicle-models (Althoff and Würsching, TU Munich): a
single-track model with tyre slip and a limit on the steering's rate. The steering's lag, the road,
the wind, the person and the lane keeper are written here. At random times the lane keeper sees a
tenth of its error and too little of the bend, and nobody is told.

    pip install commonroad-vehicle-models
    python examples/published_car.py out
"""

import argparse
import csv
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from flipteam_ros.cli.main import main as flipteam
from flipteam_ros.game import Holder, PlanSet, load_problem, solve
from flipteam_ros.gate import Advice, Gate, GateConfig, Listener

CAR = parameters_vehicle2()
WHEELBASE = CAR.a + CAR.b
ROOM = (3.5 - CAR.w) / 2  # m that the car may stray before a wheel leaves its lane
SPEED = 20.0  # m/s
DT, SUBSTEPS = 0.1, 5  # s for the gate and the log; the car is integrated in parts of that
STEERING_LAG = 0.15  # s
HUMAN_DELAY = 0.3  # s from the eyes to the hands
REACTION = 1.1  # s from advice to action, in the median
MIN_DWELL = 2.0  # s
POOR_DURATION, POOR_INTERVAL = 20.0, 60.0  # s, on average

# A step costs the square of the offset, and the person's attention if they drive.
WORKLOAD, SWITCH_COST = 0.05, 0.5


class Observation(NamedTuple):
    """What a policy may know."""

    offset: float
    rate: float
    holder: Holder
    seconds_held: float
    advice: Advice


Policy = Callable[[Observation], bool]
"""Whether to ask the person for a change of authority."""


class Row(NamedTuple):
    """One step of the log."""

    time: float
    offset: float
    driver: str
    asked: bool


class PublishedCar(Listener):
    """Steered by whichever command the gate lets through."""

    def __init__(self) -> None:
        # x, y, steering angle, speed, yaw, yaw rate, slip angle. Here y and yaw are from the lane.
        self.state = [0.0, 0.0, 0.0, SPEED, 0.0, 0.0, 0.0]
        self.command = 0.0

    def forward(self, now: int, source: str, values: tuple[float, ...], message: object) -> None:
        """Take the steering angle from a command that the gate let through."""
        self.command = values[1]

    def move(self, curvature: float, wind: float) -> None:
        """Drive on for one step."""
        for _ in range(SUBSTEPS):
            steering_rate = (self.command - self.state[2]) / STEERING_LAG
            slopes = vehicle_dynamics_st(self.state, [steering_rate, 0.0], CAR)
            slopes[4] -= SPEED * curvature
            slopes[6] += wind / SPEED
            self.state = [x + dx * DT / SUBSTEPS for x, dx in zip(self.state, slopes, strict=True)]


def smooth_noise(random: np.random.Generator, size: float, seconds: float) -> Iterator[float]:
    """Values of about this size, which change over about this many seconds."""
    value, memory = 0.0, math.exp(-DT / seconds)
    while True:
        value = memory * value + size * math.sqrt(1 - memory**2) * random.normal()
        yield value


def poor_spells(random: np.random.Generator) -> Iterator[bool]:
    """For each step, whether the lane keeper is poor."""
    while True:
        for poor, mean in ((False, POOR_INTERVAL), (True, POOR_DURATION)):
            yield from itertools.repeat(poor, round(random.exponential(mean) / DT))


def steering(offset: float, rate: float, stiffness: float, damping: float) -> float:
    """The steering angle for a sideways acceleration back to the lane's centre."""
    return -(stiffness * offset + damping * rate) * WHEELBASE / SPEED**2


def drive(
    policy: Policy, first: Holder, minutes: float, seed: int, plans: PlanSet | None = None
) -> list[Row]:
    """A seed gives every policy the same road, wind and poor spells."""
    road, air, hands, sensor, spells, mind = map(
        np.random.default_rng, np.random.SeedSequence(seed).spawn(6)
    )
    world = zip(
        smooth_noise(road, 1 / 1000, 20.0),  # curvature, 1/m
        smooth_noise(air, 1.0, 0.5),  # wind, m/s^2
        smooth_noise(hands, 0.0005, 0.5),  # the person's unsteadiness, rad
        poor_spells(spells),
        strict=False,
    )
    car = PublishedCar()
    gate = Gate(GateConfig(initial_authority=first, detect_conditions=True), car)
    if plans:
        gate.plans(0, plans)
    delay = round(HUMAN_DELAY / DT)
    seen = deque([(0.0, 0.0)] * delay, maxlen=delay + 1)
    rows, measured, changed_at, acts_at = [], 0.0, 0.0, math.inf
    steps = itertools.islice(world, round(minutes * 60 / DT))
    for step, (curvature, wind, tremor, poor) in enumerate(steps):
        time, now = step * DT, round(step * DT * 1e9)
        previous, measured = measured, car.state[1] + 0.001 * sensor.normal()
        rate = (measured - previous) / DT
        seen.append((measured, rate))
        bend, correction = WHEELBASE * curvature, steering(measured, rate, 1.5, 1.8)
        keeper = 0.7 * bend + 0.1 * correction if poor else bend + correction

        gate.state(now, (measured, rate))
        gate.command(now, "autonomy", (SPEED, keeper))
        holder = gate.holder
        known = Observation(measured, rate, holder, time - changed_at, gate.status.advice)
        if acts_at == math.inf and policy(known):
            acts_at = time + REACTION * mind.lognormal(0, 0.3) - DT / 2
        asked = acts_at < math.inf and holder is Holder.AUTONOMY
        if time >= acts_at:
            acts_at = math.inf
            gate.take_over(now) if holder is Holder.AUTONOMY else gate.hand_back(now)
        if gate.holder is Holder.HUMAN:
            gate.command(now, "human", (SPEED, bend + tremor + steering(*seen[0], 0.6, 1.0)))
        if gate.holder is not holder:
            changed_at = time
        gate.tick(now)
        rows.append(Row(round(time, 3), round(measured, 5), gate.holder.value, asked))
        car.move(curvature, wind)
    return rows


def never(known: Observation) -> bool:
    """Leave authority where it started."""
    return False


def follow_advice(known: Observation) -> bool:
    """Ask whenever the gate advises a change."""
    return known.advice is not Advice.NONE


def threshold(limit: float, look_ahead: float, hold: float) -> Policy:
    """Ask for help when the offset heads past a limit, and hand back after a while inside it."""

    def policy(known: Observation) -> bool:
        is_far = abs(known.offset + look_ahead * known.rate) > limit
        if known.holder is Holder.AUTONOMY:
            return is_far and known.seconds_held >= MIN_DWELL - REACTION
        return not is_far and known.seconds_held >= hold

    return policy


def score(rows: list[Row]) -> tuple[float, float, float, float, float]:
    """Cost a minute; departures an hour; % of the time outside and with the person; switches."""
    offsets = np.array([row.offset for row in rows])
    human = np.array([row.driver == Holder.HUMAN.value for row in rows])
    outside, switches, minutes = np.abs(offsets) > ROOM, np.diff(human).sum(), len(rows) * DT / 60
    cost = (offsets**2).sum() + WORKLOAD * human.sum() + SWITCH_COST * switches
    departures = (outside[1:] & ~outside[:-1]).sum()
    shares = 100 * outside.mean(), 100 * human.mean()
    return cost / minutes, 60 * departures / minutes, *shares, switches / minutes


def identify_and_plan(folder: Path, minutes: float) -> PlanSet:
    """Log a drive with a safety driver, fit it with no word of the poor spells, and add costs."""
    log, fitted = folder / "log.csv", folder / "fitted.yaml"
    with log.open("w", newline="") as file:
        rows = drive(threshold(0.7, 1.0, 10.0), Holder.AUTONOMY, minutes, seed=0)
        csv.writer(file).writerows([Row._fields, *rows])
    columns = "--time time --state offset,rate(offset) --autonomy-flag driver --request-flag asked"
    outputs = ["--out", str(fitted), "--plot", str(folder / "prediction.png")]
    if flipteam(["identify", str(log), *columns.split(), "--find-conditions", *outputs]):
        raise SystemExit("the log could not be fitted: drive for longer")
    chosen: dict[str, object] = {"min_dwell": MIN_DWELL, "human.workload": WORKLOAD}
    for holder in Holder:
        chosen[f"{holder.value}.state_cost"] = "1 0; 0 0"
        chosen[f"{holder.value}.takeover_cost"] = "0 0; 0 0"
    chosen |= {"human.fixed_takeover_cost": SWITCH_COST, "override_probability": 0.0}
    return solve(load_problem(fitted, chosen))


def tune_threshold(minutes: float) -> tuple[float, float, float]:
    """The best of a grid, on the true car and the road that was logged."""
    grid = itertools.product((0.2, 0.3, 0.45, 0.7), (0.5, 1.0, 2.0), (3.0, 8.0, 20.0))
    return min(grid, key=lambda at: score(drive(threshold(*at), Holder.AUTONOMY, minutes, 0))[0])


def main() -> None:
    """Print the fit, and then a row of scores for each policy."""
    parser = argparse.ArgumentParser(description="Log, identify, plan and drive a published car.")
    parser.add_argument(
        "out", type=Path, metavar="FOLDER", help="for the log, the model and a plot"
    )
    parser.add_argument("--log-minutes", type=float, default=30, help="to fit and to tune on")
    parser.add_argument("--minutes", type=float, default=10, help="of each drive that is scored")
    parser.add_argument("--drives", type=int, default=20, help="for each policy; 2 or more")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    plans = identify_and_plan(options.out, options.log_minutes)
    tuned = tune_threshold(options.log_minutes)
    print("\nThreshold: {} m, looking {} s ahead, handing back after {} s".format(*tuned))
    print(f"{'':17}  cost/min  less the plan's  departures/h  outside %  human %  switches/min")
    reference = None
    for name, policy, first, given in (
        ("plan", follow_advice, Holder.AUTONOMY, plans),
        ("tuned threshold", threshold(*tuned), Holder.AUTONOMY, None),
        ("always human", never, Holder.HUMAN, None),
        ("always autonomy", never, Holder.AUTONOMY, None),
    ):
        seeds = range(1, 1 + options.drives)
        scores = np.array([score(drive(policy, first, options.minutes, s, given)) for s in seeds])
        reference = scores[:, 0] if reference is None else reference
        excess = scores[:, 0] - reference
        margin = 2 * excess.std(ddof=1) / math.sqrt(len(excess))
        cost, departures, outside, human, switches = scores.mean(axis=0)
        print(
            f"{name:17}{cost:10.1f}{excess.mean():9.1f} +-{margin:5.1f}{departures:14.1f}"
            f"{outside:11.2f}{human:9.0f}{switches:14.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()

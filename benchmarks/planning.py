"""How long plans take to solve and to consult, and how far above the optimum they are.

python benchmarks/planning.py [speed] [endless] [accuracy]
"""

import os
import resource
import statistics
import sys
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from flipteam_ros.game import Grid, Holder, load_problem, solve
from flipteam_ros.gate import Gate, GateConfig, Listener
from flipteam_ros.resources import resource_path

sys.path.append(str(Path(__file__).parents[1] / "test"))
from game_examples import (
    FIXTURES,
    as_general,
    brute_force,
    random_parameters,
    random_states,
    solved,
)

ROUNDS = 3
SEEDS = range(100, 110)
VEHICLE = resource_path("config/vehicle.yaml")
SHORT, LONG = "vehicle, L = 300", "vehicle, L = 3,000"
# The problem file, its horizon, the points along each axis of a grid, and the target.
CASES = {
    SHORT: (VEHICLE, 300, 0, "about 1 s"),
    LONG: (VEHICLE, 3000, 0, ""),
    "six states, L = 100": (
        FIXTURES / "reference" / "six_states.yaml",
        100,
        0,
        "about 10 s, 500 MB",
    ),
    "101 x 101 grid, L = 100": (VEHICLE, 100, 101, ""),
}


def measure(path, horizon, points):
    """Seconds to solve, peak megabytes, and microseconds to decide."""
    problem = load_problem(path, {"horizon": horizon})
    if points:
        problem = as_general(problem, Grid(*[np.linspace(-1, 1, points)] * 2))
    started = time.process_time()
    plan = solve(problem).default
    seconds = time.process_time() - started
    decide = partial(plan.decide, [0.1] * len(plan.state_names), Holder.AUTONOMY)
    batches = timeit.repeat(decide, timer=time.process_time, number=200, repeat=15)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return seconds, megabytes, statistics.median(batches) / 200 * 1e6


def measure_endless(path):
    """Seconds and peak megabytes to solve, microseconds for a state, and ms for a forecast."""
    problem = load_problem(path)
    started = time.process_time()
    plans = solve(problem)
    seconds = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    random, states = np.random.default_rng(0), [np.zeros(len(problem.state_names))]
    for push in random.multivariate_normal(states[0], problem.process_noise[0], 300):
        states.append(problem.autonomy.closed_loop[0] @ states[-1] + push)
    states, name = np.array(states).tolist(), next(iter(problem.conditions))

    def a_state(detect):
        gate = Gate(
            GateConfig(initial_authority=Holder.AUTONOMY, detect_conditions=detect), Listener()
        )
        gate.plans(0, plans)
        started = time.process_time()
        for step, state in enumerate(states):
            gate.state(round(step * problem.dt * 1e9), state)
        return (time.process_time() - started) / len(states) * 1e6

    def a_forecast():
        gate = Gate(GateConfig(), Listener())
        gate.plans(0, plans)
        gate.state(0, states[-1])
        started = time.process_time()
        gate.forecast(0, [(5, name), (15, "default")])
        return (time.process_time() - started) * 1e3

    rounds = [(a_state(False), a_state(True), a_forecast()) for _ in range(15)]
    return seconds, megabytes, *np.median(rounds, axis=0)


def measure_first_forecast(path):
    """Seconds for the first forecast of a plan with a horizon, which has to solve for it."""
    plans = solve(load_problem(path))
    gate = Gate(GateConfig(), Listener())
    gate.plans(0, plans)
    gate.state(0, [0.0] * len(plans.default.state_names))
    started = time.process_time()
    gate.forecast(0, [(5, next(iter(plans.conditions))), (15, "default")])
    return time.process_time() - started


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def excesses(size, constants, growth):
    """The share by which values exceed the brute force's, at L = 14, over seeds and states."""
    found = []
    for seed in SEEDS:
        random = np.random.default_rng(seed)
        parameters = random_parameters(random, size, 14, constants, varying=seed % 2)
        for holder in Holder:
            parameters[f"{holder.value}.closed_loop"] *= growth
        problem, plan = solved(parameters)
        states = random_states(random, 50, size)
        found += [plan.value(states, h) / brute_force(problem, states, h) - 1 for h in Holder]
    return np.concatenate(found)


def report_speed():
    rounds = [
        {name: in_new_process(measure, *case[:3]) for name, case in CASES.items()}
        for _ in range(ROUNDS)
    ]
    for name, (*_, target) in CASES.items():
        seconds, megabytes, microseconds = np.median([each[name] for each in rounds], axis=0)
        aim = f" (target {target})" if target else ""
        print(
            f"{name}: solves in {seconds:.2f} s and {megabytes:.0f} MB{aim}; "
            f"decides in {microseconds:.0f} us (target about 50)"
        )
    ratio = statistics.median(each[LONG][0] / each[SHORT][0] for each in rounds)
    print(f"ten times the horizon takes {ratio:.1f} times as long (target 12)")


def report_endless():
    for name in ("demo", "crane"):
        path = resource_path(f"config/{name}.yaml")
        rounds = [in_new_process(measure_endless, path) for _ in range(ROUNDS)]
        seconds, megabytes, told, detecting, forecast = np.median(rounds, axis=0)
        print(
            f"{name}, endless: solves in {seconds:.1f} s and {megabytes:.0f} MB (target about 5 s, "
            f"500 MB); a state takes {told:.0f} us, and {detecting:.0f} us with detection (target "
            f"about 100); a forecast of 15 s takes {forecast:.0f} ms (target about 20)"
        )
    path = resource_path("config/lane_keeping.yaml")
    seconds = statistics.median(in_new_process(measure_first_forecast, path) for _ in range(ROUNDS))
    print(f"lane_keeping, L = 30: the first forecast takes {seconds:.2f} s")


def report_accuracy():
    kinds = [(size, constants, 1) for size in (1, 2, 4, 6) for constants in (False, True)]
    for size, constants, growth in (*kinds, (6, False, 1.3)):
        found = in_new_process(excesses, size, constants, growth)
        target = 0.001 if size <= 2 and not constants else 0.01
        kind = ", dwell and constant costs" if constants else ", very unstable" * (growth > 1)
        print(
            f"n = {size}{kind}: above the optimum by {found.min():.0e} to {found.max():.3%}, mean "
            f"{found.mean():.4%}; {(found > target).sum()} of {len(found)} over {target:.1%}"
        )


if __name__ == "__main__":
    # One thread in each new process, so that processor time is the time on an idle machine.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    parts = {"speed": report_speed, "endless": report_endless, "accuracy": report_accuracy}
    for part in sys.argv[1:] or parts:
        parts[part]()

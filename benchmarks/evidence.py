"""The tables of docs/simulation.md. They are costs, not timings, and every one is seeded."""

import argparse
import math
import sys
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.game import Holder, problem_from_parameters, solve
from flipteam_ros.game.problem_file import PLANNER_NODE
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.compare import estimate, run_policy
from flipteam_ros.sim.policies import always
from flipteam_ros.sim.scenario import Mode, in_one_mode
from flipteam_ros.sim.scenario_file import DEMO_DRIVE, read_scenario
from flipteam_ros.sim.threshold import threshold_policy, tune
from flipteam_ros.sim.world import make_world

RUNS = 50
TRIAL_RUNS = 200
CLEAR_ROAD_RUNS = 10


class Case(NamedTuple):
    """What differs from a problem file and a scenario file."""

    title: str
    problem: Mapping = {}
    scenario: Mapping = {}
    problem_file: str = DEMO_DRIVE
    scenario_file: str = "config/scenarios/random_route.yaml"

    def read(self):
        """Of the problem, and of the scenario."""
        problem = read_parameters(resource_path(self.problem_file), PLANNER_NODE)
        scenario = read_scenario(resource_path(self.scenario_file))
        return problem | self.problem, scenario | {"initial_authority": "autonomy"} | self.scenario


def planned_means(duration, interval):
    return {
        "conditions.faded_lanes.mean_duration": duration,
        "conditions.faded_lanes.mean_interval": interval,
    }


CASES = {
    "usual": Case("Usual"),
    "inattentive": Case(
        "Inattentive driver",
        scenario={
            "ignore_probability": 0.3,
            "spontaneous_overrides": 2,
            "actual.reaction_time": 1.8,
        },
    ),
    "wrong_model": Case(
        "Wrong model",
        scenario={
            "actual.state_matrix": "1 1.9; 0 1",
            "actual.process_noise": "1e-4 0; 0 6.4e-5",
            "actual.human.input_matrix": "0; 0.075",
            "actual.autonomy.input_matrix": "0; 0.075",
        },
    ),
    "gloomy": Case("Means too gloomy", planned_means(20, 10)),
    "hopeful": Case("Means too hopeful", planned_means(5, 40)),
    "crane": Case("Crane", problem_file="config/crane.yaml", scenario_file="config/crane.yaml"),
}
WRONG_MEANS = ("gloomy", "hopeful")
# With the most needless takeovers allowed in ten minutes.
CLEAR_ROADS = (
    (Case("Every 20 s"), 14),
    (Case("Every 60 s, workload 0.05", planned_means(10, 60) | {"human.workload": 0.05}), 3),
    (CASES["wrong_model"]._replace(title="Every 20 s, wrong model"), math.inf),
)

_FIXED_COST = {"human.fixed_takeover_cost": 0.1, "autonomy.fixed_takeover_cost": 0.1}
_SLOW = {**_FIXED_COST, "min_dwell": 2}
# What the plan is told, what it is not told, and the target for the ratio to always-autonomy.
OPERATORS = {
    "Ideal": ({}, {}, 0.50),
    "Fixed cost of 0.2 a change": (_FIXED_COST, {}, 0.76),
    "and a 1 s dwell": ({**_FIXED_COST, "min_dwell": 1}, {}, 0.88),
    "and a 2 s dwell, 1 s reaction": ({**_SLOW, "reaction_time": 1}, {}, 1.00),
    "The same, planned with no reaction time": (_SLOW, {"actual.reaction_time": 1}, None),
}


def paired_ratio(costs, others):
    """The ratio of two means over the same runs, and its 95% margin."""
    ratio = costs.mean() / others.mean()
    return ratio, estimate(costs - ratio * others).upper / others.mean()


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def print_heading(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


_plans = {}


def plans_for(problem):
    """Each problem is solved once, as several cases share theirs."""
    key = repr(sorted(problem.items()))
    if key not in _plans:
        _plans[key] = solve(problem_from_parameters(problem))
    return _plans[key]


def baselines(world, runs):
    """The costs of the tuned threshold, always-human and always-autonomy."""
    threshold = threshold_policy(world, [tune(world, lambda _: None)])
    return [run_policy(world, policy, runs).cost for policy in (threshold, *map(always, Holder))]


def report_cases(names, runs):
    """Print a row for each case and mode, and return the targets that are missed."""
    print_heading(
        *("Case", "Mode", "Plan", "Threshold", "Human", "Autonomy"),
        *("Plan / threshold", "Plan / plan when told", "Switches"),
    )
    missed, rivals = [], {}
    for name in names:
        problem, scenario = CASES[name].read()
        plans = plans_for(problem)
        for mode in Mode:
            world = make_world(problem, in_one_mode(scenario, mode))
            # No baseline reads the plan's means.
            road = ("usual" if name in WRONG_MEANS else name, mode)
            if road not in rivals:
                rivals[road] = baselines(world, runs)
            threshold, *fixed = rivals[road]
            plan, minutes = run_policy(world, plans, runs), world.scenario.duration / 60
            if mode is Mode.TOLD:
                told = plan.cost
            ratios = paired_ratio(plan.cost, threshold), paired_ratio(plan.cost, told)
            to_threshold, to_told = (f"{ratio:.2f} ± {margin:.2f}" for ratio, margin in ratios)
            print_row(
                CASES[name].title if mode is Mode.TOLD else "",
                mode.value,
                *(f"{cost.mean() / minutes:.1f}" for cost in (plan.cost, threshold, *fixed)),
                to_threshold,
                "" if mode is Mode.TOLD else to_told,
                f"{plan.switches.mean() / minutes:.1f}",
            )
            if mode is Mode.FORECAST and estimate(plan.cost - told).lower > 0:
                missed.append(f"{name}: no worse with a forecast")
            if name in WRONG_MEANS and plan.cost.mean() >= min(cost.mean() for cost in fixed):
                missed.append(f"{name}, {mode.value}: below both fixed authorities")
            if name == "crane" and mode is not Mode.TOLD and plan.cost.mean() >= threshold.mean():
                missed.append(f"crane, {mode.value}: below the threshold")
    return missed


def report_clear_road():
    """The arbiter looks out for faded lanes, and none come."""
    print_heading("Faded lanes are expected", "Needless takeovers in ten minutes", "Human's share")
    missed = []
    for case, most in CLEAR_ROADS:
        problem, scenario = case.read()
        clear = {key: scenario[key] for key in scenario if not key.startswith("random_stretches")}
        world = make_world(problem, in_one_mode(clear | {"duration": 600}, Mode.HIDDEN))
        outcomes = run_policy(world, plans_for(problem), CLEAR_ROAD_RUNS)
        takeovers = estimate(np.ceil(outcomes.switches / 2))
        print_row(
            case.title,
            f"{takeovers.mean:.1f} ± {takeovers.upper - takeovers.mean:.1f}",
            f"{outcomes.human_share.mean():.1%}",
        )
        if takeovers.mean >= most:
            missed.append(f"{case.title}: fewer than {most} needless takeovers")
    return missed


def trial_world(operator):
    told, untold, _ = OPERATORS[operator]
    scenario = read_scenario(resource_path("config/scenarios/gusts.yaml"))
    problem = {
        **read_parameters(resource_path("config/vehicle.yaml"), PLANNER_NODE),
        "horizon": 150,
        "override_probability": 0,  # so that only handoffs pay
        "process_noise": scenario["actual.process_noise"],
        **told,
    }
    return make_world(problem, {**scenario, "initial_authority": "autonomy", **untold})


def against_autonomy(world, policy):
    """The cost as a ratio to always-autonomy, its 95% margin, and the switches a minute."""
    advised = run_policy(world, policy, TRIAL_RUNS)
    alone = run_policy(world, always(Holder.AUTONOMY), TRIAL_RUNS)
    ratio, margin = paired_ratio(advised.cost, alone.cost)
    return ratio, margin, advised.switches.mean() * 60 / world.scenario.duration


def report_operators():
    """The paper's two similar controllers, with an ever more human operator."""
    print_heading("Operator", "Plan", "Switches a minute", "Tuned threshold")
    missed = []
    for operator, (_, _, target) in OPERATORS.items():
        world = trial_world(operator)
        ratio, margin, switches = against_autonomy(world, solve(world.problem))
        threshold = threshold_policy(world, [tune(world, lambda _: None)])
        rival, _, _ = against_autonomy(world, threshold)
        print_row(operator, f"{ratio:.3f} ± {margin:.3f}", f"{switches:.0f}", f"{rival:.3f}")
        if target and ratio > target:
            missed.append(f"{operator}: at most {target}")
    return missed


def main():
    tables = {"clear_road": report_clear_road, "operators": report_operators}
    known = [*CASES, *tables]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"default: all of {', '.join(known)}")
    parser.add_argument("--runs", type=int, default=RUNS, help="of each case; default: %(default)s")
    options = parser.parse_args()
    parts = options.parts or known
    for part in set(parts) - set(known):
        parser.error(f"unknown part {part}: use {', '.join(known)}")
    cases = [part for part in parts if part in CASES]
    missed = report_cases(cases, options.runs) if cases else []
    for part in tables:
        missed += tables[part]() if part in parts else []
    print("\nMissed: " + "; ".join(missed) if missed else "\nEvery target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())

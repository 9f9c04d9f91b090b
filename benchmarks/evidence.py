"""The tables of docs/simulation.md. They are costs, not timings, and every one is seeded."""

import sys

from flipteam_ros.files.parameter_file import read_parameters
from flipteam_ros.game import Holder, solve
from flipteam_ros.game.problem_file import PLANNER_NODE
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.compare import compare, estimate, run_policy
from flipteam_ros.sim.policies import following
from flipteam_ros.sim.scenario_file import DEFAULT_DRIVE, load_world, read_scenario
from flipteam_ros.sim.threshold import threshold_policy, tune
from flipteam_ros.sim.world import make_world

RUNS = 1000
TRIAL_RUNS = 200
MOST_SWITCHES_A_MINUTE = 10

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
DRIVES = {
    "Default drive": DEFAULT_DRIVE,
    "Inattentive driver": "config/scenarios/inattentive_driver.yaml",
    "Different car": "config/scenarios/different_car.yaml",
}
WORKLOADS = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4)
FADED_SHARES = {"0": 0, "1/10": 1 / 10, "1/3": 1 / 3, "2/3": 2 / 3, "all": 1}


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
    alone = run_policy(world, Holder.AUTONOMY, TRIAL_RUNS).cost
    ratio = advised.cost.mean() / alone.mean()
    margin = estimate(advised.cost - ratio * alone).upper / alone.mean()
    return ratio, margin, advised.switches.mean() * 60 / world.scenario.duration


def swept_world(workload, faded_share):
    """The default drive, with the faded stretch in its middle."""
    path = resource_path(DEFAULT_DRIVE)
    scenario = read_scenario(path)
    middle = scenario["duration"] / 2
    scenario["stretches.faded_lanes.start"] = middle * (1 - faded_share)
    scenario["stretches.faded_lanes.end"] = middle * (1 + faded_share)
    return make_world({**read_parameters(path, PLANNER_NODE), "human.workload": workload}, scenario)


def missed_on_the_default_drive(world, policies):
    optimal = policies["optimal"]
    targets = {
        "below always_human": optimal.cost.upper < policies["always_human"].cost.lower,
        "below always_autonomy": optimal.cost.upper < policies["always_autonomy"].cost.lower,
        "few switches": optimal.switches * 60 / world.scenario.duration <= MOST_SWITCHES_A_MINUTE,
        "no worse than the threshold": optimal.cost.mean <= policies["threshold"].cost.mean,
    }
    return [target for target, met in targets.items() if not met]


def print_table(heading, rows):
    for row in ([], heading, ["---"] * len(heading), *rows):
        print(f"| {' | '.join(row)} |" if row else "", flush=True)


def report_trial():
    rows, missed = [], []
    for operator, (_, _, target) in OPERATORS.items():
        world = trial_world(operator)
        ratio, margin, switches = against_autonomy(world, following(solve(world.problem)))
        rival, _, _ = against_autonomy(
            world, threshold_policy(world, [tune(world, lambda _: None)])
        )
        aim = f"{target:.2f}" if target else ""
        rows.append(
            [operator, f"{ratio:.3f} ± {margin:.3f}", aim, f"{switches:.0f}", f"{rival:.3f}"]
        )
        missed += [operator] if target and ratio > target else []
    print_table(["Operator", "Ratio", "Target", "Switches a minute", "Tuned threshold"], rows)
    return missed


def report_drives():
    problem = resource_path(DEFAULT_DRIVE)
    worlds = [load_world(problem, resource_path(scenario)) for scenario in DRIVES.values()]
    results = [compare(world, RUNS).policies for world in worlds]

    def cell(world, result):
        cost, rate = result.cost, result.switches * 60 / world.scenario.duration
        return f"{cost.mean:.2f} ± {cost.upper - cost.mean:.2f} ({rate:.1f})"

    rows = [
        [f"`{name}`", *(cell(w, found[name]) for w, found in zip(worlds, results, strict=True))]
        for name in results[0]
    ]
    print_table(["Policy", *DRIVES], rows)
    return missed_on_the_default_drive(worlds[0], results[0])


def report_sweep():
    grid = {
        workload: [compare(swept_world(workload, s), RUNS).policies for s in FADED_SHARES.values()]
        for workload in WORKLOADS
    }

    def cell(policies, rivals):
        """Bold if the plan is dearer beyond the paired interval, italic if that holds 0."""
        rival = min((policies[name] for name in rivals), key=lambda result: result.cost.mean)
        mark = "**" if rival.excess.upper < 0 else "*" if rival.excess.lower <= 0 else ""
        return f"{mark}{policies['optimal'].cost.mean / rival.cost.mean:.2f}{mark}"

    for rivals in (("always_human", "always_autonomy"), ("threshold",)):
        print(f"\nThe plan's cost as a ratio to the best of: {', '.join(rivals)}")
        rows = [[f"{w:g}", *(cell(policies, rivals) for policies in grid[w])] for w in WORKLOADS]
        print_table(["Workload \\ faded share", *FADED_SHARES], rows)


def main():
    missed = report_trial() + report_drives()
    report_sweep()
    print("\nMissed: " + ", ".join(missed) if missed else "\nEvery target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())

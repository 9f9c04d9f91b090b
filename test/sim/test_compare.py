import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from sim_worlds import DRIVE_FILE, VEHICLE_FILE, lane_world, paper_world

from flipteam_ros.game import Holder, load_problem, solve
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.batch import Batch
from flipteam_ros.sim.compare import compare, estimate, run_policy
from flipteam_ros.sim.policies import fixed_interval, following
from flipteam_ros.sim.scenario import SimulationError
from flipteam_ros.sim.scenario_file import load_world
from flipteam_ros.sim.threshold import Rule, Threshold, threshold_policy, tune
from flipteam_ros.sim.world import the_game

EVIDENCE = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "evidence.py"))
FIXED_COSTS = {"human.fixed_takeover_cost": 0.2, "autonomy.fixed_takeover_cost": 0.1}
NOISE = {"process_noise": "1e-3 0; 0 1e-4"}


def simulated_and_planned(changes, start):
    world = the_game(load_problem(VEHICLE_FILE, changes), {"start": start})
    plans = solve(world.problem)
    outcome = run_policy(world, following(plans), 4000)
    return outcome, float(plans.default.value(start, Holder.AUTONOMY))


@pytest.mark.parametrize("start", [[1, 0], [0.5, 0.05], [2, -0.4]])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"override_probability": 0.95},
        {"override_probability": [0.99, 0.2] * 10, "human.workload": 0.01},
        {**FIXED_COSTS, "min_dwell": 0.5},
        {**FIXED_COSTS, "min_dwell": 0.5, "reaction_time": 0.3},
        {"solver": "paper"},
        {"solver": "paper", "override_probability": 0.9, **NOISE},
    ],
    ids=str,
)
def test_the_simulated_mean_is_the_planned_value(changes, start):
    outcome, planned = simulated_and_planned(changes, start)
    cost = estimate(outcome.cost)
    assert cost.mean == pytest.approx(planned, abs=2 * (cost.upper - cost.mean) + 1e-4 * planned)


def test_the_agreement_holds_where_lost_overrides_make_the_runs_differ():
    outcome, planned = simulated_and_planned({"override_probability": 0.9}, [0.5, -0.05])
    assert outcome.cost.std() > 1e-3
    assert abs(outcome.cost.mean() - planned) < 4 * outcome.cost.std() / math.sqrt(4000)


def test_with_noise_the_planned_value_is_an_upper_bound():
    outcome, planned = simulated_and_planned(NOISE, [1, 0])
    assert 0.9 * planned < estimate(outcome.cost).upper < planned


@pytest.mark.parametrize("operator", list(EVIDENCE["OPERATORS"])[:4])
def test_the_trial_meets_its_targets(operator):
    world = EVIDENCE["trial_world"](operator)
    ratio, _, _ = EVIDENCE["against_autonomy"](world, following(solve(world.problem)))
    assert ratio <= EVIDENCE["OPERATORS"][operator][2]


def test_the_default_drive_is_one_for_a_person_and_meets_its_targets():
    world = lane_world(seed=3)
    assert world.problem.min_dwell >= 2
    assert world.problem.reaction_time == 1
    policies = compare(world, 200).policies
    optimal = policies["optimal"]
    assert optimal.cost.upper < min(policies[f"always_{h.value}"].cost.lower for h in Holder)
    assert optimal.cost.mean <= policies["threshold"].cost.mean
    assert optimal.switches <= 5
    # At this seed, a careless search settles for a human who never lets go.
    assert policies["threshold"].cost.upper < policies["always_human"].cost.lower


def test_ignored_advice_costs_more():
    plans = following(solve(lane_world().problem))
    heeded, ignored = (run_policy(lane_world(ignore_probability=p), plans, 200) for p in (0, 0.5))
    assert estimate(ignored.cost - heeded.cost).lower > 0


@pytest.mark.parametrize(("dwell", "switches"), [(0, 29), (2, 15)])
def test_the_fixed_interval_respects_the_dwell(dwell, switches):
    world = paper_world({"min_dwell": dwell, "reaction_time": 0.5})
    assert run_policy(world, fixed_interval, 1).switches[0] == switches


def test_the_threshold_is_tuned_on_other_draws_than_it_is_judged_on():
    world = paper_world()
    pushes = (next(Batch(world, 5, tuning=tuning).draws()).disturbance for tuning in (False, True))
    assert np.intersect1d(*pushes).size == 0


def test_the_tuned_threshold_is_close_to_the_best_in_hindsight():
    world = paper_world(FIXED_COSTS, duration=10)
    tuned = run_policy(
        world, threshold_policy(world, [tune(world, lambda _: None)]), 300
    ).cost.mean()
    levels = (0.03, 0.1, 0.2, 0.4, 0.8)
    rivals = [
        Rule(lower, upper, to_human, predicts=False)
        for lower in levels
        for upper in levels
        for to_human in (True, False)
        if lower <= upper
    ]
    policies = [threshold_policy(world, [Threshold({"default": rule})]) for rule in rivals]
    costs = [run_policy(world, policy, 300).cost.mean() for policy in policies]
    assert tuned <= 1.02 * min(costs)


def test_an_interval_is_students():
    assert estimate(np.array([1.0, 3.0])) == pytest.approx((2, 2 - 12.7062, 2 + 12.7062), abs=1e-4)
    assert estimate(np.array([1.0])) == (1, -math.inf, math.inf)


def test_batches_are_independent():
    costs = run_policy(paper_world(duration=0.3), Holder.HUMAN, 10_000).cost
    assert len(np.unique(costs)) == 10_000


def test_a_run_that_diverges_costs_infinity_and_is_no_nan():
    world = paper_world(**{"actual.autonomy.gain": "50 50"})
    assert np.isposinf(run_policy(world, Holder.AUTONOMY, 3).cost).all()


@pytest.mark.parametrize("runs", [0, 10**9])
def test_the_number_of_runs_is_bounded(runs):
    with pytest.raises(SimulationError, match="set it from 1 to 333333"):
        compare(lane_world(), runs)


def test_the_fixed_authorities_start_with_the_same_holder_as_the_advisers():
    calm = {"gust.size": [0, 0], "actual.process_noise": 0, "model": "linear"}
    stretch = {"stretches.faded_lanes.start": 0, "stretches.faded_lanes.end": 0}
    policies = compare(lane_world(duration=5, **calm, **stretch), 2).policies
    # The human starts, and works for the second that it takes to react, and the step of acting.
    assert policies["always_autonomy"].cost.mean == pytest.approx(11 * 0.02 + 0.15 + 0.05)
    assert policies["always_autonomy"].cost == policies["optimal"].cost
    assert policies["always_human"].cost.mean == pytest.approx(50 * 0.02)


def test_a_released_scenario_keeps_its_answers():
    world = load_world(DRIVE_FILE, resource_path("config/scenarios/inattentive_driver.yaml"))
    policies = compare(world, 300).policies
    costs = {"optimal": 8.161, "always_human": 8.021, "fixed_interval": 12.293, "threshold": 8.275}
    assert {name: policies[name].cost.mean for name in costs} == pytest.approx(costs, abs=1e-3)

"""The threshold is no straw man: it uses what the plan is told, and only that."""

import math

import pytest
from sim_worlds import lane_world

from flipteam_ros.game import Holder
from flipteam_ros.sim.compare import estimate, run_policy
from flipteam_ros.sim.threshold import Preview, Rule, Threshold, threshold_policy, tune

BY_CONDITION = {
    "default": Rule(math.inf, math.inf, large_errors_go_to_human=True, predicts=False),
    "faded_lanes": Rule(0, 0, large_errors_go_to_human=True, predicts=False),
}


def human_seconds(threshold, **scenario):
    world = lane_world(initial_authority="autonomy", **scenario)
    outcome = run_policy(world, threshold_policy(world, [threshold]), 1)
    return outcome.human_share[0] * world.scenario.duration


@pytest.mark.parametrize(("mode", "seconds"), [("told", 10), ("forecast", 13), ("hidden", 0)])
def test_it_knows_just_what_the_mode_tells(mode, seconds):
    early = Threshold(BY_CONDITION, {Holder.AUTONOMY: Preview(lead=3)})
    assert human_seconds(early, mode=mode) == pytest.approx(seconds)


@pytest.mark.parametrize(("shortest", "seconds"), [(9, 10), (11, 0)])
def test_it_rides_out_a_stretch_that_is_too_short(shortest, seconds):
    choosy = Threshold(BY_CONDITION, {Holder.AUTONOMY: Preview(shortest=shortest)})
    assert human_seconds(choosy, mode="forecast") == pytest.approx(seconds)


def test_it_leaves_the_human_in_charge_for_its_hold():
    rule = Rule(0.5, 0.9, large_errors_go_to_human=True, predicts=False, hold=7)
    calm = {"gust.size": [0, 0], "actual.process_noise": 0, "start": [1, 0]}
    assert human_seconds(Threshold({"default": rule}), mode="hidden", **calm) == pytest.approx(8)


def test_once_tuned_it_does_better_the_more_it_knows():
    costs = []
    for mode in ("hidden", "told", "forecast"):
        world = lane_world(mode=mode, initial_authority="autonomy", model="linear")
        costs.append(
            run_policy(world, threshold_policy(world, [tune(world, lambda _: None)]), 300).cost
        )
    assert estimate(costs[0] - costs[1]).lower > 0
    assert estimate(costs[1] - costs[2]).lower > 0

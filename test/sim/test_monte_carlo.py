"""The vectorised Monte Carlo against the real gate, and against the paper's transition tables."""

import math

import numpy as np
import pytest
from sim_worlds import DEMO_FILE, VEHICLE_FILE, lane_world, paper_world

from flipteam_ros.game import ACTIONS, Action, Holder, load_problem, solve, transition
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.batch import Batch
from flipteam_ros.sim.drive import drive, drive_alone, drive_fixed
from flipteam_ros.sim.driver import BatchDrivers
from flipteam_ros.sim.monte_carlo import roll_out
from flipteam_ros.sim.policies import always
from flipteam_ros.sim.scenario import Mode
from flipteam_ros.sim.scenario_file import load_drive, load_world
from flipteam_ros.sim.trace import cost_of
from flipteam_ros.sim.world import the_game

WAYWARD = {"ignore_probability": 0.4, "ignore_time": 1.0, "spontaneous_overrides": 10}
OVERRIDES_PAY = {"override_probability": 0.8, "autonomy.fixed_takeover_cost": 0.05}
RANDOM_ROAD = {
    "gust.random": True,
    "random_stretches.faded_lanes.mean_duration": 3,
    "random_stretches.faded_lanes.mean_interval": 4,
}
WORLDS = {
    "the default drive": lambda: lane_world(),
    "a workload at which the state decides": lambda: lane_world({"human.workload": 0.15}),
    "a wayward driver": lambda: lane_world({"human.workload": 0.1}, **WAYWARD),
    "a driver slower than the advice": lambda: lane_world(**{"actual.reaction_time": 2.5}),
    "a condition that ends under advice": lambda: lane_world(**{"stretches.faded_lanes.end": 10.5}),
    "a different car": lambda: lane_world(**{"actual.state_matrix": "1 1.9; 0 1"}),
    "a random route": lambda: lane_world(**RANDOM_ROAD),
    "a driver whose reactions vary": lambda: lane_world(reaction_spread=0.5, **RANDOM_ROAD),
    "the bare game": lambda: paper_world(),
    "advice that is not held": lambda: paper_world({"reaction_time": 0.3}, advice_hold=0),
    "a hold between two steps": lambda: paper_world({"reaction_time": 0.5}, advice_hold=0.27),
    "advised overrides": lambda: paper_world(OVERRIDES_PAY),
    "late overrides": lambda: paper_world({**OVERRIDES_PAY, "reaction_time": 0.2}, **WAYWARD),
    "a dwell": lambda: paper_world({"min_dwell": 0.7, "reaction_time": 0.2}),
}


@pytest.fixture(scope="module")
def endless_plans():
    return solve(load_problem(DEMO_FILE))


@pytest.mark.parametrize("name", WORLDS)
def test_a_vectorised_run_is_the_drive_through_the_gate(name):
    world = WORLDS[name]()
    assert_equal_to_the_gate(world, solve(world.problem))


@pytest.mark.parametrize("driver", [{}, WAYWARD], ids=["attentive", "wayward"])
@pytest.mark.parametrize("mode", Mode)
def test_it_is_so_in_every_mode(endless_plans, mode, driver):
    route = resource_path("config/scenarios/random_route.yaml")
    assert_equal_to_the_gate(load_world(DEMO_FILE, route, driver, mode), endless_plans)


def test_it_is_so_with_mapped_and_hidden_stretches_on_one_drive(endless_plans):
    assert_equal_to_the_gate(load_drive(DEMO_FILE), endless_plans)


def test_in_the_demo_one_stretch_is_asked_for_ahead_and_the_other_is_noticed(endless_plans):
    world = load_drive(DEMO_FILE)
    mapped, hidden = world.scenario.stretches
    driven = drive(world, endless_plans, seconds=30)
    first, back, second = driven.switches
    asked_at = first.time - world.problem.reaction_time
    assert mapped.start - 2 < asked_at < mapped.start - 0.7
    assert mapped.end - 1 < back.time < mapped.end + 1
    assert hidden.start < second.time < hidden.start + 5
    before, asked = (driven.estimates[world.in_steps(t)] for t in (hidden.start, second.time))
    assert before.beliefs["faded_lanes"] < 0.5 < asked.beliefs["faded_lanes"]
    assert asked.origin.value == "inferred"


@pytest.mark.parametrize(
    ("driver", "timeout", "stops"),
    [
        ({"actual.reaction_time": 2.5}, 1.5, 1),
        ({"actual.reaction_time": 2.5}, 2.5, 0),
        ({"ignore_probability": 1}, 3, 1),
    ],
)
def test_an_unanswered_request_stops_the_car_in_both_forms(driver, timeout, stops):
    scenario = {"initial_authority": "autonomy", "takeover_timeout": timeout, "duration": 18}
    world = lane_world(**driver, **scenario)
    plans = solve(world.problem)
    gated, outcome = drive(world, plans, seconds=22), roll_out(Batch(world), plans)
    assert outcome.stops[0] == stops == (len(gated.steps) < 220)
    assert gated.switches[0].time == pytest.approx(12.5 if not stops else 10.1 + timeout)
    assert cost_of(world, gated.steps[:180]) == pytest.approx(outcome.cost[0])


def assert_equal_to_the_gate(world, plans):
    gated = drive(world, plans)
    states = []
    outcome = roll_out(Batch(world), plans, lambda _, now: states.append(now[0].copy()))
    assert len(gated.switches) == outcome.switches[0] > 0
    np.testing.assert_allclose([step.view.state for step in gated.steps], states, atol=1e-9)
    assert cost_of(world, gated.steps) == pytest.approx(outcome.cost[0])


@pytest.mark.parametrize("holder", Holder)
def test_a_fixed_authority_costs_the_same_in_both_forms(holder):
    world = lane_world()
    alone = drive_alone(world, holder, world.steps)
    assert cost_of(world, alone) == pytest.approx(roll_out(Batch(world), holder).cost)


@pytest.mark.parametrize("holder", Holder)
def test_a_fixed_policy_meets_the_same_driver_in_both_forms(holder):
    world = lane_world(initial_authority=holder.other.value, reaction_spread=0.3, **WAYWARD)
    outcome = roll_out(Batch(world), always(holder))
    assert outcome.switches[0] > 0
    assert cost_of(world, drive_fixed(world, holder, world.steps)) == pytest.approx(outcome.cost[0])


def assert_frequency(hits, trials, probability):
    assert abs(hits / trials - probability) <= 4 * math.sqrt(
        probability * (1 - probability) / trials
    )


@pytest.mark.parametrize("probability", [0, 0.3, 0.6, 1])
@pytest.mark.parametrize(
    ("holder", "action"),
    [
        (Holder.AUTONOMY, Action.RETAIN),
        (Holder.AUTONOMY, Action.OVERRIDE),
        (Holder.AUTONOMY, Action.HANDOFF),
        (Holder.HUMAN, Action.RETAIN),
        (Holder.HUMAN, Action.HANDOFF),
    ],
)
def test_frequencies_match_the_transition_tables(holder, action, probability):
    runs = 20_000
    world = the_game(load_problem(VEHICLE_FILE, {"override_probability": probability}))
    batch, human = Batch(world, runs), np.full(runs, holder is Holder.HUMAN)
    advice = np.full(runs, ACTIONS.index(action))
    _, switching = BatchDrivers(batch).respond(0, advice, human, next(batch.draws()))
    human_acts, autonomy_acts = action is not Action.RETAIN, action is Action.HANDOFF
    expected = transition(holder, human_acts, autonomy_acts, probability)
    assert_frequency((human ^ switching).sum(), runs, expected)


def test_through_the_gate_overrides_succeed_with_p_and_handoffs_always():
    world = paper_world({"override_probability": 0.35}, spontaneous_overrides=120)
    driven = drive(world, solve(world.problem), seconds=600)
    changed = {action: [] for action in Action}
    for step in driven.steps:
        changed[step.action].append(step.steerer is not step.holder)
    overrides = changed[Action.OVERRIDE]
    assert len(overrides) > 500
    assert_frequency(sum(overrides), len(overrides), 0.35)
    assert set(changed[Action.HANDOFF]) == {True}
    assert set(changed[Action.RETAIN]) == {False}

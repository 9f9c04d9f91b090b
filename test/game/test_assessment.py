import math

import numpy as np
import pytest
from game_examples import SCALAR, VEHICLE, random_parameters, solved

from flipteam_ros.game import Holder, problem_from_parameters
from flipteam_ros.game.quadratic import assessment


def test_the_worst_case_is_a_value_that_no_unit_state_exceeds():
    _, plan = solved(random_parameters(np.random.default_rng(0), 3, 8))
    states = np.random.default_rng(1).normal(size=(100_000, 3))
    sampled = plan.value(states / np.linalg.norm(states, axis=1, keepdims=True), Holder.HUMAN).max()
    assert sampled <= assessment.worst_case(plan, Holder.HUMAN) <= sampled * 1.005


def test_a_fixed_authority_pays_workload_and_noise():
    changes = {"horizon": 2, "human.closed_loop": 0.5, "human.workload": 10, "process_noise": 4}
    cost = assessment.fixed_authority_worst_case(
        problem_from_parameters(SCALAR | changes), Holder.HUMAN
    )
    assert cost == pytest.approx(1.2 * (1 + 4.25 + 5.0625) + 20)


def test_a_fixed_authority_may_overflow():
    problem = problem_from_parameters(SCALAR | {"human.closed_loop": 1e20})
    assert assessment.fixed_authority_worst_case(problem, Holder.HUMAN) == math.inf


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (2 / 3, 2 / 3)),
        ({"human.takeover_cost": "0.2 0; 0 0.45"}, (0.5, 0.75)),
        ({"human.fixed_takeover_cost": 1}, (2 / 3, 1)),
        ({"human.takeover_cost": "1 0; 0 0", "autonomy.takeover_cost": "3 0; 0 0"}, (0.25, 0.25)),
        ({"human.takeover_cost": 0, "autonomy.takeover_cost": 0}, (0, 0)),
    ],
)
def test_critical_probability(changes, expected):
    problem = problem_from_parameters(VEHICLE | changes)
    assert assessment.critical_probability(problem) == pytest.approx(expected)


@pytest.mark.parametrize(("loop", "rate"), [(-1.1, 1.1), (0, 0), ([8, 0.5] * 10, 2)])
def test_growth_rate(loop, rate):
    problem = problem_from_parameters(SCALAR | {"human.closed_loop": loop})
    assert assessment.growth_rate(problem, Holder.HUMAN) == pytest.approx(rate)

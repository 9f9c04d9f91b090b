import itertools
import json

import numpy as np
import pytest
from game_examples import (
    FIXTURES,
    SCALAR,
    VEHICLE,
    brute_force,
    random_parameters,
    random_states,
    solved,
)

from flipteam_ros.game import (
    ACTIONS,
    Action,
    Holder,
    PlanError,
    ProblemError,
    load_problem,
    problem_from_parameters,
    solve,
)
from flipteam_ros.game.quadratic import plan as quadratic_plan

REFERENCE = json.loads((FIXTURES / "reference" / "values.json").read_text())
HUMAN, AUTONOMY = Holder.HUMAN, Holder.AUTONOMY


def assert_near_the_optimum(found, exact, size):
    excess = found / exact - 1
    assert excess.min() > -1e-9 and excess.max() < (1e-3 if size <= 2 else 1e-2)


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    problem = load_problem(FIXTURES / "reference" / f"{name}.yaml")
    plan = solve(problem).default
    states = [row["state"] for row in REFERENCE[name]]
    for holder in Holder:
        exact = np.array([row[holder.value] for row in REFERENCE[name]])
        assert_near_the_optimum(plan.value(states, holder), exact, len(states[0]))
        assert brute_force(problem, states[:1], holder) == pytest.approx(exact[:1], rel=1e-9)


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("constants", [False, True])
@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_random_problems_against_brute_force(size, constants, varying):
    random = np.random.default_rng([size, constants, varying])
    problem, plan = solved(random_parameters(random, size, 11, constants, varying))
    states = random_states(random, 40, size)
    for holder, step in itertools.product(Holder, (0, 3, 10)):
        exact = brute_force(problem, states, holder, step)
        assert_near_the_optimum(plan.value(states, holder, step), exact, size)


@pytest.mark.parametrize("dwell", [0, 0.4, 5])
def test_reaction_time_against_brute_force(dwell):
    random = np.random.default_rng(1)
    parameters = random_parameters(random, 2, 12, constants=True, varying=True)
    problem, plan = solved(parameters, reaction_time=0.3, min_dwell=dwell)
    states = random_states(random, 40, 2)
    for holder, step in itertools.product(Holder, (0, 5, 9, 11)):
        exact = brute_force(problem, states, holder, step)
        assert_near_the_optimum(plan.value(states, holder, step), exact, 2)


def test_advice_is_for_the_state_at_which_the_person_will_act():
    problem, slow = solved(VEHICLE, reaction_time=0.5)
    _, prompt = solved(VEHICLE)
    states = random_states(np.random.default_rng(0), 200, 2)
    predicted = states @ np.linalg.matrix_power(problem.autonomy.closed_loop[0], 5).T
    actions, _ = slow.decide_many(states, AUTONOMY)
    assert (actions == prompt.decide_many(predicted, AUTONOMY, step=5)[0]).all()
    assert (actions != slow.decide_many(states, AUTONOMY, immediate=True)[0]).mean() > 0.2


@pytest.mark.parametrize("dwell_steps", [1, 3])
def test_with_noise_the_value_is_that_of_the_best_fixed_sequence(dwell_steps):
    parameters = random_parameters(np.random.default_rng(3), 2, 8, constants=True, varying=True)
    problem, plan = solved(
        parameters,
        process_noise="0.3 0.1; 0.1 0.2",
        override_probability=0,
        min_dwell=0.1 * dwell_steps,
    )

    def expected_cost(state, holders):
        moment, total = np.outer(state, state), 0
        for step, (holder, following) in enumerate(itertools.pairwise(holders)):
            total += np.sum(problem.agent(holder).state_cost[step] * moment)
            total += problem.agent(holder).workload
            for agent in map(problem.agent, Holder if following is not holder else ()):
                total += np.sum(agent.takeover_cost[step] * moment) + agent.fixed_takeover_cost
            loop = problem.agent(following).closed_loop[step]
            moment = loop @ moment @ loop.T + problem.process_noise[step]
        return total + np.sum(problem.agent(holders[-1]).terminal_cost * moment)

    def dwells(holders):
        changes = [k for k, (a, b) in enumerate(itertools.pairwise(holders)) if a is not b]
        return (np.diff(changes) >= dwell_steps).all()

    sequences = [(AUTONOMY, *rest) for rest in itertools.product(Holder, repeat=8)]
    for state in ([0, 0], [1, -2], [30, 10]):
        best = min(expected_cost(state, holders) for holders in filter(dwells, sequences))
        assert plan.value(state, AUTONOMY) == pytest.approx(best, rel=1e-4)


def test_a_fixed_cost_stops_changes_for_small_errors():
    _, bare = solved(VEHICLE)
    _, plan = solved(VEHICLE | {"human.fixed_takeover_cost": 0.2})
    assert bare.decide([0, 0.001], AUTONOMY).action is Action.HANDOFF
    assert plan.decide([0, 0.001], AUTONOMY).action is Action.RETAIN
    assert plan.decide([0, 1], AUTONOMY).action is Action.HANDOFF


def test_workload_hands_back_at_rest():
    assert solved(VEHICLE)[1].decide([0, 0], HUMAN) == (Action.RETAIN, 0)
    decision = solved(VEHICLE | {"human.workload": 0.1})[1].decide([0, 0], HUMAN)
    # Retaining only puts the handoff off by one step.
    assert decision == (Action.HANDOFF, pytest.approx(0.1))


def test_autonomy_accepts_a_hand_back_whose_human_cost_is_already_paid():
    _, plan = solved(SCALAR | {"human.state_cost": 3, "human.takeover_cost": 100})
    assert plan.decide([1], HUMAN).action is Action.RETAIN and plan.accepts_hand_back([1])
    assert not solved(SCALAR)[1].accepts_hand_back([1])


def test_many_states_get_the_answers_of_one():
    _, plan = solved(VEHICLE, override_probability=0.9)
    states = random_states(np.random.default_rng(0), 300, 2)
    actions, margins = plan.decide_many(states, AUTONOMY)
    singles = [plan.decide(state, AUTONOMY) for state in states]
    assert [ACTIONS[action] for action in actions] == [single.action for single in singles]
    assert margins == pytest.approx([single.margin for single in singles])
    assert set(actions) == {0, 1, 2}
    assert set(plan.decide_many(states, AUTONOMY, handoffs_only=True)[0]) == {0, 2}


def test_a_plan_too_large_to_hold_rebuilds_its_steps_until_it_is_prepared(monkeypatch):
    parameters = VEHICLE | {"horizon": 40, "min_dwell": 0.3, "reaction_time": 0.2}

    def values(plan):
        return [plan.value([1, 0.3], AUTONOMY, step) for step in range(40)]

    expected = values(solved(parameters)[1])
    monkeypatch.setattr(quadratic_plan, "_WINDOW_BYTES", 0)
    _, plan = solved(parameters)
    assert values(plan) == expected
    plan.prepare_every_step()
    monkeypatch.delattr(quadratic_plan.Recursion, "sweep")
    assert values(plan) == expected


def test_bad_questions_are_errors_and_huge_states_are_not():
    _, plan = solved(VEHICLE)
    for state, step in (([1], 0), ([1, np.nan], 0), ([1, 0], 20), ([1, 0], -1)):
        with pytest.raises(PlanError):
            plan.decide(state, HUMAN, step)
    action, margin = plan.decide([0, 1e300], AUTONOMY)
    assert action is Action.HANDOFF and np.isfinite(margin)


@pytest.mark.parametrize("solver", ["optimal", "paper", "paper_as_printed"])
def test_overflow_is_an_error(solver):
    unstable = {f"conditions.ice.{holder.value}.closed_loop": 1e6 for holder in Holder}
    with pytest.raises(ProblemError, match=r"in conditions\.ice, the cost overflows"):
        solved(SCALAR | unstable, solver=solver)


def test_an_overflow_that_only_later_steps_meet_is_found_by_preparing():
    _, plan = solved(SCALAR | {"human.closed_loop": [1] * 15 + [1e20] * 5}, reaction_time=0.5)
    with pytest.raises(PlanError, match="at step 13 of the plan, the cost overflows"):
        plan.prepare_every_step()


def test_one_unstable_holder_is_planned_around():
    _, plan = solved(SCALAR | {"autonomy.closed_loop": 10, "horizon": 400})
    assert plan.value([1], AUTONOMY) == pytest.approx(1.55 + 0.91**2 * 1.2 / (1 - 0.91**2))


def test_progress_runs_once_through_all_conditions():
    shares = []
    plans = solve(problem_from_parameters(SCALAR | {"conditions.wet.dt": 0.2}), shares.append)
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1) and len(shares) > 40
    assert [plans.select(name).dt for name in ("", "default", "wet")] == [0.1, 0.1, 0.2]
    assert plans.select("dry") is None

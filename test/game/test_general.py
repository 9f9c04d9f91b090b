import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from game_examples import SCALAR, VEHICLE, as_general, solved

from flipteam_ros.game import (
    FiniteStates,
    GeneralAgent,
    GeneralProblem,
    Grid,
    Holder,
    ProblemError,
    solve,
    transition,
)

STILL = GeneralAgent(lambda states, step: states, state_cost=1, takeover_cost=1)
SMALL = GeneralProblem(FiniteStates([0, 1, 2]), STILL, STILL, 0.1, 3, 0.5)


def random_game(seed, outcomes, **timing):
    """Seven numbered states, with random successors and costs at each of nine steps."""
    random = np.random.default_rng(seed)

    def looked_up(table):
        return lambda states, step: table[step][..., states[:, 0].astype(int)]

    def agent():
        successors = looked_up(random.integers(7, size=(9, outcomes, 7)))
        costs = (looked_up(scale * random.random((10, 7))) for scale in (3, 0.5, 3))
        return GeneralAgent(lambda states, step: successors(states, step)[..., None], *costs)

    return GeneralProblem(
        FiniteStates(range(7)), agent(), agent(), 1, 9, random.random(9), **timing
    )


def exact_values(problem):
    """By recursion over the paper's tables, with the steps left to dwell as part of the state."""

    @cache
    def value(state, holder, step, left=0):
        row = np.array([[float(state)]])
        if step == problem.horizon:
            return problem.agent(holder).terminal_cost(row, step)[0]

        def after(following):
            wait = left if following is holder else problem.min_dwell
            outcomes = problem.agent(following).dynamics(row, step).ravel()
            return np.mean([value(x, following, step + 1, max(wait - 1, 0)) for x in outcomes])

        entries = []
        for move in itertools.product([False] if left else [False, True], repeat=2):
            chance = transition(holder, *move, problem.override_probability[step])
            acting = map(problem.agent, itertools.compress(Holder, move))
            entries.append(
                sum(agent.takeover_cost(row, step)[0] for agent in acting)
                + chance * after(Holder.HUMAN)
                + (1 - chance) * after(Holder.AUTONOMY)
            )
        return problem.agent(holder).state_cost(row, step)[0] + min(entries)

    return value


@pytest.mark.parametrize(
    ("outcomes", "dwell", "reaction"), [(1, 0, 0), (3, 0, 0), (3, 3, 0), (1, 2, 3), (1, 20, 1)]
)
def test_finite_problems_are_solved_exactly(outcomes, dwell, reaction):
    problem = random_game(dwell, outcomes, min_dwell=dwell, reaction_time=reaction)
    plan, exact = solve(problem).default, exact_values(problem)
    for state, holder, step in itertools.product(range(7), Holder, range(9)):
        expected = exact(state, holder, step, reaction)
        assert plan.value([state], holder, step) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("timing", [{}, {"min_dwell": 0.4, "reaction_time": 0.2}])
def test_a_grid_converges_to_the_linear_quadratic_plan(timing):
    problem, exact = solved(VEHICLE | {"human.fixed_takeover_cost": 0.1}, horizon=10, **timing)
    states = np.random.default_rng(0).uniform(-1, 1, (200, 2)) * [1, 0.2]
    errors = []
    for points in (41, 161):
        grid = Grid(np.linspace(-2.5, 2.5, points), np.linspace(-0.6, 0.6, points))
        plan = solve(as_general(problem, grid)).default
        errors.append(
            max(np.abs(plan.value(states, h) - exact.value(states, h)).max() for h in Holder)
        )
    assert errors[1] < min(errors[0] / 8, 0.02)
    for holder in Holder:
        assert (
            plan.decide_many(states, holder)[0] == exact.decide_many(states, holder)[0]
        ).mean() > 0.97
        for name in ("stage_cost", "takeover_cost"):
            found, expected = (getattr(p, name)(states, holder) for p in (plan, exact))
            assert found == pytest.approx(expected, abs=1e-3)


def test_an_uneven_grid_is_exact_for_multilinear_costs_and_flat_beyond_its_edge():
    def cost(states, step):
        return 50 + states[:, 0] * states[:, 1] - 3 * states[:, 2]

    grid = Grid([-2, 0, 0.5, 3], [0, 1], [-1, 0.1, 4])
    plan = solve(replace(SMALL, space=grid, human=replace(STILL, state_cost=cost))).default
    states = np.random.default_rng(0).uniform(-3, 5, (100, 3))
    expected = cost(states.clip([-2, 0, -1], [3, 1, 4]), 0)
    assert plan.stage_cost(states, Holder.HUMAN) == pytest.approx(expected)
    assert [plan.stage_cost(state, Holder.HUMAN) for state in states] == pytest.approx(expected)


def test_finite_states_forgive_rounding_and_answer_for_the_nearest():
    space = FiniteStates([[0, 0], [0.3, 5], [1, 0]])
    human = GeneralAgent(lambda x, _: 0 * x + [0.1 + 0.2, 5], lambda x, _: x[:, 0], 100)
    plan = solve(replace(SMALL, space=space, human=human)).default
    assert plan.value([1, 0], Holder.HUMAN) == pytest.approx(1 + 3 * 0.3)
    assert plan.stage_cost([[0.9, 4], [0.4, 0], [9, -9]], Holder.HUMAN).tolist() == [0.3, 0, 1]


def test_the_first_step_alone_answers_every_step():
    problem = random_game(0, 2, min_dwell=2, reaction_time=1)
    whole, first = (solve(replace(problem, first_step_only=flag)).default for flag in (False, True))
    states = problem.space.points
    for holder, step in itertools.product(Holder, (0, 8)):
        assert (first.value(states, holder, step) == whole.value(states, holder)).all()
    assert first.tables.nbytes < whole.tables.nbytes / 5


def test_a_function_may_work_in_place():
    def shrink(states, step):
        states *= 0.91
        return states

    problem = as_general(solved(SCALAR)[0], Grid(np.linspace(0, 1, 11)))
    in_place = replace(problem, human=replace(problem.human, dynamics=shrink))
    assert (solve(in_place).default.tables == solve(problem).default.tables).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dynamics": lambda x, _: x + 1}, r"human.dynamics at step 2 leads to \[3.0\]"),
        ({"dynamics": lambda x, _: x[0]}, "return a row for each state"),
        ({"dynamics": lambda x, _: None}, "must give finite numbers"),
        ({"state_cost": lambda x, _: x[:2, 0]}, "return a cost for each state"),
        ({"state_cost": lambda x, _: x - 1}, "human.state_cost at step 2 gives -1"),
        ({"takeover_cost": np.inf}, "human.takeover_cost at step 2 must give finite"),
        ({"terminal_cost": "high"}, "is not an array of numbers"),
    ],
)
def test_a_bad_function_is_named(changes, message):
    with pytest.raises(ProblemError, match=message):
        solve(replace(SMALL, human=replace(STILL, **changes)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Grid(), "has 0 axes"),
        (lambda: Grid([0, 1], [1, 1]), "grid axis 1 must list two or more increasing"),
        (lambda: Grid([[0, 1], [0, 1]]), "grid axis 0 must list"),
        (lambda: FiniteStates([]), "list the states"),
        (lambda: FiniteStates([1, 2, 1]), "listed twice"),
        (lambda: solve(replace(SMALL, space=[0, 1])), "give a Grid or FiniteStates"),
        (lambda: solve(replace(SMALL, override_probability=2)), "override_probability is 2"),
        (lambda: solve(replace(SMALL, horizon=0)), "horizon is 0"),
        (lambda: solve(replace(SMALL, conditions={"default": SMALL})), "names the problem itself"),
        (
            lambda: solve(replace(SMALL, conditions={"wet": replace(SMALL, state_names=["y"])})),
            "in conditions.wet, .*states differ",
        ),
    ],
)
def test_a_bad_problem_is_refused(make, message):
    with pytest.raises(ProblemError, match=message):
        make()

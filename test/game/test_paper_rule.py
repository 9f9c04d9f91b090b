import numpy as np
import pytest
from game_examples import SCALAR, brute_force, random_parameters, random_states, solved

from flipteam_ros.game import Holder
from flipteam_ros.game.quadratic.assessment import worst_case


def corollary(problem, as_printed):
    """The paper's recursion as it is written, with its divisions by p and 1 - p."""

    def eigenvalues(matrix):
        return np.linalg.eigvalsh(matrix)

    human, autonomy = problem.human, problem.autonomy
    of_human, of_autonomy = human.terminal_cost, autonomy.terminal_cost
    for k in reversed(range(problem.horizon)):
        p, h, a = problem.override_probability[k], human.takeover_cost[k], autonomy.takeover_cost[k]
        v_h = human.closed_loop[k].T @ of_human @ human.closed_loop[k]
        v_a = autonomy.closed_loop[k].T @ of_autonomy @ autonomy.closed_loop[k]
        gap = v_a - v_h
        retains = eigenvalues(gap + h + a)[0 if as_printed else -1] > 0
        of_human = human.state_cost[k] + (v_h if retains else v_a + h + a)
        if eigenvalues(gap - h / p)[-1] < 0:
            following = v_a
        elif eigenvalues(gap - a / (1 - p))[-1] <= 0 and (
            not as_printed or eigenvalues(gap - h / p)[0] >= 0
        ):
            following = p * v_h + (1 - p) * v_a + h
        else:
            following = v_h + h + a
        of_autonomy = autonomy.state_cost[k] + following
    return {Holder.HUMAN: of_human, Holder.AUTONOMY: of_autonomy}


@pytest.mark.parametrize("solver", ["paper", "paper_as_printed"])
@pytest.mark.parametrize("size", [1, 2, 4, 12])
def test_the_solvers_follow_the_corollary_and_never_beat_the_optimum(solver, size):
    random = np.random.default_rng(size)
    problem, plan = solved(random_parameters(random, size, 10, varying=True), solver=solver)
    states = random_states(random, 10, size)
    for holder, matrix in corollary(problem, solver == "paper_as_printed").items():
        values = plan.value(states, holder)
        assert values == pytest.approx(((states @ matrix) * states).sum(axis=1))
        assert (values >= brute_force(problem, states, holder) * (1 - 1e-9)).all()
        assert worst_case(plan, holder) == pytest.approx(np.linalg.eigvalsh(matrix)[-1], rel=1e-4)


@pytest.mark.parametrize(("probability", "value"), [(0, 8.53730), (0.1, 8.53730), (1, 7.12775)])
def test_the_thresholds_at_low_p_and_at_its_ends(probability, value):
    _, plan = solved(SCALAR, solver="paper", horizon=40, override_probability=probability)
    assert plan.value([1], Holder.AUTONOMY) == pytest.approx(value, abs=1e-5)

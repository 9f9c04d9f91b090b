"""Every row of the paper's two transition tables, and the solver's use of them."""

import itertools

import pytest
from game_examples import SCALAR, solved

from flipteam_ros.game import Action, Holder, transition

HUMAN, AUTONOMY = Holder.HUMAN, Holder.AUTONOMY
MOVES = {
    Action.RETAIN: (False, False),
    Action.OVERRIDE: (True, False),
    Action.HANDOFF: (True, True),
}


@pytest.mark.parametrize(
    ("holder", "human_acts", "autonomy_acts", "following", "chance"),
    [
        (HUMAN, False, False, HUMAN, 1),
        (HUMAN, False, True, HUMAN, 1),
        (HUMAN, True, False, HUMAN, 1),
        (HUMAN, True, True, AUTONOMY, 1),
        (AUTONOMY, False, False, AUTONOMY, 1),
        (AUTONOMY, False, True, AUTONOMY, 1),
        (AUTONOMY, True, False, HUMAN, 0.75),
        (AUTONOMY, True, False, AUTONOMY, 0.25),
        (AUTONOMY, True, True, HUMAN, 1),
    ],
)
def test_a_row_of_the_tables(holder, human_acts, autonomy_acts, following, chance):
    to_human = transition(holder, human_acts, autonomy_acts, override_probability=0.75)
    assert (to_human if following is HUMAN else 1 - to_human) == chance


@pytest.mark.parametrize(
    ("changes", "holder", "action"),
    [
        ({}, HUMAN, Action.RETAIN),
        ({"human.state_cost": 3}, HUMAN, Action.HANDOFF),
        ({"human.state_cost": 3}, AUTONOMY, Action.RETAIN),
        ({"override_probability": 0.9}, AUTONOMY, Action.OVERRIDE),
        ({"override_probability": 1}, AUTONOMY, Action.OVERRIDE),
        ({"override_probability": 0.3}, AUTONOMY, Action.HANDOFF),
        ({"override_probability": 0}, AUTONOMY, Action.HANDOFF),
    ],
)
def test_the_plan_plays_the_cheapest_of_all_four_rows(changes, holder, action):
    problem, plan = solved(SCALAR, **changes)
    state = [2.0]
    later = {h: plan.value(problem.agent(h).closed_loop[0] @ state, h, step=1) for h in Holder}
    costs = {}
    for move in itertools.product([False, True], repeat=2):
        to_human = transition(holder, *move, problem.override_probability[0])
        acts = [problem.takeover_cost(state, agent) for agent in itertools.compress(Holder, move)]
        costs[move] = to_human * later[HUMAN] + (1 - to_human) * later[AUTONOMY] + sum(acts)
    best = min(costs, key=costs.get)
    assert plan.decide(state, holder).action is action and MOVES[action] == best
    assert plan.value(state, holder) == pytest.approx(
        problem.stage_cost(state, holder) + costs[best]
    )

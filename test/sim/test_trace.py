import itertools

import pytest
from sim_worlds import lane_world

from flipteam_ros.game import Action, Holder
from flipteam_ros.gate import Advice
from flipteam_ros.sim.car import LaneView
from flipteam_ros.sim.trace import Handover, Logbook, cost_of


def at(step):
    return LaneView(step, 0.0, 0.0, 1.0, 0.0)


def started(advice):
    world = lane_world(initial_authority="autonomy")
    logbook = Logbook(world)
    logbook.look(at(4))
    logbook.see(Holder.AUTONOMY, advice, "")
    return world, logbook


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_handoff_is_paid_once_in_whatever_order_its_news_comes(order):
    world, logbook = started(Advice.TAKE_OVER)
    news = [
        lambda: logbook.note_request(Holder.HUMAN),
        lambda: logbook.see(Holder.HUMAN, Advice.NONE, "asked"),
        lambda: logbook.look(at(4)),
    ]
    for index in order:
        news[index]()
    logbook.look(at(5))
    assert [step[1:] for step in logbook.steps] == [
        (Holder.AUTONOMY, Holder.HUMAN, Advice.TAKE_OVER, Action.HANDOFF)
    ]
    assert logbook.switches == [Handover(pytest.approx(0.4), Holder.HUMAN, "asked")]
    assert cost_of(world, logbook.steps) == pytest.approx(1 + (0.4 + 0.15) + (0.2 + 0.05))


def test_a_lost_override_is_paid_for_by_the_human_alone():
    world, logbook = started(Advice.NONE)
    logbook.note_request(Holder.HUMAN)
    logbook.look(at(5))
    logbook.look(at(6))
    assert not logbook.switches
    assert cost_of(world, logbook.steps) == pytest.approx(2 + 0.4 + 0.15)

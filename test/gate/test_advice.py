"""Rules 2 and 6, and the plan's part in rule 3."""

import math

import pytest
from gate_bench import AUTONOMY, HANDOFF, HUMAN, OVERRIDE, RETAIN, ScriptedPlan, planned

from flipteam_ros.game import PlanSet
from flipteam_ros.gate import Advice, HandBack


def advice_after(bench, seconds, state):
    bench.after(seconds).do("state", state)
    return bench.gate.status.advice


@pytest.mark.parametrize(
    ("holder", "state", "advice"),
    [
        (AUTONOMY, RETAIN, Advice.NONE),
        (AUTONOMY, OVERRIDE, Advice.OVERRIDE),
        (AUTONOMY, HANDOFF, Advice.TAKE_OVER),
        (HUMAN, RETAIN, Advice.NONE),
        (HUMAN, HANDOFF, Advice.HAND_BACK),
    ],
)
def test_the_plan_advises_and_unanswered_advice_changes_nothing(holder, state, advice):
    plan = ScriptedPlan()
    bench = planned(plan, holder=holder)
    for _ in range(100):
        assert advice_after(bench, 0.1, state) is advice
    bench.shows(holder=holder, switches=0, urgent=False, no_advice_reason="")
    assert (bench.gate.margin, plan.asked) == (state[0], (holder, 0))


@pytest.mark.parametrize(
    ("holder", "state", "request_", "reason"),
    [
        (AUTONOMY, HANDOFF, "take_over", "the human took over as requested"),
        (AUTONOMY, OVERRIDE, "take_over", "the human overrode as advised"),
        (HUMAN, HANDOFF, "hand_back", "the human handed back as offered"),
    ],
)
def test_following_advice_is_named_and_ends_it(holder, state, request_, reason):
    bench = planned(holder=holder)
    bench.do("state", state)
    bench.do(request_)
    bench.tick()
    bench.shows(switch_reason=reason, advice=Advice.NONE)
    assert bench.gate.margin == 0


def test_advice_stands_for_the_reaction_time_and_the_hold():
    bench = planned(ScriptedPlan(reaction_steps=3), advice_hold=0.5)
    assert advice_after(bench, 0, RETAIN) is Advice.NONE
    assert advice_after(bench, 0.1, HANDOFF) is Advice.TAKE_OVER
    assert advice_after(bench, 0.1, HANDOFF) is Advice.TAKE_OVER
    assert advice_after(bench, 0.724, RETAIN) is Advice.TAKE_OVER
    assert advice_after(bench, 0.1, RETAIN) is Advice.NONE
    assert advice_after(bench, 0.1, OVERRIDE) is Advice.OVERRIDE
    assert advice_after(bench, 0.825, HANDOFF) is Advice.TAKE_OVER


def test_advice_stands_a_second_by_default():
    bench = planned()
    advice_after(bench, 0, HANDOFF)
    assert advice_after(bench, 1.0, RETAIN) is Advice.TAKE_OVER
    assert advice_after(bench, 0.1, RETAIN) is Advice.NONE


def test_a_fast_state_is_decided_twice_a_step_and_the_last_one_is_not_lost():
    bench = planned()
    advice_after(bench, 0, RETAIN)
    assert advice_after(bench, 0.049, HANDOFF) is Advice.NONE
    bench.after(0.001).tick()
    bench.shows(advice=Advice.TAKE_OVER)


@pytest.mark.parametrize("takeover", [("take_over",), ("command", "human", (0.5,))])
@pytest.mark.parametrize(("seconds", "advice"), [(1.449, Advice.NONE), (1.45, Advice.HAND_BACK)])
def test_no_change_is_advised_that_would_fall_within_the_dwell(takeover, seconds, advice):
    bench = planned(ScriptedPlan(dwell_steps=20, reaction_steps=5))
    assert advice_after(bench, 3, HANDOFF) is Advice.TAKE_OVER
    bench.do(*takeover)
    assert advice_after(bench, seconds, HANDOFF) is advice


def test_the_dwell_never_delays_a_takeover():
    bench = planned(ScriptedPlan(dwell_steps=1000), holder=HUMAN)
    bench.do("hand_back")
    bench.do("take_over")
    bench.shows(holder=HUMAN, switches=2)


def test_autonomy_that_cannot_drive_makes_no_offer():
    bench = planned(holder=HUMAN)
    assert advice_after(bench, 0, HANDOFF) is Advice.HAND_BACK
    bench.send("autonomy", math.nan)
    bench.shows(advice=Advice.NONE)


@pytest.mark.parametrize(
    ("mode", "state", "accepts", "granted"),
    [
        (HandBack.AGREED, RETAIN, False, False),
        (HandBack.AGREED, RETAIN, True, True),
        (HandBack.AGREED, HANDOFF, False, True),
        (HandBack.AGREED, [math.nan], False, True),
        (HandBack.WHEN_READY, RETAIN, False, True),
    ],
)
def test_the_plan_has_a_veto_only_when_agreement_is_needed(mode, state, accepts, granted):
    bench = planned(ScriptedPlan(accepts=accepts), holder=HUMAN, handback=mode)
    bench.do("state", state)
    bench.do("hand_back")
    assert bench.verdict.granted is granted
    refusal = "the plan expects the human to do better from this state"
    bench.shows(holder=AUTONOMY if granted else HUMAN, refusal="" if granted else refusal)


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (("state", [math.nan]), "the state is not finite"),
        (("state", [2.0, 2.0]), "the state has 2 values, the plan 1"),
        (("condition", "fog"), "unknown condition 'fog' (known: default, wet)"),
        (("forget_inputs",), "the state is missing or stale"),
    ],
)
def test_what_spoils_the_plans_input_withdraws_advice_and_leaves_the_gate_whole(event, reason):
    bench = planned(conditions={"wet": ScriptedPlan()})
    advice_after(bench, 0, HANDOFF)
    bench.do(*event)
    assert bench.send("autonomy", 2.0) == [("autonomy", 2.0)]
    bench.shows(advice=Advice.NONE, no_advice_reason=reason)
    assert bench.gate.margin == 0
    assert bench.send("human", 0.5) == [("human", 0.5)]


def test_a_stale_state_withdraws_advice_and_a_new_one_restores_it():
    bench = planned(state_timeout=0.02)
    bench.shows(no_advice_reason="the state is missing or stale")
    advice_after(bench, 0, HANDOFF)
    bench.after(0.021).tick()
    bench.shows(advice=Advice.NONE, no_advice_reason="the state is missing or stale")
    assert advice_after(bench, 0, OVERRIDE) is Advice.OVERRIDE


def test_a_new_condition_is_decided_at_once_and_a_repeated_one_is_no_news():
    class Timid(ScriptedPlan):
        def decide(self, state, holder, step):
            return super().decide(RETAIN, holder, step)

    bench = planned(conditions={"faded": Timid()}, holder=HUMAN)
    advice_after(bench, 0, HANDOFF)
    bench.do("condition", "faded")
    bench.shows(advice=Advice.NONE, no_advice_reason="")
    bench.do("condition", "")
    bench.do("condition", "")
    assert advice_after(bench, 0.1, RETAIN) is Advice.HAND_BACK
    bench.do("condition", "")
    bench.shows(advice=Advice.HAND_BACK)


def test_a_new_plan_is_asked_without_a_new_state():
    bench = planned()
    advice_after(bench, 0, RETAIN)
    plan = ScriptedPlan()
    bench.after(0.1).do("plans", PlanSet(plan))
    assert plan.asked == (AUTONOMY, 0)


def test_a_finite_horizon_is_stepped_through_once_for_each_plan():
    plan = ScriptedPlan(horizon=5)
    bench = planned(plan, holder=HUMAN, finite_horizon=True).after(7)
    for step in range(5):
        bench.do("state", RETAIN)
        assert plan.asked == (HUMAN, step)
        bench.after(0.1 + 0.01 * (-1) ** step)
    bench.tick()
    bench.shows(no_advice_reason="the plan's horizon has ended")
    bench.do("plans", PlanSet(plan))
    assert plan.asked == (HUMAN, 0)
    bench.after(0.2).do("hand_back")
    assert plan.asked == ((0.0,), 2)
    bench.do("forget_inputs")
    bench.do("state", RETAIN)
    assert plan.asked == (AUTONOMY, 0)


def test_the_gate_hands_on_a_forecast_and_tells_its_beliefs():
    bench = planned(conditions={"glare": ScriptedPlan()})
    assert bench.gate.dt == 0.1
    bench.do("state", RETAIN)
    assert bench.gate.beliefs == {"default": 1.0, "glare": 0.0}
    bench.do("forecast", [(1.0, "fog")])
    assert bench.gate.conditions.warning and not bench.gate.conditions.forecast

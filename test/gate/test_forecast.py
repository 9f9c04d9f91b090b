"""Advice looks ahead along a forecast, and falls back to the means when that is no good."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from advised_drive import AUTONOMY, HUMAN, Drive, finite_plans
from game_examples import ROVER, as_general, rover_plans

from flipteam_ros.game import Grid, problem_from_parameters, solve
from flipteam_ros.game.endless.plan import EndlessValues
from flipteam_ros.gate import Advice, GateConfig
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.gate.status import ConditionOrigin


@functools.cache
def general_plans():
    """A table of one step cost, in which autonomy is free by default and dear in glare."""
    problem = problem_from_parameters(ROVER | {"horizon": 40})
    grid = Grid([-1, 0, 1], [-1, 0, 1])
    default = as_general(problem, grid)
    glare = replace(default, autonomy=replace(default.autonomy, state_cost=0.1))
    return solve(replace(default, conditions={"glare": glare}))


every_kind = pytest.mark.parametrize(
    ("plans", "config"),
    [
        (rover_plans, {}),
        (rover_plans, {"detect_conditions": True}),
        (finite_plans, {}),
        (finite_plans, {"detect_conditions": True}),
        (general_plans, {}),
    ],
)


@every_kind
def test_the_request_comes_just_before_a_long_stretch(plans, config):
    drive = Drive(plans(), **config)
    drive.forecast((10, "glare"), (40, "default"))
    assert drive.advisor.noticed == "glare is forecast"
    assert drive.advisor.conditions.forecast == ((10**10, "glare"), (4 * 10**10, "default"))
    assert 8 < drive.first_advice(12) < 10
    assert drive.advisor.advice is Advice.TAKE_OVER


@every_kind
def test_a_short_stretch_is_ridden_out(plans, config):
    drive = Drive(plans(), **config)
    drive.forecast((3, "glare"), (4, ""))
    assert drive.first_advice(3.5) is None
    estimate = drive.advisor.conditions
    assert (estimate.beliefs["glare"], estimate.origin) == (1, ConditionOrigin.FORECAST)
    assert drive.advisor.noticed == "glare, as forecast"
    assert drive.first_advice(5) is None and drive.advisor.conditions.warning == ""


@every_kind
def test_no_hand_back_is_offered_across_a_short_gap(plans, config):
    drive = Drive(plans(), HUMAN, **config)
    drive.forecast((0, "glare"), (8, "default"), (9.2, "glare"), (25, "default"))
    assert 20 < drive.first_advice(30) < 25.2


def test_a_told_change_that_was_forecast_keeps_the_forecast_and_the_request():
    for early in (-1, 0, 1):
        drive = Drive(rover_plans())
        drive.tell("default")
        drive.forecast((5, "glare"), (30, "default"))
        for _ in range(50 - 10 * early):
            drive.show([0, 0])
        drive.tell("glare")
        drive.first_advice(0.1)
        assert drive.advisor.advice is Advice.TAKE_OVER and not drive.advisor.conditions.warning
        assert drive.advisor.conditions.forecast == ((3 * 10**10, "default"),)


def test_a_forecast_may_come_in_the_middle_of_a_told_stretch():
    drive = Drive(rover_plans())
    drive.advisor.set_condition("glare")
    drive.forecast((1, "default"))
    assert drive.first_advice(1.4) is None
    assert drive.advisor.conditions.origin is ConditionOrigin.TOLD


def test_a_forecast_of_trouble_withdraws_an_offer():
    drive = Drive(rover_plans(), HUMAN)
    drive.first_advice(1)
    drive.forecast((60, "default"))
    assert drive.advisor.advice is Advice.HAND_BACK
    drive.forecast((1, "glare"), (30, "default"))
    assert drive.advisor.advice is Advice.NONE


@pytest.mark.parametrize("lead", [-0.02, 0.02])
def test_a_rolling_forecast_is_planned_only_when_it_has_news(monkeypatch, lead):
    routes, along = [], EndlessValues.margins_along
    monkeypatch.setattr(
        EndlessValues, "margins_along", lambda *given: routes.append(given) or along(*given)
    )
    drive = Drive(rover_plans())
    for _ in range(250):
        route = [(5 - drive.time + lead, "glare"), (20 - drive.time + lead, "default")]
        drive.forecast(*(change for change in route if change[0] > 0.15))
        drive.show([0, 0])
        if abs(drive.time - 5) > 0.3 and abs(drive.time - 20) > 0.3:
            assert drive.belief() == (5 < drive.time < 20)
    assert len(routes) <= 2


def test_a_far_change_is_planned_for_when_it_comes_near():
    drive = Drive(rover_plans())
    drive.forecast((100, "glare"), (1e8, "default"))
    assert 98 < drive.first_advice(110) < 100


def test_trouble_that_is_not_forecast_is_still_noticed():
    drive = Drive(rover_plans(), detect_conditions=True)
    drive.forecast((60, "glare"), (70, "default"))
    drive.run("glare", 20)
    assert drive.advisor.advice is Advice.TAKE_OVER
    assert drive.advisor.noticed.endswith("likely, and glare is forecast")


def test_a_forecast_of_clear_road_offers_no_hand_back_into_noticed_trouble():
    often = {"conditions.glare.mean_interval": 3.0, "conditions.glare.mean_duration": 30.0}
    drive = Drive(solve(problem_from_parameters(ROVER | often)), detect_conditions=True)
    drive.forecast((300, "default"))
    drive.run("glare", 20)
    drive.switch()
    for _ in range(40):
        assert drive.run("glare", 0.1) > 0.8
        assert drive.advisor.advice is Advice.NONE


def assert_fell_back(drive, warning):
    assert warning in drive.advisor.conditions.warning and warning in drive.advisor.noticed
    assert drive.advisor.conditions.forecast == ()
    plain = Drive(rover_plans(), drive.holder)
    plain.tell(drive.advisor.condition)
    for each in (drive, plain):
        each.show([0.1, 0.02], after=6)
    assert drive.advisor.margin == plain.advisor.margin and drive.advisor.noticed == ""
    drive.forecast((5, "default"))
    assert drive.advisor.conditions.warning == ""


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (None, "malformed"),
        ([1, 2], "malformed"),
        ([(1, "glare", 3)], "malformed"),
        ([("1", "glare")], "malformed"),
        ([(1, None)], "malformed"),
        ([(math.nan, "glare")], "finite seconds"),
        ([(math.inf, "glare")], "finite seconds"),
        ([(5, "glare"), (3, "default")], "in the order"),
        ([(-3, "glare")], "stale"),
        ([(1, "fog")], "unknown condition 'fog' (known: default, glare)"),
        ([(1, "glare")] * 1001, "the limit is 1000"),
    ],
)
def test_a_bad_forecast_replaces_the_last_with_the_means(changes, warning):
    drive = Drive(rover_plans())
    drive.forecast((2, "glare"), (30, "default"))
    drive.advisor.set_forecast(0, changes)
    drive.advisor.review(0, AUTONOMY)
    assert_fell_back(drive, warning)


def test_a_change_that_nobody_forecast_makes_the_forecast_wrong():
    drive = Drive(rover_plans())
    drive.forecast((20, "glare"), (21, "default"))
    drive.tell("glare")
    assert_fell_back(drive, "wrong: glare came unannounced")


@pytest.mark.parametrize("sender", ["repeats", "has seen it before", "still sees it"])
def test_a_change_that_does_not_come_makes_the_forecast_wrong(sender):
    drive = Drive(rover_plans())
    for name in {"repeats": [], "has seen it before": ["glare", ""]}.get(sender, ["glare"]):
        drive.tell(name)
    coming, then = ("default", "glare") if sender == "still sees it" else ("glare", "default")
    drive.forecast((1, coming), (30, then))
    for _ in range(30):
        drive.show([0, 0])
        if sender == "repeats":
            drive.tell("default")
    assert_fell_back(drive, f"wrong: {coming} did not come")


def test_a_default_told_long_ago_does_not_overrule_the_forecast():
    drive = Drive(rover_plans())
    drive.tell("default")
    drive.forecast((1, "glare"), (30, "default"))
    drive.show([0, 0], after=20)
    assert drive.belief() == 1


def test_a_stretch_with_no_end_lasts_for_its_mean():
    drive = Drive(rover_plans())
    drive.forecast((1, "glare"))
    drive.show([0, 0], after=12.9)
    assert drive.belief() == 1
    drive.show([0, 0], after=0.2)
    assert_fell_back(drive, "stale: it never said when glare ends")


def test_a_jump_in_time_makes_a_forecast_stale():
    drive = Drive(rover_plans())
    drive.forecast((2, "glare"), (30, "default"))
    drive.advisor.forget()
    drive.advisor.review(0, AUTONOMY)
    assert_fell_back(drive, "stale: time has jumped")


def test_a_forecast_may_come_before_the_plan():
    advisor = Advisor(GateConfig())
    advisor.set_forecast(0, [(0, "glare"), (30, "default")])
    advisor.review(0, AUTONOMY)
    assert advisor.dt is None and advisor.conditions.beliefs == {"default": 0, "glare": 1}
    advisor.set_plans(rover_plans())
    advisor.observe(0, [0.3, 0.05])
    advisor.review(0, AUTONOMY)
    assert (advisor.dt, advisor.advice) == (0.1, Advice.TAKE_OVER)


@pytest.mark.parametrize(
    ("changes", "config"),
    [
        ({}, {"finite_horizon": True}),
        ({"conditions.glare.dt": 0.2}, {}),
        ({"human.state_cost": tuple(f"1 0; 0 {1 + k / 100}" for k in range(40))}, {}),
        ({"conditions.wild.autonomy.gain": "0 1e8", "conditions.wild.horizon": 9}, {}),
    ],
    ids=["stepping", "two clocks", "varying", "overflowing"],
)
def test_plans_that_cannot_be_carried_along_a_route_are_asked_in_its_place(changes, config):
    drive = Drive(finite_plans(**changes), **config)
    drive.forecast((0.5, "glare"), (30, "default"))
    drive.show([0.3, 0.05])
    assert drive.advisor.advice is Advice.TAKE_OVER


def test_overrides_and_huge_states_are_decided_along_a_forecast_too():
    sure = {"override_probability": 1, "autonomy.fixed_takeover_cost": 0.1, "process_noise": 0}
    drive = Drive(solve(problem_from_parameters(ROVER | sure)))
    drive.forecast((0, "glare"), (30, "default"))
    drive.show([1e300, 1e299])
    assert drive.advisor.advice is Advice.OVERRIDE and math.isfinite(drive.advisor.margin)


@pytest.mark.parametrize("plans", [rover_plans, finite_plans])
def test_expecting_the_states_changes_no_advice(plans):
    states = (np.random.default_rng(0).normal(size=(400, 2)) * [0.5, 0.2]).tolist()
    states[200], states[390] = [math.nan, 0], [1.0]
    hinted, plain = Drive(plans(), advice_hold=0), Drive(plans(), advice_hold=0)
    hinted.advisor.expect(states)
    for index, state in enumerate([*states, [0, 0]]):
        for drive in (hinted, plain):
            drive.tell("glare" if index % 50 > 30 else "")
            drive.show(state, 0.005 if 100 < index < 140 else 0.1)
        assert hinted.advisor.advice is plain.advisor.advice
        assert hinted.advisor.margin == pytest.approx(plain.advisor.margin)

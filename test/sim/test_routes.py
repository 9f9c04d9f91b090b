"""Random routes, gusts and reactions, and what the arbiter is told."""

import itertools

import numpy as np
import pytest
from sim_worlds import lane_world

from flipteam_ros.game.rules import HANDOFF
from flipteam_ros.sim.batch import Batch
from flipteam_ros.sim.car import Navigator
from flipteam_ros.sim.driver import BatchDrivers

TWO_CONDITIONS = {"conditions.lag.human.gain": "-0.05 -0.5"}


def random_stretches(name, duration, interval, **more):
    keys = {"mean_duration": duration, "mean_interval": interval, **more}
    return {f"random_stretches.{name}.{key}": value for key, value in keys.items()}


def first_draws(world, runs, steps):
    return list(itertools.islice(Batch(world, runs).draws(), steps))


def test_random_stretches_have_the_means_asked_for():
    stretches = {**random_stretches("faded_lanes", 4, 10), **random_stretches("lag", 1, 30)}
    world = lane_world(TWO_CONDITIONS, duration=3000, **stretches)
    routes = Batch(world, 20).routes
    seconds = np.bincount(routes.actual.ravel()) * world.dt
    begun = np.bincount(routes.actual[1:][routes.actual[1:] != routes.actual[:-1]])
    assert routes.names == ("default", "faded_lanes", "lag")
    assert seconds[1:] / begun[1:] == pytest.approx([4, 1], rel=0.05)
    assert seconds[0] / begun[1:] == pytest.approx([10, 30], rel=0.05)


def test_each_run_has_its_own_route_and_tuning_has_others():
    world = lane_world(duration=200, **random_stretches("faded_lanes", 4, 10))
    batches = (Batch(world, 5), Batch(world, 5, index=1), Batch(world, 5, tuning=True))
    assert len({route.tobytes() for batch in batches for route in batch.routes.actual.T}) == 15
    assert (batches[0].routes.actual[:, 0] == world.route.actual[:, 0]).all()
    assert batches[0].routes.actual[100:200].all(), "the fixed stretch lies over every route"


def test_random_gusts_come_as_often_as_regular_ones_but_not_together():
    world = lane_world(**{"gust.random": True, "actual.process_noise": 0})
    pushes = np.array([draws.disturbance for draws in first_draws(world, 1000, 300)])
    gusty = pushes.any(axis=2)
    assert gusty.mean() == pytest.approx(0.1 / 5, rel=0.05)
    assert gusty.mean(axis=1).max() < 0.05
    assert pushes[gusty].std(axis=0) == pytest.approx([0.05, 0.025], rel=0.05)


def test_reaction_times_are_lognormal_about_the_usual_one():
    world = lane_world(reaction_spread=0.3, **{"actual.reaction_time": 1.2})
    batch, human = Batch(world, 4000), np.zeros(4000, dtype=bool)
    drivers, acted_at = BatchDrivers(batch), np.zeros(4000)
    for step, draws in enumerate(itertools.islice(batch.draws(), 60)):
        _, switching = drivers.respond(step, np.where(human, 0, HANDOFF), human, draws)
        human, acted_at[switching] = human | switching, step * world.dt
    assert np.median(acted_at) == pytest.approx(1.2)
    assert np.log(acted_at).std() == pytest.approx(0.3, rel=0.05)


def test_a_spread_of_reactions_changes_no_other_draw():
    plain, spread = (first_draws(lane_world(reaction_spread=s), 3, 5)[-1] for s in (0, 0.3))
    assert [np.array_equal(*pair) for pair in zip(plain, spread, strict=True)] == [True] * 4 + [
        False
    ]


@pytest.mark.parametrize(
    ("mode", "told", "forecast"),
    [
        ("told", "faded_lanes", []),
        ("forecast", "faded_lanes", [(4, "faded_lanes"), (14, "default")]),
        ("hidden", "default", []),
    ],
)
@pytest.mark.parametrize("key", ["mode", "stretches.faded_lanes.mode"])
def test_the_mode_decides_what_the_arbiter_hears(key, mode, told, forecast):
    world = lane_world(**{key: mode})
    assert (world.condition(150), world.told_condition(150)) == ("faded_lanes", told)
    assert [(round(seconds, 9), name) for seconds, name in world.forecast(60)] == forecast


def forecasts(navigator, steps):
    """The calls that give a forecast."""
    return [call for call, step in enumerate(steps) if navigator.forecast(step) is not None]


def test_a_forecast_is_sent_whenever_a_change_comes_into_range():
    world = lane_world(mode="forecast", forecast_range=4)
    assert forecasts(Navigator(world), range(400)) == [0, 60, 160, 360]
    assert forecasts(Navigator(world, repeats=True), range(25)) == [0, 10, 20]
    assert forecasts(Navigator(lane_world(), repeats=True), range(400)) == []


def test_a_forecast_is_renewed_while_the_car_stands_and_as_it_moves_off():
    steps = [*[0] * 25, *range(1, 30)]
    assert forecasts(Navigator(lane_world(mode="forecast")), steps) == [0, 10, 20, 25]

import math

import numpy as np
import pytest
from sim_worlds import lane_world, paper_world

from flipteam_ros.game import Holder
from flipteam_ros.sim.batch import Batch
from flipteam_ros.sim.bicycle import Bicycle
from flipteam_ros.sim.car import LANE_WIDTH, STOP, Car, Command, LaneView, steer
from flipteam_ros.sim.drive import drive_alone
from flipteam_ros.sim.scene import lane_markings
from flipteam_ros.sim.trace import cost_of

CALM = {"gust.size": [0, 0], "actual.process_noise": 0}


@pytest.mark.parametrize(
    ("holder", "loop"),
    [(Holder.HUMAN, [[1, 1.5], [-0.08, 0.85]]), (Holder.AUTONOMY, [[1, 1.5], [-0.05, 0.9]])],
)
def test_the_linear_car_follows_the_papers_closed_loops(holder, loop):
    world = paper_world(start=[0.5, -0.05], **CALM)
    car = Car(world)
    for _ in range(10):
        car.move(steer(world, holder, car.view))
    np.testing.assert_allclose(car.view.state, np.linalg.matrix_power(loop, 10) @ [0.5, -0.05])


def test_a_stop_moves_nothing_and_uses_up_no_disturbance():
    paused, unpaused = Car(lane_world()), Car(lane_world())
    paused.move(STOP)
    assert paused.view == unpaused.view
    for car in (paused, unpaused):
        car.move(Command(15.0, 0.0))
    assert paused.view == unpaused.view
    assert paused.view.step == 1


def test_a_bicycle_that_does_not_steer_leaves_a_bend_on_the_outside():
    car = Car(lane_world(**CALM))
    for _ in range(20):
        car.move(Command(15.0, 0.0))
    # The double integral of the curvature 0.004 sin(pi s / 150), over 30 m.
    wave = math.pi / 150
    assert car.view.offset == pytest.approx(-0.004 * (30 - math.sin(30 * wave) / wave) / wave, 0.01)


def test_at_full_lock_a_bicycle_drives_its_turning_circle():
    bicycle = Bicycle(wheelbase=2.0, max_steering=math.pi / 4, peak_curvature=0, bend_length=1)
    state, distance = np.zeros(2), np.zeros(())
    for _ in range(100):
        state, distance = bicycle.advance(state, distance, np.ones(()), 99.0, math.pi / 100)
    np.testing.assert_allclose([distance, *state], [2, 2, math.pi / 2], rtol=1e-3)


def test_an_unstable_loop_never_overflows():
    world = paper_world(**{"actual.human.gain": "500 500"})
    assert 1e100 < cost_of(world, drive_alone(world, Holder.HUMAN, 300)) < math.inf


def test_noise_and_gusts_have_the_sizes_asked_for():
    noise = np.array([[4, 1], [1, 1]]) * 1e-4
    draws = Batch(paper_world(**{"actual.process_noise": noise}), 40_000).draws()
    gusty, calm = (np.cov(next(draws).disturbance.T) for _ in range(2))
    np.testing.assert_allclose(calm, noise, rtol=0.05)
    np.testing.assert_allclose(
        gusty.diagonal(), noise.diagonal() + np.square([0.5, 0.03]), rtol=0.05
    )


def test_the_markings_flank_the_car_and_bend_and_fade_ahead():
    dashes = lane_markings(lane_world(), LaneView(60, 90.0, 0.004, 0.0, 0.0))
    beside = [dash.ends[0] for dash in dashes if abs(dash.ends[0, 0]) < 1e-9]
    np.testing.assert_allclose(beside, [[0, LANE_WIDTH / 2], [0, -LANE_WIDTH / 2]], atol=1e-9)
    assert dashes[-1].ends[1, 1] > 5
    assert all(dash.faded for dash in dashes if dash.ends[0, 0] > 63)
    assert not any(dash.faded for dash in dashes if dash.ends[0, 0] < 56)
    assert dashes[-1].faded

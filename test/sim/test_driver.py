import pytest
from sim_worlds import lane_world

from flipteam_ros.game import Holder
from flipteam_ros.gate import Advice
from flipteam_ros.sim.car import LaneView
from flipteam_ros.sim.driver import ButtonPress, Driver


def view(step):
    return LaneView(step, 1.5 * step, 0.0, 0.1, 0.0)


def requests(driver, holder, advice, steps, stopped=False):
    made = {}
    for step in steps:
        driver.look(view(step))
        driver.see(holder, advice, stopped)
        if request := driver.press():
            made[step] = request
    return made


def test_advice_is_followed_after_the_reaction_time():
    made = requests(Driver(lane_world()), Holder.HUMAN, Advice.HAND_BACK, range(5, 16))
    assert made == {15: ButtonPress(Holder.AUTONOMY, 1, gets_through=True)}


def test_advice_that_was_withdrawn_is_not_acted_on():
    driver = Driver(lane_world())
    assert not requests(driver, Holder.HUMAN, Advice.HAND_BACK, range(5))
    assert not requests(driver, Holder.HUMAN, Advice.NONE, range(5, 30))


@pytest.mark.parametrize(
    ("advice", "gets_through"), [(Advice.OVERRIDE, False), (Advice.TAKE_OVER, True)]
)
def test_attempts_are_numbered_and_only_unrequested_ones_are_lost(advice, gets_through):
    driver = Driver(lane_world({"override_probability": 0}))
    made = requests(driver, Holder.AUTONOMY, advice, range(13))
    assert list(made.values()) == [ButtonPress(Holder.HUMAN, n, gets_through) for n in (1, 2, 3)]


def test_numbering_starts_again_after_a_switch():
    driver = Driver(lane_world({"reaction_time": 0}))
    requests(driver, Holder.AUTONOMY, Advice.OVERRIDE, range(3))
    requests(driver, Holder.HUMAN, Advice.NONE, [3])
    assert requests(driver, Holder.AUTONOMY, Advice.OVERRIDE, [4])[4].attempt == 1


def test_a_driver_who_ignores_everything_never_acts():
    driver = Driver(lane_world(ignore_probability=1))
    assert not requests(driver, Holder.AUTONOMY, Advice.TAKE_OVER, range(200))


def test_it_answers_once_a_step():
    driver = Driver(lane_world({"reaction_time": 0}))
    assert requests(driver, Holder.AUTONOMY, Advice.TAKE_OVER, [1])
    assert driver.press() is None
    assert driver.steer() is None
    driver.see(Holder.HUMAN, Advice.NONE, stopped=True)
    assert driver.steer().speed == 15
    assert driver.steer() is None


def test_after_a_refused_hand_back_it_steers_again():
    driver = Driver(lane_world({"reaction_time": 0}))
    assert requests(driver, Holder.HUMAN, Advice.HAND_BACK, [1])
    assert driver.steer() is None
    requests(driver, Holder.HUMAN, Advice.NONE, [1], stopped=True)
    assert driver.steer() is not None


def test_it_waits_for_autonomy_to_start_but_rescues_one_that_fails():
    driver = Driver(lane_world())
    assert not requests(driver, Holder.AUTONOMY, Advice.TAKE_OVER, [0] * 30, stopped=True)
    assert requests(driver, Holder.AUTONOMY, Advice.TAKE_OVER, [7] * 11, stopped=True)


def test_its_draws_depend_on_the_seed_and_not_on_a_slow_start():
    def lost(seed, wait):
        driver = Driver(lane_world(seed=seed))
        requests(driver, Holder.AUTONOMY, Advice.NONE, [0] * wait)
        return requests(driver, Holder.AUTONOMY, Advice.OVERRIDE, range(1, 60))

    assert lost(seed=1, wait=0) == lost(seed=1, wait=17) != lost(seed=2, wait=0)

"""Which word on a lock stands."""

import pytest
from gate_bench import STOP, Bench

from flipteam_ros.gate import Delivery, LockConfig

SECOND = 10**9


class Panel(Bench):
    def __init__(self, timeout=0.0, **config):
        super().__init__(locks=(LockConfig("e_stop", 255, timeout),), **config)
        self.after(100)

    def says(self, sender, engaged, age=0.0, latched=False, skew=0.0, after=0.1):
        """Whether the lock is engaged afterwards."""
        sent = self.after(after).now + round((skew - age) * SECOND)
        self.do("lock", "e_stop", engaged, Delivery(sender, sent, self.now, latched))
        return self.gate.is_locked(self.now, "e_stop")


@pytest.mark.parametrize("age", [0, 50])
@pytest.mark.parametrize("sender", ["boot", None])
@pytest.mark.parametrize("true_is_latched", [False, True])
def test_a_latched_false_never_ends_anothers_true(age, sender, true_is_latched):
    panel = Panel()
    panel.says("operator", True, latched=true_is_latched)
    assert panel.says(sender, False, age, latched=True)


def test_a_latched_true_wins_whatever_came_before():
    panel = Panel()
    panel.says("boot", False)
    assert panel.says("operator", True, age=50, latched=True)


def test_a_senders_own_history_is_read_in_order():
    panel = Panel()
    assert panel.says("operator", True, age=9, latched=True)
    assert panel.says("operator", False, age=10, latched=True)
    assert not panel.says("operator", False, age=8, latched=True)
    panel.do("lock", "e_stop", True, Delivery("unstamped", latched=True))
    panel.do("lock", "e_stop", False, Delivery("unstamped", latched=True))
    assert not panel.gate.is_locked(panel.now, "e_stop")


def test_the_latched_copy_of_a_true_that_was_released_engages_nothing():
    panel = Panel()
    panel.says("operator", True), panel.says("supervisor", False)
    assert not panel.says("operator", True, age=0.2, latched=True)


def test_a_latched_false_does_not_stand_in_for_a_lock_that_must_be_heard():
    panel = Panel(timeout=0.5)
    assert panel.says("boot", False, latched=True)
    assert not panel.says("boot", False)


@pytest.mark.parametrize("skew", [0, -3600, 3600])
@pytest.mark.parametrize("latched", [False, True])
@pytest.mark.parametrize("sender", ["operator", "supervisor", None])
def test_a_new_false_releases(sender, latched, skew):
    panel = Panel()
    panel.says("supervisor", False, skew=skew * (sender == "supervisor"))
    panel.says("operator", True, latched=latched, skew=skew * (sender == "operator"))
    assert not panel.says(sender, False, skew=skew)


def test_each_press_of_a_release_button_counts():
    panel = Panel()
    for _ in range(4):
        panel.says("operator", True)
        assert not panel.says("release", False)


@pytest.mark.parametrize("gap", [0.02, 1, 100])
def test_a_switch_that_repeats_false_releases_only_when_it_is_turned(gap):
    panel = Panel(timeout=200)
    panel.says("switch", False), panel.says("switch", False, after=gap)
    panel.says("operator", True)
    assert all(panel.says("switch", False, after=gap) for _ in range(5))
    panel.says("switch", True)
    assert not panel.says("switch", False)
    panel.says("operator", True)
    assert panel.says("switch", False)
    assert not panel.says("operator", False)


@pytest.mark.parametrize("sender", ["operator", "supervisor"])
def test_a_false_that_was_sent_before_the_true_does_not_release(sender):
    panel = Panel()
    panel.says("operator", True)
    assert panel.says(sender, False, age=0.15)
    assert not panel.says(sender, False)


def test_a_late_true_does_not_make_an_older_false_count():
    panel = Panel()
    panel.says("operator", True), panel.says("operator", True, age=5)
    assert panel.says("operator", False, age=2)


def test_nothing_below_a_lock_passes_until_latched_values_have_had_time_to_come():
    panel = Panel()
    panel.do("start")
    assert panel.after(1).send("human", 0.7) == []
    panel.shows(stop_reason="human waits for a latched value of e_stop")
    assert panel.after(1e-9).send("human", 0.7) == [("human", 0.7)]


@pytest.mark.parametrize(("sender", "stays"), [("switch", True), (None, False)])
def test_a_restart_does_not_let_a_repeated_false_end_a_latched_true(sender, stays):
    panel = Panel()
    panel.do("start")
    panel.says("operator", True, age=60, latched=True), panel.says(sender, False)
    assert panel.after(2).tick() == [STOP]
    panel.shows(stop_reason="human is locked by e_stop")
    assert panel.says(sender, False) is stays


def found_a_latched_publisher(**config):
    panel = Panel(**config)
    panel.do("start")
    panel.after(0.5).do("expect_latched", "e_stop", True)
    return panel


@pytest.mark.parametrize("delay", [0.6, 3, 5])
def test_a_start_waits_for_the_value_of_a_latched_publisher_that_is_slow(delay):
    panel = found_a_latched_publisher()
    assert panel.after(delay).send("human", 0.7) == []
    panel.shows(stop_reason="human waits for a latched value of e_stop")
    panel.says("operator", True, age=60, latched=True, after=0)
    panel.do("expect_latched", "e_stop", False)
    assert panel.after(10).send("human", 0.7) == []


def test_a_latched_publisher_with_no_value_holds_a_start_for_five_waits_and_no_more():
    panel = found_a_latched_publisher()
    for _ in range(50):
        panel.after(0.1).do("expect_latched", "e_stop", True)
        assert panel.send("human", 0.7) == []
    for is_unheard in (True, False, True):
        panel.after(1e-9).do("expect_latched", "e_stop", is_unheard)
        assert panel.send("human", 0.7) == [("human", 0.7)]


@pytest.mark.parametrize(("delay", "rest"), [(0.2, 0.3), (3, 1)])
def test_a_prompt_value_adds_no_wait_and_a_slow_one_leaves_time_for_more(delay, rest):
    panel = found_a_latched_publisher()
    panel.says("operator", False, age=60, latched=True, after=delay)
    panel.do("expect_latched", "e_stop", False)
    assert panel.after(rest).send("human", 0.7) == []
    assert panel.after(1e-9).send("human", 0.7) == [("human", 0.7)]


def test_a_tick_is_due_when_the_wait_that_follows_a_slow_value_ends():
    panel = found_a_latched_publisher(stop_duration=0.1)
    panel.tick(), panel.after(3).tick()
    panel.do("expect_latched", "e_stop", False)
    assert panel.gate.next_tick(panel.now) == panel.now + SECOND + 1


def test_a_switch_at_rest_that_is_first_heard_in_the_longer_wait_releases_nothing():
    panel = found_a_latched_publisher()
    panel.says("switch", False, after=2), panel.says("operator", True, age=60, latched=True)
    panel.do("expect_latched", "e_stop", False)
    assert panel.says("switch", False, after=10)


def test_a_latched_publisher_that_comes_after_the_start_stops_nothing():
    panel = Panel()
    panel.do("start")
    panel.after(1.1).do("expect_latched", "e_stop", True)
    assert panel.send("human", 0.7) == [("human", 0.7)]


@pytest.mark.parametrize("is_unheard", [True, False])
@pytest.mark.parametrize("commanded_by", [None, "human", "autonomy"])
def test_a_first_source_found_late_waits_only_for_a_latched_lock_found_with_it(
    is_unheard, commanded_by
):
    panel = Panel()
    panel.do("start")
    if commanded_by:
        panel.send(commanded_by, 0.7)
    panel.after(10).do("expect_latched", "e_stop", not is_unheard)
    panel.do("expect_latched", "e_stop", is_unheard)
    panel.do("source_found")
    waits = is_unheard and not commanded_by
    assert panel.after(1).send("human", 0.7) == ([] if waits else [("human", 0.7)])
    assert panel.after(1e-9).send("human", 0.7) == [("human", 0.7)]


def test_the_wait_can_be_turned_off():
    panel = Panel(lock_wait=0)
    panel.do("start")
    panel.do("expect_latched", "e_stop", True)
    assert panel.send("human", 0.7) == [("human", 0.7)]

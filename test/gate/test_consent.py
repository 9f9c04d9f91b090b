"""Only a person's new request hands back, and every takeover holds."""

import math

import pytest
from gate_bench import AUTONOMY, HUMAN, STOP, Bench, under_autonomy

from flipteam_ros.gate import Delivery, HandBack, RateLimits, SourceConfig, TakeoverInput

SECOND = 10**9
ALWAYS_READY = (SourceConfig("human", HUMAN, 100), SourceConfig("autonomy", AUTONOMY, 10, 0))
TAKEOVERS = {
    "stick": lambda bench: bench.send("human", 0.5),
    "service": lambda bench: bench.do("take_over"),
    "intervention": lambda bench: bench.do("intervention", False, 1),
    "button": lambda bench: bench.do("buttons", True, False, False, Delivery("other pad")),
    "flag": lambda bench: bench.do("takeover_flag", True, Delivery("other")),
}
by_every_route = pytest.mark.parametrize("take_over", TAKEOVERS.values(), ids=TAKEOVERS)


def ready(**config):
    bench = Bench(sources=ALWAYS_READY, **config).after(100)
    bench.send("autonomy", 2.0)
    return bench


def flag(bench, value, after=0.0, sender="switch", **delivery):
    bench.after(after).do("takeover_flag", value, Delivery(sender, **delivery))
    return bench.gate.holder


def attempt(bench, number, after=0.0, age=0.0, skew=0.0, hands_back=True):
    """Sent `age` seconds ago, by a clock that is `skew` seconds ahead."""
    now = bench.after(after).now
    delivery = Delivery(sent=now + round((skew - age) * SECOND), received=now)
    bench.do("intervention", hands_back, number, delivery)
    return bench.gate.holder


@by_every_route
@pytest.mark.parametrize("period", [0.02, 1, 60])
def test_a_switch_left_on_false_never_undoes_a_takeover(take_over, period):
    bench = ready()
    assert [flag(bench, False, period) for _ in range(2)] == [AUTONOMY] * 2
    take_over(bench.after(0.01))
    assert {flag(bench, False, gap) for gap in (period, period, 500, period)} == {HUMAN}
    assert flag(bench, False, period, sender="the switch, restarted") is HUMAN
    assert "set takeover_input" in bench.gate.status.refusal
    assert (flag(bench, True, period), flag(bench, False, period)) == (HUMAN, AUTONOMY)


@by_every_route
@pytest.mark.parametrize("kind", [TakeoverInput.AUTO, TakeoverInput.BUTTON])
def test_each_press_of_a_button_hands_back(take_over, kind):
    bench = ready(takeover_input=kind)
    for _ in range(6):
        assert flag(bench, False, 1, sender="button") is AUTONOMY
        take_over(bench.after(1))
        bench.shows(holder=HUMAN)


def test_a_stated_button_may_be_pressed_twice():
    bench = ready(takeover_input=TakeoverInput.BUTTON)
    flag(bench, False), flag(bench, False, 0.1)
    bench.do("take_over")
    assert flag(bench, False, 0.1) is AUTONOMY


def test_a_stated_switch_hands_back_only_as_it_turns_false():
    bench = ready(takeover_input=TakeoverInput.SWITCH)
    assert flag(bench, False) is HUMAN
    assert (flag(bench, True), flag(bench, False, sender="another")) == (HUMAN, HUMAN)
    assert flag(bench, False) is AUTONOMY
    bench.shows(refusal="")


def test_a_switch_that_was_refused_does_not_start_the_robot_later():
    bench = Bench(takeover_input=TakeoverInput.SWITCH)
    flag(bench, True), flag(bench, False)
    bench.send("autonomy", 2.0)
    assert flag(bench, False, 0.1) is HUMAN


def test_under_auto_one_shot_publishers_act_as_one_switch():
    bench = ready()
    flag(bench, False, sender=1), flag(bench, False, sender=2)
    assert (flag(bench, True, sender=3), flag(bench, False, sender=4)) == (HUMAN, AUTONOMY)


@pytest.mark.parametrize(
    ("gaps", "holder"),
    [
        ([1] * 5, HUMAN),
        ([1, 1, 1.2, 1, 1.1], HUMAN),
        ([1] * 4, AUTONOMY),
        ([1, 1, 1, 2, 2], AUTONOMY),
    ],
)
def test_an_even_stream_across_a_takeover_is_a_switch_though_autonomy_never_held(gaps, holder):
    bench = Bench()
    for gap in gaps[:-1]:
        flag(bench, False, gap)
    bench.after(gaps[-1] / 2).do("take_over")
    bench.after(gaps[-1] / 2).send("autonomy", 2.0)
    assert flag(bench, False) is holder


def test_a_switch_that_spoke_before_a_restart_does_not_hand_back():
    bench = ready()
    bench.do("start")
    assert {flag(bench, False, 1, is_first=False) for _ in range(5)} == {HUMAN}


@pytest.mark.parametrize(("presses", "is_first"), [([1], True), ([3], False), ([1, 2], False)])
def test_a_button_still_counts_after_a_restart(presses, is_first):
    bench = ready()
    bench.do("start")
    assert [flag(bench, False, gap, is_first=is_first) for gap in presses][-1] is AUTONOMY


@pytest.mark.parametrize("before", [True, False])
def test_a_false_that_was_sent_before_a_takeover_is_refused(before):
    bench = ready()
    flag(bench, before, sent=bench.now)
    sent = bench.now + 1
    bench.after(1).do("take_over")
    assert flag(bench, False, 0.1, sent=sent) is HUMAN
    bench.shows(refusal="it was asked for before the last takeover or start")


@by_every_route
@pytest.mark.parametrize("skew", [0, -3600, 3600, -5, 5])
def test_no_repeat_of_a_hand_back_undoes_a_takeover_and_a_new_request_counts(take_over, skew):
    bench = ready()
    assert attempt(bench, 1, skew=skew) is AUTONOMY
    take_over(bench.after(0.05))
    assert {attempt(bench, n, 0.1 + n / 200, skew=skew) for n in range(2, 20)} == {HUMAN}
    assert attempt(bench, 1, 0.1, skew=skew) is AUTONOMY


@pytest.mark.parametrize("first_heard", [2, 5, 20])
@pytest.mark.parametrize("skew", [0, -3600, 3600, -5, 5])
def test_no_repeat_of_a_hand_back_outlasts_a_restart_and_a_new_request_counts(first_heard, skew):
    bench = ready()
    bench.do("start")
    attempt(bench, first_heard, 0.05, skew=skew)
    assert {attempt(bench, first_heard + n, 0.1, skew=skew) for n in range(1, 9)} == {HUMAN}
    assert attempt(bench, 1, 0.1, skew=skew) is AUTONOMY


@by_every_route
def test_a_takeover_voids_a_hand_back_that_was_refused_and_is_still_repeated(take_over):
    bench = Bench()
    attempt(bench, 1)
    take_over(bench.after(0.05))
    bench.send("autonomy", 2.0)
    assert attempt(bench, 2, 0.05) is HUMAN


def test_a_hand_that_stays_on_the_stick_voids_nothing():
    bench = Bench()
    bench.send("human", 0.5)
    attempt(bench, 1, 0.1)
    bench.after(0.05).send("human", 0.6)
    bench.send("autonomy", 2.0)
    assert attempt(bench, 2, 0.05) is AUTONOMY


@pytest.mark.parametrize("number", [0, 1, 2])
@pytest.mark.parametrize("age", [0.2, 20, 60])
def test_a_hand_back_that_was_held_up_past_a_takeover_is_refused(number, age):
    bench = ready()
    attempt(bench, 1, hands_back=False)
    assert attempt(bench, number, 0.1, age=age) is HUMAN


def test_the_first_message_of_a_sender_is_aged_by_the_wall_clock():
    bench = ready()
    bench.do("take_over")
    assert attempt(bench, 1, 0.1, age=0.2) is HUMAN


def test_a_duplicate_or_an_overtaken_attempt_is_dropped():
    bench = ready()
    attempt(bench, 1), attempt(bench, 2, 0.1)
    bench.do("take_over")
    assert (attempt(bench, 2), attempt(bench, 1, 40, age=40.1)) == (HUMAN, HUMAN)


def test_a_clock_that_is_set_back_costs_one_press():
    bench = ready()
    attempt(bench, 1, hands_back=False)
    assert [attempt(bench, 1, 1, skew=-3600) for _ in range(2)] == [HUMAN, AUTONOMY]


@pytest.mark.parametrize(("since_takeover", "holder"), [(0.15, HUMAN), (0.25, AUTONOMY)])
def test_a_request_whose_first_attempts_were_lost_is_dated_by_their_number(since_takeover, holder):
    bench = ready()
    bench.do("take_over")
    assert attempt(bench, 3, since_takeover) is holder


@pytest.mark.parametrize(("period", "holder"), [(0.1, AUTONOMY), (1.9, HUMAN), (3, HUMAN)])
def test_the_pace_of_two_attempts_tells_a_new_request_from_a_slow_repeat(period, holder):
    bench = ready()
    attempt(bench, 1)
    bench.after(1.5).do("take_over")
    assert (attempt(bench, 2, 1.5), attempt(bench, 3, period)) == (HUMAN, holder)


def test_a_repeat_with_no_stamp_counts_only_with_no_takeover_before_it():
    bench = ready()
    bench.do("intervention", True, 2)
    bench.shows(holder=AUTONOMY)
    bench.after(1).do("take_over")
    for number in (2, 3, 4):
        bench.after(5).do("intervention", True, number)
    bench.shows(holder=HUMAN)
    bench.do("intervention", True, 1)
    bench.shows(holder=AUTONOMY)


def test_a_duplicate_takeover_is_not_counted_toward_p():
    bench = ready()
    for stamp in (5, 5, 6, None, None):
        bench.do("hand_back")
        bench.do("intervention", False, 2, Delivery(sent=stamp))
        bench.shows(holder=HUMAN)
    assert bench.gate.overrides.takeovers == 4


def pad(bench, hand_back, sender="pad", take_over=False, **delivery):
    bench.do("buttons", take_over, hand_back, False, Delivery(sender, **delivery))
    return bench.gate.holder


def test_a_toggle_that_is_on_when_first_heard_is_no_press():
    bench = ready()
    heard = [(True, "pad"), (False, "second pad"), (True, "pad"), (None, "pad"), (True, "pad")]
    assert {pad(bench, *message) for message in heard} == {HUMAN}
    assert (pad(bench, False), pad(bench, True)) == (HUMAN, AUTONOMY)


def test_a_press_that_was_sent_before_a_takeover_is_refused():
    bench = ready()
    pad(bench, False, sent=0)
    bench.after(1).do("take_over")
    assert pad(bench, True, sent=1) is HUMAN


def test_a_crowd_of_senders_does_not_grow_without_end_or_push_out_a_live_one():
    bench = ready()
    pad(bench, False, "gone")
    for visitor in range(200):
        pad(bench, False), pad(bench, False, visitor)
    assert (pad(bench, True, "gone"), pad(bench, True)) == (HUMAN, AUTONOMY)


@pytest.mark.parametrize("route", ["service", "intervention", "button", "flag"])
class TestWhileTheHumanHolds:
    def test_a_takeover_ends_a_ramp(self, route):
        bench = Bench(rate_limits=RateLimits((0.5,)))
        bench.send("human", 2.0)
        assert bench.after(0.6).tick() == [(STOP, 1.95)]
        assert TAKEOVERS[route](bench) == [STOP]

    @pytest.mark.parametrize(("timeout", "age"), [(0, 0), (0, 9), (0.5, 0.51)])
    def test_a_takeover_ends_a_command_that_is_not_really_fresh(self, route, timeout, age):
        bench = Bench(sources=(SourceConfig("human", HUMAN, 100, timeout),))
        bench.send("human", 2.0)
        assert TAKEOVERS[route](bench.after(age)) == [STOP]
        assert bench.tick() == [STOP]

    @pytest.mark.parametrize("before", [[], [0.3], [0.0]])
    def test_on_silence_a_takeover_holds_until_the_human_has_driven(self, route, before):
        bench = Bench(handback=HandBack.ON_SILENCE)
        for value in before:
            bench.send("human", value)
        TAKEOVERS[route](bench.after(0.1))
        for value in (0.0, math.nan):
            bench.send("human", value)
            assert ("autonomy", 2.0) not in bench.after(9).send("autonomy", 2.0)
        bench.send("human", 0.3)
        assert bench.after(0.6).send("autonomy", 2.0) == [("autonomy", 2.0)]


@pytest.mark.parametrize(
    ("kind", "gap", "stops"),
    [(TakeoverInput.SWITCH, 5, 0), (TakeoverInput.AUTO, 0.25, 0), (TakeoverInput.AUTO, 0.26, 1)],
)
def test_a_switch_held_at_true_does_not_keep_stopping_a_keyboard(kind, gap, stops):
    bench = Bench(sources=(SourceConfig("human", HUMAN, 100, 0),), takeover_input=kind)
    flag(bench, True)
    bench.send("human", 0.5)
    assert bench.after(gap).do("takeover_flag", True, Delivery("switch")) == [STOP] * stops


def test_a_held_takeover_button_takes_back_what_another_route_hands_over():
    bench = ready()
    pad(bench, False, take_over=True)
    bench.do("hand_back")
    assert pad(bench, False, take_over=True) is HUMAN


@pytest.mark.parametrize(
    ("bump", "holder"), [(0.001, AUTONOMY), (-0.049, AUTONOMY), (-0.05, HUMAN)]
)
def test_a_streaming_command_inside_the_deadband_is_neutral(bump, holder):
    bench = ready(takeover_deadband=0.05)
    bench.send("human", 0.0, 0.0)
    bench.do("hand_back")
    bench.after(0.05).send("human", 0.0, bump)
    bench.shows(holder=holder)


@pytest.mark.parametrize(("gap", "value"), [(0.6, 0.001), (0.1, math.nan)])
def test_the_deadband_hides_neither_a_new_stream_nor_an_invalid_command(gap, value):
    bench = ready(takeover_deadband=0.05)
    bench.send("human", 0.0)
    bench.do("hand_back")
    bench.after(gap).send("human", value)
    bench.shows(holder=HUMAN)


@pytest.mark.parametrize(("timeout", "holder"), [(0.5, AUTONOMY), (0, HUMAN)])
def test_in_a_log_that_begins_in_mid_run_a_pads_first_zero_is_no_takeover(timeout, holder):
    bench = under_autonomy(sources=(SourceConfig("human", HUMAN, 100, timeout), ALWAYS_READY[1]))
    bench.do("join_under_way")
    bench.send("human", 0.0)
    bench.shows(holder=holder)


@pytest.mark.parametrize("kind", TakeoverInput)
@pytest.mark.parametrize("stamp", [None, 7])
def test_a_switch_latched_on_true_takes_over_and_its_next_false_hands_back(kind, stamp):
    bench = ready(initial_authority=AUTONOMY, takeover_input=kind)
    assert flag(bench, True, sent=stamp, latched=True) is HUMAN
    assert flag(bench, False, 1, latched=True) is HUMAN
    assert flag(bench, False, 1) is AUTONOMY


def test_the_latched_copy_of_a_true_that_was_handed_back_takes_nothing_over():
    bench = ready()
    stamp = bench.now
    assert (flag(bench, True, sent=stamp), flag(bench, False, sent=stamp + 1)) == (HUMAN, AUTONOMY)
    assert flag(bench, True, sent=stamp, latched=True) is AUTONOMY


@by_every_route
@pytest.mark.parametrize("numbers", [(1, 1, 1), (3, 2, 1), (0, 0, 0)])
def test_no_hand_back_counts_that_an_outage_held_up_past_a_takeover(take_over, numbers):
    bench = ready()
    take_over(bench.after(3))
    bench.after(1)
    for number, age in zip(numbers, (4, 3, 2), strict=True):
        assert attempt(bench, number, age=age) is HUMAN
    assert attempt(bench, 1, 0.1) is AUTONOMY


def test_a_link_that_was_quick_and_turns_slow_is_not_taken_for_a_clock_that_is_behind():
    bench = ready()
    attempt(bench, 1, hands_back=False)
    for _ in range(10):
        bench.after(2).do("take_over")
        assert attempt(bench, 1, 0.5, age=1) is HUMAN


@pytest.mark.parametrize(("skew", "presses"), [(-5, 2), (5, 1), (-3600, 1)])
def test_a_console_whose_clock_is_off_soon_hands_back(skew, presses):
    bench = ready()
    bench.do("take_over")
    holders = [attempt(bench, 1, 0.5, skew=skew) for _ in range(presses)]
    assert holders == [HUMAN] * (presses - 1) + [AUTONOMY]


def test_a_clock_that_is_set_back_a_little_is_learned_anew():
    bench = ready()
    attempt(bench, 1, hands_back=False)
    holders = []
    for _ in range(32):
        bench.do("take_over")
        holders.append(attempt(bench, 1, 1, skew=-5))
    assert holders == [HUMAN] * 30 + [AUTONOMY] * 2


@pytest.mark.parametrize("speed", [0.2, 5])
def test_a_simulation_at_any_speed_makes_no_message_late(speed):
    bench = ready(takeover_input=TakeoverInput.BUTTON)
    for second in range(1000, 1010):
        bench.after(speed).do("take_over")
        wall = second * SECOND
        assert flag(bench, False, 0.01, sent=wall, received=wall + 1000) is AUTONOMY


@pytest.mark.parametrize(("between", "holder"), [("switch", AUTONOMY), ("other", HUMAN)])
def test_a_switch_hands_back_though_its_link_brings_true_and_false_together(between, holder):
    bench = ready(takeover_input=TakeoverInput.SWITCH)
    start = bench.now
    flag(bench, True, sent=start)
    flag(bench, True, 1, between, sent=start + SECOND // 10)
    flag(bench, True, sent=start + SECOND // 5)
    assert flag(bench, False, sent=start + SECOND // 2) is holder


def test_a_false_that_a_switch_sent_before_its_true_hands_nothing_back():
    bench = ready(takeover_input=TakeoverInput.SWITCH)
    start = bench.now
    flag(bench, True, sent=start)
    assert flag(bench, False, sent=start - SECOND) is HUMAN

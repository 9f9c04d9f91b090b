"""Rules of the gate that a small slip in its code would break, unseen by the other tests."""

import pickle

import pytest
from gate_bench import AUTONOMY, HUMAN, STOP, Bench, under_autonomy

from flipteam_ros.gate import Delivery, Gate, GateConfig, HandBack, LockConfig, SourceConfig
from flipteam_ros.gate.advisor import Advisor
from flipteam_ros.gate.delivery import BySender, SenderClocks
from flipteam_ros.gate.locks import Lock

SECOND = 10**9
PAD = SourceConfig("human", HUMAN, 100)
STEADY = SourceConfig("autonomy", AUTONOMY, 10, 0)


def steady(has_spoken=True, **config):
    bench = Bench(sources=(PAD, STEADY), **config).after(100)
    if has_spoken:
        bench.send("autonomy", 2.0)
    return bench


def attempt(bench, number, after=0.0, age=0.0):
    now = bench.after(after).now
    bench.do("intervention", True, number, Delivery(sent=now - round(age * SECOND), received=now))
    return bench.gate.holder


def is_engaged_after(*words):
    """Each word is a sender, a value, its stamp in seconds or None, and perhaps "latched"."""
    lock = Lock(LockConfig("e_stop", 255), start_wait=0)
    now = 0
    for sender, value, stamp, *latched in words:
        sent = stamp and stamp * SECOND
        now = max(now, sent or 0)
        lock.hear(now, value, Delivery(sender, sent, now, bool(latched)))
    return lock.engaged(now)


class TestLocks:
    def test_a_false_that_its_own_true_overtook_ends_nobody_elses(self):
        words = ("a", True, 1), ("b", True, 3), ("b", False, 2), ("b", False, 4, "latched")
        assert is_engaged_after(*words)

    def test_a_latched_false_of_an_unknown_sender_ends_no_true(self):
        assert is_engaged_after((None, True, 1), (None, False, 2, "latched"))

    def test_true_wins_a_tie_of_stamps(self):
        assert is_engaged_after(("a", True, 1), ("a", False, 1, "latched"))

    def test_a_latched_false_ends_its_senders_true_that_had_no_stamp(self):
        assert not is_engaged_after(("a", True, None), ("a", False, 1, "latched"))

    def test_two_falses_with_a_true_between_them_are_no_repeat(self):
        words = ("a", False), ("a", True), ("b", False), ("a", False), ("b", True), ("a", False)
        assert not is_engaged_after(*((*word, None) for word in words))

    @pytest.mark.parametrize(("false_sent", "stays"), [(94, True), (96, False)])
    def test_a_latched_true_is_as_old_as_its_stamp(self, false_sent, stays):
        lock, now = Lock(LockConfig("e_stop", 255), start_wait=0), 100 * SECOND
        lock.hear(now, True, Delivery("a", 95 * SECOND, now, latched=True))
        lock.hear(now, False, Delivery("b", false_sent * SECOND, now))
        assert lock.engaged(now) is stays

    @pytest.mark.parametrize(("sent", "received"), [(None, 9), (9, None), (None, None), (9, 5)])
    def test_a_message_has_no_age_unless_its_times_tell_one(self, sent, received):
        assert Delivery("a", sent, received).age == 0

    def test_a_streamed_true_takes_no_more_memory_in_time(self):
        lock, sizes = Lock(LockConfig("e_stop", 255), start_wait=0), set()
        for now in range(1000 * SECOND, 1600 * SECOND, SECOND):
            lock.hear(now, True, Delivery("a", now, now))
            if now % (200 * SECOND) == 199 * SECOND:
                sizes.add(len(pickle.dumps(lock)))
        assert len(sizes) == 1


class TestSenders:
    def test_the_longest_silent_is_forgotten_and_not_the_first_heard(self):
        records = BySender()
        for newcomer in range(200):
            records.note("old", True)
            records.note(newcomer, True)
            assert "old" in records
        assert (len(records), 0 in records) == (64, False)

    def test_stamps_in_sim_time_are_not_held_against_the_wall_clock(self):
        clocks, wall = SenderClocks(), 10**18
        for now in (SECOND, 2 * SECOND):
            assert clocks.sent_at(now, Delivery("sim", now, wall + 10 * now)) == now


class TestInterventions:
    @pytest.mark.parametrize(("number", "age"), [(2, 0.1), (1, 0.2)], ids=["twice", "overtaken"])
    def test_a_copy_of_a_refused_hand_back_does_not_start_the_robot_later(self, number, age):
        bench = steady(has_spoken=False)
        assert attempt(bench, 1) is attempt(bench, 2, after=0.1) is HUMAN
        bench.send("autonomy", 2.0)
        assert attempt(bench, number, after=0.1, age=age) is HUMAN
        assert attempt(bench, 3) is AUTONOMY

    def test_attempts_that_share_a_stamp_each_count(self):
        bench = steady(has_spoken=False)
        assert attempt(bench, 1) is HUMAN
        bench.send("autonomy", 2.0)
        assert attempt(bench, 2) is AUTONOMY

    def test_a_hand_back_counts_in_the_instant_after_a_takeover(self):
        bench = steady()
        bench.do("take_over")
        assert attempt(bench, 1) is AUTONOMY

    def test_a_number_that_comes_again_with_a_new_stamp_is_a_new_request(self):
        bench = steady()
        assert attempt(bench, 2) is AUTONOMY
        bench.after(0.1).do("take_over")
        assert attempt(bench, 2, after=0.5) is AUTONOMY

    @pytest.mark.parametrize(("since_takeover", "holder"), [(0.4, AUTONOMY), (0.2, HUMAN)])
    def test_the_pace_of_attempts_allows_for_those_that_were_lost(self, since_takeover, holder):
        bench = steady()
        attempt(bench, 1)
        bench.after(3).do("take_over")
        assert attempt(bench, 2, after=since_takeover) is HUMAN
        assert attempt(bench, 4, after=0.6) is holder

    def test_a_hand_that_leaves_neutral_voids_a_hand_back_under_way(self):
        bench = steady(has_spoken=False)
        bench.send("human", 0.0)
        assert attempt(bench, 1, after=0.05) is HUMAN
        bench.after(0.05).send("human", 0.5)
        bench.send("autonomy", 2.0)
        assert attempt(bench, 2, after=0.05) is HUMAN

    @pytest.mark.parametrize(("stamp", "numbers"), [(None, (1, 1)), (SECOND, (1, 2))])
    def test_takeovers_that_are_no_duplicates_count_toward_p(self, stamp, numbers):
        heard, called = steady(), steady()
        for number in numbers:
            heard.do("hand_back"), called.do("hand_back")
            heard.do("intervention", False, number, Delivery(sent=stamp))
            called.do("take_over", number)
        assert vars(heard.gate.overrides) == vars(called.gate.overrides)

    def test_a_takeover_with_no_number_does_not(self):
        bench = steady(initial_authority=AUTONOMY)
        bench.do("intervention", False)
        assert vars(bench.gate.overrides) == vars(steady().gate.overrides)


class TestSwitchesAndButtons:
    def test_a_known_switch_hands_back_though_its_publisher_is_new(self):
        bench = steady()
        for value, sender in ((False, "a"), (False, "a"), (True, "a"), (False, "b")):
            bench.after(1).do("takeover_flag", value, Delivery(sender))
        assert bench.gate.holder is AUTONOMY

    def test_an_even_stream_shows_a_switch_after_an_earlier_takeover_too(self):
        bench = steady(has_spoken=False)
        bench.do("take_over")
        for _ in range(6):
            bench.after(1).do("takeover_flag", False)
        bench.do("take_over"), bench.send("autonomy", 2.0)
        bench.after(1).do("takeover_flag", False)
        assert bench.gate.holder is HUMAN

    def test_a_held_takeover_button_stops_a_keyboard_only_once(self):
        bench = Bench(sources=(SourceConfig("keys", HUMAN, 90, 0), STEADY))
        held = "buttons", True, False, False, Delivery("pad")
        bench.send("keys", 1.0)
        assert bench.do(*held) == [STOP]
        bench.send("keys", 1.0)
        assert bench.after(0.05).do(*held) == []
        bench.send("autonomy", 2.0)
        bench.do("buttons", False, True, False, Delivery("pad"))
        assert bench.gate.holder is AUTONOMY

    def test_under_on_silence_a_held_button_outlasts_driving_and_silence(self):
        bench = steady(handback=HandBack.ON_SILENCE)
        bench.do("buttons", True, False)
        bench.send("human", 1.0)
        bench.after(0.05).do("buttons", True, False)
        assert ("autonomy", 2.0) not in bench.after(1).send("autonomy", 2.0)

    def test_the_dead_mans_button_is_up_unless_told(self):
        bench = steady(deadman=True, initial_authority=AUTONOMY)
        bench.do("buttons", False, False)
        assert bench.send("autonomy", 2.0) == []

    def test_a_pad_that_is_lost_needs_a_person_though_its_button_was_up(self):
        bench = steady(deadman=True, initial_authority=AUTONOMY)
        bench.do("buttons", False, False, False)
        bench.shows(urgent=False)
        bench.after(0.6).tick()
        bench.shows(urgent=True)


class TestPriorityUnderOnSilence:
    @staticmethod
    def docking():
        dock = SourceConfig("dock", AUTONOMY, 150)
        return Bench(sources=(PAD, dock), handback=HandBack.ON_SILENCE)

    def test_an_idle_pad_passes_again_once_autonomy_above_it_is_silent(self):
        bench = self.docking()
        bench.send("human", 0.0), bench.send("dock", 2.0)
        assert bench.after(0.3).send("human", 0.0) == []
        assert bench.after(0.3).send("human", 0.0) == [("human", 0.0)]

    def test_it_returns_once_a_person_who_took_over_has_fallen_silent(self):
        bench = self.docking()
        bench.do("take_over"), bench.send("human", 1.0)
        assert bench.send("dock", 2.0) == []
        bench.after(0.6).send("human", 1.0)
        assert bench.send("dock", 2.0) == [("dock", 2.0)]

    def test_it_returns_once_a_person_who_handed_back_has_fallen_silent(self):
        bench = self.docking()
        bench.do("take_over"), bench.send("dock", 2.0), bench.do("hand_back")
        assert bench.send("dock", 2.0) == [("dock", 2.0)]
        assert bench.send("human", 1.0) == []


def test_a_hand_back_goes_past_a_source_of_autonomy_that_is_dead():
    dead = SourceConfig("dead", AUTONOMY, 50, heartbeat_timeout=1.0)
    bench = Bench(sources=(PAD, dead, STEADY))
    bench.send("autonomy", 2.0), bench.do("hand_back")
    assert bench.verdict.granted


def test_a_robot_with_no_autonomy_says_so():
    bench = Bench(sources=(PAD,), initial_authority=AUTONOMY)
    bench.tick()
    bench.shows(stop_reason="no source is autonomy")


def test_every_command_of_a_stream_carries_its_own_message():
    bench = Bench()
    for message in "abc":
        bench.after(0.05).do("command", "human", (1.0,), message)
    assert bench.messages == ["a", "b", "c"]


def test_the_status_names_autonomy_at_its_first_command_after_a_hand_back():
    bench = steady()
    bench.send("human", 1.0)
    bench.do("hand_back")
    bench.shows(holder=AUTONOMY, source="human")
    assert bench.send("autonomy", 2.0) == [("autonomy", 2.0)]
    bench.shows(source="autonomy")


def test_a_stop_needs_the_very_next_tick():
    bench = under_autonomy()
    bench.do("take_over")
    assert bench.gate.next_tick(bench.now) == bench.now


class ToldAdvisor(Advisor):
    def __init__(self, config):
        super().__init__(config)
        self.told = []

    def note_driver(self, now, driver):
        self.told.append((now, driver))

    def set_forecast(self, now, changes):
        self.told.append((now, changes))


def advised(**config):
    bench, config = Bench(), GateConfig(**config)
    advisor = ToldAdvisor(config)
    bench.gate = Gate(config, bench, advisor)
    return bench, advisor


def test_the_advisor_is_told_each_change_of_who_moves_the_machine():
    brake = SourceConfig("brake", HUMAN, 200, guard=True)
    bench, advisor = advised(sources=(PAD, brake), advice_min_speed=0.5)
    for source, speed in (("human", 1), ("human", 1), ("human", 0.1), ("human", 1), ("brake", 1)):
        bench.after(1).send(source, speed)
        bench.tick()
    told = [(now / SECOND, driver) for now, driver in advisor.told]
    assert told == [(1, HUMAN), (3, None), (4, HUMAN), (5, None)]


def test_the_advisor_is_given_a_forecast():
    bench, advisor = advised()
    bench.after(1).do("forecast", [(2.0, "fog")])
    assert advisor.told == [(SECOND, [(2.0, "fog")])]


def test_the_status_tells_what_the_advisor_noticed():
    bench, advisor = advised()
    advisor.noticed = "fog"
    bench.send("human", 1.0)
    bench.shows(noticed="fog")

"""Rule 5: which command passes, and when a stop takes its place."""

import math

import pytest
from gate_bench import AUTONOMY, HUMAN, STOP, Bench, under_autonomy

from flipteam_ros.gate import Advice, HandBack, LockConfig, SourceConfig

THREE_HUMANS = (
    SourceConfig("tablet", HUMAN, 100),
    SourceConfig("keys", HUMAN, 90),
    SourceConfig("pad", HUMAN, 100),
    SourceConfig("autonomy", AUTONOMY, 10),
)


def test_the_holders_command_passes_on_arrival_with_its_message():
    bench = Bench()
    assert bench.send("autonomy", 2.0) == []
    assert bench.do("command", "human", (0.5, -1.0), "its message") == [("human", 0.5, -1.0)]
    assert bench.messages == ["its message"]
    assert bench.tick() == []
    assert bench.gate.status.reason.count(";") == 1
    bench.shows(source="human", stopped=False, stop_reason="")


def test_status_is_told_only_when_it_changes():
    bench = Bench()
    for _ in range(5):
        bench.send("human", 0.5)
        bench.after(0.05).tick()
    assert [status.source for status in bench.statuses] == ["human"]


def test_a_silent_holder_gives_a_stop_at_the_first_tick_past_its_timeout_and_at_each_after():
    bench = Bench()
    bench.send("human", 0.7)
    assert bench.after(0.5).tick() == []
    assert bench.after(1e-9).tick() == [STOP]
    assert bench.after(0.05).tick() == [STOP]
    bench.shows(holder=HUMAN, stop_reason="human is silent", urgent=False, advice=Advice.NONE)


def test_silent_autonomy_also_asks_urgently_for_a_takeover():
    bench = under_autonomy()
    assert bench.after(0.6).tick() == [STOP]
    bench.shows(holder=AUTONOMY, urgent=True, advice=Advice.TAKE_OVER)
    assert bench.send("autonomy", 2.0) == [("autonomy", 2.0)]
    bench.shows(urgent=False, advice=Advice.NONE)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_an_invalid_command_stops_at_once_and_is_never_fresh(bad):
    bench = Bench()
    bench.send("human", 0.5, 0.0)
    assert bench.send("human", 0.5, bad) == [STOP]
    assert bench.send("human", 0.5, 0.0) == [("human", 0.5, 0.0)]
    bench.send("autonomy", bad, 0.0)
    bench.do("hand_back")
    assert not bench.verdict.granted


def test_a_timeout_of_zero_never_expires_but_its_stream_still_ends():
    sources = (SourceConfig("human", HUMAN, 100, 0), SourceConfig("autonomy", AUTONOMY, 10, 0))
    bench = Bench(sources=sources)
    bench.send("autonomy", 2.0)
    bench.send("human", 0.7)
    assert bench.after(1e6).tick() == []
    bench.do("hand_back")
    assert bench.send("human", 0.0) == [("human", 0.0)]
    bench.shows(holder=HUMAN, switches=2)


def test_a_stream_lasts_as_long_as_its_sources_own_timeout():
    sources = (SourceConfig("human", HUMAN, 100, 2), SourceConfig("autonomy", AUTONOMY, 10, 0))
    bench = Bench(sources=sources)
    bench.send("autonomy", 2.0)
    bench.send("human", 0.0)
    bench.do("hand_back")
    bench.after(2).send("human", 0.0)
    bench.shows(holder=AUTONOMY)
    bench.after(2 + 1e-9).send("human", 0.0)
    bench.shows(holder=HUMAN)


def test_a_lost_heartbeat_stops_a_source_that_goes_on_sending():
    bench = Bench(sources=(SourceConfig("pad", HUMAN, 100, heartbeat_timeout=0.2),))
    assert bench.send("pad", 0.7) == []
    bench.shows(stop_reason="pad has no heartbeat")
    assert bench.do("heartbeat", "pad") == []
    bench.shows(stop_reason="waiting for a new command from pad")
    assert bench.after(0.2).send("pad", 0.7) == [("pad", 0.7)]
    assert bench.after(0.001).send("pad", 0.7) == [STOP]


def test_the_highest_fresh_priority_passes_and_ties_go_by_name():
    bench = Bench(sources=THREE_HUMANS)
    for name in ("keys", "tablet", "pad"):
        assert bench.send(name, 1.0) == [(name, 1.0)]
        bench.shows(source=name)
    assert bench.send("tablet", 1.0) == bench.send("keys", 1.0) == []
    assert bench.after(0.6).send("keys", 1.0) == [("keys", 1.0)]


def test_an_outranked_human_still_takes_over():
    bench = Bench(sources=THREE_HUMANS)
    bench.send("pad", 0.0)
    bench.send("autonomy", 2.0)
    bench.do("hand_back")
    bench.send("autonomy", 2.0)
    assert bench.send("keys", 1.0) == [STOP]
    bench.shows(holder=HUMAN, stop_reason="waiting for a new command from pad")


def test_a_lock_stops_at_once_and_its_release_replays_nothing():
    bench = Bench(locks=(LockConfig("e_stop", 255),))
    bench.send("human", 0.7)
    assert bench.do("lock", "e_stop", True) == [STOP]
    assert bench.send("human", 0.7) == []
    assert bench.do("lock", "e_stop", False) == []
    assert bench.tick() == [STOP]
    assert bench.send("human", 0.6) == [("human", 0.6)]


def test_a_lock_blocks_only_lower_priorities_and_the_highest_is_named():
    locks = (LockConfig("a", 11), LockConfig("b", 100))
    bench = under_autonomy(locks=locks)
    bench.do("lock", "a", True)
    bench.do("lock", "b", True)
    bench.shows(stop_reason="autonomy is locked by b", urgent=True)
    assert bench.send("human", 0.7) == [("human", 0.7)]


def test_a_lock_with_a_timeout_is_engaged_until_heard_and_when_silent():
    bench = Bench(locks=(LockConfig("watchdog", 255, timeout=0.2),))
    assert bench.send("human", 0.7) == []
    bench.do("lock", "watchdog", False)
    assert bench.after(0.2).send("human", 0.7) == [("human", 0.7)]
    assert bench.after(0.001).tick() == [STOP]


def test_the_humans_last_command_bridges_a_hand_back_only_briefly():
    sources = (SourceConfig("human", HUMAN, 100, 9), SourceConfig("autonomy", AUTONOMY, 10, 9))
    bench = Bench(sources=sources)
    bench.send("autonomy", 2.0)
    bench.send("human", 0.7)
    bench.do("hand_back")
    assert bench.after(0.5).tick() == []
    bench.shows(holder=AUTONOMY, source="human")
    assert bench.after(0.001).tick() == [STOP]


@pytest.mark.parametrize(("first", "second"), [("human", "autonomy"), ("autonomy", "human")])
def test_the_bridge_ends_when_either_side_goes_stale(first, second):
    bench = Bench()
    bench.send(first, 0.7)
    bench.after(0.4).send(second, 0.7)
    bench.do("hand_back")
    assert bench.after(0.11).tick() == [STOP]


def test_a_takeover_during_the_bridge_is_told():
    bench = Bench()
    bench.send("autonomy", 2.0)
    bench.send("human", 0.2)
    bench.do("hand_back")
    bench.send("human", 0.9)
    bench.shows(holder=HUMAN, switches=2)


def test_after_a_jump_in_time_nothing_heard_before_is_fresh():
    sources = (SourceConfig("pad", HUMAN, 100, 0, 9), SourceConfig("autonomy", AUTONOMY, 10))
    bench = Bench(sources=sources, locks=(LockConfig("watchdog", 255, 9),))
    bench.do("lock", "watchdog", False)
    bench.do("heartbeat", "pad")
    bench.send("pad", 0.7)
    assert bench.do("forget_inputs") == [STOP]
    bench.shows(stop_reason="pad is locked by watchdog")
    bench.do("lock", "watchdog", False)
    bench.shows(stop_reason="pad is silent")
    bench.send("pad", 0.7)
    bench.shows(stop_reason="pad has no heartbeat")


def test_a_side_with_no_source_says_so():
    bench = Bench(sources=(SourceConfig("pad", HUMAN, 1),))
    bench.do("hand_back")
    assert bench.verdict.reason == "autonomy is not ready (no source is autonomy)"


def test_a_priority_of_zero_passes_except_as_twist_mux():
    sources = (SourceConfig("pad", HUMAN, 0),)
    assert Bench(sources=sources).send("pad", 1.0) == [("pad", 1.0)]
    bench = Bench(sources=sources, handback=HandBack.ON_SILENCE)
    assert bench.send("pad", 1.0) == []
    bench.shows(stop_reason="pad has priority 0")


def test_a_silent_source_with_no_timeout_masks_lower_ones_only_as_twist_mux():
    sources = (SourceConfig("pad", HUMAN, 100, 0), SourceConfig("keys", HUMAN, 90))
    assert Bench(sources=sources).send("keys", 1.0) == [("keys", 1.0)]
    bench = Bench(sources=sources, handback=HandBack.ON_SILENCE)
    assert bench.send("keys", 1.0) == []
    bench.shows(stop_reason="pad is silent, keys is outranked")

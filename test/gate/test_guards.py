"""Guards, and twist_mux's order when the roles disagree with the priorities."""

import math

import pytest
from gate_bench import AUTONOMY, HUMAN, STOP, Bench

from flipteam_ros.gate import HandBack, LockConfig, RateLimits, SourceConfig

in_every_mode = pytest.mark.parametrize("mode", HandBack)


def guarded(priority=200, holder=AUTONOMY, heartbeat=None, **config):
    sources = (
        SourceConfig("pad", HUMAN, 100),
        SourceConfig("nav", AUTONOMY, 10),
        SourceConfig("stop", AUTONOMY, priority, heartbeat_timeout=heartbeat, guard=True),
    )
    return Bench(sources=sources, initial_authority=holder, **config)


@in_every_mode
@pytest.mark.parametrize(("holder", "driver"), [(AUTONOMY, "nav"), (HUMAN, "pad")])
def test_a_guard_passes_at_once_and_changes_no_authority(mode, holder, driver):
    bench = guarded(holder=holder, handback=mode, rate_limits=RateLimits((0.1,)))
    bench.send(driver, 1.0)
    assert bench.send("stop", -3.0) == [("stop", -3.0)]
    assert bench.after(0.5).send(driver, 1.0) == []
    bench.shows(holder=holder, switches=0, source="stop", urgent=False)
    assert bench.after(0.01).send(driver, 1.0)[0][0] == driver


@in_every_mode
def test_a_hand_back_never_excuses_a_guard(mode):
    bench = guarded(holder=HUMAN, handback=mode)
    bench.do("take_over")
    bench.send("stop", 0.0), bench.send("nav", 1.0), bench.do("hand_back")
    assert bench.send("nav", 1.0) == []
    assert bench.send("stop", 0.0) == [("stop", 0.0)]
    bench.shows(holder=AUTONOMY)


@pytest.mark.parametrize("takeover", [("take_over",), ("command", "pad", (1.0,))])
@pytest.mark.parametrize(("value", "outputs"), [(0.0, []), (-0.2, [STOP])])
def test_a_takeover_under_a_guard_is_granted_and_the_guard_goes_on(takeover, value, outputs):
    bench = guarded()
    bench.send("stop", value)
    assert bench.do(*takeover) == outputs
    bench.shows(holder=HUMAN)
    assert bench.send("stop", value) == [("stop", value)]


def test_a_person_of_higher_priority_drives_over_a_guard():
    bench = guarded(priority=50)
    bench.send("stop", 0.0)
    assert bench.send("pad", 1.0) == [("pad", 1.0)]
    assert bench.send("stop", 0.0) == []


@pytest.mark.parametrize(
    ("mode", "winner"), [(HandBack.AGREED, "stop"), (HandBack.ON_SILENCE, "pad")]
)
def test_a_guard_wins_a_tie_except_as_twist_mux(mode, winner):
    bench = guarded(priority=100, holder=HUMAN, handback=mode)
    bench.send("pad", 1.0), bench.send("stop", 0.0), bench.send("pad", 1.0)
    bench.shows(source=winner)


@in_every_mode
@pytest.mark.parametrize(
    ("value", "heartbeat", "fault"),
    [(math.nan, None, "sent an invalid command"), (0.0, 1.0, "has no heartbeat")],
)
def test_a_guard_that_cannot_be_obeyed_gives_a_stop_with_no_ramp(mode, value, heartbeat, fault):
    bench = guarded(
        holder=HUMAN, heartbeat=heartbeat, handback=mode, rate_limits=RateLimits((0.1,))
    )
    bench.send("pad", 1.0)
    assert bench.send("stop", value) == [STOP]
    assert bench.send("pad", 1.0) == []
    bench.shows(stop_reason=f"stop {fault}, pad is outranked")


def test_a_lock_blocks_a_guard_below_it():
    bench = guarded(locks=(LockConfig("e_stop", 255),))
    bench.send("stop", -0.2)
    assert bench.do("lock", "e_stop", True) == [STOP]
    assert bench.send("stop", -0.2) == []


def multiplexer(**config):
    sources = (
        SourceConfig("halt", AUTONOMY, 200),
        SourceConfig("pad", HUMAN, 100),
        SourceConfig("keys", HUMAN, 90),
        SourceConfig("nav", AUTONOMY, 10),
    )
    return Bench(sources=sources, handback=HandBack.ON_SILENCE, **config)


def test_on_silence_autonomy_of_higher_priority_wins_and_authority_says_so():
    bench = multiplexer()
    bench.send("pad", 1.0)
    assert bench.send("halt", 0.0) == [("halt", 0.0)]
    assert bench.send("pad", 1.0) == []
    bench.shows(holder=AUTONOMY, switch_reason="halt outranks the human")
    assert bench.after(0.6).send("pad", 1.0) == [("pad", 1.0)]
    bench.shows(holder=HUMAN, switches=2)


def test_on_silence_an_explicit_takeover_shuts_out_autonomy_of_any_priority():
    bench = multiplexer()
    bench.send("halt", 0.3)
    assert bench.do("take_over") == [STOP]
    assert bench.send("pad", 1.0) == [("pad", 1.0)]
    assert bench.send("halt", 0.3) == []
    assert bench.after(0.6).send("halt", 0.3) == [("halt", 0.3)]


def test_on_silence_a_hand_back_stands_over_an_idle_pad_until_it_is_grabbed():
    bench = multiplexer()
    bench.send("pad", 0.0), bench.send("nav", 1.0), bench.do("hand_back")
    assert bench.send("pad", 0.0) + bench.send("nav", 1.0) == [("nav", 1.0)]
    assert bench.send("pad", 0.4) == [("pad", 0.4)]
    assert bench.after(0.6).send("nav", 1.0) == [("nav", 1.0)]


def test_on_silence_a_person_whose_command_is_invalid_still_keeps_autonomy_out():
    bench = multiplexer()
    bench.send("nav", 1.0)
    assert bench.send("pad", math.nan) == [STOP]
    assert bench.send("nav", 1.0) == []
    assert bench.send("keys", 0.5) == [("keys", 0.5)]


def test_on_silence_invalid_autonomy_does_not_keep_a_person_out():
    bench = multiplexer()
    bench.send("halt", math.nan)
    assert bench.send("pad", 1.0) == [("pad", 1.0)]


def test_on_silence_commands_take_nothing_when_that_is_turned_off():
    bench = multiplexer(takeover_on_command=False)
    assert bench.send("pad", 1.0) + bench.send("halt", 0.0) == [("pad", 1.0)]
    assert bench.after(0.6).send("nav", 1.0) == [("nav", 1.0)]
    assert bench.send("pad", 1.0) == []
    bench = multiplexer(takeover_on_command=False, initial_authority=AUTONOMY)
    assert bench.send("pad", 1.0) == []


def test_on_silence_a_hand_back_is_refused_behind_a_source_with_no_timeout_that_never_spoke():
    sources = (SourceConfig("dock", AUTONOMY, 20, 0), SourceConfig("nav", AUTONOMY, 10))
    bench = Bench(sources=sources, handback=HandBack.ON_SILENCE)
    bench.send("nav", 1.0), bench.do("hand_back")
    assert bench.verdict.reason == "autonomy is not ready (dock is silent, nav is outranked)"
    assert [bench.gate.is_expired(at, "nav") for at in (0, 10**9)] == [False, True]
    assert not bench.gate.is_expired(10**9, "dock")

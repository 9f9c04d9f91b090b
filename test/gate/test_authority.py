"""Rules 1, 3 and 4: who gains authority, and when."""

import math

import pytest
from gate_bench import AUTONOMY, HUMAN, STOP, Bench, under_autonomy

from flipteam_ros.gate import Advice, Gate, GateConfig, HandBack, Listener, LockConfig


def handed_back(*held, **config):
    """The human's stick is at `held` when the hand-back is granted."""
    bench = Bench(**config)
    bench.send("human", *held)
    bench.send("autonomy", *[2.0] * len(held))
    assert bench.do("hand_back") == []
    bench.send("autonomy", *[2.0] * len(held))
    return bench


def test_the_human_holds_authority_from_the_start():
    gate = Gate(GateConfig(), Listener())
    assert gate.holder is HUMAN
    assert gate.status.reason == (
        "human has authority from the start; stop: human is silent; no advice: there is no plan"
    )
    assert (gate.status.switches, gate.status.stopped, gate.margin) == (0, True, 0)


def test_a_takeover_stops_autonomy_at_once():
    bench = under_autonomy()
    assert bench.do("take_over") == [STOP]
    assert bench.verdict == (True, "the human overrode unasked")
    bench.shows(holder=HUMAN, switches=1, stopped=True, urgent=False, advice=Advice.NONE)
    assert bench.send("autonomy", 2.0) == []


def test_a_repeated_request_changes_nothing():
    bench = under_autonomy()
    assert bench.do("hand_back") == []
    assert bench.verdict == (True, "autonomy already has authority")
    bench.send("human", 0.5)
    assert bench.do("take_over", 2) == []
    assert bench.verdict == (True, "the human already has authority")
    bench.shows(switches=1, source="human")


def test_a_takeover_is_granted_under_a_lock():
    bench = under_autonomy(locks=(LockConfig("e_stop", 255),))
    bench.do("lock", "e_stop", True)
    assert bench.send("human", 0.5) == [STOP]
    bench.shows(holder=HUMAN, stop_reason="human is locked by e_stop")


def test_the_command_that_takes_over_is_the_next_output():
    bench = under_autonomy()
    assert bench.send("human", 0.5) == [("human", 0.5)]
    bench.shows(holder=HUMAN, switch_reason="the human overrode unasked, by a command from human")


def test_a_single_zero_out_of_silence_takes_over_and_stops():
    bench = under_autonomy()
    assert bench.send("human", 0.0) == [("human", 0.0)]
    bench.shows(holder=HUMAN)


def test_an_invalid_human_command_takes_over_and_stops():
    bench = handed_back(0.5)
    assert bench.send("human", math.nan) == [STOP]
    bench.shows(holder=HUMAN, stop_reason="human sent an invalid command")


def test_commands_take_nothing_when_that_is_turned_off():
    bench = under_autonomy(takeover_on_command=False)
    assert bench.send("human", 0.5) == []
    bench.shows(holder=AUTONOMY, source="autonomy")


def test_an_idle_pads_zeros_do_not_retake_until_their_stream_has_ended():
    bench = handed_back(0.0)
    for _ in range(5):
        bench.after(0.5).send("autonomy", 2.0)
        assert bench.send("human", 0.0) == []
    bench.after(0.500001).send("human", 0.0)
    bench.shows(holder=HUMAN)


@pytest.mark.parametrize(
    ("held", "then", "retakes_at"),
    [
        (0.5, [0.5, 0.59, 0.5, 0.2, 0.0, 0.0], None),
        (0.5, [0.55, 0.59, 0.61], 2),
        (0.5, [0.2, 0.29, 0.31], 2),
        (-0.5, [-0.59, -0.2, -0.29, -0.31], 3),
        (0.5, [-0.09, -0.11], 1),
        (-0.5, [0.09, 0.11], 1),
        (0.5, [0.0, 0.01], 1),
        (0.0, [0.01], 0),
        (math.nan, [0.5], 0),
        (3.0, [2.0, 1.0, 1.5], 2),
    ],
)
def test_a_command_under_way_retakes_only_once_it_grows(held, then, retakes_at):
    bench = handed_back(held)
    outputs = [bench.send("human", value) for value in then]
    assert next((index for index, output in enumerate(outputs) if output), None) == retakes_at


def test_growth_of_exactly_the_threshold_does_not_retake():
    assert handed_back(0.5, retake_threshold=0.25).send("human", 0.75) == []


def test_any_one_axis_or_another_length_retakes():
    assert handed_back(0.5, 0.0).send("human", 0.5, 0.2) == [("human", 0.5, 0.2)]
    assert handed_back(0.5, 0.0).send("human", 0.5) == [("human", 0.5)]


def test_a_new_stream_is_not_excused_by_the_last_one():
    bench = handed_back(0.5, takeover_on_command=True)
    assert bench.after(0.6).send("human", 0.5) == [("human", 0.5)]


@pytest.mark.parametrize("mode", HandBack)
def test_a_hand_back_needs_fresh_autonomy(mode):
    bench = Bench(handback=mode)
    bench.send("human", 0.5)
    assert bench.do("hand_back") == []
    refusal = "autonomy is not ready (autonomy is silent)"
    assert bench.verdict == (False, refusal)
    bench.shows(holder=HUMAN, refusal=refusal)
    assert f"; hand-back refused: {refusal};" in bench.gate.status.reason
    bench.after(3).tick()
    bench.shows(refusal=refusal)
    bench.after(0.01).tick()
    bench.shows(refusal="")


def test_a_granted_hand_back_clears_the_refusal():
    bench = Bench()
    bench.do("hand_back")
    bench.send("autonomy", 2.0)
    bench.do("hand_back")
    assert bench.verdict == (True, "the human handed back unasked")
    bench.shows(
        holder=AUTONOMY,
        refusal="",
        urgent=False,
        stop_reason="waiting for a new command from autonomy",
    )


@pytest.mark.parametrize("mode", [HandBack.AGREED, HandBack.WHEN_READY])
def test_silence_is_not_consent(mode):
    bench = Bench(handback=mode)
    bench.send("human", 0.7)
    for _ in range(40):
        bench.after(0.05).send("autonomy", 2.0)
        bench.tick()
    assert set(bench.outputs) == {("human", 0.7), STOP}
    bench.shows(holder=HUMAN)


def test_on_silence_autonomy_resumes_after_the_humans_timeout():
    bench = Bench(handback=HandBack.ON_SILENCE)
    bench.send("human", 0.7)
    assert bench.after(0.5).send("autonomy", 2.0) == []
    assert bench.after(0.001).send("autonomy", math.nan) == [STOP]
    bench.shows(holder=HUMAN)
    assert bench.send("autonomy", 2.0) == [("autonomy", 2.0)]
    bench.send("autonomy", 2.0)
    bench.shows(holder=AUTONOMY, switches=1, switch_reason="the human fell silent")


def test_on_silence_autonomy_drives_from_the_start():
    assert Bench(handback=HandBack.ON_SILENCE).send("autonomy", 2.0) == [("autonomy", 2.0)]


def test_on_silence_a_button_takeover_holds_until_the_human_has_driven():
    bench = under_autonomy(handback=HandBack.ON_SILENCE)
    bench.do("take_over")
    assert bench.after(60).send("autonomy", 2.0) == []
    bench.send("human", 0.7)
    assert bench.after(0.6).send("autonomy", 2.0) == [("autonomy", 2.0)]


def test_only_unrequested_and_numbered_takeovers_count_toward_p():
    bench = under_autonomy()
    bench.do("take_over", 3)
    bench.do("take_over", 4)
    for attempt in ((), (0,), (1,)):
        bench.do("hand_back")
        bench.do("take_over", *attempt)
    bench.do("hand_back")
    bench.after(1).tick()
    bench.do("take_over", 9)
    assert bench.verdict.reason == "the human took over as requested"
    assert bench.gate.overrides.estimate()[3:] == (2, 4)

import math
from types import SimpleNamespace

import numpy as np
import pytest

from flipteam_ros.analysis.logs.log import Log
from flipteam_ros.errors import ParameterError
from flipteam_ros.wiring.state import StateFormat
from flipteam_ros.wiring.terms import parse_term, split_terms
from flipteam_ros.wiring.types import MessageError

COLUMNS = {
    "a": 5.0,
    "b": 2.0,
    "a-b": 70.0,
    "Speed (m/s)": 3.0,
    "rate(b)": 9.0,
    "x=y": 4.0,
    "2": 8.0,
}


def heard(fields, dt, times, **signals):
    """What the arbiter makes of messages at these times, with NaN for no state."""
    read = StateFormat("", fields).reader(lambda: dt)
    messages = (
        SimpleNamespace(**dict(zip(signals, row, strict=True)))
        for row in zip(*signals.values(), strict=True)
    )
    states = (
        read(round(time * 1e9), message) for time, message in zip(times, messages, strict=True)
    )
    return np.array([state or [math.nan] * len(fields) for state in states])


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        ("gap = a - 1.5*b", "gap", 2),
        ("-a + b/4 - 1e-1", "-a + b/4 - 1e-1", -4.6),
        ("2*(a - b*2) - -1", "2*(a - b*2) - -1", 3),
        ("a-b", "a-b", 70),
        ('"a"-"b"', '"a"-"b"', 3),
        ("v=0.5*Speed (m/s)+a", "v", 6.5),
        ("rate(b)", "rate(b)", 9),
        ("x=y", "x=y", 4),
        ("2", "2", 8),
        ("wrap_degrees(70*a)", "wrap_degrees(70*a)", -10),
    ],
)
def test_a_term_is_a_sum_unless_a_column_has_that_name(text, name, value):
    term = parse_term(text, COLUMNS.__contains__)
    assert (term.name, term.value(lambda field, *_: COLUMNS[field], 1)) == (
        name,
        pytest.approx(value),
    )


@pytest.mark.parametrize(
    "text",
    [
        *(
            "a*b",
            "1/a",
            "a/0",
            "a**2",
            "a +",
            "rate(a",
            "a)",
            "rate()",
            "rate(3)",
            "3",
            "x=",
            "a b",
        ),
        *("1e999*a", "1e200*1e200*a", "__import__('os')", "a.__class__", "sin(a)"),
        *("(" * 50 + "a" + ")" * 50, "a+" * 300 + "a"),
    ],
    ids=lambda text: text[:20],
)
def test_anything_else_is_refused_by_name(text):
    with pytest.raises(ParameterError, match="state_fields has"):
        StateFormat("", (text,))


def test_a_list_is_split_outside_brackets_and_quotes():
    assert split_terms('a, pos (x,y),"b,c" - 1,') == ("a", "pos (x,y)", '"b,c" - 1')
    assert split_terms('size",b') == ('size"', "b")


@pytest.mark.parametrize("rate", [10, 33, 200])
def test_a_rate_is_the_change_over_a_step_however_often_states_come(rate):
    times = np.arange(3 * rate) / rate
    states = heard(("rate(e)",), 0.1, times, e=np.sin(times))[:, 0]
    expected = (np.sin(times) - np.sin(times - 0.1)) / 0.1
    assert np.isnan(states[times < 0.07]).all()
    assert states[times >= 0.1] == pytest.approx(expected[times >= 0.1], abs=2e-3)


@pytest.mark.parametrize("period", [0.013, 0.1, 0.5])
def test_the_arbiter_and_a_log_agree_through_jitter_gaps_and_wraps(period):
    random = np.random.default_rng(0)
    intervals = period * random.uniform(0.8, 1.2, 400)
    intervals[[100, 250]] = 7
    times = np.cumsum(intervals).round(9)
    a, b = np.sin(times), (40 * times) % 360
    fields = ("gap=a - 2*b", "rate(a - 2*b)", "rate(rate(a))", "rate(wrap_degrees(b))")
    live = heard(fields, 0.1, times, a=a, b=b)
    terms = StateFormat("", fields).terms
    logged = Log("", times, np.column_stack([a, b]), terms, times[:1], []).states(0.1)
    known = np.isfinite(logged).all(axis=1)
    assert (np.isfinite(live).all(axis=1) == known).all()
    assert known.mean() > 0.85 and not known[[0, 100, 250]].any()
    assert live[known] == pytest.approx(logged[known], abs=1e-2)
    assert np.median(live[known, 3]) == pytest.approx(40) == live[known, 3].max()


def test_a_rate_waits_for_a_plan_and_starts_again_when_time_does():
    assert np.isnan(heard(("rate(e)",), None, [0, 0.1, 0.2], e=[0, 1, 2])).all()
    assert heard(("e",), None, [0], e=[3]).tolist() == [[3]]
    states = heard(("rate(e)",), 0.1, [5, 5.1, 0, 0.1], e=[0, 1, 50, 52])[:, 0]
    assert states == pytest.approx([math.nan, 10, math.nan, 20], nan_ok=True)


def test_an_array_has_a_rate_for_each_entry_and_may_change_its_length():
    read = StateFormat("", ("data", "rate(data)")).reader(lambda: 0.5)
    arrays = ([1, 2], [2, 4], [0, 0, 0])
    states = [read(i * 500_000_000, SimpleNamespace(data=data)) for i, data in enumerate(arrays)]
    assert states == [None, [2, 4, 2, 4], None]
    with pytest.raises(MessageError, match="different lengths"):
        StateFormat("", ("a + b",)).numbers(SimpleNamespace(a=[1, 2], b=[1, 2, 3]))


def test_an_earlier_terms_name_stands_for_it_unless_it_is_one_of_its_fields():
    fields = ("gap=a - b", "rate(gap)", "1 - 2*gap", "b=3*b", "rate(b)", "2*gaps")
    signals = {"a": [0, 5], "b": [0, 1], "gaps": [0, 7]}
    assert heard(fields, 0.5, [0, 0.5], **signals)[1].tolist() == [4, 8, -7, 3, 2, 14]
    assert StateFormat("", fields).names[1] == "rate(gap)"


def test_names_cannot_multiply_a_term_beyond_the_limit():
    with pytest.raises(ParameterError, match="the limit"):
        StateFormat("", tuple(f"x{n + 1}=" + "+".join([f"x{n}"] * 9) for n in range(9)))

import contextlib
import json
import pickle
import struct
import zlib

import numpy as np
import pytest
from game_examples import FIXTURES, random_parameters, random_states
from hypothesis import given, settings
from hypothesis import strategies as st

from flipteam_ros.game import (
    Holder,
    PlanError,
    load_plan,
    load_problem,
    plan_from_bytes,
    plan_to_bytes,
    problem_from_parameters,
    save_plan,
    solve,
)
from flipteam_ros.game.archive import pack_records, unpack_records

GOOD = (FIXTURES / "version_1.plan").read_bytes()
ANSWERS = json.loads((FIXTURES / "version_1_answers.json").read_text())
PREAMBLE = struct.Struct("<8sIIII")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def assert_answers(plans, conditions):
    for condition, state, holder, step, action, value in ANSWERS:
        if condition in conditions:
            plan = plans.select(condition)
            assert plan.decide(state, Holder(holder), step).action.value == action
            assert plan.value(state, Holder(holder), step) == pytest.approx(value, abs=1e-7)


def assert_refused_or_usable(data):
    """A change that keeps the checksum right may give another plan, but never a broken one."""
    plans = None
    with contextlib.suppress(PlanError):
        plans = plan_from_bytes(data)
    for plan in [plans.default, *plans.conditions.values()] if plans else []:
        for holder in Holder:
            for step in (0, plan.horizon - 1):
                state = [0.5] * len(plan.state_names)
                assert np.isfinite(plan.decide(state, holder, step).margin)
                assert plan.accepts_hand_back(state, step) in (True, False)


def test_a_plan_of_the_first_release_gives_the_same_answers():
    every_kind = ("default", "paper", "grid", "finite")
    assert_answers(load_plan(FIXTURES / "version_1.plan"), every_kind)
    assert_answers(plan_from_bytes(plan_to_bytes(plan_from_bytes(GOOD))), every_kind)


def test_a_problem_of_the_first_release_gives_the_same_answers():
    assert_answers(solve(load_problem(FIXTURES / "version_1.yaml")), ("default", "paper"))


def test_a_saved_plan_answers_exactly_as_the_solved_one(tmp_path):
    random = np.random.default_rng(0)
    parameters = random_parameters(random, 3, 8, constants=True, varying=True)
    plans = solve(problem_from_parameters(parameters | {"conditions.glätte.reaction_time": 0.3}))
    save_plan(plans, tmp_path / "a.plan")
    loaded, states = load_plan(tmp_path / "a.plan"), random_states(random, 50, 3)
    for name in ("", "glätte"):
        for step in range(8):
            before, after = (
                p.select(name).value(states, Holder.AUTONOMY, step) for p in (plans, loaded)
            )
            assert (before == after).all()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a plan file"),
        (pickle.dumps(list(range(99))), "not a plan file"),
        (GOOD[:8] + b"\3" + GOOD[9:], "version 3, and this release reads 1 to 2"),
        (GOOD[:-1], "corrupt or cut off"),
        (pack_records([]), "list of conditions"),
    ],
    ids=["empty", "pickle", "later version", "cut off", "no plans"],
)
def test_a_refusal_names_the_file_the_cause_and_the_remedy(tmp_path, data, message):
    (tmp_path / "a.plan").write_bytes(data)
    with pytest.raises(PlanError, match=f"a.plan: .*{message}.*Make it again"):
        load_plan(tmp_path / "a.plan")


@seeded
@given(st.integers(0, 40) | st.integers(0, len(GOOD) - 1), st.integers(1, 255))
def test_any_changed_byte_or_cut_is_refused(place, change):
    for data in (GOOD[:place], GOOD[:place] + bytes([GOOD[place] ^ change]) + GOOD[place + 1 :]):
        with pytest.raises(PlanError):
            plan_from_bytes(data)


@seeded
@given(st.integers(0, 2**32))
def test_changed_contents_with_a_right_checksum(seed):
    random = np.random.default_rng(seed)
    contents = bytearray(zlib.decompress(GOOD[PREAMBLE.size :]))
    contents[random.integers(len(contents))] = random.integers(256)
    body = zlib.compress(contents)
    assert_refused_or_usable(
        PREAMBLE.pack(*PREAMBLE.unpack_from(GOOD)[:-1], zlib.crc32(body)) + body
    )


@settings(seeded, max_examples=200)
@given(st.data())
def test_any_field_or_array_changed_or_missing(data):
    records = unpack_records(GOOD)
    record = data.draw(st.sampled_from(records))
    name = data.draw(st.sampled_from([*record.fields, *record.arrays]))
    if name in record.fields:
        others = [
            None,
            True,
            -1,
            0,
            1,
            5,
            10**15,
            1e300,
            np.nan,
            "",
            "grid",
            "optimal",
            [],
            ["x"],
            {},
        ]
        record.fields[name] = data.draw(st.sampled_from(others))
    else:
        array = record.arrays.pop(name)
        extremes = (
            [-2, -1, 0, 9999] if array.dtype.kind == "i" else [np.nan, np.inf, -1e30, 0, 1e30]
        )
        others = [np.full_like(array, extreme) for extreme in extremes]
        others += [array.T, array[None], array.ravel()[:1], np.ones_like(array, np.int16), None]
        if (other := data.draw(st.sampled_from(others))) is not None:
            record.arrays[name] = other
    assert_refused_or_usable(pack_records(records))

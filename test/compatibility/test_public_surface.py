"""Nothing that a program could have used in release 0.1.0 has gone."""

import pytest
from compatibility.surface import KINDS, describe, is_kept, released


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_what_was_released_is_still_there(kind):
    before, now = released(kind.__name__), set(kind())
    assert len(before) > 10
    assert sorted(line for line in before if not is_kept(line, now)) == []


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        (lambda a, b=1, c=2: None, True),
        (lambda a=0, b=1: None, True),
        (lambda a, b=1, *, c: None, False),
        (lambda a, c=2, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda x, b=1: None, False),
        (lambda a, b=2: None, False),
        (lambda a, b: None, False),
    ],
)
def test_a_change_of_signature_is_judged_by_whether_old_calls_work(later, is_compatible):
    now = set(describe("f", later))
    assert all(is_kept(line, now) for line in describe("f", lambda a, b=1: None)) == is_compatible

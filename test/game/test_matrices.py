import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from flipteam_ros.game import ProblemError
from flipteam_ros.game.matrices import parse_matrix, read_matrices

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
MATRICES = arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e30, 1e30))
# What opens the matrix, parts its entries, parts its rows, and closes it.
STYLES = [
    ("", " ", "; ", ""),
    ("", ",", ";", ";"),
    (" ", "\t", "\n", "\n"),
    ("[", ", ", "; ", "]"),
    ("[[", ", ", "], [", "]]"),
    ("[[", " ", "]\n [", "]]"),
    ("[", " ", "][", "]"),
]


@seeded
@given(MATRICES, st.sampled_from(STYLES), st.sampled_from([repr, "{:+.17E}".format]))
def test_any_style_reads_back_exactly(matrix, style, number):
    opening, entries, rows, closing = style
    text = opening + rows.join(entries.join(map(number, row)) for row in matrix.tolist()) + closing
    assert parse_matrix(text, "key").tolist() == matrix.tolist()


@seeded
@given(MATRICES)
def test_lists_and_arrays_read_back_exactly(matrix):
    for form in (matrix, matrix.tolist(), matrix.ravel().tolist()):
        (found,) = read_matrices(form, "key", matrix.shape, horizon=100)
        assert found.tolist() == [matrix.tolist()]


@settings(seeded, max_examples=400)
@given(
    st.recursive(
        st.one_of(
            st.text("0123 .,;[]e-\n", max_size=12), st.floats(), st.integers(), st.booleans()
        ),
        lambda inner: st.lists(inner, max_size=4),
        max_leaves=8,
    ),
    st.sampled_from([(1, 1), (2, 2), (2, None), (None, 2), (None, None)]),
    st.integers(1, 4),
)
def test_anything_gives_finite_matrices_of_the_shape_or_a_problem_error(value, shape, horizon):
    with contextlib.suppress(ProblemError):
        for found in read_matrices(value, "key", shape, horizon):
            assert np.isfinite(found).all() and len(found) in (1, horizon)
            assert all(a in (None, b) for a, b in zip(shape, found.shape[1:], strict=True))


@pytest.mark.parametrize(
    "value", [[1, "-1.5; 0", 1], "1 \N{MINUS SIGN}1.5; 0 1", "“1 -1.5; 0 1”", [["1 -1.5"], ["0 1"]]]
)
def test_what_yaml_and_word_processors_make_of_a_matrix(value):
    assert read_matrices(value, "key", (2, 2), 5)[0].tolist() == [[[1, -1.5], [0, 1]]]


def test_a_list_of_matrices_is_one_for_each_step():
    (found,) = read_matrices(["1 2", [3, 4], [[5, 6]]], "key", (1, 2), 3)
    assert found.tolist() == [[[1, 2]], [[3, 4]], [[5, 6]]]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("1 1,5; 0 1", "write decimals with a point"),
        ("1,5", "write decimals with a point"),
        ("1 2; 3", "rows of 1 and of 2 entries"),
        ("1 2 3; 4 5 6", "is 2 x 3 but must be 2 x 2"),
        ("1 nan; 0 1", "holds 'nan'"),
        ("1 1e999; 0 1", "write a finite number"),
        ("1 3/2; 0 1", "holds '3/2'"),
        (1.5, "is 1 x 1 but must be 2 x 2"),
        (True, "holds True"),
        ("", "is empty"),
        ([], "is empty"),
        (["1 0; 0 1"] * 4, "nor one for each of the horizon's 5 steps"),
    ],
)
def test_mistakes_name_the_key_and_the_fix(value, message):
    with pytest.raises(ProblemError, match=f"^gain .*{message}"):
        read_matrices(value, "gain", (2, 2), 5)

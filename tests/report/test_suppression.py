"""No small count can be read, or worked out from the others."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from survport._report._suppression import hidden_counts


def with_totals(parts):
    parts = np.column_stack([parts, np.sum(parts, axis=1)])
    return np.vstack([parts, parts.sum(axis=0)])


def test_a_lone_small_cell_takes_the_smallest_others_with_it():
    hidden = hidden_counts(with_totals([[3, 40, 20], [30, 50, 60]]), 10)
    assert hidden.astype(int).tolist() == [[1, 0, 1, 0], [1, 0, 1, 0], [0, 0, 0, 0]]


def test_an_empty_cell_needs_no_cover():
    assert hidden_counts(with_totals([[0, 40], [30, 50]]), 10).sum() == 1


def test_a_small_sex_hides_the_other_with_its_age_groups():
    hidden = hidden_counts(with_totals([[4, 4], [30, 50]]), 10)
    assert hidden.all(axis=1).tolist() == [True, True, False]


@given(
    arrays(
        int,
        st.tuples(st.integers(1, 3), st.integers(1, 5)),
        elements=st.sampled_from([0, 2, 9, 12, 70]),
    )
)
def test_no_sums_of_the_shown_counts_give_a_small_one(parts):
    counts = with_totals(parts)
    hidden = hidden_counts(counts, 10).ravel()
    # Each count is a sum of inner cells; it is exposed if the shown counts span that sum.
    units = np.eye(parts.size).reshape(-1, *parts.shape)
    sums = np.array([with_totals(unit).ravel() for unit in units]).T
    shown = np.vstack([sums[~hidden], np.zeros(parts.size)])
    assert hidden[counts.ravel() < 10].all()
    for small in sums[(counts.ravel() > 0) & (counts.ravel() < 10)]:
        assert np.linalg.matrix_rank(np.vstack([shown, small])) > np.linalg.matrix_rank(shown)

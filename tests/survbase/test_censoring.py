"""The censoring curve, and the code for censoring in a vector of causes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from survbase import SurvportWarning
from survbase._nonparametric import DEFAULT_CENCODE, cause_codes, censoring_curve

TIME, DEAD = np.array([1.0, 2, 2, 3, 4]), np.array([0, 1, 0, 0, 1], dtype=bool)


def test_both_rules_for_ties_by_hand():
    at = np.array([1, 2, 2.5, 4, 9])
    assert_allclose(censoring_curve(TIME, DEAD).at(at), [1, 0.8, 8 / 15, 4 / 15, 4 / 15])
    plain = censoring_curve(TIME, DEAD, deaths_first=False, end=5)
    assert_allclose(plain.at(at), [1, 0.8, 0.6, 0.3, 0])


@given(st.lists(st.tuples(st.integers(1, 6), st.booleans(), st.integers(1, 3)), min_size=1))
def test_weighted_deaths_add_up_to_one_minus_kaplan_meier(people):
    time, dead, weights = np.array(people, dtype=float).T
    dead = dead > 0
    curve = censoring_curve(time, dead, weights=weights)
    steps = [1 - weights[dead & (time == t)].sum() / weights[time >= t].sum() for t in set(time)]
    risk = (weights[dead] / curve.at(time[dead])).sum() / weights.sum()
    assert risk == pytest.approx(1 - np.prod(steps))


def test_delayed_entry_raises_the_curve():
    curve = censoring_curve(np.array([5.0, 6]), np.array([False, False]), np.array([0.0, 2]))
    assert_allclose(curve.at(np.array([2, 3, 6, 7])), [0.5, 1, 0.5, 0])
    with pytest.raises(ValueError, match="before others enter"):
        censoring_curve(np.array([1.0, 6]), np.array([True, False]), np.array([0.0, 2]))


@pytest.mark.parametrize(
    ("column", "cencode"),
    [
        (np.array([1.0, 2, 2]), None),
        (np.array([1.0, 2, 9]), DEFAULT_CENCODE),
        (np.array([1.0, 2, 3]), 9),
        (np.array([0.0, 1, 1]), 9),
        (pd.Categorical(["1", "2", "2"]), None),
    ],
)
def test_a_code_for_censoring_that_no_row_has_warns(column, cencode):
    with pytest.warns(SurvportWarning, match="nobody is censored"):
        assert cause_codes(column, "status", cencode)[0].all()


@pytest.mark.parametrize(
    ("column", "cencode", "status"),
    [
        (np.array([0.0, 2, 1]), None, [0, 2, 1]),
        (np.array([1.0, 1]), None, [1, 1]),
        (np.array([1.0, 2]), 0, [1, 2]),
        (pd.Categorical(["a", "b"], ["censored", "a", "b"]), None, [1, 2]),
    ],
)
def test_sound_codes_are_quiet(column, cencode, status):
    assert cause_codes(column, "status", cencode)[0].tolist() == status


def test_a_second_word_for_censoring_is_pointed_out():
    column = pd.Categorical(["alive", "lost", "dead"])
    with pytest.warns(SurvportWarning, match="'lost' counts as a cause"):
        assert cause_codes(column, "status")[1] == ["dead", "lost"]
    assert cause_codes(pd.Categorical(["vivant", "mort"]), "status")[1] == ["mort"]

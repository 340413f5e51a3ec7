"""Crude probabilities of death."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pyrelsurv import cmp_rel, survfit
from survbase._errors import (
    ExtrapolationWarning,
    UnitsWarning,
)
from survbase._lifetable import YEAR
from tests.pyrelsurv.estimator_oracles import (
    TABLE,
    patients,
    slow_crude,
    table_of,
)

ALL, LATE = "Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ 1"
BY_SEX = "Surv(time, dead) ~ sex"
close = functools.partial(assert_allclose, rtol=1e-9, atol=1e-11)


@pytest.fixture
def three():
    return patients(3).assign(time=[100, 200, 300], dead=[1, 0, 1])


def test_crude_probabilities_by_hand(three):
    fit = cmp_rel(ALL, three, table_of(1e-4))
    at = fit.summary([100, 300], scale=1)
    other = np.array([0.01, 0.01 + 2 / 3 * 0.02])
    close(at.est, [[1 / 3, 1] - other, other])
    # The last death empties the risk set, and leaves the variance finite.
    close(at.var.iloc[:, 1], [(other[1] - other[0]) ** 2 / 9] * 2)
    close(at.var.iloc[:, 0], [(2 / 3) ** 2 / 9, 0])
    close(fit.causeSpec.area + fit.population.area, (200 / 3 + 1) / YEAR)


@pytest.mark.parametrize("whole", [True, False])
def test_cmp_rel_matches_the_slow_form(whole):
    d = patients(60, whole=whole)
    fit = cmp_rel(LATE, d, TABLE, weights="w", precision=3)
    est, var = slow_crude(d, fit.causeSpec.time[1:])
    for k, curve in enumerate([fit.causeSpec, fit.population]):
        close(curve.est[1:], est[k])
        close(curve.var[1:], var[k])


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(2, 30))
def test_the_three_states_add_up_to_one(seed, n):
    d = patients(n, seed).assign(time=lambda d: np.ceil(d.time / 100) * 100)
    alive = survfit(ALL, d)
    close(cmp_rel(ALL, d, TABLE).summary(alive.time, scale=1).est.sum() + alive.surv, 1)


def test_crude_curves_answer_to_both_spellings_and_plot():
    d = patients(80).assign(site=lambda d: np.where(d.sex == 1, "colon", "rectum"))
    fit = cmp_rel("Surv(time, dead) ~ site", d, TABLE)
    assert fit["causeSpec site=rectum"] is fit["causeSpec siterectum=1"]
    ax = fit.plot(curves=[3, "population site=rectum"], conf_int=3)
    assert [line.get_label() for line in ax.lines] == [
        "site=rectum, Disease",
        "site=rectum, Other causes",
    ]
    assert (len(ax.collections), ax.get_xlabel()) == (1, "Time (years)")
    assert len(fit.plot(curves=[1, 2], stacked=True).collections) == 2
    with pytest.raises(ValueError, match="one group"):
        fit.plot(stacked=True)
    with pytest.raises(ValueError, match="from 1 to 4"):
        fit.plot(curves=0)
    with pytest.raises(AttributeError, match="groups"):
        _ = fit.causeSpec


def test_tidy_has_the_summary_by_real_groups():
    fit = cmp_rel(BY_SEX, patients(80), TABLE)
    table, want = fit.tidy([1, 2]), fit.summary([1, 2])
    assert table.sex.tolist() == [1] * 4 + [2] * 4
    assert table.cause.tolist() == ["disease", "disease", "other", "other"] * 2
    close(table.estimate, want.est.to_numpy().ravel())
    close(table["std.error"] ** 2, want.var.to_numpy().ravel())
    close(fit.tidy().time.max(), fit.tau / YEAR)
    close(fit["population sex=2"].tidy(2).estimate, table.estimate.iloc[-1])


def test_days_asked_of_a_summary_in_years():
    fit = cmp_rel(ALL, patients(80), TABLE)
    with pytest.warns(ExtrapolationWarning), pytest.warns(UnitsWarning, match="divide"):
        fit.summary([365, 730])

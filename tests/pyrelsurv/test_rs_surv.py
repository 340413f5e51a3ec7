"""Net and relative survival."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pyrelsurv import rs_surv, survfit
from survbase._errors import (
    UnitsWarning,
)
from tests.pyrelsurv.estimator_oracles import (
    TABLE,
    patients,
    processes,
    slow_net,
    table_of,
)

ALL, LATE = "Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ 1"
BY_SEX = "Surv(time, dead) ~ sex"
METHODS = ["pohar-perme", "ederer2", "ederer1", "hakulinen"]
close = functools.partial(assert_allclose, rtol=1e-9, atol=1e-11)


@pytest.fixture
def three():
    return patients(3).assign(time=[100, 200, 300], dead=[1, 0, 1])


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_population_hazard_by_hand(three, method):
    fit = rs_surv(ALL, three, table_of(1e-4), method=method, type="fleming").summary([100, 300])
    close(fit.surv, np.exp([0.01 - 1 / 3, 0.03 - 4 / 3]))
    close(fit.std_err / fit.surv, np.sqrt([1 / 9, 10 / 9]))


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(
    ("whole", "longest", "precision"), [(True, 900, 1), (False, 900, 2.5), (False, 9000, 20)]
)
def test_rs_surv_matches_the_slow_form(method, whole, longest, precision):
    d = patients(40, longest=longest, whole=whole)
    fit = rs_surv(LATE, d, TABLE, method=method, weights="w", precision=precision)
    surv, std_err = slow_net(d, fit.time, method == "pohar-perme", precision)
    close(fit.surv, surv)
    close(fit.std_err, std_err)
    close(fit.n_risk, processes(d, fit.time)[0].sum(0))


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(2, 30), st.sampled_from(METHODS))
def test_without_population_deaths_it_is_kaplan_meier(seed, n, method):
    d = patients(n, seed).assign(time=lambda d: np.ceil(d.time / 100) * 100)
    want = survfit(ALL, d)
    close(rs_surv(ALL, d, table_of(0.0), method=method).summary(want.time).surv, want.surv)


def test_added_times_are_those_of_each_group():
    d = patients(40).assign(time=lambda d: np.where(d.sex == 1, np.minimum(d.time, 300), d.time))
    frame = rs_surv(BY_SEX, d, TABLE, add_times=[0, 500.5]).to_frame()
    assert list(frame.strata[frame.time == 500.5]) == ["sex=2"]
    assert frame.time.min() > 0


def test_workers_give_the_same_curves():
    d = patients(60)
    assert_array_equal(rs_surv(BY_SEX, d, TABLE, n_jobs=2).surv, rs_surv(BY_SEX, d, TABLE).surv)


def test_closing_date_as_days_since_1970():
    d = patients(60)
    want = rs_surv(ALL, d, TABLE, method="hakulinen", fin_date="2007-01-01")
    with pytest.warns(UnitsWarning, match="2007-01-01"):
        got = rs_surv(ALL, d, TABLE, method="hakulinen", fin_date=13514)
    assert_array_equal(got.surv, want.surv)

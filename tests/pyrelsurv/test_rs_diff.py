"""The test of equal net survival."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import rs_diff
from survbase._errors import (
    SurvportWarning,
)
from tests.pyrelsurv.estimator_oracles import (
    TABLE,
    cumhaz_at,
    patients,
    processes,
)

ALL, LATE = "Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ 1"
BY_SEX = "Surv(time, dead) ~ sex"
close = functools.partial(assert_allclose, rtol=1e-9, atol=1e-11)


def test_rs_diff_with_delayed_entry_matches_the_slow_form():
    d = patients(80)
    days = np.arange(1, d.time.max() + 1)
    y, dn = processes(d.assign(w=1), days)
    cumhaz = cumhaz_at(d, np.append(0, days))
    v = np.exp(cumhaz[:, 1:])
    first = (d.sex == 1).to_numpy()
    lever = first[:, None] - (y * v)[first].sum(0) / (y * v).sum(0)
    score = np.sum(lever * v * (dn - y * np.diff(cumhaz)))
    test = rs_diff("Surv(entry, time, dead) ~ sex", d, TABLE)
    close(test.zh, score)
    close(test.test_stat, score**2 / np.sum((lever * v) ** 2 * dn))


def test_a_group_may_be_missing_from_a_stratum():
    d = patients(150).assign(ward=lambda d: np.where((d.sex == 1) & (d.index < 40), "a", "b"))
    with pytest.warns(SurvportWarning, match="fewer than 10 deaths"):
        test = rs_diff(f"{BY_SEX} + strata(ward)", d, TABLE)
    close(test.test_stat, rs_diff(BY_SEX, d[d.ward == "b"], TABLE).test_stat)


def test_groups_that_cannot_be_compared():
    d = patients(60)
    with pytest.raises(ValueError, match="only one group"):
        rs_diff(ALL, d, TABLE)
    with pytest.raises(ValueError, match="cannot be compared"):
        rs_diff(BY_SEX, d.assign(dead=0), TABLE)
    with pytest.raises(ValueError, match="cannot be compared"):
        rs_diff(f"{BY_SEX} + strata(copy)", d.assign(copy=d.sex), TABLE)

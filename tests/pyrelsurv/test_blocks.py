"""Large cohorts are worked through in blocks, which must change no result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyrelsurv import cmp_rel, rs_diff, rs_measures, rs_surv
from survbase._lifetable import Locator, _reference, _sums
from tests.pyrelsurv.estimator_oracles import TABLE, patients, table_of

LATE = "Surv(entry, time, dead) ~ "
CALLS = {
    "pohar-perme": lambda d: rs_surv(LATE + "1", d, TABLE, weights="w").upper,
    "ederer2": lambda d: rs_surv(LATE + "1", d, TABLE, weights="w", method="ederer2").upper,
    "ederer1": lambda d: rs_surv("Surv(time, dead) ~ 1", d, TABLE, method="ederer1").upper,
    "crude": lambda d: cmp_rel(LATE + "1", d, TABLE, weights="w", exact=True).causeSpec.upper,
    "test": lambda d: rs_diff(LATE + "sex", d, TABLE).test_stat,
    "reference": lambda d: (
        rs_measures(
            LATE + "1", d, TABLE, times=[1, 2], reference=table_of(2e-4), se="influence"
        ).table.upper
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_blocks_of_patients_add_up(name, monkeypatch):
    d = patients(5000)
    whole = CALLS[name](d)
    monkeypatch.setattr(_sums, "_QUICK", 1)
    monkeypatch.setattr(_reference, "BLOCK_PIECES", 1)
    monkeypatch.setattr("survbase._lifetable._walk._PEOPLE_AT_ONCE", 1000)
    assert_allclose(CALLS[name](d), whole, rtol=1e-8)


@pytest.mark.parametrize("last", [4.25, 5.0, 5.5])
def test_a_grid_of_days_is_searched_like_any_other(last):
    points, values = np.array([1, 2, 3, 4, last]), np.append(np.arange(-2, 8, 0.25), np.inf)
    assert_array_equal(Locator(points).left(values), points.searchsorted(values, "left"))
    assert_array_equal(Locator(points).right(values), points.searchsorted(values, "right"))

"""`stcrprep`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pymexhaz import stcrprep
from pymexhaz._royston_parmar import _stcrprep
from tests.pymexhaz.competing import cohort

D = cohort()
FORMULA = "Surv(time, cause) ~ x + sex"


def test_rows_worked_by_hand():
    d = {"t": [1, 2, 3, 3, 4, 5], "k": [2, 0, 0, 1, 1, 0], "z": list("abcdef")}
    rows = stcrprep("Surv(t, k) ~ 1", d, trans=1, keep="z")
    # One of 5 is censored at 2. At 3 the death comes first, and then one of 3 is censored.
    first = rows[rows.z == "a"][["tstart", "tstop", "weight"]]
    assert_allclose(first, [[0, 1, 1], [1, 2, 1], [2, 3, 4 / 5], [3, 5, 8 / 15]])
    assert rows.status.tolist() == [0, 0, 0, 0, 0, 0, 1, 1, 0]
    coarse = stcrprep("Surv(t, k) ~ 1", d, trans=1, every=4).query("row == 0")
    assert_allclose(
        coarse[["tstop", "weight"]], [[1, 1], [4, (1 + 4 / 5 + 8 / 15) / 3], [5, 8 / 15]]
    )


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 4), st.integers(0, 2)), max_size=20))
def test_weighted_rows_give_aalen_johansen(people):
    entry, length, code = np.array([*people, (0, 2, 1), (0, 3, 2), (0, 9, 0)]).T
    time = entry + length
    rows = stcrprep("Surv(a, b, k) ~ 1", {"a": entry, "b": time, "k": code}, trans=1)
    alive, incidence, spared = 1.0, 0.0, 1.0
    for t in range(1, 8):
        at_risk = np.sum((entry < t) & (time >= t))
        incidence += alive * np.sum((time == t) & (code == 1)) / at_risk
        alive *= 1 - np.sum((time == t) & (code > 0)) / at_risk
        here = rows[(rows.tstart < t) & (rows.tstop >= t)]
        spared *= 1 - here.status[here.tstop == t].sum() / here.weight.sum()
        assert 1 - spared == pytest.approx(incidence)


def test_bad_requests_for_rows(monkeypatch):
    with pytest.raises(ValueError, match="the causes are"):
        stcrprep(FORMULA, D, trans="stroke")
    with pytest.raises(ValueError, match="its own column 'status'"):
        stcrprep(FORMULA, D.assign(status=1), keep="status")
    with pytest.raises(ValueError, match="before others enter"):
        stcrprep("Surv(a, b, k) ~ 1", {"a": [0, 2, 2], "b": [1, 3, 4], "k": [2, 1, 0]})
    monkeypatch.setattr(_stcrprep, "MAX_ROWS", 1000)
    with pytest.raises(ValueError, match="1,000 rows"):
        stcrprep(FORMULA, D)

"""Follow-up cut into episodes."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pyrelsurv import (
    survsplit,
)
from survbase._errors import DroppedRowsWarning, SurvportWarning
from tests.pyrelsurv.regression_cohorts import simulated


def test_survsplit_by_hand():
    d = pd.DataFrame({"t": [5, 2, 0], "d": [2, 1, 0], "g": list("abc")}, index=list("pqr"))
    with pytest.warns(DroppedRowsWarning, match="1 of 3"):
        out = survsplit(d, [4, 2], "t", "d", "s", id="who", episode="k")
    assert out.to_dict("list") == {
        "t": [2, 2, 4, 5],
        "d": [0, 1, 0, 2],
        "g": list("abaa"),
        "s": [0, 0, 2, 4],
        "who": list("pqpp"),
        "k": [0, 0, 1, 2],
    }
    assert list(d.columns) == ["t", "d", "g"]
    with pytest.raises(ValueError, match="distinct column names"):
        survsplit(d, [2], "t", "d", "t")


@pytest.mark.filterwarnings("ignore:cut goes up to")
@given(st.lists(st.integers(-50, 3000), max_size=8))
def test_survsplit_keeps_all_time_and_events(cuts):
    d = simulated(50, tied=True)
    out = survsplit(d, cuts, "time", "stat", "entry", id="who")
    assert_allclose((out.time - out.entry).groupby(out.who).sum(), d.time - d.entry)
    assert_allclose(out.groupby("who").stat.sum(), d.stat)
    assert not any(((out.entry < cut) & (cut < out.time)).any() for cut in cuts)


def test_slips_are_noticed():
    d = simulated(50)
    with pytest.warns(SurvportWarning, match="If 1 means censored"):
        survsplit(d.assign(stat=d.stat + 1), [365], "time", "stat", "entry")
    with pytest.warns(SurvportWarning, match="If these are years"):
        survsplit(d, [1, 5], "time", "stat", "entry")

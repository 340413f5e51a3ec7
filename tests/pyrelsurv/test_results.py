"""What the estimators' results share: printing, tidy tables and plots."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from pyrelsurv import cmp_rel, nessie, rs_diff, rs_measures, rs_surv, survexp, years
from survbase._lifetable import YEAR
from tests.pyrelsurv.estimator_oracles import (
    TABLE,
    patients,
)

ALL, LATE = "Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ 1"
BY_SEX = "Surv(time, dead) ~ sex"


@pytest.mark.parametrize("function", [cmp_rel, rs_surv, rs_diff, nessie])
def test_results_print_and_pickle_and_the_data_is_left_alone(function):
    d = patients(80)
    fit = function(BY_SEX, d, TABLE)
    pd.testing.assert_frame_equal(d, patients(80))
    copy = pickle.loads(pickle.dumps(fit.without_data()))
    pd.testing.assert_frame_equal(copy.to_frame(), fit.to_frame())
    assert "sex=2" in repr(fit)
    assert "<table" in fit._repr_html_()


def test_plots_take_r_styles_by_curve():
    d, by_sex = patients(60), "Surv(time, dead) ~ sex"
    style = {"col": ["red", "blue"], "lty": [1, 2], "lwd": 3, "xlim": (0, 2), "main": "Title"}
    for fit in [
        rs_surv(by_sex, d, TABLE),
        cmp_rel(ALL, d, TABLE),
        survexp("~ sex", d, times=[365, 730], ratetable=TABLE),
    ]:
        ax = fit.plot(Figure().add_subplot(), **style)
        drawn = [(x.get_color(), x.get_linestyle(), x.get_linewidth()) for x in ax.lines]
        assert drawn == [("red", "-", 3), ("blue", "--", 3)]
        assert (ax.get_xlim(), ax.get_title()) == ((0, 2), "Title")
    ax = cmp_rel(by_sex, d, TABLE).plot(Figure().add_subplot(), col=[1, 1, 2, 2], curves=[2, 3, 4])
    first, second, third = (line.get_color() for line in ax.lines)
    assert first != second == third


@pytest.mark.parametrize(
    "function", [cmp_rel, years, functools.partial(rs_measures, times=2, n_boot=0)]
)
def test_numbers_at_risk_under_a_plot(function):
    d = patients(300)
    fit = function(LATE.replace("entry", "entry * (entry > 9)"), d, ratetable=TABLE)
    ax = fit.plot(Figure().add_subplot(), risk_table=[1, 2])
    entry = d.entry * (d.entry > 9)
    want = [str(np.sum((entry < t) & (t <= d.time))) for t in (YEAR, 2 * YEAR)]
    assert [text.get_text() for text in ax.texts if text.get_text().isdigit()] == want


@pytest.mark.parametrize(
    "function", [cmp_rel, rs_surv, rs_diff, nessie, functools.partial(rs_measures, n_boot=0)]
)
def test_tidy_keeps_the_values_of_groups(function):
    d = patients(120).assign(place=lambda d: np.where(d.sex == 1, "a, b=1", "c"))
    table = function("Surv(time, dead) ~ place + sex", d, TABLE).tidy()
    assert set(zip(table.place, table.sex, strict=True)) == {("a, b=1", 1), ("c", 2)}

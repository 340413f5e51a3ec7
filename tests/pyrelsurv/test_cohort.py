"""Entry, periods, weights and coarse times, which every estimator reads alike."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import cmp_rel, rs_diff, rs_measures, rs_surv, years
from survbase._errors import (
    DroppedRowsWarning,
    ExtrapolationWarning,
    SurvportWarning,
    UnitsWarning,
)
from survbase._lifetable import YEAR
from tests.pyrelsurv.estimator_oracles import (
    TABLE,
    patients,
    table_of,
)

ALL, LATE = "Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ 1"
BY_SEX = "Surv(time, dead) ~ sex"
METHODS = ["pohar-perme", "ederer2", "ederer1", "hakulinen"]
close = functools.partial(assert_allclose, rtol=1e-9, atol=1e-11)


@pytest.fixture
def three():
    return patients(3).assign(time=[100, 200, 300], dead=[1, 0, 1])


SHARES = pd.DataFrame({"sex": [1, 2], "w": [0.5, 0.5]})


@pytest.mark.parametrize("whole", [True, False])
def test_neither_row_order_nor_rounding_error_matters(whole):
    d = pd.concat([patients(60, whole=whole)] * 2, ignore_index=True)
    noise = 1 + np.random.default_rng(1).choice([-3e-15, 0, 3e-15], len(d))
    other = d.assign(time=d.time * noise).sample(frac=1, random_state=1)
    for method in METHODS:
        a, b = (rs_surv(BY_SEX, x, TABLE, method=method) for x in (d, other))
        close(a.surv, b.surv)
    close(cmp_rel(ALL, d, TABLE).causeSpec.var, cmp_rel(ALL, other, TABLE).causeSpec.var)
    close(rs_diff(BY_SEX, d, TABLE).test_stat, rs_diff(BY_SEX, other, TABLE).test_stat)


@pytest.mark.parametrize("method", METHODS)
def test_whole_weights_repeat_rows_and_their_scale_is_nothing(method):
    d = patients(40).assign(w=lambda d: np.ceil(d.w))
    fit = rs_surv(ALL, d, TABLE, method=method, weights="w")
    close(fit.surv, rs_surv(ALL, d.loc[d.index.repeat(d.w)], TABLE, method=method).surv)
    close(fit.std_err, rs_surv(ALL, d, TABLE, method=method, weights="w / 7").std_err)


def test_splitting_follow_up_changes_nothing():
    d = patients(80)
    early = d.assign(entry=0, dead=d.dead * (d.time <= 400), time=np.minimum(d.time, 400))
    split = pd.concat([early, d[d.time > 400].assign(entry=400)])
    a, b = rs_surv(ALL, d, TABLE, add_times=400), rs_surv(LATE, split, TABLE)
    close(a.surv, b.surv)
    close(a.std_err, b.std_err)
    close(cmp_rel(ALL, d, TABLE).causeSpec.var, cmp_rel(LATE, split, TABLE).causeSpec.var)


@pytest.mark.parametrize("period", [(2002, 2003), ("2002-01-01", pd.Timestamp("2003-12-31"))])
def test_a_period_holds_its_first_and_last_days(period):
    d = patients(200)
    opens = (pd.Timestamp("2001-12-31") - d.year).dt.days
    closes = opens + 730
    cut = d.assign(
        entry=opens.clip(0), time=np.minimum(d.time, closes), dead=d.dead * (d.time <= closes)
    ).query("time > entry")
    close(rs_surv(ALL, d, TABLE, period=period).surv, rs_surv(LATE, cut, TABLE).surv)
    close(
        cmp_rel(ALL, d, TABLE, period=period).causeSpec.est, cmp_rel(LATE, cut, TABLE).causeSpec.est
    )


def test_a_stretch_with_nobody_at_risk_adds_nothing_and_is_reported(three):
    d = three.assign(entry=[0, 150, 150], dead=0, w=[0.1, 0.7, 0.2])
    with pytest.warns(SurvportWarning, match="from day 100 to day 150"):
        fit = rs_surv(LATE, d, table_of(1e-4), type="fleming", weights="w")
    close(fit.surv, np.exp([0.01, 0.01, 0.015, 0.025]))
    with pytest.warns(SurvportWarning, match="from day 100 to day 150"):
        close(cmp_rel(LATE, d, table_of(1e-4), weights="w").population.est[-1], 0.025)


@pytest.mark.parametrize(
    ("call", "category", "text"),
    [
        (lambda d: cmp_rel(ALL, d, TABLE, tau=5000), ExtrapolationWarning, "before tau"),
        (lambda d: cmp_rel(ALL, d, TABLE, tau=5), UnitsWarning, "tau"),
        (lambda d: cmp_rel(ALL, d, TABLE).summary(10), ExtrapolationWarning, "carried on"),
        (lambda d: rs_surv(ALL, d, TABLE, add_times=[1, 5, 10]), UnitsWarning, "add_times"),
        (lambda d: rs_surv("Surv(time * sex - time, dead) ~ 1", d), DroppedRowsWarning, "no foll"),
        (lambda d: rs_surv(ALL, d, standard={50: 1}), DroppedRowsWarning, "younger than 50"),
        (lambda d: rs_surv(BY_SEX, d, weights="sex - 1"), DroppedRowsWarning, "sex=1"),
        (lambda d: rs_surv(ALL, d, method="ederer2", add_times=99), SurvportWarning, "no effect"),
        (lambda d: rs_surv(ALL, d, fin_date="2010-01-01"), SurvportWarning, "no effect"),
        (lambda d: rs_surv(ALL, d, method="h", fin_date="2004-03-01"), SurvportWarning, "after"),
    ],
)
def test_warnings(call, category, text):
    with pytest.warns(category, match=text):
        call(patients(60))


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"method": "ederer"}, "method"),
        ({"conf_int": 95}, "conf_int"),
        ({"precision": 0}, "precision"),
        ({"precision": 1e-9}, "larger precision"),
        ({"add_times": -1}, "negative"),
        ({"weights": "-w"}, "non-negative"),
        ({"weights": "0 * w"}, "Nobody is at risk"),
        ({"period": (1980, 1985)}, "Nobody is at risk in the period"),
        ({"period": (2003, 2001)}, "ends before"),
        ({"period": 2003}, "first and last"),
        ({"period": (12000, 13000)}, "whole years"),
        ({"period": (2001, 2002), "method": "ederer1"}, "delayed"),
        ({"method": "hakulinen", "fin_date": "1990-01-01"}, "before some"),
        ({"method": "hakulinen", "fin_date": 2010}, "give dates"),
        ({"standard": "world"}, "icss1"),
        ({"standard": [0.5, 0.5]}, "five weights"),
        ({"standard": {0: 1, 10: 1}}, "age 0 to <10"),
        ({"standard": "icss1", "weight_table": SHARES}, "not both"),
        ({"weight_table": SHARES}, "go together"),
        ({"weight_table": SHARES.assign(w=1), "weight_names": ["sex", "w"]}, "add up to 2"),
        ({"weight_table": SHARES.assign(sex=[1, 3]), "weight_names": ["sex", "w"]}, "no weight"),
    ],
    ids=str,
)
def test_bad_options_are_named(options, text):
    with pytest.raises((ValueError, TypeError), match=text):
        rs_surv(ALL, patients(40), TABLE, **options)


@pytest.mark.parametrize("function", [rs_surv, cmp_rel, years])
def test_added_times_in_years_are_noticed(function):
    with pytest.warns(UnitsWarning, match="add_times"):
        function(ALL, patients(60), ratetable=TABLE, add_times=[1, 2])


def test_sorting_a_large_cohort_changes_nothing():
    few = patients(50, whole=False, longest=400)
    many = few.loc[few.index.repeat(1001)]
    by_sex = "Surv(time, dead) ~ sex"
    assert_allclose(rs_surv(by_sex, many, TABLE).surv, rs_surv(by_sex, few, TABLE).surv, atol=1e-9)


@pytest.mark.parametrize("month", [30.4375, 30.44, np.float32(YEAR / 12)])
def test_deaths_in_the_twelfth_month_count_in_the_first_year(month):
    d = patients(24).assign(time=np.arange(1, 25).astype(type(month)) * month, dead=1)
    none = table_of(0.0)
    table = rs_measures(ALL, d, none, times=[1, 1.5], n_boot=0).table
    close(table.estimate[:6], [1 / 2, 1 / 4, 1 / 2, 1 / 4, 1 / 2, 1 / 2])
    assert table["n.risk"][0] == 13
    for options in [{}, {"tau": YEAR}, {"add_times": np.arange(100, 400)}]:
        close(cmp_rel(ALL, d, none, **options).summary(1).est.iloc[0], 1 / 2)
    close(rs_surv(ALL, d, none, add_times=YEAR).summary(YEAR).surv, 1 / 2)


def test_dropped_deaths_are_named_as_such():
    d = patients(60)
    d.loc[:3, ["time", "dead"]] = 0, 1
    with pytest.warns(DroppedRowsWarning, match="4 of them.*death.*half of one"):
        rs_surv(ALL, d, TABLE)

"""Follow-up split, weighted and tabulated."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.calls import cohort
from tests.calls.core import DAYS, LATE, LIFE, YEARS


def test_splitting_keeps_the_columns_and_changes_no_curve():
    d = cohort().assign(notes=[[k] for k in range(len(cohort()))])
    rows = sp.survSplit("Surv(entry, years, cause) ~ .", d, cut=[1, 2.6], added="cut")
    kept = d.columns.drop(["entry", "years", "dead"])
    last = rows[~rows.cut].reset_index(drop=True)
    pd.testing.assert_frame_equal(last[kept], d[kept])
    fits = [sp.survfit("Surv(entry, years, cause) ~ 1", x, id="id") for x in (d, rows)]
    assert_allclose(*(fit.summary([2, 5]).std_err for fit in fits))


@pytest.mark.parametrize("times", ["years", "entry, years", "years - 0.25"])
def test_the_weighted_rows_give_the_aalen_johansen_estimate(times):
    d = cohort()
    rows = sp.finegray(f"Surv({times}, cause) ~ 1", d, etype=2, id="id")
    weighted = sp.survfit("Surv(fgstart, fgstop, fgstatus) ~ 1", rows, weights="fgwt")
    want = sp.survfit(f"Surv({times}, cause) ~ 1", d).summary([1, 3, 5]).pstate[:, 2]
    assert_allclose(1 - weighted.summary([1, 3, 5]).surv, want)


def test_person_years_by_hand():
    d = {"t": [4, 10, 0, 3], "dead": [1, 1, 1, 0], "age": [58, 75, 60, 38], "w": [1, 1, 1, 2]}
    table = sp.pyears("Surv(t, dead) ~ tcut(age, c(40, 60, 80))", d, weights="w", scale=1)
    assert table.data[["pyears", "n", "event"]].to_numpy().tolist() == [[4, 2, 0], [7, 2, 2]]
    assert table.offtable == 5 + 2 * 2
    rates = table.summary(rate=True, ci_r=True, scale=7)
    assert_allclose(
        rates[["rate", "rate.lower", "rate.upper"]].iloc[1], [2, 0.242209, 7.224688], 1e-5
    )


def test_the_cells_add_up_to_the_cohort_whatever_the_blocks():
    d = pd.concat([cohort()] * 8)
    table = sp.pyears(DAYS + "tcut(age * 365.241, 1900) + tcut(0 * age, c(0, 400, Inf))", d, **LIFE)
    whole = sp.pyears(DAYS + "1", d, **LIFE)
    assert np.sum(table.data.pyears) + table.offtable == pytest.approx(d.time.sum() / 365.25)
    hazard = sp.survexp("time ~ 1", d, method="individual.h", **LIFE).sum()
    assert whole.summary().rr.item() == pytest.approx(d.dead.sum() / hazard)


def test_breaks_in_the_wrong_unit_are_not_silent():
    with pytest.warns(sp.UnitsWarning, match="outside the breaks"):
        sp.pyears(DAYS + "tcut(age * 365, c(50, 90))", cohort())


def test_each_group_has_a_life_table_of_its_own():
    d, breaks = cohort(), [1, 2, 5]
    both = sp.lifetab2(YEARS + "sex", d, breaks=breaks)
    men = sp.lifetab2(YEARS + "1", d, subset="sex == 'male'", breaks=breaks)
    pd.testing.assert_frame_equal(both.loc["sex=male"].drop(columns="sex"), men)
    assert men.nsubs.iloc[0] == (d.sex == "male").sum()


def test_a_rate_without_events():
    got = sp.survRate("Surv(t, dead) ~ 1", {"t": [1, 3], "dead": [0, 0]})
    assert_allclose(got, [[4, 0, 0, 0, -np.log(0.025) / 4]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: sp.survSplit("Surv(entry, dead) ~ 1", d, cut=1), "zero is 0"),
        (lambda d: sp.survSplit(YEARS + ".", d, cut=1, id="id"), "a column already"),
        (lambda d: sp.survSplit(YEARS + "ns(age, 2)", d, cut=1), "several columns"),
        (lambda d: sp.survSplit(YEARS + "1", d, cut=1, episode="years"), "distinct names"),
        (lambda d: sp.survSplit(d, cut=1), "end and event"),
        (lambda d: sp.finegray(YEARS + "1", d), "competing causes"),
        (lambda d: sp.finegray("Surv(years, cause) ~ 1", d, etype=3), "etype is 3"),
        (lambda d: sp.finegray("Surv(entry, years, cause) ~ 1", d), "needs id"),
        (lambda d: sp.finegray("Surv(entry, years, cause) ~ 1", d, id="unit"), "values of id"),
        (lambda d: sp.finegray("Surv(log(years), cause) ~ 1", d), "negative"),
        (lambda d: sp.pyears(DAYS + "sex * grade", d), "interactions"),
        (lambda d: sp.pyears(DAYS + "tcut(age, c(70, 60))", d), "rising order"),
        (lambda d: sp.pyears(DAYS + "1", d, rmap={"age": "age"}), "give ratetable"),
        (lambda d: sp.pyears(DAYS + "1", d).summary(rr=True), "ratetable"),
        (lambda d: sp.coxph(DAYS + "tcut(age, 2)", d), "only for pyears"),
        (lambda d: sp.survfit(DAYS + "tcut(age, 2)", d), "only for pyears"),
        (lambda d: sp.lifetab2(LATE + "1", d), "delayed entry"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(cohort())

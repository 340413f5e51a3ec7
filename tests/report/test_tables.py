"""The report's figures are those of `rs_measures`, group by group."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survport as sp
from tests.report.extracts import TABLE, extract, report_of, usual_report

FIGURES = ["estimate", "std.err", "lower", "upper"]


def by_measures(d, **options):
    d = d.assign(time=(d.exit - d.diagnosis).dt.days, age=(d.diagnosis - d.birth).dt.days)
    formula, rmap = "Surv(time, status == 'dead') ~ 1", {"year": "diagnosis"}
    table = sp.rs_measures(formula, d, TABLE, rmap, [1, 3], given=(), n_boot=0, **options).table
    return table[FIGURES].to_numpy()[:8]


def cell(report, *key):
    table = report.survival
    return table[(table[["site", "sex", "years", "age"]] == list(key)).all(axis=1)]


def off_birthdays():
    """Leave out those whose age group depends on whether birthdays or mean years are counted."""
    d = extract()
    years = (d.diagnosis - d.birth).dt.days / sp.YEAR
    return d[(years - years.round()).abs() > 0.01].assign(years=years)


@pytest.mark.parametrize("more", [{}, {"brenner": True, "hybrid": 1998}], ids=["plain", "brenner"])
def test_cohorts_periods_and_standards(more):
    d = off_birthdays()
    report = report_of(d, period=(1999, 2001), site_standards={"colon": "icss2"}, **more)
    colon, recent = d[d.site == "colon"], d[d.diagnosis.dt.year >= 1996]
    weighted = {"brenner": more.get("brenner", False)}
    men = recent[(recent.site == "rectum") & (recent.sex == "M")]
    for key, want in {
        ("rectum", "M", "1996-2000", "all"): by_measures(men),
        ("rectum", "M", "1996-2000", "65-74"): by_measures(men[men.years.between(65, 75)]),
        ("rectum", "all", "1996-2000", "standardised"): by_measures(
            recent[recent.site == "rectum"], standard="icss1", **weighted
        ),
        ("colon", "all", "1999-2001", "standardised"): by_measures(
            colon, standard="icss2", period=(1999, 2001), **more
        ),
    }.items():
        assert (cell(report, *key).note == "").all()
        assert_allclose(cell(report, *key)[FIGURES], want, rtol=1e-9)
    assert report.settings["cohorts"] == [[1991, 1995], [1996, 2000]]


def test_small_age_groups_are_joined_and_then_given_up():
    d = off_birthdays().assign(site="x")
    key, keys = ("x", "all", "1994-2000", "standardised"), {"cohorts": [(1994, 2000)]}
    older = d[d.years > 45]
    found = cell(report_of(older, **keys), *key)
    assert (found.note == "three age groups").all()
    assert_allclose(found[FIGURES], by_measures(older, standard={15: 0.19, 55: 0.23, 65: 0.58}))
    for rows, more, note in [
        (d[d.years > 55], {}, "age groups too small"),
        (older, {"standard": {15: 0.1, 45: 0.9}}, "age groups too small"),
        (d[:29], {}, "too few patients"),
        (d[:100], {"min_at_risk": 100}, "too few at risk"),
    ]:
        found = cell(report_of(rows, **keys, **more), *key)
        assert (found.note == note).all()
        assert found[FIGURES].isna().all(axis=None)


def test_children_have_a_row_of_their_own_and_are_not_standardised():
    d = extract().assign(site="x")[:400]
    d.loc[:2, "birth"] = d.diagnosis[:3] - pd.Timedelta(days=2000)
    report = report_of(d, ages=[0, 99], cohorts=[(1994, 2000)])
    n = report.survival.query("sex == 'all'").groupby("age").n.first()
    assert n["all"] == 400
    assert n[["0-14", "standardised"]].isna().all()


def test_trends_run_from_the_first_cohort_to_the_last():
    report = usual_report()
    first, last = (
        cell(report, "colon", "all", years, "standardised").iloc[3]
        for years in ("1994-1996", "1997-2000")
    )
    row = report.trends.query("site == 'colon' and sex == 'all' and time == 3").iloc[0]
    assert (row["from"], row["to"], first.measure) == ("1994-1996", "1997-2000", "net survival")
    assert row.change == last.estimate - first.estimate
    assert_allclose(row.upper - row.change, 1.959964 * np.hypot(first["std.err"], last["std.err"]))
    assert report_of(extract()[:300], cohorts=[(1994, 1998), (1996, 2000)]).trends.empty


def test_net_survival_far_above_one_gets_a_warning():
    untraced = extract()[:400].assign(exit=pd.Timestamp("2012-01-01"), status="alive")
    with pytest.warns(sp.SurvportWarning, match="over 120%"):
        report_of(untraced, times=10)


def test_workers_and_the_order_of_rows_change_nothing():
    import joblib

    with joblib.parallel_config("loky"):
        keys = {"cohorts": [(1994, 1996), (1997, 2000)], "period": (1999, 2001), "n_jobs": 2}
        again = report_of(extract()[::-1], **keys)
    pd.testing.assert_frame_equal(again.survival, usual_report().survival, rtol=1e-9)

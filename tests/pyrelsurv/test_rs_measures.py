"""The table of measures."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pyrelsurv import cmp_rel, rs_measures, rs_surv, survfit
from survbase._lifetable import YEAR
from tests.pyrelsurv.estimator_oracles import TABLE, patients, table_of

ALL, BY_SEX = "Surv(time, dead) ~ 1", "Surv(time, dead) ~ sex"
YEARS = np.array([0.5, 1, 2])
DAYS = YEARS * YEAR


def measures(d, formula=ALL, table=TABLE, **options):
    options = {"times": YEARS, "given": 0.5, "n_boot": 0} | options
    return rs_measures(formula, d, table, **options)


def column(fit, measure, name="estimate"):
    return fit.table.loc[fit.table.measure == measure, name].to_numpy()


def test_figures_are_those_of_the_single_estimators():
    d = patients(150)
    fit = measures(d)
    overall = survfit(ALL, d)
    net = rs_surv(ALL, d, TABLE, add_times=[*DAYS, *range(1, 731)])
    for name, want in [("overall survival", overall), ("net survival", net)]:
        at = want.summary(DAYS)
        for ours, theirs in {"estimate": "surv", "lower": "lower", "n.risk": "n.risk"}.items():
            assert_allclose(column(fit, name, ours), at[theirs])
        later = at.surv[1:] / at.surv[0]
        noise = (at.std_err / at.surv) ** 2
        assert_allclose(column(fit, f"conditional {name}"), later)
        error = column(fit, f"conditional {name}", "std.err")
        assert_allclose(error, later * np.sqrt(noise[1:] - noise[0]))
    crude = cmp_rel(ALL, d, TABLE, add_times=DAYS).summary(YEARS)
    for k, cause in enumerate(["disease", "other causes"]):
        assert_allclose(column(fit, f"crude probability, {cause}"), crude.est.iloc[k])
    assert_allclose(column(fit, "crude probability, disease", "upper"), crude.upper.iloc[0])
    means = pd.DataFrame([overall.summary(rmean=day, scale=YEAR).table for day in DAYS])
    assert_allclose(column(fit, "restricted mean survival"), means["rmean"])
    assert_allclose(column(fit, "restricted mean survival", "std.err"), means["se(rmean)"])


@pytest.mark.parametrize("options", [{}, {"standard": {0: 1, 60: 2}, "weights": "w"}], ids=str)
def test_the_parts_add_up_to_the_whole(options):
    fit = measures(patients(150, whole=False), "Surv(entry, time, dead) ~ 1", **options)
    states = ["overall survival", "crude probability, disease", "crude probability, other causes"]
    assert_allclose(sum(column(fit, name) for name in states), 1, rtol=1e-12)
    time = ["restricted mean survival", "years lost, disease", "years lost, other causes"]
    assert_allclose(sum(column(fit, name) for name in time), YEARS, rtol=1e-12)
    assert_allclose(fit.curves[""][["disease", "other", "alive"]].sum(axis=1), 1)


def test_restricted_mean_net_survival_follows_the_curve_between_deaths():
    fit = measures(patients(12).assign(time=800, dead=0), table=table_of(0.01 / YEAR))
    assert_allclose(column(fit, "restricted mean net survival"), np.expm1(YEARS / 100) * 100, 1e-4)


def test_the_bootstrap_agrees_with_the_formula_where_both_apply():
    # Without population deaths, years lost to the disease are the restricted mean time lost.
    fit = measures(patients(200), table=table_of(0.0), n_boot=300, precision=30, times=2)
    lost, formula = (
        fit.table[fit.table.measure == name].iloc[0]
        for name in ("years lost, disease", "restricted mean time lost")
    )
    assert_allclose(lost["estimate"], formula["estimate"])
    # Three Monte Carlo errors of a standard deviation from 300 samples.
    assert_allclose(lost["std.err"], formula["std.err"], rtol=3 / np.sqrt(600))
    assert_allclose(lost["lower"], formula["lower"], atol=0.5 * formula["std.err"])


def test_a_seed_fixes_the_intervals_for_any_row_order_and_workers():
    d = patients(80)
    want = measures(d, BY_SEX, n_boot=12, seed=3).table
    pd.testing.assert_frame_equal(
        measures(d, BY_SEX, n_boot=12, seed=3, n_jobs=2).table, want, check_exact=True
    )
    pd.testing.assert_frame_equal(measures(d[::-1], BY_SEX, n_boot=12, seed=3).table, want)
    assert not measures(d, BY_SEX, n_boot=12, seed=4).table.lower.equals(want.lower)


def test_a_patient_with_several_rows_is_drawn_whole():
    d = patients(60).assign(who=np.arange(60))
    early = d.assign(entry=0, dead=d.dead * (d.time <= YEAR), time=np.minimum(d.time, YEAR))
    split = pd.concat([early, d[d.time > YEAR].assign(entry=YEAR)])
    got = measures(split, "Surv(entry, time, dead) ~ 1", id="who", n_boot=10)
    pd.testing.assert_frame_equal(got.table, measures(d, id="who", n_boot=10).table)


def test_small_and_short_groups_are_reported_and_stop_nothing():
    d = patients(120, oldest=80).assign(
        ward=np.repeat(["big", "short", "tiny", "young"], [60, 30, 3, 27])
    )
    d.loc[d.ward == "short", "time"] = np.minimum(d.time, 400)
    d.loc[d.ward == "young", "age"] = 30 * YEAR
    standard = {0: 1, 60: 1}
    fit = measures(d, "Surv(time, dead) ~ ward", standard=standard, n_boot=5)
    rows = dict(list(fit.table.groupby("group")))
    assert_allclose(rows["ward=big"].estimate, measures(d[:60], standard=standard).table.estimate)
    assert rows["ward=big"].lower.notna().all()
    assert (rows["ward=short"].estimate.isna() == (rows["ward=short"].time == 2)).all()
    assert set(rows["ward=tiny"].note) == {"too few patients (3, fewer than 10)"}
    assert set(rows["ward=young"].note) == {"no patients of age 60+"}
    assert (fit.table.estimate.isna() == (fit.table.note != "")).all()
    assert "ends on day 400" in repr(pickle.loads(pickle.dumps(fit)))
    assert [panel.get_title() for panel in fit.plot()] == ["ward=big", "ward=short"]
    assert len(fit.plot(group="ward=big").collections) == 3
    with pytest.raises(ValueError, match="ward=big"):
        fit.plot(group="ward=tiny")


def test_a_group_that_the_period_leaves_empty_is_in_the_table():
    d = patients(200)
    fit = measures(d.assign(late=d.year > "2003"), "Surv(time, dead) ~ late", period=(2001, 2002))
    assert set(fit.table.note[fit.table.n == 0]) == {"too few patients (0, fewer than 10)"}


def test_there_is_no_figure_for_a_time_before_anybody_has_entered():
    d = patients(100).query("time > 200").assign(entry=200)
    table = measures(d, "Surv(entry, time, dead) ~ 1", n_boot=3).table
    assert (table.estimate.isna() == (table.time == 0.5)).all()
    assert set(table.note) == {"nobody at risk from day 0 to 200"}


@pytest.mark.parametrize(
    ("options", "text"),
    [({"times": 1826}, "in years"), ({"times": 0}, "times"), ({"n_boot": 1}, "n_boot")],
)
def test_bad_options_are_named(options, text):
    with pytest.raises(ValueError, match=text):
        measures(patients(20), **options)


@pytest.mark.parametrize(("cut", "reached"), [(1826, True), (1825, True), (1824, False)])
def test_follow_up_cut_off_at_five_years(cut, reached):
    d = patients(150, longest=3000)
    d = d.assign(time=np.minimum(d.time, cut), dead=d.dead * (d.time <= cut))
    row = measures(d, times=5).table.iloc[0]
    assert row["n.risk"] == reached * (d.time == cut).sum()
    assert_allclose(row["estimate"], survfit(ALL, d).surv[-1] if reached else np.nan)


def test_net_survival_does_not_move_with_the_other_times_asked_for():
    d, table = patients(15, longest=3000), table_of(0.25 / YEAR)
    found = [
        column(measures(d, table=table, times=times), "net survival")[-1]
        for times in ([5], [1, 5], range(1, 6))
    ]
    assert_allclose(found, found[0], rtol=1e-5)


def test_net_survival_that_a_few_old_survivors_drive_up_has_a_note():
    d = patients(12).assign(time=[100] * 9 + [4000] * 3, dead=[1] * 9 + [0] * 3)
    table = measures(d, table=table_of(0.35 / YEAR), times=[0.5, 10], given=()).table
    assert_allclose(table.estimate[3], np.exp(3.5) / 4, rtol=0.01)
    noted = table.measure.str.contains("net") & (table.time == 10)
    assert table.note[noted].str.contains("unreliable.* 3 at risk").all()
    assert set(table.note[~noted]) == {""}
    # Healthier than the population is no fault.
    well = measures(d.assign(time=4000, dead=0), table=table_of(0.01 / YEAR), times=10)
    assert set(well.table.note) == {""}


def test_a_group_that_has_died_out_is_known():
    d = patients(20, longest=300).assign(dead=1)
    fit = measures(d, times=[1, 2], given=(), n_boot=5)
    assert column(fit, "net survival").tolist() == column(fit, "net survival", "upper").tolist()
    assert column(fit, "net survival").tolist() == [0, 0]
    assert_allclose(column(fit, "restricted mean survival"), d.time.mean() / YEAR)
    assert fit.table.lower.notna().all()


def test_grouping_variables_stand_beside_the_label():
    fit = measures(patients(80).assign(n=lambda d: d.sex * 10), "Surv(time, dead) ~ sex + n")
    assert fit.to_frame().iloc[-1, :3].to_dict() == {"group": "sex=2, n=20", "sex": 2, "n_": 20}
    lost = fit.tidy(2).query("measure == 'years lost' and cause == 'other'")
    assert_allclose(lost.estimate, column(fit, "years lost, other causes")[[2, 5]])

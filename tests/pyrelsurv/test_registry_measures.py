"""Hybrid analysis, Brenner's weights, reference-adjusted measures and contrasts of groups."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from pyrelsurv import cmp_rel, rs_measures, rs_surv
from pyrelsurv._cohort import prepare
from pyrelsurv._estimators import main_figures, main_limits
from survbase._lifetable import YEAR, Axis, RateTable
from tests.pyrelsurv.estimator_oracles import (
    TABLE,
    cumhaz_at,
    patients,
    processes,
    table_of,
)

ALL, LATE = "Surv(time, dead) ~ 1", "Surv(entry, time, dead) ~ 1"
FIGURES = ["estimate", "std.err", "lower", "upper"]
AGES = {0: 3, 60: 1}


def _measures(formula, d, **options):
    return rs_measures(formula, d, TABLE, **{"times": [1, 2], "n_boot": 0} | options)


def _rows(result, measure):
    return result.table[result.table.measure == measure]


def _numbers(formula, d, **options):
    net, crude = (f(formula, d, TABLE, **options) for f in (rs_surv, cmp_rel))
    table = _measures(formula, d, **options).table
    return np.hstack([net.surv, net.std_err, crude.causeSpec.var, *table[FIGURES].to_numpy().T])


@pytest.mark.parametrize("hybrid", [2002, "2002-01-01"])
def test_hybrid_patients_are_at_risk_from_diagnosis(hybrid):
    d = patients(300)
    opens, closes = ((pd.Timestamp(day) - d.year).dt.days for day in ("2002-12-31", "2003-12-31"))
    by_hand = d.assign(
        entry=opens.clip(lower=0) * (d.year.dt.year < 2002),
        time=np.minimum(d.time, closes),
        dead=d.dead * (d.time <= closes),
    ).query("time > entry")
    assert_allclose(_numbers(ALL, d, period=(2003, 2003), hybrid=hybrid), _numbers(LATE, by_hand))


@pytest.mark.parametrize("weights", [None, "w"])
def test_brenners_weights_count_those_at_risk_from_diagnosis(weights):
    d = patients(200)
    w, old = d.w if weights else 1 + 0 * d.w, d.age >= 60 * YEAR
    share = np.average(old, weights=w * (d.entry == 0))
    own = w * np.where(old, 0.25 / share, 0.75 / (1 - share))
    options = {"standard": AGES, "brenner": True, "weights": weights}
    assert_allclose(_numbers(LATE, d, **options), _numbers(LATE, d, weights=own))
    found, plain = rs_surv(LATE, d, TABLE, **options), rs_surv(LATE, d, TABLE, weights=weights)
    assert_allclose([found.n_risk, found.n_event], [plain.n_risk, plain.n_event])
    assert_allclose(
        cmp_rel(LATE, d, TABLE, **options)._at_risk[""],
        cmp_rel(LATE, d, TABLE, weights=weights)._at_risk[""],
    )


def test_an_age_group_that_ends_early_does_not_end_brenners_curve():
    d = patients(200)
    d.loc[d.age >= 60 * YEAR, ["time", "dead"]] = [200, 0]
    options = {"standard": AGES, "brenner": True}
    assert rs_surv(ALL, d, TABLE, **options).time[-1] == d.time.max()
    assert cmp_rel(ALL, d, TABLE, **options).population.time[-1] == d.time.max()
    assert _measures(ALL, d, **options).table.estimate.notna().all()


def test_an_age_group_without_a_share_is_left_out_of_brenners_estimate():
    d = patients(100)
    young = d.age < 60 * YEAR
    d.loc[young, "time"] = np.minimum(d.time, 800)
    found = cmp_rel(ALL, d, TABLE, standard={0: 1, 60: 0}, brenner=True, exact=True)
    alone = cmp_rel(ALL, d[young], TABLE, exact=True)
    assert_allclose(found.causeSpec.var, alone.causeSpec.var, atol=1e-15)
    net = rs_surv(ALL, d, TABLE, standard={0: 1, 60: 0}, brenner=True)
    assert_allclose(net.surv, rs_surv(ALL, d[young], TABLE).surv)


def test_brenners_weights_need_every_age_group_from_diagnosis():
    d = patients(100)
    d.loc[d.age >= 60 * YEAR, "entry"] = 0.5
    options = {"standard": AGES, "brenner": True}
    with pytest.raises(ValueError, match=r"at risk from diagnosis is in .* 'age 60\+'"):
        rs_surv(LATE, d, TABLE, **options)
    notes = _measures(LATE, d, **options).table.note
    assert set(notes) == {"no patients of age 60+ at risk from diagnosis"}


def test_brenners_bootstrap_draws_within_age_groups():
    # All the old die on one day and none of the young do, so only the age mix could vary.
    d = patients(40).assign(age=np.tile([30, 70], 20) * YEAR, sex=1, year=pd.Timestamp("2001"))
    d = d.assign(dead=np.tile([0, 1], 20), time=np.tile([900, 100], 20))
    table = _measures(ALL, d, standard=AGES, brenner=True, n_boot=10).table
    assert table.loc[table.interval == "bootstrap", "std.err"].max() < 1e-12
    assert _rows(_measures(ALL, d, n_boot=10), "years lost, disease")["std.err"].min() > 0.01


@pytest.mark.parametrize("whole", [True, False])
def test_the_two_identities_of_a_reference_table(whole):
    d, options = patients(150, whole=whole), {"weights": "w", "given": 0.5}
    plain, own, none = (
        _measures(LATE, d, reference=table, **options) for table in (None, TABLE, table_of(0.0))
    )
    assert_allclose(own.table[FIGURES], plain.table[FIGURES], atol=1e-9)
    net = _rows(plain, "net survival").estimate
    assert_allclose(_rows(none, "overall survival").estimate, net, atol=1e-9)
    assert_allclose(_rows(none, "net survival").estimate, net, atol=0)
    assert_allclose(_rows(none, "crude probability, other causes").estimate, 0, atol=0)
    assert "reference table" in str(none)


def test_reference_adjusted_measures_match_a_daily_calculation():
    d, other, days = patients(80), table_of(TABLE.rates[::-1] / 4), np.arange(731.0)
    own, theirs = cumhaz_at(d, days), cumhaz_at(d, days, other)
    y, dn = (np.exp(own - theirs)[:, 1:] * process for process in processes(d, days[1:]))
    excess = (dn - y * np.diff(own)).sum(0) / y.sum(0)
    expected = (y * np.diff(theirs)).sum(0) / y.sum(0)
    before = np.cumprod(np.append(1, 1 - excess - expected))
    found = _measures(LATE, d, times=730 / YEAR, weights="w", reference=other).table
    found = found[found.measure.str.match("overall|crude")].estimate
    assert_allclose(found, [before[-1], before[:-1] @ excess, before[:-1] @ expected], atol=3e-4)
    assert_allclose(found.sum(), 1)


def test_a_reference_table_may_have_fewer_or_other_axes():
    d, rates = patients(60).rename(columns={"year": "seen"}).assign(place="b"), [2e-4, 1e-4]
    expected = _measures(ALL, d, rmap={"year": "seen"}, reference=table_of(1e-4)).table.estimate
    by_region = RateTable(rates, [Axis.category("region", ["a", "b"])])
    found = _measures(ALL, d, rmap={"year": "seen", "region": "place"}, reference=by_region)
    assert_allclose(found.table.estimate, expected, atol=1e-10)


def test_main_figures_are_the_tables():
    d = patients(60)
    estimate, variance = main_figures(prepare(LATE, d, TABLE)[1], np.array([1, 2]) * YEAR)
    table = _measures(LATE, d, given=None).table[:8]
    errors = np.sqrt(variance)
    found = [estimate, errors, *main_limits(estimate, errors, norm.ppf(0.975))]
    assert_allclose(np.reshape(found, (4, 8)).T, table[FIGURES])


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
def test_contrasts_add_the_groups_variances(contrast):
    d = patients(205).assign(g=["a"] * 100 + ["bb"] * 100 + ["few"] * 5, h="x")
    result = _measures("Surv(time, dead) ~ g + h", d, contrast=contrast, versus="g=bb, h=x")
    a, b = (result.table[result.table.g == g].reset_index(drop=True) for g in ("a", "bb"))
    found, lacking = result.contrasts[: len(a)], result.contrasts[len(a) :]
    assert [*found[["group", "reference"]].iloc[0]] == [a.group[0], b.group[0]]
    pd.testing.assert_frame_equal(*(t[["measure", "given", "time"]] for t in (found, a)))
    if contrast == "ratio":
        gap = np.log(a.estimate / b.estimate)
        error = np.hypot(a["std.err"] / a.estimate, b["std.err"] / b.estimate)
        expected = np.array([np.exp(gap), np.exp(gap) * error, np.exp(gap - 1.959964 * error)])
    else:
        gap, error = a.estimate - b.estimate, np.hypot(a["std.err"], b["std.err"])
        expected = np.array([gap, error, gap - 1.959964 * error])
    assert_allclose(found[FIGURES[:3]].T, expected, atol=1e-7)
    assert_allclose(found.p_value, 2 * norm.sf(abs(gap / error)))
    assert len(lacking) == len(a)
    assert lacking[[*FIGURES, "p_value"]].isna().all(axis=None)
    assert (" over " if contrast == "ratio" else " less ") in str(result)


def test_a_ratio_needs_two_positive_estimates():
    d = patients(60)
    d.loc[d.sex == 2, ["time", "dead"]] = [400, 1]
    rows = _measures("Surv(time, dead) ~ sex", d, contrast="ratio").contrasts
    assert rows.query("measure == 'overall survival'").estimate.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("1", {"hybrid": 2001}, "hybrid is 2001, but it needs period"),
        ("1", {"hybrid": (2000, 2001), "period": (2002, 2003)}, "one year or one date"),
        ("1", {"hybrid": 3, "period": (2002, 2003)}, "hybrid holds 3"),
        ("1", {"brenner": True}, "needs a standard"),
        ("1", {"se": "jackknife"}, "se is 'jackknife'"),
        ("1", {"contrast": "ratio"}, "only one"),
        ("sex", {"reference": "sex=1"}, "goes in versus"),
        ("sex", {"versus": "sex=1"}, "versus needs contrast"),
        ("sex", {"contrast": "ratio", "versus": "male"}, "'sex=1', 'sex=2'"),
        ("sex", {"contrast": "ratio", "id": "dead"}, "the same id is in"),
    ],
)
def test_what_is_refused(right, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        _measures(f"Surv(time, dead) ~ {right}", patients(30), **options)


def test_a_hybrid_that_has_no_effect_is_warned_of():
    with pytest.warns(UserWarning, match="hybrid is 2002, which has no effect"):
        _measures(ALL, patients(100), period=(2002, 2004), hybrid=2002)

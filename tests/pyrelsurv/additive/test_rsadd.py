"""rsadd, and what is predicted from it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pyrelsurv import RateTable, data, rs_surv_rsadd, rsadd, survfit_rsadd
from pyrelsurv._additive._grouped import GroupedLikelihood, PatternCells
from pyrelsurv._additive._likelihood import Exposure, PiecewiseLikelihood, interval_of
from survbase import AIC, lrtest
from survbase._cox import Deaths, PartialLikelihood
from survbase._errors import (
    ConvergenceWarning,
    DroppedRowsWarning,
    ExtrapolationWarning,
    SurvportWarning,
    UnitsWarning,
)
from tests.pyrelsurv.regression_cohorts import YEAR, cut_in_two, flat_table, registry, simulated

PLAIN, LATE = "Surv(time, stat) ~ x + kind", "Surv(entry, time, stat) ~ x + kind"
EM = {"method": "EM", "bwin": 3, "exact": True}
ALL = [{"method": m} for m in ("max.lik", "glm.bin", "glm.poi")] + [EM]
every_method = pytest.mark.parametrize("options", ALL, ids=lambda o: o["method"])
FOUR = pd.DataFrame({"time": np.array([0.5, 0.5, 1.5, 2]) * YEAR, "stat": [1, 0, 1, 0], "age": 2e4})


def check_derivatives(likelihood, theta):
    _, gradient, hessian = likelihood(theta)
    for j, step in enumerate(1e-5 * np.eye(len(theta))):
        up, down = likelihood(theta + step), likelihood(theta - step)
        assert gradient[j] == pytest.approx((up[0] - down[0]) / 2e-5, abs=1e-6)
        assert hessian[j] == pytest.approx((up[1] - down[1]) / 2e-5, abs=1e-6)


@pytest.mark.parametrize("method", ["max.lik", "glm.poi"])
def test_the_excess_rate_is_the_crude_rate_less_the_population_rate(method):
    fit = rsadd("Surv(time, stat) ~ 1", FOUR, flat_table(0.1), int=2, method=method)
    assert_allclose(np.exp(fit.coefficients), [1 / 3 - 0.1, 1 / 1.5 - 0.1], rtol=1e-6)
    assert_allclose(fit.Lambda0, [0, 1 / 3 - 0.1, 0.8], rtol=1e-6)


def test_the_binomial_model_is_the_actuarial_life_table():
    fit = rsadd("Surv(time, stat) ~ 1", FOUR, flat_table(0.1), int=2, method="glm.bin")
    assert fit.groups["ld"].tolist() == [3.5, 2]
    assert_allclose(np.exp(fit.coefficients), -np.log([2.5 / 3.5, 0.5]) - 0.1, rtol=1e-6)


def test_survivors_to_the_end_of_a_short_interval_are_not_withdrawals():
    fit = rsadd(
        "Surv(time, stat) ~ 1", FOUR, flat_table(0.1), [0, 1, 1.75], None, "glm.bin", exact=True
    )
    assert fit.groups["ld"].tolist() == [3.5, 2]


def test_late_entrants_count_for_the_part_of_the_year_left_to_them():
    d = FOUR.assign(entry=[0, 0, 0.75 * YEAR, 0])
    fit = rsadd("Surv(entry, time, stat) ~ 1", d, flat_table(0.1), int=2, method="glm.bin")
    assert_allclose(fit.groups["ld"], [2.75, 2])


def test_unequal_intervals_read_the_table_at_the_true_age_only_if_exact():
    table = RateTable(np.array([0.01, 0.03]) / YEAR, {"age": [0, 2e4 + 2 * YEAR]})
    options = {"int": [0, 0.5, 1, 2], "method": "glm.poi"}
    d = pd.concat([FOUR, FOUR.assign(time=0.75 * YEAR)])
    exact = rsadd("Surv(time, stat) ~ 1", d, table, exact=True, **options)
    assert exact.groups["ps"].iloc[-1] == pytest.approx(np.exp(-0.01))
    with pytest.warns(SurvportWarning, match="0.5 years away"):
        relsurv = rsadd("Surv(time, stat) ~ 1", d, table, **options)
    assert relsurv.groups["ps"].iloc[-1] == pytest.approx(np.exp(-0.02))


@given(st.integers(0, 10**6), st.booleans())
def test_piecewise_likelihood_against_split_rows(seed, late):
    rng, cuts = np.random.default_rng(seed), np.array([0, 1, 1.5, 4])
    time = rng.integers(1, 9, 12) / 2
    entry, dead = np.floor(2 * time * rng.random(12)) / 2 * late, rng.random(12) < 0.6
    X, offset, rate = rng.normal(size=(12, 2)), rng.normal(size=12), rng.random(dead.sum())
    where, theta = interval_of(cuts, time[dead]), rng.normal(size=5) / 3
    model = PiecewiseLikelihood(X, offset, Exposure(cuts, entry, time), dead, where, rate, 2.0)
    hazard = np.exp((X @ theta[:2] + offset)[:, None] + theta[2:])
    spent = (np.minimum(time[:, None], cuts[1:]) - np.maximum(entry[:, None], cuts[:-1])).clip(0)
    at_death = hazard[dead, (time[dead, None] > cuts[1:]).sum(axis=1)]
    assert model(theta)[0] == pytest.approx(
        np.log(rate + at_death).sum() - (spent * hazard).sum() - 2
    )
    check_derivatives(model, theta)


@pytest.mark.parametrize("binomial", [True, False])
def test_grouped_derivatives(binomial):
    rng = np.random.default_rng(0)
    counts = rng.integers(0, 5, 8) * 1.0, rng.uniform(5, 9, 8)
    cells = PatternCells(np.arange(8), np.arange(8) % 2, *counts, *rng.uniform(0.5, 1, (4, 8)))
    model = GroupedLikelihood(cells, rng.normal(size=(8, 1)), rng.normal(size=8), binomial)
    check_derivatives(model, np.array([0.2, -1.0, -0.5]))


@pytest.mark.parametrize("options", [ALL[0], ALL[2], EM], ids=lambda o: o["method"])
def test_splitting_rows_changes_nothing(options):
    whole = rsadd(PLAIN, simulated(), int=9 if options is EM else [0, 2, 9], **options)
    split = rsadd(LATE, cut_in_two(simulated()), int=whole.int, **options)
    for name in ["coefficients", "var", "Lambda0"]:
        assert_allclose(split[name], whole[name], rtol=1e-6)
    if options is not ALL[2]:
        assert_allclose(split.loglik, whole.loglik)
    for name in ["res", "varr", "kvarr"]:
        assert_allclose(split.residuals()[name], whole.residuals()[name], atol=1e-6)


@every_method
def test_row_order_and_rounding_change_nothing(options):
    d = simulated(tied=True).assign(time=lambda d: np.where(d.index % 9, d.time, 2 * YEAR))
    other = d.sample(frac=1, random_state=1)
    other["time"] *= 1 + np.random.default_rng(0).choice([-2e-16, 0, 4e-16], len(d))
    one, two = (rsadd(PLAIN, rows, int=2, **options) for rows in (d, other))
    assert_allclose(one.coefficients, two.coefficients, rtol=1e-7)
    assert_allclose(one.var, two.var, rtol=1e-6)
    assert_allclose(one.residuals().kvarr, two.residuals().kvarr, atol=1e-7)


@every_method
def test_an_offset_moves_its_coefficient(options):
    plain = rsadd("Surv(time, stat) ~ high", simulated(), int=3, **options)
    moved = rsadd("Surv(time, stat) ~ high + offset(high / 4)", simulated(), int=3, **options)
    assert moved.coefficients.iloc[0] == pytest.approx(plain.coefficients.iloc[0] - 0.25, abs=1e-6)
    new = simulated().head(5)
    assert_allclose(moved.predict(new), plain.predict(new), rtol=1e-5)


@every_method
def test_predictions_survive_centring_pickling_and_dropping_the_data(options):
    d = simulated().assign(x=lambda d: d.x + 100)
    fit, new = rsadd(PLAIN, d, int=3, **options), d.iloc[[7, 2]]
    centred = rsadd(PLAIN, d, int=3, centered=True, **options)
    stored = pickle.dumps(centred.without_data())
    assert not any(np.float64(age).tobytes() in stored for age in d.age)
    assert np.float64(d.age[5]).tobytes() in pickle.dumps(centred)
    bare, want = pickle.loads(stored), fit.predict(new)
    assert_allclose(bare.predict(new), want, rtol=1e-5)
    assert want.index.unique().tolist() == [7, 2]
    assert_allclose(rs_surv_rsadd(bare, new).surv.T.ravel(), np.exp(-want["Haz.e"]), rtol=1e-5)
    overall = np.exp(-want["Haz.e"] - want["Haz.p"])
    assert_allclose(survfit_rsadd(bare, new).to_frame()["surv"], overall, rtol=1e-5)
    assert "Excess hazard ratio" in repr(bare.summary())
    with pytest.raises(ValueError, match="without_data"):
        bare.residuals()


def test_curves_between_the_cuts_and_their_errors():
    fit = rsadd("Surv(time, stat) ~ x", simulated(), int=2)
    curves = rs_surv_rsadd(fit, {"x": 2.0}).summary([1.5 * YEAR])
    beta, first, second = fit.coefficients
    parts = np.exp(2 * beta + np.array([first, second])) * [1, 0.5]
    gradient = np.array([2 * parts.sum(), *parts])
    se = np.sqrt(gradient @ fit.var @ gradient)
    assert curves.surv.item() == pytest.approx(np.exp(-parts.sum()))
    assert curves.std_err.item() == pytest.approx(se)
    assert curves.lower.item() == pytest.approx(np.exp(-parts.sum() - 1.959964 * se))
    with pytest.warns(ExtrapolationWarning), pytest.raises(ValueError, match="units of the data"):
        rs_surv_rsadd(fit, {"x": 1e4})
    with pytest.warns(ExtrapolationWarning, match="carried forward"):
        later = fit.predict({"x": 0, "age": 2e4, "sex": 1, "year": "1990-01-01"}, [4 * YEAR])
    assert later["Haz.e"].item() == pytest.approx(np.exp(first) + 3 * np.exp(second))


def test_prediction_reuses_the_rmap_unless_it_held_values():
    d = data("rdata")
    by_text = rsadd("Surv(time, cens) ~ agegr", d, int=3, rmap="list(age = age * 365.241)")
    by_value = rsadd("Surv(time, cens) ~ agegr", d, int=3, rmap={"age": d.age * YEAR})
    with pytest.raises(ValueError, match="Give an rmap for newdata"):
        by_value.predict(d.head(2))
    given = by_value.predict(d.head(2), rmap={"age": "age * 365.241"})
    assert_allclose(given, by_text.predict(d.head(2)))


def test_em_is_cox_without_population_hazard_or_with_known_causes():
    d = simulated(tied=True)
    for dead, options in [
        (d.stat, {"ratetable": flat_table(0)}),
        (d.stat * d.cause, {"cause": "cause"}),
    ]:
        cox = PartialLikelihood(Deaths(d.time.to_numpy(), dead.to_numpy() > 0), d[["x"]].to_numpy())
        best = cox.maximum(np.zeros(1))
        fit = rsadd("Surv(time, stat) ~ x", d, method="EM", bwin=1, **options)
        assert_allclose(fit.coefficients, best.estimate, rtol=1e-6)
        assert_allclose(fit.var, -1 / best.hessian, rtol=1e-6)
        assert_allclose(fit.Nie, dead)


def test_exact_em_has_the_errors_of_a_flexible_parametric_fit():
    formula, d = "Surv(time, stat) ~ sex + x", registry()
    parametric = rsadd(formula, d, int=[0, 0.1, 0.5, 1, 2, 3, 5]).std_errors.iloc[:2]
    exact = rsadd(formula, d, int=5, **EM)
    assert_allclose(exact.std_errors, parametric, rtol=0.1)
    with pytest.warns(ConvergenceWarning), pytest.warns(SurvportWarning, match="too small"):
        relsurv = rsadd(formula, d, int=5, method="EM", bwin=3)
    assert (relsurv.std_errors < 0.85 * exact.std_errors).all()
    assert "too small" in repr(relsurv) and "too small" not in repr(exact)


def test_exact_em_keeps_its_baseline_when_the_first_death_comes_late():
    rng = np.random.default_rng(3)
    x = rng.integers(0, 2, 1000)
    time = 15 + rng.exponential(YEAR / (0.05 + 0.1 * np.exp(0.5 * x)))
    d, formula = {"time": time, "x": x, "age": 2e4}, "Surv(pmin(time, 2000), time < 2000) ~ x"
    parametric = rsadd(formula, d, flat_table(0.05), int=[0, 5])
    fit = rsadd(formula, d, flat_table(0.05), int=5, **EM)
    assert fit.converged
    assert fit.Lambda0[-1] == pytest.approx(parametric.Lambda0[-1], rel=0.1)
    assert fit.coefficients["x"] == pytest.approx(parametric.coefficients["x"], abs=0.05)


def test_the_bandwidth_search_allows_for_delayed_entry():
    d = simulated(200)
    whole = rsadd(PLAIN, d, method="EM", exact=True, epsilon=1e-3)
    split = rsadd(LATE, cut_in_two(d), method="EM", exact=True, epsilon=1e-3)
    assert split.bwin["bwinfac"] == pytest.approx(whole.bwin["bwinfac"])


@pytest.mark.parametrize("idle", [{"bwin": 1}, {"cause": np.where(simulated().x > 0, 2, np.nan)}])
def test_arguments_of_em_leave_other_methods_alone(idle):
    with pytest.warns(SurvportWarning, match="has no effect with method='max.lik'"):
        fit = rsadd(PLAIN, simulated(), **idle)
    assert_allclose(fit.coefficients, rsadd(PLAIN, simulated()).coefficients)


def test_fractions_of_a_year_and_unreached_intervals():
    with pytest.warns(SurvportWarning, match="follow-up ends at 2"):
        assert rsadd(PLAIN, simulated(), int=2.5).int.tolist() == [0, 1, 2]
    assert rsadd(PLAIN, simulated(), int=0.5).int.tolist() == [0, 0.5]
    assert rsadd(PLAIN, simulated(), int=[0, 2, 10, 20]).int.tolist() == [0, 2, 10]


@pytest.mark.parametrize("options", ALL[:3], ids=lambda o: o["method"])
def test_an_interval_without_excess_deaths_is_named(options):
    d = simulated().assign(stat=lambda d: d.stat * ~d.time.between(YEAR, 2 * YEAR))
    with pytest.warns(ConvergenceWarning, match=r"fu .1,2.*Join intervals"):
        fit = rsadd("Surv(time, stat) ~ high", d, int=3, **options)
    assert not fit.converged and np.isfinite(fit.std_errors["high"])


@every_method
def test_a_group_without_deaths_is_named(options):
    d = simulated().assign(stat=lambda d: d.stat * (d.kind != "c"))
    with pytest.warns(ConvergenceWarning, match="kindc"):
        assert not rsadd("Surv(time, stat) ~ kind", d, int=2, **options).converged


def test_dropped_rows_are_reported():
    d = simulated().copy()
    d.loc[0, "x"], d.loc[1, ["entry", "time"]] = np.nan, 0
    before = d.copy()
    with pytest.warns(DroppedRowsWarning) as caught:
        fit = rsadd(PLAIN, d, int=3)
    assert len(caught) == 2 and fit.n == 398 and "2 rows dropped" in repr(fit)
    pd.testing.assert_frame_equal(d, before)
    with pytest.warns(DroppedRowsWarning, match="enter after int"):
        rsadd(LATE, simulated(), int=2)


@pytest.mark.parametrize(
    "formula, options, message",
    [
        (PLAIN, {"int": [1, 2]}, "first cut must be 0"),
        (PLAIN, {"int": [0, 2, 1]}, "cuts that increase"),
        (PLAIN, {"int": 0}, "positive number"),
        (PLAIN, {"int": 1826}, "years, not days"),
        (PLAIN, {"int": [0, 2], "method": "EM"}, "one number"),
        (PLAIN, {"method": "glm"}, "method is 'glm'"),
        (PLAIN, {"cause": "cause + 2", "method": "EM"}, "cause holds 3"),
        (PLAIN, {"cause": 0, "method": "EM"}, "every death"),
        (PLAIN, {"init": [0]}, "init has 1 values"),
        (PLAIN, {"init": [500, 0, 0], "method": "EM"}, "too far out"),
        (PLAIN, {"maxiter": 3}, "Unknown argument 'maxiter'"),
        (PLAIN, {"control": {"maxit": 3}, "maxit": 4}, "both in control"),
        (PLAIN + " + I(2 * x)", {}, "collinear"),
        (PLAIN + " + strata(sex)", {}, "strata"),
        ("Surv(time, 0 * stat) ~ x", {}, "no events"),
        ("Surv(time, stat) ~ I(x + 5000)", {}, "centered=True"),
        ("Surv(time, stat * (time < 9)) ~ x", {"method": "EM"}, "distinct times of death"),
        ("Surv(entry + 400, time + 400, stat) ~ x", {"int": 12}, "Nobody is at risk"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rsadd(formula, simulated(), **options)


@pytest.mark.parametrize("method", ["max.lik", "glm.bin", "EM"])
def test_the_twelfth_month_ends_the_first_year(method):
    months = np.ceil(simulated().time / 30.4375)
    options = {"int": 2, "method": method, "exact": True}
    fits = [
        rsadd("Surv(time, stat) ~ high", simulated().assign(time=months * days), **options)
        for days in (30.4375, YEAR / 12)
    ]
    assert fits[0].nevent == simulated().stat[months <= 24].sum()
    assert_allclose(fits[0].coefficients, fits[1].coefficients, atol=2e-3)
    curves = [rs_surv_rsadd(fit, {"high": 1}, times=YEAR).surv for fit in fits]
    assert_allclose(*curves, atol=1e-3)


def test_int_in_months_is_noticed_and_a_generous_one_is_not():
    with pytest.warns(UnitsWarning, match="divide them by 12"):
        rsadd("Surv(time, stat) ~ x", simulated(), int=[0, 12, 36, 60])
    assert rsadd("Surv(time, stat) ~ x", simulated(), int=[0, 2, 100]).converged


def test_fits_are_compared_only_where_their_likelihoods_are_alike():
    small = rsadd("Surv(time, stat) ~ high", simulated(), int=3)
    large = small.update("~ . + kind")
    assert lrtest(small, large).statistic == pytest.approx(2 * (large.loglik[1] - small.loglik[1]))
    with pytest.warns(SurvportWarning, match="different expected rates"):
        AIC(small, small.update(ratetable=flat_table(0.02)))
    with pytest.raises(ValueError, match="different kinds"):
        lrtest(small.update(method="glm.poi"), large.update(method="glm.poi"))
    grouped = small.update(method="glm.poi")
    assert AIC(grouped) == pytest.approx(grouped.aic)

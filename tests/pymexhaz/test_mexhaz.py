"""What a `mexhaz` fit says about bad input, and what can be done with a fit."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pymexhaz import AIC, BIC, lrtest, mexhaz, ranef, vcov
from survbase._errors import ConvergenceWarning, DroppedRowsWarning, SurvportWarning
from tests.pymexhaz.hazard_data import BASELINES, formula, simulated

D = simulated()
SPLINE = {"base": "exp.bs"}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (formula(), SPLINE | {"knots": [1, 365]}, "365.0, outside the data"),
        (formula(), SPLINE | {"knots": [0, 1]}, "0.0, outside the data"),
        ("Surv(entry + 5, time + 5, dead) ~ 1", SPLINE | {"knots": 4}, "nobody is at risk"),
        (formula(), {"base": "exp.ns", "knots": 1, "bound": [2, 8]}, "outside bound"),
        (formula(), SPLINE | {"bound": [3]}, "two different times"),
        (formula(), SPLINE | {"degree": 4}, "degree is 4"),
        (formula(), {"base": "exp"}, "base is 'exp'"),
        (formula(), {"n_aghq": 10**9}, "n_aghq"),
        (formula(), {"init": [0, 0]}, "4 parameters"),
        (formula(), {"expected": "age"}, "expected holds -"),
        (formula(), {"expected": "rat"}, "expected.*'rate'"),
        (formula(), {"random": "dead * 0"}, "single cluster"),
        ("Surv(time, dead & time < 6) ~ 1", {"base": "pw.cst", "knots": [2, 7]}, r"\(7,10\]"),
        ("Surv(time, dead > 1) ~ age", {}, "no events"),
        ("Surv(time - 1, dead) ~ age", {}, "negative"),
        ("Surv(time, cause) ~ age", {}, "several causes"),
        ("Surv(time, dead) ~ age + I(2 * age - 1)", {}, "collinear with 'age'"),
        ("Surv(time, dead) ~ age + nph(sex)", {}, "nph.* 'sexM'"),
        ("Surv(time, dead) ~ ns(age, 3) + nph(age)", {"base": "pw.cst", "knots": 2}, "alike"),
    ],
)
def test_bad_input_is_named(text, options, message):
    with pytest.raises(ValueError, match=message):
        mexhaz(text, D, **options)


def test_only_the_optimisers_keywords_are_accepted():
    tuned = mexhaz(formula(), D, fnoptim="optim", method="BFGS", steptol=1e-3, print_level=0)
    assert tuned.loglik == mexhaz(formula(), D).loglik
    with pytest.raises(TypeError, match="Did you mean 'knots'"):
        mexhaz(formula(), D, knot=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"knots": 2}, "no use of 'knots'"),
        (SPLINE | {"knots": [5, 1, 1]}, "out of order"),
        (SPLINE | {"bound": [0, 5]}, "must cover"),
        (SPLINE | {"knots": [2, 2.0001], "degree": 2}, "no events in the interval"),
        ({"iterlim": 1}, "limit of 1 iterations"),
        ({"expected": "rate * 365"}, "unit of the follow-up"),
    ],
)
def test_doubtful_input_gets_a_warning(options, message):
    with pytest.warns(SurvportWarning, match=message):
        mexhaz(formula(), D, **options)


@pytest.mark.parametrize("baseline", ["weibull", "pw", "bs3"])
def test_a_group_without_events_is_named(baseline):
    d = D.assign(dead=D.dead * (D.stage != "III"))
    with pytest.warns(ConvergenceWarning, match="as 'stageIII' move"):
        fit = mexhaz("Surv(time, dead) ~ age + stage", d, **BASELINES[baseline])
    rest = fit.update(data=d[d.stage != "III"])
    assert fit.code == 5
    assert_allclose(fit.std_errors["age"], rest.std_errors["age"], rtol=1e-5)


@pytest.mark.parametrize("expected", [None, "rate"])
def test_a_variance_of_zero_is_named(expected):
    d = pd.concat([D[:200].assign(centre=k) for k in range(4)])
    with pytest.warns(ConvergenceWarning, match="variance of the random intercept goes to zero"):
        fit = mexhaz(formula(), d, expected, random="centre")
    plain = fit.update(random=None)
    assert_allclose(fit.fixef(), plain.coefficients, rtol=1e-6)
    assert_allclose(vcov(fit), plain.vcov, rtol=1e-5)
    assert lrtest(plain, fit).p_value == pytest.approx(1, abs=1e-3)
    marginal = fit.predict(3, D[:1], marginal=True).results["surv.inf"]
    assert_allclose(marginal, plain.predict(3, D[:1]).results["surv.inf"], rtol=1e-6)


def test_missing_values_and_zero_times_are_counted():
    d = D.assign(centre=D.centre.mask(D.centre == 0), time=D.time.mask(D.index == 1, 0))
    before, dropped = d.copy(), (D.centre == 0).sum()
    with pytest.warns(DroppedRowsWarning), pytest.warns(SurvportWarning, match="1/730.5"):
        fit = mexhaz(formula(), d, random="centre")
    assert (fit.n_obs, fit.n_clust, fit.n_time_0) == (700 - dropped, 13, 1)
    assert f"{dropped} incomplete" in repr(fit)
    assert list(ranef(fit)["cluster"]) == [str(k) for k in range(1, 14)]
    assert d.equals(before)


def test_other_forms_of_data():
    want = mexhaz(formula(), D, "rate", random="centre").coefficients.to_numpy()
    assert_allclose(
        mexhaz(formula(), pl.from_pandas(D), "rate", random="centre").coefficients, want
    )
    labels = np.char.add("c", D.centre.to_numpy().astype(str))
    assert_allclose(mexhaz(formula(), D, D.rate.to_numpy(), random=labels).coefficients, want)


def test_update_is_safe_from_later_changes_to_the_data():
    d = D.copy()
    fit = mexhaz("Surv(time, dead) ~ I(age - k)", d, context={"k": 1}, **BASELINES["bs2"])
    d.loc[:, "age"] = 0.0
    assert fit.update().loglik == fit.loglik
    assert fit.update(base="weibull").n_par == 3


@pytest.mark.parametrize("kind", ["pandas", "polars", "dict"])
def test_no_argument_can_be_changed_behind_a_fit(kind):
    columns = {name: np.array(D[name], dtype=float) for name in ("time", "dead", "age")}
    d = {"pandas": lambda c: pd.DataFrame(c, copy=False), "polars": pl.DataFrame, "dict": dict}
    rate, centre = np.array(D.rate), pd.Categorical(D.centre)
    context = {"k": 1, "dose": np.sin(np.arange(len(D)))}
    text = "Surv(time, dead) ~ I(age - k) + I(age * dose)"
    fit = mexhaz(text, d[kind](columns), rate, random=centre, context=context)
    new = {"age": [0.5], "dose": [1.0]}
    want = fit.predict(2, new, cluster=3).results
    for values in (*columns.values(), rate, context["dose"]):
        values[:] = values[::-1].copy()
    centre[:100], context["k"], context["later"] = 3, 50, 0.5
    assert fit.update().coefficients.equals(fit.coefficients)
    assert fit.predict(2, new, cluster=3).results.equals(want)
    assert fit.update("~ . + I(age > later)").n_par == fit.n_par + 1


def test_a_cluster_whose_rows_have_changed_is_refused():
    fit = mexhaz(formula(), D, random="centre")
    with pytest.raises(ValueError, match="rows of cluster '3' in dataset are not those"):
        fit.predict(2, D[:1], cluster=3, dataset=D.assign(time=D.time / 2))


def test_update_takes_arguments_in_r_order():
    got = mexhaz(formula(), D).update("~ . - sex", D, "rate", "exp.bs", 2, [3])
    assert got.loglik == mexhaz("Surv(time, dead) ~ age", D, "rate", **BASELINES["bs2"]).loglik


def test_the_limit_of_iterations_is_reported_as_given():
    with pytest.warns(ConvergenceWarning, match="limit of 2 iterations"):
        assert mexhaz(formula(), D, random="centre", iterlim=2).iter == 2


def test_fits_against_other_population_rates_are_not_compared_silently():
    overall, excess = mexhaz(formula(), D), mexhaz(formula(), D, "rate")
    for criterion in (AIC, BIC):
        with pytest.warns(SurvportWarning, match="Only some of the fits have expected"):
            criterion(overall, excess)
    with pytest.warns(SurvportWarning, match="different expected rates"):
        lrtest(excess, excess.update("~ . - age", expected="rate / 2"))
    with pytest.raises(TypeError, match="x is of type DataFrame"):
        ranef(D)


def test_a_pickle_holds_no_patient():
    small, large = (
        mexhaz(formula(), d, d.rate, random="centre") for d in (D, simulated(5000, seed=4))
    )
    assert len(pickle.dumps(large)) < len(pickle.dumps(small)) + 100
    fit = mexhaz(formula(), D, random="centre")
    want = fit.predict(2, D[:2], cluster=3).results
    for bare in (pickle.loads(pickle.dumps(fit)), fit.without_data()):
        assert bare.predict(2, D[:2], cluster=3, dataset=D).results.equals(want)
        assert bare.update(data=D).loglik == fit.loglik
        with pytest.raises(ValueError, match="no longer holds its data"):
            bare.predict(2, D[:2], cluster=3)
        with pytest.raises(ValueError, match="data of the fit"):
            bare.predict(2, D[:2], cluster=3, dataset=D[:500])
    kept = pickle.loads(pickle.dumps(fit.update(keep_data=True)))
    assert kept.data.equals(D)
    assert kept.predict(2, D[:2], cluster=3).results.equals(want)
    assert kept.without_data().data is None
    assert copy.deepcopy(fit).update().loglik == fit.loglik


def test_a_pickle_keeps_the_constants_of_the_formula_only():
    context = {"k": [-1, 0], "other": "private", "score": D.rate}
    fit = mexhaz("Surv(time, dead) ~ ns(age, knots = k)", D, context=context)
    assert pickle.loads(pickle.dumps(fit)).update(data=D).loglik == fit.loglik
    assert b"private" not in pickle.dumps(fit)
    assert len(pickle.dumps(fit.update("~ . + score"))) < len(pickle.dumps(fit)) + 700 * 4


def test_summary_gives_ratios_for_proportional_effects_only():
    fit = mexhaz(formula(nph=True), D, "rate", **BASELINES["bs2"])
    ratios = fit.summary(level=0.9).hazard_ratios
    assert list(ratios.index) == ["age"]
    limits = stats.norm.interval(0.9, fit.coefficients["age"], fit.std_errors["age"])
    assert_allclose(ratios.loc["age", ["CI.lower", "CI.upper"]], np.exp(limits))
    assert "Excess hazard ratios" in repr(fit.summary())


def test_comparing_fits():
    small = mexhaz("Surv(time, dead) ~ age", D)
    large, mixed = small.update("~ . + stage"), small.update(random="centre")
    gain = 2 * (large.loglik - small.loglik)
    assert_allclose(lrtest(large, small).p_value, np.exp(-gain / 2))
    assert_allclose(AIC(small) - large.aic, gain - 4)
    assert_allclose(np.diff(BIC(small, large)["BIC"]), 2 * np.log(700) - gain)
    test = lrtest(small, mixed)
    assert_allclose(test.p_value, stats.norm.sf(np.sqrt(test.statistic)))
    for other, message in [
        (large.update(data=D[:600]), "numbers of observations"),
        (large.update(expected="rate"), "expected rates"),
        (small.update("~ sex"), "neither is nested"),
    ]:
        with pytest.raises(ValueError, match=message):
            lrtest(small, other)


def test_verbose_prints_the_search(capsys):
    fit = mexhaz(formula(), D, random="centre", verbose=1)
    assert f"log-likelihood {fit.loglik:.6f}" in capsys.readouterr().out


@pytest.mark.parametrize("baseline", ["weibull", "bs2", "ns"])
def test_an_effect_over_time_beside_a_spline_of_the_same_covariate(baseline):
    # Both formulas span the same curves.
    got, want = (
        mexhaz(f"Surv(time, dead) ~ {age} + sex + nph(age)", D, **BASELINES[baseline])
        for age in ("poly(age, 2)", "age + I(age^2)")
    )
    assert got.loglik == pytest.approx(want.loglik, rel=1e-12)
    assert_allclose(got.coefficients.iloc[-1], want.coefficients.iloc[-1], rtol=1e-6)
    stored = pickle.loads(pickle.dumps(got))
    one, other = (fit.predict([1, 6], D[:3]).tidy() for fit in (stored, want))
    assert_allclose(one[["estimate", "std.error"]], other[["estimate", "std.error"]], rtol=1e-6)
    spline = got.update("~ ns(age, 3) + sex + nph(age)")
    assert list(spline.summary().hazard_ratios.index) == ["sexM"]
    assert lrtest(spline.update("~ ns(age, 3) + sex"), spline).df == (got.n_par - 4) / 2


def test_terms_are_tested_together():
    fit = mexhaz("Surv(time, dead) ~ stage + sex + nph(sex)", D, **BASELINES["bs2"])
    table = fit.drop1()
    assert table["Df"].to_dict() == {"stage": 2, "nph(sex)": 3}
    smaller = fit.update("~ stage + sex")
    assert table["Chisq"].iloc[1] == pytest.approx(lrtest(smaller, fit).statistic, rel=0.1)
    assert fit.glance().iloc[0][["nobs", "AIC", "converged"]].tolist() == [700, fit.aic, True]


def test_only_nested_baselines_are_compared_quietly():
    small = mexhaz(formula(), D, base="exp.bs", knots=[3])
    assert lrtest(small, small.update(knots=[1, 3])).df == 1
    assert lrtest(mexhaz(formula(), D, base="pw.cst"), mexhaz(formula(), D)).df == 1
    with pytest.warns(SurvportWarning, match="other knots"):
        lrtest(small, small.update(knots=[1, 5]))


def test_keep_data_brings_arrays_through_a_pickle():
    fit = mexhaz(formula(), D, D.rate, random=D.centre.to_numpy(), keep_data=True)
    kept = pickle.loads(pickle.dumps(fit))
    assert kept.update().loglik == fit.loglik
    assert kept.predict(2, D[:1], cluster=3).results.equals(
        fit.predict(2, D[:1], cluster=3).results
    )
    assert D.rate.to_numpy()[:4].tobytes() not in pickle.dumps(kept.without_data())


def test_update_starts_afresh():
    assert mexhaz(formula(), D, init=[-1, 0, 0, 0]).update("~ age").n_par == 3

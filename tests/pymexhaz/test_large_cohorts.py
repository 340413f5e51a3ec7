"""The short cuts of `csprob`, `crr` and `mexhaz` give the long way's numbers, in little memory."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymexhaz import crr, csprob, mexhaz, predict_prob
from pymexhaz._crude import _trapezoid
from pymexhaz._finegray import _risk
from pymexhaz._mexhaz import _terms
from survbase._errors import DroppedRowsWarning
from survbase._input import _checks
from survbase._numerics import condense
from tests.pymexhaz.competing import cohort

D = cohort(4000).assign(
    day=lambda d: np.ceil(d.time * 10),
    male=lambda d: (d.sex == "male") * 1.0,
    u=np.random.default_rng(0).normal(size=4000),
)


def peak(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("first", "second", "base"),
    [
        ("x + male + u", "x + male + u", "exp.bs"),
        ("x + nph(x)", "male + offset(x / 3)", "weibull"),
        ("x + male + nph(male)", "u", "exp.ns"),
    ],
)
def test_stand_ins_give_the_crude_probabilities_of_all(first, second, base, monkeypatch):
    fits = [
        mexhaz(f"Surv(time, code == {k}) ~ {terms}", D[:600], base=base)
        for k, terms in enumerate([first, second], 1)
    ]
    found = []
    monkeypatch.setattr(_trapezoid, "condense", lambda *a: found.append(condense(*a)) or found[0])
    quick = predict_prob(csprob(D, *fits, 3, 300))
    assert len(found[0][1]) < len(D) / 2
    monkeypatch.setattr(_trapezoid, "condense", lambda *_: None)
    slow = predict_prob(csprob(D, *fits, 3, 300))
    for name in ("CPr.1", "CPr.2", "Var1", "Var2"):
        assert_allclose(quick[name], slow[name], rtol=1e-9)
    assert_allclose(quick.BGrad1, slow.BGrad1, atol=1e-10)


@pytest.mark.parametrize("options", [{}, {"cov2": D.u, "tf": np.log, "cengroup": D.sex}])
def test_sums_by_day_are_sums_by_person(options, monkeypatch):
    day = D.day * (1 + 1e-13 * (D.u > 0))
    ones = np.ones(len(D), dtype=int)
    assert _risk.arrange(day.to_numpy(), ones, 0 * ones)[1].size.max() > 1
    by_day = crr(day, D.code, D[["x", "male"]], **options)
    # One person is never tied.
    monkeypatch.setattr(_risk, "_SAMPLE", 1)
    by_person = crr(day, D.code, D[["x", "male"]], **options)
    for name in ("coef", "var", "res", "bfitj", "uftime", "loglik", "loglik_null", "n_events"):
        assert_allclose(getattr(by_day, name), getattr(by_person, name), rtol=1e-9, atol=1e-11)


def test_a_prediction_of_crr_holds_the_one_array_that_its_limit_counts():
    fit = crr(D.time, D.code, D.x, D.male, np.log)
    size = 8 * fit.uftime.size * len(D)
    assert peak(lambda: fit.predict(D[["x"]], D[["male"]])) < 1.3 * size


def test_powers_made_afresh_are_those_kept(monkeypatch):
    def fit():
        formula = "Surv(time * (u > 0) / 3, time, code == 1) ~ x + nph(x)"
        return mexhaz(formula, D[:600], base="exp.bs", knots=[2]).vcov

    kept = fit()
    monkeypatch.setattr(_terms, "_KEPT_POWERS", 0)
    assert_allclose(fit(), kept, rtol=1e-12)


def test_predictions_of_crr_run_on_from_block_to_block():
    fit = crr(D.time, D.code, D.x, D.male, np.log)
    many, one = (fit.predict(d[["x"]], d[["male"]]).cif for d in (D[:500], D[:1]))
    assert_allclose(many.iloc[:, :1], one, rtol=1e-12)


def test_the_limit_of_mexhaz_counts_its_copies(monkeypatch):
    d, formula = D.assign(region=np.arange(len(D)) % 20), "Surv(time, code > 0) ~ factor(region)"
    monkeypatch.setattr(_checks, "MAX_CELLS", 77 * len(d))
    assert mexhaz(formula, d).code == 1
    for limit, message in [(45, "working arrays"), (30, "working copies")]:
        monkeypatch.setattr(_checks, "MAX_CELLS", limit * len(d))
        with pytest.raises(ValueError, match=message):
            mexhaz(formula, d)


def test_many_effects_over_time_have_the_information_of_separate_fits():
    d = D.assign(region=np.arange(len(D)) % 5)
    options = {"base": "exp.bs", "degree": 1}
    joint = mexhaz("Surv(time, code > 0) ~ factor(region) + nph(factor(region))", d, **options)
    alone = mexhaz("Surv(time, code > 0) ~ 1", d[d.region == 0], **options)
    assert_allclose(joint.vcov.iloc[:2, :2], alone.vcov, rtol=1e-6)


@pytest.mark.parametrize(
    ("status", "options"),
    [
        (D.code, {}),
        (D.code > 0, {}),
        (D.code.replace(0, 9), {"cencode": 9}),
        (D.code.map({0: "censored", 1: "cancer"}).fillna("other"), {"failcode": "cancer"}),
    ],
)
def test_crr_counts_the_deaths_that_it_drops(status, options):
    deaths = (D.code[:50] > 0).sum()
    with pytest.warns(DroppedRowsWarning, match=rf"Dropped 50 of 4,000 .* {deaths} of them"):
        crr(D.time, status, D.x.mask(np.arange(len(D)) < 50), **options)

"""The short cuts of `csprob`, `crr` and `mexhaz` give the long way's numbers, in little memory."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymexhaz import crr, csprob, mexhaz, predict_prob
from pymexhaz._crude import _trapezoid
from pymexhaz._finegray import _risk
from pymexhaz._mexhaz import _terms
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
    size = 8 * fit.uftime.size * 1000
    assert peak(lambda: fit.predict(D[["x"]][:1000], D[["male"]][:1000])) < 1.3 * size


def test_powers_made_afresh_are_those_kept(monkeypatch):
    def fit():
        formula = "Surv(time * (u > 0) / 3, time, code == 1) ~ x + nph(x)"
        return mexhaz(formula, D[:600], base="exp.bs", knots=[2]).vcov

    kept = fit()
    monkeypatch.setattr(_terms, "_KEPT_POWERS", 0)
    assert_allclose(fit(), kept, rtol=1e-12)

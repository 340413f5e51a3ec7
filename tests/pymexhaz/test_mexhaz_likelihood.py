"""The likelihood of `mexhaz`: by hand, against plain quadrature, and by finite differences."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from pymexhaz import mexhaz
from pymexhaz._mexhaz import _estimate, _frailty, _likelihood
from survbase._errors import ExtrapolationWarning
from survbase._numerics import bspline_basis
from tests.pymexhaz.hazard_data import BASELINES, formula, mgus, simulated

pytestmark = pytest.mark.filterwarnings("ignore:mexhaz did not converge.*limit of 0")


def at(fit, theta):
    """Return the fit's model, evaluated at other parameters."""
    return fit.update(init=np.asarray(theta), iterlim=0)


def test_steps_are_events_over_person_time():
    d = {"entry": [0, 0, 1, 3, 0], "time": [1, 2, 4, 6, 3], "dead": [1, 1, 0, 1, 0]}
    fit = mexhaz("Surv(entry, time, dead) ~ 1", d, base="pw.cst", knots=2)
    assert list(fit.coefficients.index) == ["[0,2]", "(2,6]"]
    assert_allclose(np.exp(fit.coefficients), [2 / 6, 1 / 6])
    assert_allclose(fit.std_errors, [2**-0.5, 1])
    assert_allclose(fit.loglik, 2 * np.log(1 / 3) + np.log(1 / 6) - 3)
    d["time"][1] = 2 + 4e-16
    assert_allclose(fit.update(data=d).coefficients, fit.coefficients)


def test_constant_excess_hazard_and_offset_by_hand():
    d = pd.DataFrame({"time": [1, 2, 3, 4], "dead": [1, 1, 1, 0], "rate": 0.1, "k": 2})
    fit = mexhaz("Surv(time, dead) ~ offset(log(k))", d, "rate", "pw.cst")
    # With h = 2 exp(b), the log-likelihood is 3 log(h + 0.1) - 10 h.
    assert_allclose(np.exp(fit.coefficients), 0.1)
    assert_allclose(fit.predict(1, {"k": [4]}).results["hazard"], 0.4)


@pytest.mark.parametrize("recurrent", [False, True])
def test_against_plain_quadrature(recurrent):
    d = simulated(90, clusters=4, sd=1)
    options = BASELINES["bs2"] | {"expected": "rate", "random": "centre", "recurrent": recurrent}
    theta = np.array([-1, -0.3, -0.8, -0.5, 0.3, 0.4, 0.2, -0.1, 0.3, -0.4])
    fit = mexhaz(formula(True, True), d, **options, n_aghq=40, init=theta, iterlim=0)

    def hazard(t, row):
        basis, male = bspline_basis(t, [3], [0, d.time.max()], 2), row.sex == "M"
        over_time = basis @ (theta[1:4] + male * theta[6:9])
        return np.exp(theta[0] + theta[4] * row.age + theta[5] * male + over_time)

    def cumulative(t, row):
        parts = [(0, min(t, 3)), (min(t, 3), t)]
        return sum(integrate.fixed_quad(hazard, a, b, (row,), n=30)[0] for a, b in parts)

    w = np.linspace(-8, 8, 3201)
    prior, want = stats.norm.pdf(w, 0, np.exp(theta[-1])) * (w[1] - w[0]), 0
    for _, members in d.groupby("centre"):
        rows = list(members.itertuples())
        before = sum(cumulative(row.entry, row) for row in rows) * np.exp(w)
        log = -sum(cumulative(row.time, row) for row in rows) * np.exp(w)
        log += sum(row.dead * np.log(hazard(row.time, row) * np.exp(w) + row.rate) for row in rows)
        if recurrent:
            want += np.log(prior @ np.exp(log + before))
        else:
            want += np.log(prior @ np.exp(log) / (prior @ np.exp(-before)))
    assert_allclose(fit.loglik, want, rtol=1e-11)


@pytest.mark.parametrize("expected", [None, "rate"])
@pytest.mark.parametrize("n_aghq", [None, 1, 3])
@pytest.mark.parametrize("baseline", ["weibull", "pw", "bs3", "ns"])
def test_derivatives(baseline, n_aghq, expected):
    d = simulated(150, clusters=40)
    options = BASELINES[baseline] | {"expected": expected, "iterlim": 0}
    if n_aghq:
        options |= {"random": "centre", "n_aghq": n_aghq}
    fit = mexhaz("Surv(entry, time, dead) ~ age + sex + nph(age)", d, **options)
    rng = np.random.default_rng(1)
    theta = fit.coefficients.to_numpy() + rng.normal(0, 0.2, fit.n_par)
    step = rng.normal(0, 1e-5, fit.n_par)
    middle, up, down = (at(fit, theta + k * step) for k in (0, 1, -1))
    assert_allclose((down.loglik - up.loglik) / 2, middle.gradient @ step, rtol=1e-6)
    assert_allclose((up.gradient - down.gradient) / 2, middle.hessian @ step, rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("random", [None, "centre"])
def test_blocks_stages_and_row_order_change_nothing(monkeypatch, random):
    d, options = (
        simulated(1500, clusters=90),
        BASELINES["bs3"] | {"expected": "rate", "random": random},
    )
    want = mexhaz(formula(True, True), d, **options)
    monkeypatch.setattr(_likelihood, "BLOCK", 200)
    monkeypatch.setattr(_frailty, "BLOCK", 200)
    monkeypatch.setattr(_estimate, "_MANY_EVENTS", 300)
    got = mexhaz(formula(True, True), d.sample(frac=1, random_state=1), **options)
    assert_allclose(got.coefficients, want.coefficients, rtol=1e-9)
    assert_allclose(got.std_errors, want.std_errors, rtol=1e-6)
    assert_allclose(got.update(data=d).std_errors, got.std_errors, rtol=1e-10)


@pytest.mark.parametrize("baseline", BASELINES)
def test_units_of_time_and_of_covariates_change_nothing(baseline):
    d, options = simulated(), BASELINES[baseline] | {"expected": "rate"}
    text = "Surv(time, dead) ~ age + sex" + " + nph(age)" * (baseline != "weibull")
    want = mexhaz(text, d, **options)
    days = d.assign(time=d.time * 365, rate=d.rate / 365, age=2000 + 10 * d.age)
    knots = np.multiply(options["knots"], 365) if "knots" in options else None
    got = mexhaz(text, days, **options | {"knots": knots})
    assert_allclose(got.loglik + got.n_events * np.log(365), want.loglik, rtol=1e-11)
    columns = ["surv", "surv.inf"]
    assert_allclose(
        got.predict(730, days[:3]).results[columns], want.predict(2, d[:3]).results[columns], 1e-6
    )


@pytest.mark.parametrize("options", [BASELINES["bs3"], BASELINES["ns"] | {"bound": [0.3, 8]}])
def test_splitting_follow_up_changes_nothing(options):
    d = simulated()
    halves = pd.concat([d.assign(time=d.time / 2, dead=0), d.assign(entry=d.time / 2)])
    whole, split = (mexhaz(formula(True, True), x, **options) for x in (d, halves))
    assert_allclose(split.coefficients, whole.coefficients, rtol=1e-8)


def test_age_as_the_time_scale_when_everybody_is_old():
    d = mgus().query("age > 0.5").eval("start = 70 + 10 * age").eval("stop = start + time")
    text = "Surv(start, stop, dead) ~ sex + nph(sex)"
    fit = mexhaz(text, d, base="exp.bs", knots=[83, 90])
    shifted = d.assign(start=d.start - 75, stop=d.stop - 75)
    same = mexhaz(text, shifted, base="exp.bs", knots=[8, 15])
    assert_allclose(fit.loglik, same.loglik, rtol=1e-9)
    with pytest.warns(ExtrapolationWarning, match="Nobody was at risk before time 76"):
        got, want = fit.predict(85, d[:1]).results, same.predict(10, d[:1]).results
    assert_allclose(got[["hazard", "hazard.inf"]], want[["hazard", "hazard.inf"]], rtol=1e-4)


def test_wider_boundary_knots_span_the_same_splines():
    fit = mexhaz(formula(), simulated(), **BASELINES["bs3"])
    assert_allclose(fit.update(bound=[-1, 12]).loglik, fit.loglik, rtol=1e-12)


@pytest.mark.parametrize("start", [-60, 3, 900])
def test_bad_starting_values_do_no_harm(start):
    fit = mexhaz(formula(), simulated(), "rate", **BASELINES["bs2"])
    assert_allclose(fit.update(init=[start] * fit.n_par).coefficients, fit.coefficients, 1e-7)

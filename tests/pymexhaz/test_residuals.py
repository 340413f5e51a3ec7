"""The residuals of `stpm2` and `mexhaz`."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import xlogy

import survport as sp
from tests.pymexhaz.competing import cohort

D = cohort().assign(rate=lambda d: d.rate / 3).rename(index="p{}".format)
FORMULA = "Surv(entry, time, code > 0) ~ x + stage"


def test_a_constant_hazard_by_hand():
    d = {"time": [1, 2, 3, 4], "dead": [1, 0, 1, 0]}
    fit = sp.mexhaz("Surv(time, dead) ~ 1", d, base="pw.cst")
    assert_allclose(fit.residuals(), [0.8, -0.4, 0.4, -0.8])
    squares = [2 * (np.log(5) - 0.8), 0.8, 2 * (np.log(1 / 0.6) - 0.4), 1.6]
    assert_allclose(fit.residuals("deviance"), np.sqrt(squares) * [1, -1, 1, -1])


@pytest.mark.parametrize("rate", [None, "rate"])
def test_both_weibull_models_against_the_formula(rate):
    spline, weibull = sp.stpm2(FORMULA, D, df=1, bhazard=rate), sp.mexhaz(FORMULA, D, rate)
    b = weibull.coefficients
    risk = np.exp(b.logLambda + sp.model_matrix("~ x + stage", D).iloc[:, 1:] @ b[2:])
    shape = np.exp(b.logRho)
    expected, hazard = risk * (D.time**shape - D.entry**shape), risk * shape * D.time ** (shape - 1)
    deaths = (D.code > 0) * hazard / (hazard + (D.rate if rate else 0))
    for fit in (spline, weibull):
        found = fit.residuals()
        assert found.index.equals(D.index)
        assert_allclose(found, deaths - expected, atol=1e-6)
        squares = 2 * (xlogy(deaths, deaths / expected) - deaths + expected)
        assert_allclose(fit.residuals("dev"), np.sign(found) * np.sqrt(squares), atol=1e-6)


@pytest.mark.parametrize("left", ["entry, time", "time"])
def test_the_score_equations_hold(left):
    formula = f"Surv({left}, code > 0) ~ x + stage"
    fits = [sp.stpm2(formula, D, bhazard="rate", tvc={"x": 1})]
    for more in ("", " + nph(x)"):
        fits.append(sp.mexhaz(formula + more, D, "rate", base="exp.bs", degree=2, knots=[3]))
    for fit in fits:
        assert_allclose(fit.residuals() @ sp.model_matrix("~ x + stage", D), 0, atol=1e-5)


def test_a_cluster_is_at_its_mode():
    fit = sp.mexhaz("Surv(time * (1 + centre %% 3), code > 0) ~ x", D, random="centre")
    variance = np.exp(2 * fit.coefficients.iloc[-1])
    totals = fit.residuals().groupby(D.centre).sum()
    assert_allclose(totals * variance, fit.mu_hat["mu.hat"], atol=1e-7)
    assert_allclose(
        pickle.loads(pickle.dumps(fit)).residuals(dataset=D[::-1]), fit.residuals()[::-1]
    )


def test_what_residuals_need():
    for fit in (sp.stpm2(FORMULA, D), sp.mexhaz(FORMULA, D)):
        with pytest.raises(ValueError, match="'martingale', 'deviance'"):
            fit.residuals("score")
        with pytest.raises(ValueError, match="data"):
            fit.without_data().residuals()


def test_a_linear_spline_is_integrated_as_in_its_fit_whatever_n_gleg():
    usual, coarse = (
        sp.mexhaz(FORMULA, D, base="exp.bs", degree=1, knots=[3], n_gleg=n) for n in (20, 1)
    )
    assert_allclose(coarse.residuals(), usual.residuals(), atol=1e-10)
    assert_allclose(coarse.residuals().sum(), 0, atol=1e-5)

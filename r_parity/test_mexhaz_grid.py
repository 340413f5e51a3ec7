"""`mexhaz` over baseline x nph x expected x entry x random, on mgus2 and on simulated data."""

import warnings

import numpy as np
import pytest

from pymexhaz import mexhaz
from r_parity.compare import assert_close
from r_parity.mexhaz_calls import r_fit
from survbase._errors import ConvergenceWarning
from tests.pymexhaz.hazard_data import BASELINES, formula, mgus, simulated

ANSWER = """list(names = names(coef(f)), coef = unname(coef(f)), se = unname(f$std.errors),
    loglik = f$loglik, mu = if (!is.na(f$random)) f$mu.hat$mu.hat)"""
#: On forward differences, `nlm` gives up on a flat ridge as much as 1e-4 below the maximum, at a
#: point that depends on the last bits of the data. `optim`'s central differences finish the climb.
TO_THE_TOP = """, init = coef(f), fnoptim = "optim", method = "BFGS",
    control = list(reltol = 1e-15, ndeps = rep(1e-4, f$n.par), maxit = 1000)"""


@pytest.mark.parametrize("random", [None, "centre"])
@pytest.mark.parametrize("entry", [False, True])
@pytest.mark.parametrize("expected", [None, "rate"])
@pytest.mark.parametrize("nph", [False, True])
@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("cohort", [mgus, simulated])
def test_grid(r, cohort, baseline, nph, expected, entry, random):
    d, text = cohort(), formula(nph, entry)
    arguments = BASELINES[baseline] | {"expected": expected, "random": random}
    # For this pair alone R has no derivatives, and works from finite differences.
    numerical = bool(expected and random)
    code = r_fit(text, arguments | {"numHess": False})
    if numerical:
        code += r_fit(text, arguments | {"numHess": True}, more=TO_THE_TOP)
    want = r(code + ANSWER, packages=["mexhaz"], d=d)
    fit = mexhaz(text, d, **arguments)

    assert list(fit.coefficients.index) == want["names"]
    assert_close(fit.loglik, want["loglik"], 1e-10, "loglik")
    errors = np.abs(fit.coefficients - want["coef"]) / want["se"]
    assert errors.max() < 1e-5

    # R's standard errors and cluster effects belong to the point at which R stopped.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        there = fit.update(init=want["coef"], iterlim=0)
    assert_close(there.loglik, want["loglik"], 1e-10, "loglik at R's estimates")
    ratios = there.std_errors / want["se"]
    assert_close(ratios, np.ones(fit.n_par), 1e-3 if numerical else 1e-8, "se")
    if random:
        assert_close(there.mu_hat["mu.hat"], want["mu"], 1e-6 if numerical else 1e-8, "mu.hat")

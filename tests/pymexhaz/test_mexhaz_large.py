"""The short cuts that `mexhaz` takes in a large cohort change no result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymexhaz import mexhaz
from pymexhaz._mexhaz import _estimate, _exposure
from pymexhaz._mexhaz._baseline import make_baseline
from pymexhaz._mexhaz._exposure import ProportionalExposure, enough_nodes
from pymexhaz._mexhaz._terms import Covariates, SplineExposure
from tests.pymexhaz.hazard_data import BASELINES, simulated

D = simulated(7000, seed=8, clusters=40)
# A group this rare has a standard error near 0.5, however large the cohort.
D["rare"] = (D.index < 6).astype(int)


def assert_near(got, want, tol):
    assert_allclose(got, want, rtol=0, atol=tol * np.abs(want).max())


@pytest.mark.parametrize(("size", "interpolated"), [(0.3, True), (30, False)])
@pytest.mark.parametrize(("degree", "nodes"), [(1, 20), (2, 2), (3, 20)])
def test_interpolation_gives_each_persons_quadrature(degree, nodes, size, interpolated):
    rng = np.random.default_rng(degree)
    time = np.r_[0, 1, 5, 10, 1e-9, rng.uniform(0, 10, 295).round(1)]
    baseline = make_baseline("exp.bs", degree, [1, 5], None, nodes, 10.0)
    people = Covariates(rng.normal(size=(2, 300)), np.ones((1, 300)), rng.normal(size=300))
    theta = np.r_[0.3, -0.2, size * (-1) ** np.arange(baseline.size)]
    fast = ProportionalExposure(baseline, people, time)
    got, want = fast(theta, nodes), SplineExposure(baseline, people, None, time)(theta, nodes)
    assert ("each" not in vars(fast)) == interpolated
    assert_allclose(got.value, want.value, rtol=1e-11, atol=1e-13)
    assert_near(got.gradient, want.gradient, 1e-11)
    weights = rng.random(300)
    assert_near(got.curvature(weights), want.curvature(weights), 1e-10)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_fewer_nodes_are_used_only_where_they_are_exact(degree):
    rng = np.random.default_rng(degree)
    baseline = make_baseline("exp.bs", degree, [1, 5], None, 20, 10.0)
    z = np.vstack([np.ones(200), rng.choice([-3.0, 3.0], (2, 200))])
    people, time = Covariates(np.empty((0, 200)), z, None), rng.uniform(1, 10, 200)
    exposure, counts = SplineExposure(baseline, people, time * rng.random(200), time), set()
    for size in np.geomspace(0.01, 10, 15):
        gamma = size * rng.normal(size=(3, baseline.size))
        counts.add(count := enough_nodes(baseline, gamma, np.array([1, 3, 3]), 20))
        got, want = (exposure(gamma.ravel(), nodes).value for nodes in (count, 20))
        assert_allclose(got, want, rtol=1e-12)
    assert {8, 20} < counts
    assert enough_nodes(baseline, 0 * gamma, np.ones(3), 4) == 4


@pytest.mark.parametrize("baseline", ["weibull", "bs3", "ns"])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Surv(time, dead) ~ age + sex + rare", {}),
        ("Surv(time, dead) ~ age + rare + nph(age)", {"expected": "rate"}),
        ("Surv(time, dead) ~ age + rare", {"random": "centre"}),
        ("Surv(time, dead) ~ age + nph(age)", {"random": "centre", "expected": "rate"}),
        ("Surv(entry, time, dead) ~ age", {}),
    ],
)
def test_a_large_fit_is_the_plain_fit_in_any_row_order(text, options, baseline, monkeypatch):
    assert D.dead.sum() > _estimate._MANY_EVENTS
    options = options | BASELINES[baseline]
    fit = mexhaz(text, D, **options)
    shuffled = mexhaz(text, D.sample(frac=1, random_state=1), **options)
    monkeypatch.setattr(_estimate, "_MANY_EVENTS", len(D))
    monkeypatch.setattr(_exposure, "_RESOLVED", 0.0)
    for other in (shuffled, mexhaz(text, D, **options)):
        assert_allclose(fit.loglik, other.loglik, rtol=1e-12)
        assert_near(fit.coefficients, other.coefficients, 1e-9)
        assert_allclose(fit.std_errors, other.std_errors, rtol=1e-7)
        if "random" in options:
            assert_near(fit.ranef().iloc[:, 1:], other.ranef().iloc[:, 1:].to_numpy(), 1e-7)

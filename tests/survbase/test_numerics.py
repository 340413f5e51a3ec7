"""The maximiser, the rank check, the delta method and the quadrature rules."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from survbase._errors import ConvergenceError, ConvergenceWarning
from survbase._numerics import (
    block_diagonal,
    check_full_rank,
    delta_variance,
    gauss_hermite,
    interval,
    invert_information,
    legendre_between,
    maximise,
    standardise,
    wald_table,
    wald_test,
)


def poisson(X, y):
    def objective(beta):
        mean = np.exp(X @ beta)
        return y @ X @ beta - mean.sum(), X.T @ (y - mean), -(X.T * mean) @ X

    return objective


GROUPS = np.array([[1.0, 0], [1, 0], [1, 1], [1, 1]])


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_maximum_is_found_in_any_units(unit):
    found = maximise(poisson(GROUPS * [1, unit], np.array([1.0, 3, 500, 700])), np.zeros(2))
    assert found.converged
    assert_allclose(found.estimate, [np.log(2), np.log(300) / unit], rtol=1e-7)


def test_indefinite_hessian():
    def rosenbrock(theta):
        x, y = theta
        gradient = np.array([2 * (1 - x) + 400 * x * (y - x * x), -200 * (y - x * x)])
        hessian = np.array([[-2 + 400 * y - 1200 * x * x, 400 * x], [400 * x, -200]])
        return -((1 - x) ** 2) - 100 * (y - x * x) ** 2, gradient, hessian

    found = maximise(rosenbrock, np.array([-1.0, 3.0]))
    assert found.converged
    assert_allclose(found.estimate, 1, rtol=1e-6)
    with pytest.warns(ConvergenceWarning, match="limit of 2 iterations"):
        maximise(rosenbrock, np.array([-1.0, 3.0]), max_iter=2).check("The fit", ["x", "y"])


def test_steps_out_of_the_domain_are_cut_back():
    def objective(x):
        return np.log(x[0]) - x[0], 1 / x - 1, -np.diag(x**-2)

    assert_allclose(maximise(objective, np.array([50.0])).estimate, 1, rtol=1e-7)
    with pytest.raises(ConvergenceError, match="starting values"):
        maximise(objective, np.array([-1.0]))


def test_maximum_on_the_edge_is_not_convergence():
    def objective(x):
        return (-((x[0] + 1) ** 2) if x[0] > 0 else -np.inf), -2 * (x + 1), -2 * np.eye(1)

    assert maximise(objective, np.ones(1)).status == "stalled"


@pytest.mark.parametrize("scale", [None, 1.0])
@pytest.mark.parametrize("size", [1, 1e5])
@pytest.mark.parametrize(("y", "want"), [([2, 3, 0, 0], ["b"]), ([0, 0, 2, 3], ["a", "b"])])
def test_runaway_parameters_are_named(y, want, size, scale):
    found = maximise(poisson(GROUPS, size * np.array(y, float)), np.zeros(2), scale=scale)
    assert found.runaway(["a", "b"]) == want
    with pytest.warns(ConvergenceWarning, match=r"'b' moves? towards infinity"):
        found.check("The fit", ["a", "b"])


def test_rank_check_names_the_terms():
    a, b, c = np.random.default_rng(1).normal(size=(3, 500))
    one, year = np.ones(500), 2000 + a
    check_full_rank(np.column_stack([one, year, year**2, b]), ["1", "year", "year2", "b"])
    check_full_rank(np.column_stack([a, a + 1]), ["a", "shifted"])
    with pytest.raises(ValueError, match=r"'d' is collinear with 'a', 'c'\."):
        check_full_rank(np.column_stack([one, a, b, c, 3 + a - 2 * c]), list("1abcd"))
    with pytest.raises(ValueError, match="'k' is constant"):
        check_full_rank(np.column_stack([a, 0.1 * one]), ["a", "k"], intercept=True)
    with pytest.raises(ValueError, match="'b' holds infinite"):
        check_full_rank(np.column_stack([a, b * np.inf]), ["a", "b"])


def test_scaling_maps_coefficients_back():
    X = np.column_stack([np.ones(9), np.random.default_rng(2).normal(50, 7, (9, 2))])
    Z, scaling = standardise(X)
    assert_allclose(Z[:, 1:].std(axis=0), 1)
    assert_allclose(X @ scaling.matrix(0), Z, atol=1e-12)


def test_singular_information_spares_the_other_parameters():
    information = block_diagonal([[4.0]], np.ones((2, 2)))
    with pytest.warns(ConvergenceWarning, match="determine 'b', 'c'"):
        covariance = invert_information(information, list("abc"))
    assert_allclose(np.diag(covariance), [0.25, np.nan, np.nan])


@pytest.mark.parametrize(
    ("scale", "link"),
    [
        ("plain", lambda p: p),
        ("log", np.log),
        ("log-log", lambda p: -np.log(-np.log(p))),
        ("cloglog", lambda p: np.log(-np.log(1 - p))),
        ("logit", special.logit),
        ("arcsin", lambda p: np.arcsin(np.sqrt(p))),
    ],
)
def test_intervals_are_symmetric_on_their_scale(scale, link):
    p = np.array([0.1, 0.6])
    half = 2 * 0.03 * (link(p + 1e-6) - link(p - 1e-6)) / 2e-6
    lower, upper = interval(p, 0.03, 2, scale)
    assert_allclose([link(lower), link(upper)], [link(p) - half, link(p) + half], rtol=1e-7)
    assert_allclose(interval([0, 1], 0, 2, scale), [[0, 1], [0, 1]])


def test_variances_and_tests_by_hand():
    covariance = np.array([[4.0, 1], [1, 9]])
    assert_allclose(delta_variance(np.array([[[1.0, 0], [1, -1]]]), covariance), [[4, 11]])
    assert_allclose(wald_table([3.919928], [2], ["a"]).iloc[0, 3], 0.05, rtol=1e-6)
    assert_allclose(wald_test(np.array([2.0, 3]), covariance), [12 / 7, 2, np.exp(-6 / 7)])


def test_rules_are_exact_for_polynomials():
    nodes, weights = legendre_between([0, 1], [1, 3], 3)
    assert_allclose((weights * nodes**5).sum(axis=-1), [1 / 6, 728 / 6])
    nodes, weights = gauss_hermite(3)
    assert_allclose(weights @ nodes**4, 0.75 * np.sqrt(np.pi))


@pytest.mark.parametrize("stiffness", [0, 1, 1e4, 1e11])
def test_a_quadratic_penalty_gives_ridge_regression(stiffness):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 3))
    y = X @ [1, 2, 4] + rng.normal(size=50)
    rough = np.sqrt(stiffness) * np.diff(np.eye(3), axis=0)

    def objective(beta):
        return -np.sum((y - X @ beta) ** 2) / 2, (y - X @ beta) @ X, -X.T @ X

    best = maximise(objective, np.zeros(3), penalty=rough.T @ rough)
    want = np.linalg.lstsq(np.vstack([X, rough]), np.append(y, [0, 0]), rcond=None)[0]
    assert best.converged and best.estimate == pytest.approx(want, rel=1e-5)
    assert best.value == pytest.approx(objective(want)[0] - np.sum((rough @ want) ** 2) / 2)
    assert best.unpenalised[0] == objective(best.estimate)[0]
    assert np.array_equal(best.unpenalised[2], -X.T @ X)

"""The bases, the sums over nodes and every derivative, against slow and obvious versions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from pymexhaz._penalised import _likelihood
from pymexhaz._penalised._estimate import Problem
from pymexhaz._penalised._factors import Margin
from pymexhaz._penalised._study import read_study
from tests.pymexhaz.penalised.cohorts import cohort, fit

FORMULAS = [
    "~ sex + tensor(age, time, df = c(3, 4), by = sex) + offset(shift)",
    "~ stage + log(time):old + smf(time, df = 4, by = ordered(stage)) + rd(group) + rd(sex, time)",
    "~ ordered(stage) + smf(I(age + time / 10), df = 4) + tint(time, age, df = c(3, 3))",
]
OUTCOMES = ["overall", "net", "mult"]


def problem_of(formula, kind):
    extras = {"t0": "entry", "event": "dead", "expected": None if kind == "overall" else "rate"}
    return Problem(read_study(formula, cohort(), "time", extras, kind == "mult", None), 8, 100)


def differences(function, x, step):
    return np.array([function(x + e) - function(x - e) for e in step * np.eye(len(x))]) / (2 * step)


@settings(max_examples=25, deadline=None)
@given(st.lists(st.floats(0.05, 5), min_size=2, max_size=8))
def test_a_margin_is_the_natural_spline_and_its_penalty_the_squared_curvature(gaps):
    knots = np.cumsum([-1, *gaps])
    margin = Margin(False, 0, len(knots), tuple(knots))
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    x = np.r_[knots, np.linspace(knots[0] - 3, knots[-1] + 3, 50)]
    inside = np.clip(x, knots[0], knots[-1])
    want = spline(inside) + (x - inside)[:, None] * spline(inside, 1)
    assert_allclose(margin.values(x[None]).T, want, atol=1e-9)
    # Simpson's rule is exact for the product of two straight lines.
    points = [(knots[:-1], 1), ((knots[:-1] + knots[1:]) / 2, 4), (knots[1:], 1)]
    penalty = sum(w * (spline(at, 2).T * gaps) @ spline(at, 2) / 6 for at, w in points)
    root = margin.penalty_root()
    assert_allclose(root.T @ root, penalty, atol=1e-10 * penalty.max())


@pytest.mark.parametrize("kind", OUTCOMES)
@pytest.mark.parametrize("formula", FORMULAS)
def test_the_likelihood_is_that_of_the_whole_design(formula, kind):
    d, rates = cohort(), None if kind == "overall" else "rate"
    found = fit(formula, t0="entry", expected=rates, type=kind, lambda_=2, n_legendre=5)
    beta, offset = found.coefficients.to_numpy(), d["shift"] * ("offset" in formula)

    def hazard(time):
        return np.exp(found.predict(d.assign(time=time), type="lpmatrix") @ beta + offset)

    half = (d.time - d.entry) / 2
    rule = zip(*np.polynomial.legendre.leggauss(5), strict=True)
    integral = sum(w * half * hazard(d.entry + half * (1 + x)) for x, w in rule)
    at_exit = np.log(hazard(d.time) + d.rate * (kind == "net"))
    want = (d.dead * at_exit - integral * (d.rate if kind == "mult" else 1)).sum()
    assert_allclose(found.ll_unpen, want, rtol=1e-12)
    assert_allclose(found.ll_pen, want - beta @ found.S @ beta / 2, rtol=1e-12)
    rank = np.linalg.matrix_rank(found.S)
    logs = np.log(np.linalg.eigvalsh(found.S)[-rank:]).sum() + (found.p - rank) * np.log(2 * np.pi)
    assert_allclose(found.LAML, -found.ll_pen - (np.linalg.slogdet(found.Vp)[1] + logs) / 2)


@pytest.mark.parametrize(
    ("formula", "kind"), [*zip(FORMULAS, ["net", "mult", "overall"], strict=True)]
)
def test_the_derivatives_in_the_coefficients(formula, kind):
    problem = problem_of(formula, kind)
    at = problem.start() + np.random.default_rng(0).normal(0, 0.03, len(problem.rotation))
    _, gradient, hessian = problem.likelihood(at)
    both = differences(lambda x: np.r_[problem.likelihood(x)[:2]], at, 1e-6)
    assert_allclose(gradient, both[:, 0], atol=1e-7 * np.abs(gradient).max())
    assert_allclose(hessian, both[:, 1:], atol=1e-7 * np.abs(hessian).max())


@pytest.mark.parametrize("method", ["LAML", "LCV"])
@pytest.mark.parametrize(
    ("formula", "kind"), [*zip(FORMULAS, ["net", "mult", "overall"], strict=True)]
)
def test_the_derivatives_in_the_smoothing_parameters(formula, kind, method):
    problem = problem_of(formula, kind)
    rho = np.linspace(-1, 1, len(problem.names))
    trial = problem.fit(np.exp(rho), problem.start())
    slopes = trial.slopes(method, problem.likelihood)

    def everything(x):
        moved = problem.fit(np.exp(x), trial.found.estimate)
        gradient = moved.slopes(method, problem.likelihood).gradient
        return np.r_[
            moved.value(method), gradient, moved.found.estimate, -moved.found.hessian.ravel()
        ]

    ends = np.cumsum([1, len(rho), len(problem.rotation)])
    for got, want in zip(
        slopes, np.split(differences(everything, rho, 1e-3), ends, axis=1), strict=True
    ):
        assert_allclose(got.ravel(), want.ravel(), atol=2e-5 * np.abs(want).max())


@pytest.mark.parametrize("formula", FORMULAS)
def test_small_blocks_that_are_not_all_kept_give_the_same_fit(formula, monkeypatch):
    whole = fit(formula, expected="rate", n_legendre=6)
    monkeypatch.setattr(_likelihood, "_BLOCK", 8000)
    monkeypatch.setattr(_likelihood, "_KEPT", 20_000)
    parts = whole.update()
    assert_allclose(parts.coefficients, whole.coefficients, atol=1e-7)
    assert_allclose(parts.Vc, whole.Vc, atol=1e-7)

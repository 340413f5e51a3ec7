"""The partial likelihood against its definition."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from survbase._cox import Deaths, PartialLikelihood
from survbase._numerics import AtRisk


def cohort(seed, n):
    rng = np.random.default_rng(seed)
    time = rng.integers(1, 6, n).astype(float)
    dead = np.append(True, rng.random(n - 1) < 0.7)
    entry = np.floor(time * rng.random(n))
    return entry, time, dead, rng.normal(size=(n, 2)), rng.normal(size=n), rng.uniform(0.2, 2, n)


def by_definition(entry, time, dead, eta, weights, ties):
    total, risk = 0.0, weights * np.exp(eta)
    for t in np.unique(time[dead]):
        dying = dead & (time == t)
        total += weights[dying] @ eta[dying]
        for k in range(dying.sum()):
            gone = k / dying.sum() * risk[dying].sum() * (ties == "efron")
            total -= weights[dying].mean() * np.log(risk[(entry < t) & (t <= time)].sum() - gone)
    return total


def test_three_people_by_hand():
    deaths = Deaths(np.array([1.0, 1.0, 2.0]), np.array([True, True, False]))
    model = PartialLikelihood(deaths, np.array([[1.0], [0.0], [0.0]]))
    assert model(np.log([2.0]))[0] == pytest.approx(np.log(2 / 4 / 2.5))
    assert model.at(np.log([2.0])).baseline() == pytest.approx([1 / 4 + 1 / 2.5])


def test_a_row_is_at_risk_at_its_exit_but_not_at_its_entry():
    at_risk = AtRisk(np.array([1.0, 2, 3]), np.array([2.0, 3, 0.5]), np.array([1.0, 0, 0]))
    assert at_risk.sums().tolist() == [1, 2, 1]
    assert at_risk.exposure(np.array([1.0, 10, 100])).tolist() == [10, 111, 0]


@given(st.integers(0, 10**6), st.integers(2, 25), st.sampled_from(["efron", "breslow"]))
def test_value_and_derivatives(seed, n, ties):
    entry, time, dead, X, offset, weights = cohort(seed, n)
    model = PartialLikelihood(Deaths(time, dead, entry, ties), X, offset, weights)
    beta = np.array([0.3, -0.6])
    value, gradient, hessian = model(beta)
    want = by_definition(entry, time, dead, X @ beta + offset, weights, ties)
    assert value == pytest.approx(want, abs=1e-10)
    for j, step in enumerate(1e-5 * np.eye(2)):
        up, down = model(beta + step), model(beta - step)
        assert gradient[j] == pytest.approx((up[0] - down[0]) / 2e-5, abs=1e-6)
        assert hessian[j] == pytest.approx((up[1] - down[1]) / 2e-5, abs=1e-6)
    scores, added = model.at(beta).score_parts()
    assert weights @ scores + model.dying @ added == pytest.approx(gradient, abs=1e-9)
    assert model.dying @ model.at(beta).schoenfeld() == pytest.approx(gradient, abs=1e-9)
    information = np.tensordot(model.dying, model.at(beta).informations(), 1)
    assert information == pytest.approx(-hessian, abs=1e-9)
    assert model.at(beta).expected().sum() == pytest.approx(weights[dead].sum())


@given(st.integers(0, 10**6), st.integers(2, 25))
def test_a_partial_death_is_a_death_and_a_censored_copy(seed, n):
    entry, time, dead, X, _, weights = cohort(seed, n)
    share, beta = weights / 2, np.array([0.3, -0.6])
    once = PartialLikelihood(Deaths(time, dead, entry), X, death_weights=share)
    both = Deaths(np.tile(time, 2), np.append(dead, [False] * n), np.tile(entry, 2))
    twice = PartialLikelihood(both, np.tile(X, (2, 1)), weights=np.append(share, 1 - share))
    for got, want in zip(once(beta), twice(beta), strict=True):
        assert got == pytest.approx(want, abs=1e-10)


@given(st.integers(0, 10**6), st.integers(2, 25), st.booleans())
def test_strata_add_up_whatever_their_levels_of_risk(seed, n, late):
    entry, time, dead, X, offset, weights = cohort(seed, n)
    stratum, beta = np.arange(n) % 4, np.array([0.3, -0.6])

    def model(rows, stratum=None, shift=0.0):
        deaths = Deaths(time[rows], dead[rows], entry[rows] if late else None, stratum=stratum)
        return PartialLikelihood(deaths, X[rows], offset[rows] + shift, weights[rows])

    parts = [model(stratum == k)(beta) for k in range(4) if dead[stratum == k].any()]
    whole = model(slice(None), stratum, 60.0 * (stratum % 2))(beta)
    for got, want in zip(whole, zip(*parts, strict=True), strict=True):
        assert got == pytest.approx(sum(want), abs=1e-9)

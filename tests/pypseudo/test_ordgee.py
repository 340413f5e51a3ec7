"""Ordinal responses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pypseudo import geese, ordgee
from pypseudo._gee._ordinal import joint
from survbase._errors import ConvergenceWarning, SurvportWarning
from tests.pypseudo.gee_data import panel

TIGHT = {"epsilon": 1e-11, "maxit": 200}


@pytest.fixture(scope="module")
def d():
    return panel(150, sizes=(4, 3, 1, 4))


@pytest.mark.parametrize("odds", [0.01, 0.9995, 1.0, 7.0, 500.0])
def test_joint_probabilities_have_their_odds_ratio_and_slopes(odds):
    a, b, h = np.array(0.3), np.array(0.8), 1e-6
    pair = joint(a, b, odds)
    both = pair.covariance + a * b
    assert both * (1 - a - b + both) / ((a - both) * (b - both)) == pytest.approx(odds)
    moved = [(a, b, odds * np.exp(h)), (a + h, b, odds), (a, b + h, odds)]
    slopes = [(joint(*point).covariance - pair.covariance) / h for point in moved]
    assert_allclose(pair[1:], slopes, atol=1e-5)


def test_exact_ordinal_fit_of_a_saturated_pair():
    # With an intercept for each wave and cut, and an odds ratio for each two cuts, the estimates
    # are those of the observed table.
    d = panel(400, sizes=(2,))
    z = np.tile(np.eye(9), (400, 1))
    fit = ordgee("grade ~ 1", data=d, z=z, corstr="user", int_const=False, exact=True, **TIGHT)
    above = d.grade.to_numpy().reshape(400, 2, 1) > np.arange(1, 4)
    assert_allclose(1 / (1 + np.exp(-fit.beta)), above.mean(axis=0).ravel())
    a, b = above[:, 0, :, None], above[:, 1, None, :]
    odds = (a & b).sum(0) * (~a & ~b).sum(0) / ((a & ~b).sum(0) * (~a & b).sum(0))
    assert_allclose(fit.alpha, np.log(odds).ravel())


def test_exact_ordinal_fit_is_symmetric_and_near_its_jackknife(d):
    options = {"corstr": "exch", "exact": True, "epsilon": 1e-8}
    fit = ordgee("grade ~ x", data=d, jack=True, j1s=True, **options)
    mirror = ordgee("grade ~ x", data=d.sample(frac=1, random_state=1), rev=True, **options)
    assert_allclose([*-mirror.beta, *mirror.alpha], [*fit.beta, *fit.alpha], rtol=1e-6)
    assert_allclose(mirror.valpha, fit.valpha, rtol=1e-6)
    assert_allclose(fit.vbeta_ajs, fit.vbeta_j1s, rtol=1e-5)
    assert_allclose(fit.valpha_ajs, fit.valpha_j1s, rtol=0.1)


def test_two_ordinal_levels_are_logistic_regression_with_weights_and_offset(d):
    ordinal = ordgee("binomial ~ x + offset(exposure)", data=d, weights="w", **TIGHT)
    binary = geese("binomial ~ x + offset(exposure)", data=d, weights="w", family="binomial")
    assert_allclose(ordinal.summary().mean, binary.summary().mean, rtol=1e-6)


def test_geepacks_ordinal_covariance_is_watched():
    d = panel(200, sizes=(3, 2, 3), seed=5)
    with pytest.warns(SurvportWarning, match="'alpha' lie over 3 standard errors"):
        assert ordgee("grade ~ x + treated", data=d, corstr="exch").alpha.item() < 0
    with pytest.warns(ConvergenceWarning, match="exact=True"):
        assert (ordgee("grade ~ x + treated", data=d, corstr="un").alpha > 0.5).all()


def test_terms_are_tested_but_nothing_is_predicted(d):
    fit = ordgee("grade ~ x + site", data=d, exact=True)
    assert fit.drop1().Df.to_dict() == {"x": 1, "site": 2}
    with pytest.raises(ValueError, match="to predict with"):
        fit.predict(d)

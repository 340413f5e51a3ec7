"""The one bootstrap, against the closed form for a mean."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from survbase._bootstrap import bootstrap

X = np.random.default_rng(0).normal(1e6, 1, 60)


def means(drawn):
    """The means of two strata, one that half the samples define, and one that none do."""
    first, second = X[:40][drawn[0]].mean(), X[40:][drawn[1]].mean()
    return np.array([first, second, first if drawn[0][0] % 2 else np.nan, np.nan])


def test_errors_and_limits_of_means_within_strata():
    centre = np.array([X[:40].mean(), X[40:].mean(), X[:40].mean(), 0])
    found = bootstrap(means, centre, [40, 20], 4000, seed=1, level=0.9)
    exact = np.sqrt([X[:40].var() / 40, X[40:].var() / 20, X[:40].var() / 40, np.nan])
    # Three Monte Carlo errors of a standard deviation from 2,000 samples.
    assert_allclose(found.std_err, exact, rtol=3 / np.sqrt(4000))
    assert_allclose(found.limits - centre, np.outer([-1.645, 1.645], exact), rtol=0.1)
    lean = bootstrap(means, centre, [40, 20], 4000, seed=1)
    assert_array_equal(lean.std_err, found.std_err)
    assert lean.limits is None

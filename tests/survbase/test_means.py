"""The mean of predictions over people."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survbase._numerics import blocks, mean_over_people


@pytest.mark.parametrize("size", [1, 7, 100])
def test_mean_and_gradient_whatever_the_blocks(size):
    rng = np.random.default_rng(1)
    x, weights, beta = rng.normal(size=(30, 3)), rng.random(30), rng.normal(size=3)

    def predict(part):
        risk = np.exp(x[part] @ beta)
        yield risk, lambda w: (w * risk) @ x[part]
        yield np.log(risk), lambda w: w @ x[part]

    def obvious(b):
        return np.average([np.exp(x @ b), x @ b], axis=1, weights=weights)

    mean, gradient = mean_over_people(predict, weights, blocks(30, 1, size))
    assert_allclose(mean, obvious(beta))
    slopes = [(obvious(beta + h) - obvious(beta - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(gradient, np.transpose(slopes), rtol=1e-6)

"""The slopes of the estimating equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pypseudo._gee._blocks import Block
from pypseudo._gee._equations import MarginalModel
from pypseudo._gee._links import MeanModel
from pypseudo._gee._solver import MEAN


@pytest.mark.parametrize("corstr", ["independence", "exchangeable", "ar1"])
@pytest.mark.parametrize(
    "family", [("log", "binomial"), ("cloglog", "gaussian"), ("identity", "gaussian")]
)
def test_information_and_curvature_are_the_slope_of_the_score(family, corstr):
    rng = np.random.default_rng(0)
    x, y, weights = rng.uniform(0.2, 1, (2, 3, 8)), *rng.uniform(size=(2, 3, 8))
    block = Block(y=y, x=x, clusters=np.arange(8), weights=weights)
    model = MarginalModel([block], ["a", "b"], MeanModel.of(*family), corstr)
    beta, rest = np.array([-1.0, -0.5]), [np.array([1.5]), np.array([0.3])]

    def equation(b):
        return model.equation(MEAN, block, model.means(b)[0], [b, *rest])

    falls = [equation(beta - h).total() - equation(beta + h).total() for h in 1e-6 * np.eye(2)]
    curvature = model.curvature(block, model.means(beta)[0], [beta, *rest])
    assert_allclose(
        equation(beta).information.total() + curvature, np.transpose(falls) / 2e-6, rtol=1e-6
    )

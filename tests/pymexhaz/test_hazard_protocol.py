"""A new kind of model needs only the protocol to be standardised."""

import types

import numpy as np
from numpy.testing import assert_allclose

from pymexhaz import standsurv
from pymexhaz._hazard import FittedHazards


class Exponential:
    """h = exp(βx), as its own fit."""

    coefficients, covariance = np.array([-1.0]), np.array([[0.04]])
    excess, min_time, max_time, breaks, variables = False, 0.0, 5.0, np.empty(0), ("x",)

    def _hazards(self, marginal):
        return FittedHazards({"": self}, self.covariance, "A constant hazard.")

    def rows(self, data):
        return data.column("x")[:, None]

    def on(self, times):
        def values(rows):
            hazard = np.tile(np.exp(rows @ self.coefficients), (times.size, 1))

            def pull(a, b):
                weights = (0 if a is None else a) + (0 if b is None else b * times[:, None])
                return (weights * hazard) @ rows

            cumulative = hazard * times[:, None]
            return types.SimpleNamespace(hazard=hazard, cumulative=cumulative, pull=pull)

        return types.SimpleNamespace(width=times.size, values=values)


def test_restricted_mean_of_a_model_from_outside():
    x = np.array([0.5, 1, 2])
    out = standsurv(Exponential(), {"x": x}, 8, "rmst", extrapolate="constant")
    rate = np.exp(-x)
    each = -np.expm1(-8 * rate) / rate
    slope = np.mean(x * (8 * np.exp(-8 * rate) - each))
    assert_allclose(out.results[["estimate", "se"]].iloc[0], [each.mean(), 0.2 * abs(slope)])
    assert "A constant hazard." in repr(out)

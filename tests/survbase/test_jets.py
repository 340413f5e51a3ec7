"""Derivatives carried through arithmetic."""

import numpy as np
from numpy.testing import assert_allclose

from survbase._numerics import Jet


def test_every_operation_against_finite_differences():
    def f(values, second=True):
        x, y = Jet.variables(values, second)
        return (x * y + 2).log() / (y.exp() - x) - (-x).expm1() * (y - 1).complement() * 3

    at = np.array([[0.3, 1.1], [0.7, 2.0]])
    pairs = [(f(at + h[:, None]), f(at - h[:, None])) for h in np.eye(2) * 1e-6]
    assert_allclose(f(at).gradient, [(a.value - b.value) / 2e-6 for a, b in pairs], rtol=1e-7)
    assert_allclose(f(at).hessian, [(a.gradient - b.gradient) / 2e-6 for a, b in pairs], rtol=1e-7)
    assert_allclose(f(at, False).gradient, f(at).gradient)

"""Adaptive panels, and integrals that end inside one."""

import numpy as np
from numpy.testing import assert_allclose

from survbase._numerics import gauss_legendre, halve_panels, to_integral_series, weights_up_to


def test_integrals_of_a_polynomial_are_exact_up_to_any_position():
    values, x = gauss_legendre(5)[0] ** 4, np.linspace(-1, 1, 7)
    assert_allclose(weights_up_to(x, 5) @ values, (x**5 + 1) / 5, atol=1e-14)
    series = to_integral_series(5) @ values
    assert_allclose(np.polynomial.legendre.legval(x, series), (x**5 + 1) / 5, atol=1e-14)


def test_halving_closes_in_on_a_point_and_reports_failure():
    def is_rough(edges):
        return (edges[:-1] == 0) & (np.diff(edges) > 0.2)

    edges, rough = halve_panels(np.array([0.0, 1.0]), is_rough, 10, 10)
    assert edges.tolist() == [0, 0.125, 0.25, 0.5, 1]
    assert not rough.any()
    for rounds, most in [(2, 10), (10, 2)]:
        edges, rough = halve_panels(np.array([0.0, 1.0]), is_rough, rounds, most)
        assert (edges.tolist(), rough.tolist()) == ([0, 0.5, 1], [True, False])

"""Gaussian quadrature rules. The arrays of a rule are shared, and so read-only."""

import functools
from typing import Any

import numpy as np

from .._types import Floats


def _frozen(nodes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    nodes.flags.writeable = weights.flags.writeable = False
    return nodes, weights


@functools.lru_cache(maxsize=64)
def gauss_legendre(n: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights for ∫ f(x) dx over [-1, 1]."""
    return _frozen(*np.polynomial.legendre.leggauss(n))


@functools.lru_cache(maxsize=64)
def gauss_hermite(n: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights for ∫ f(x) exp(-x²) dx over the real line."""
    return _frozen(*np.polynomial.hermite.hermgauss(n))


@functools.lru_cache(maxsize=64)
def to_legendre_series(n: int) -> Floats:
    """Return the matrix that takes values at the Gauss-Legendre nodes to Legendre coefficients."""
    matrix = np.linalg.inv(np.polynomial.legendre.legvander(gauss_legendre(n)[0], n - 1))
    matrix.flags.writeable = False
    return matrix


def legendre_between(lower: Any, upper: Any, n: int) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights for each interval, along a new last axis."""
    nodes, weights = gauss_legendre(n)
    lower, upper = np.asarray(lower, float)[..., None], np.asarray(upper, float)[..., None]
    half = (upper - lower) / 2
    return lower + half * (1 + nodes), half * weights

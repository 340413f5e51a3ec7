"""Adaptive panels: a function is held by its values at the Gauss-Legendre nodes of each."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .._types import Bools, Floats
from ._quadrature import to_legendre_series


def halve_panels(
    edges: Floats, is_rough: Callable[[Floats], Bools], rounds: int, most: int
) -> tuple[Floats, Bools]:
    """Halve the panels that `is_rough` marks, until none is marked or there would be over `most`.

    Return the last edges that it saw, and its marks for them: any mark means failure.
    """
    rough = is_rough(edges)
    for _ in range(rounds - 1):
        if not rough.any() or rough.size + rough.sum() > most:
            break
        edges = np.sort(np.r_[edges, (edges[:-1] + np.diff(edges) / 2)[rough]])
        rough = is_rough(edges)
    return edges, rough


@functools.lru_cache(maxsize=64)
def to_integral_series(n: int) -> Floats:
    """Return the matrix from values at `n` nodes to the Legendre series of their ∫ from −1."""
    matrix = legendre.legint(to_legendre_series(n), lbnd=-1)
    matrix.flags.writeable = False
    return matrix


def weights_up_to(position: Floats, n: int) -> Floats:
    """Return the weights of `n` nodes, along a new last axis, for ∫ from −1 to each position."""
    return legendre.legvander(position, n) @ to_integral_series(n)

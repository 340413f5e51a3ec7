"""A few made-up people, with signed weights, whose sums are those of a great many.

A prediction f is smooth in a few linear functions z of a person's row. With L_k the Lagrange
polynomials of a Chebyshev grid, f(z) = Σ_k L_k(z) f(z_k), so Σ_i w_i f(z_i) = Σ_k W_k f(z_k), where
W_k = Σ_i w_i L_k(z_i). A gradient is also linear in the rest r of the row. A second person at each
node, who differs from the first by a multiple of Σ_i w_i L_k(z_i) r_i, accounts for that.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev

from .._types import Floats, Ints
from ._linalg import blocks

Probe = Callable[[Floats], Floats]

#: The share of a mean that a neglected Chebyshev term may stand for.
_TOLERANCE = 2e-11
#: The fewest people for whom a grid pays, the most axes that it has, and the most nodes on each.
_FEWEST, _MOST_AXES, _MOST_NODES = 1000, 3, 150
#: A column with no more values than this among so many rows is taken for a factor.
_LEVELS, _SAMPLE = 12, 1000


def condense(
    rows: Floats, weights: Floats, probe: Probe, directions: Floats | None, cost: float
) -> tuple[Floats, Floats] | None:
    """Return fewer rows and their weights, with the same weighted sum of a prediction, or None.

    Sums agree to about 1e-10, relatively. Any group of people for whom that cannot be shown, or
    for whom it would save no time, is handed back as it is.

    Parameters
    ----------
    rows, weights
        A row and a positive weight for each person.
    probe
        Takes rows to functions x people: cheap samples of the prediction, such as its values at a
        dozen times, the last among them. The error is checked on these.
    directions
        Columns x functions. The prediction depends on a row only through `row @ directions`, and
        given that, its gradient is linear in the row. None means every column.
    cost
        The work that one person takes: about the number of times, times the number of models.
    """
    if len(rows) < _FEWEST or len(rows) * cost < 2e5:
        return None
    directions = np.eye(rows.shape[1]) if directions is None else directions
    if (group := _groups(rows, directions)) is None:
        return None
    stays, found = np.ones(len(rows), dtype=bool), []
    sizes = np.bincount(group)
    order = np.argsort(group.astype(np.min_scalar_type(sizes.size)), kind="stable")
    ends = np.cumsum(sizes)
    for k in np.flatnonzero(sizes >= _FEWEST):
        members = order[ends[k] - sizes[k] : ends[k]]
        columns = rows.T.take(members, axis=1)
        with np.errstate(all="ignore"):
            few = _stand_ins(columns, weights[members], probe, directions, cost)
        if few is not None:
            stays[members] = False
            found.append(few)
    if not found:
        return None
    found.append((rows[stays], weights[stays]))
    return np.vstack([part for part, _ in found]), np.concatenate([w for _, w in found])


def _groups(rows: Floats, directions: Floats) -> Ints | None:
    """Part people by the directions that are factors, or by all factors if that saves work.

    This only guesses, from a sample. Whatever varies within a group is found out later.
    """
    sample = rows[np.random.default_rng(0).integers(len(rows), size=_SAMPLE)]
    options = []
    for functions in (directions, np.hstack([directions, np.eye(rows.shape[1])])):
        values = np.sort(np.einsum("ij,jk->ik", sample, functions), axis=0)
        factors = functions[:, np.count_nonzero(np.diff(values, axis=0), axis=0) < _LEVELS]
        mixture = factors @ np.sqrt(2 + np.e * np.arange(factors.shape[1]))
        codes = pd.factorize(np.einsum("ij,j->i", sample, mixture))[0]
        largest = sample[codes == np.bincount(codes).argmax()]
        shifted = (largest - largest[0]).T
        axes, varying = _axes(shifted, directions).shape[1], shifted.any(axis=1).sum()
        if axes <= _MOST_AXES and len(largest) / _SAMPLE * len(rows) >= _FEWEST:
            work = codes.max() + 1 + 0.002 * len(rows) * (1 + varying - axes)
            options.append((work * 20**axes, mixture))
    if not options:
        return None
    mixture = min(options, key=lambda option: option[0])[1]
    return pd.factorize(np.einsum("ij,j->i", rows, mixture))[0]


def _axes(shifted: Floats, directions: Floats) -> Floats:
    """Return the principal axes of the directions, for columns x people that start with zeros."""
    values = directions.T @ shifted
    spread = np.maximum(values.max(axis=1), -values.min(axis=1))
    varies = spread > 0
    values = values[varies] / spread[varies, None]
    values -= values.mean(axis=1, keepdims=True)
    vectors = np.linalg.eigh(values @ values.T)[1][:, ::-1]
    # Eigenvalues hold only half the digits, so the reach along each axis is measured.
    kept = np.ptp(vectors.T @ values, axis=1) > 1e-11
    return directions[:, varies] / spread[varies] @ vectors[:, kept]


def _stand_ins(
    columns: Floats, weights: Floats, probe: Probe, directions: Floats, cost: float
) -> tuple[Floats, Floats] | None:
    """Condense one group, given as columns x people."""
    n, first = len(weights), columns[:, 0]
    varies = np.flatnonzero((columns != first[:, None]).any(axis=1))
    x = columns[varies] - first[varies, None]
    axes = _axes(x, directions[varies])
    if axes.shape[1] > _MOST_AXES:
        return None
    z = axes.T @ x
    low, high = z.min(axis=1, keepdims=True), z.max(axis=1, keepdims=True)
    z = np.vstack([(2 * z - low - high) / (high - low), np.ones(n)])
    slopes = np.linalg.solve(z @ z.T, z @ x.T)
    size, x = np.ptp(x, axis=1), x - slopes.T @ z
    left = np.flatnonzero(np.maximum(x.max(axis=1), -x.min(axis=1)) > 1e-12 * size)

    def rows_at(points: Floats) -> Floats:
        made = np.tile(first, (len(points), 1))
        made[:, varies] += points @ slopes[:-1] + slopes[-1]
        return made

    total = np.cumsum(weights)
    some = total.searchsorted((np.arange(32) + 0.5) / 32 * total[-1])
    real, made = np.hsplit(probe(np.vstack([columns.T[some], rows_at(z[:-1, some].T)])), 2)
    allowed = _TOLERANCE * np.abs(real).mean(axis=1, keepdims=True)
    if not (np.abs(real - made) <= allowed).all():
        return None
    most = min(n * cost / (3 * cost + 300), 100 * cost / (1 + left.size))
    shape = _choose_grid(lambda points: probe(rows_at(points)), len(z) - 1, allowed, most)
    if shape is None:
        return None
    sums = _node_sums(z[:-1], np.vstack([weights, x[left] * weights]), shape)
    nodes, share = rows_at(_grid(shape)), total[-1] / sums.shape[1]
    if not left.size:
        return nodes, sums[0]
    others = nodes.copy()
    others[:, varies[left]] += sums[1:].T / share
    return np.vstack([nodes, others]), np.r_[sums[0] - share, np.full(len(nodes), share)]


def _choose_grid(probe: Probe, axes: int, allowed: Floats, most: float) -> list[int] | None:
    """Return the nodes that each axis needs, once a finer grid shows that further terms vanish."""
    shape = [24, 12, 8][:axes]
    while math.prod(shape) <= most and max(shape, default=0) <= _MOST_NODES:
        values = probe(_grid(shape))
        if not np.isfinite(values).all():
            return None
        terms = _along_axes(values.reshape(-1, *shape), [_to_series(m) for m in shape])
        matters = (np.abs(terms.reshape(len(values), -1)) > allowed).any(axis=0).reshape(shape)
        needed = [int(at.max(initial=0)) + 1 for at in np.nonzero(matters)] if axes else []
        if all(need <= m - 2 for need, m in zip(needed, shape, strict=True)):
            return [need + 1 for need in needed]
        shape = [m if need <= m - 2 else m * 3 // 2 for need, m in zip(needed, shape, strict=True)]
    return None


def _node_sums(z: Floats, amounts: Floats, shape: list[int]) -> Floats:
    """Return Σ_i amount_i L_k(z_i), as amounts x nodes, by way of the Chebyshev moments."""
    if not shape:
        return amounts.sum(axis=1, keepdims=True)
    inner = len(amounts) * math.prod(shape[1:])
    moments = np.zeros((shape[0], inner))
    for part in blocks(z.shape[1], max(inner, shape[0])):
        first, *others = (_polynomials(x, m) for x, m in zip(z[:, part], shape, strict=True))
        product = amounts[:, part]
        for other in others:
            product = (product[:, None] * other).reshape(-1, other.shape[1])
        moments += first @ product.T
    moments = moments.reshape(shape[0], len(amounts), *shape[1:]).swapaxes(0, 1)
    return _along_axes(moments, [_to_series(m).T for m in shape]).reshape(len(amounts), -1)


def _polynomials(x: Floats, count: int) -> Floats:
    """Return T_0 to T_{count−1}, in place, which takes half the time of `chebvander`."""
    values, twice = np.empty((count, x.size)), 2 * x
    values[0], values[1] = 1, x
    for k in range(2, count):
        np.multiply(values[k - 1], twice, out=values[k])
        values[k] -= values[k - 2]
    return values


def _along_axes(values: Floats, matrices: list[Floats]) -> Floats:
    """Apply a matrix to each axis but the first."""
    for matrix in matrices:
        values = np.tensordot(values, matrix, axes=(1, 1))
    return values


def _grid(shape: list[int]) -> Floats:
    """Return nodes x axes. The corners are among them, so the nodes enclose everybody."""
    sides = np.meshgrid(*map(chebyshev.chebpts2, shape), indexing="ij")
    return np.reshape(sides, (len(shape), math.prod(shape))).T


@functools.lru_cache(maxsize=_MOST_NODES)
def _to_series(count: int) -> Floats:
    """The matrix from values at the nodes to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(count), count - 1))

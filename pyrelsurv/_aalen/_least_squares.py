"""Aalen's additive hazards by least squares at each time, from running sums over the risk sets.

The hazard is x'b(t) + z'γ. With dM the deaths less any population hazard, G = Σ x x' over those at
risk and h = z − (Σ z x') G⁻¹ x, the estimates of McKeague and Sasieni are

    γ = (∫ Σ h h' dt)⁻¹ ∫ Σ h dM,        dB = G⁻¹ Σ x (dM − z'γ dt).
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survbase._input import check_cells
from survbase._numerics import AtRisk, blocks, counted, standardise
from survbase._types import Bools, Floats

#: Maps columns with one row per person to their sums, weighted by dM, over each step of the grid.
Increments = Callable[[Floats], Floats]


@dataclass(frozen=True)
class AalenEstimates:
    """B and its variance have one row per time; the first column is the intercept."""

    cumulative: Floats
    variance: Floats | None
    gamma: Floats
    gamma_variance: Floats | None
    #: The steps at which G can be inverted. The others add nothing.
    solved: Bools


def _products_at_once(n: int, m: int) -> int:
    """Say how many products of columns share one walk through the life table."""
    return min(m * (m + 1) // 2, max(2**26 // n, 32))


def _outer_sums(total: Increments, W: Floats, weight: Floats | None = None) -> Floats:
    """Apply `total` to the products of the columns of W, giving one matrix per time."""
    a, b = np.triu_indices(W.shape[1])
    room, out = np.empty((len(W), _products_at_once(*W.shape)), order="F"), None
    for part in blocks(len(a), cells=room.shape[1]):
        products = room[:, : len(a[part])]
        for column, i, j in counted(zip(products.T, a[part], b[part], strict=True)):
            np.multiply(W[:, i], W[:, j] if weight is None else W[:, j] * weight, out=column)
        sums = total(products)
        out = np.empty((len(sums), W.shape[1], W.shape[1])) if out is None else out
        out[:, a[part], b[part]] = out[:, b[part], a[part]] = sums
    assert out is not None
    return out


def _check_size(n: int, times: int, m: int, constant: int, noises: int) -> None:
    """Count what a fit with m columns holds at most: matrices by time, and columns by row.

    `noises` is the number of sums that its variance is made of.
    """
    products = _products_at_once(n, m)
    by_time = m * ((3 if noises else 2) * m + constant) + noises**2 * products + 15
    what = f"Aalen's model of {n:,} rows, {times:,} distinct times and {m:,} terms"
    check_cells(what, times * by_time + n * (2 * m + products + 20))


def _sandwich(left: Floats, middle: Floats, right: Floats) -> Floats:
    return left @ middle @ right.transpose(0, 2, 1)


def least_squares(
    at_risk: AtRisk,
    widths: Floats,
    X: Floats,
    Z: Floats,
    increments: Increments,
    variance: str | None,
    further_noise: Increments | None = None,
) -> AalenEstimates:
    """Fit the model on the steps that end at `at_risk.grid`, with an intercept added to `X`.

    `variance` is None, "dN" to estimate Var dM by dM itself, or "XdB" by its fitted value.
    `further_noise` is added to either.
    """
    p, m = X.shape[1] + 1, X.shape[1] + 1 + Z.shape[1]
    noises = 0 if variance is None else 1 if further_noise is None else 2
    _check_size(len(X), len(widths), m, m - p, noises)
    W, scaling = standardise(np.column_stack([np.ones(len(X)), X, Z]))
    # A constant effect keeps its own origin, or the intercept would change its meaning.
    W[:, p:] += scaling.centre[p:] / scaling.spread[p:]
    back = scaling.matrix(intercept=0)[:p, :p]

    gram = _outer_sums(at_risk.sums, W)
    solved = at_risk.sums() >= p
    # `to_b` maps Σ w dM to dB before γ is allowed for, and `to_h` maps it to Σ h dM.
    to_b = np.zeros((len(widths), p, m))
    for part in blocks(len(widths), p * p):
        size = np.linalg.eigvalsh(gram[part, :p, :p])
        solved[part] &= size[:, 0] > 1e-10 * size[:, -1] + 1e-14 * len(W)
        at = part.start + np.flatnonzero(solved[part])
        to_b[at, :, :p] = np.linalg.inv(gram[at, :p, :p])
    slopes = to_b @ gram[:, :, p:]
    identity = np.eye(m - p) * solved[:, None, None]
    to_h = np.concatenate([-slopes.transpose(0, 2, 1), identity], axis=2)

    observed = increments(W)[:, :, None]
    information = np.tensordot(widths, to_h @ gram[:, :, p:], 1)
    if m > p and np.linalg.eigvalsh(information)[0] <= 1e-10 * (widths @ gram[:, 0, 0]):
        raise ValueError(
            "The const() effects cannot be estimated: among those at risk they are collinear "
            "with the other terms. Remove a term."
        )
    inverse = np.linalg.inv(information)
    gamma = inverse @ (to_h @ observed).sum(axis=0)[:, 0]
    steps = (to_b @ observed)[:, :, 0] - slopes @ gamma * widths[:, None]
    cumulative = np.cumsum(steps, axis=0) @ back.T
    spread = scaling.spread[p:]
    if variance is None:
        return AalenEstimates(cumulative, None, gamma / spread, None, solved)

    del gram, identity
    if variance == "dN":
        noise = _outer_sums(increments, W)
    else:

        def fitted(step: Floats, values: Floats) -> Floats:
            return step[:, None] * at_risk.sums(values)

        noise = np.zeros((len(widths), m, m))
        for column, step in zip(
            W.T, np.column_stack([steps, np.outer(widths, gamma)]).T, strict=True
        ):
            noise += _outer_sums(functools.partial(fitted, step), W, column)
    if further_noise is not None:
        noise += _outer_sums(further_noise, W)
    to_b, to_gamma = back @ to_b, inverse @ to_h
    gamma_variance = _sandwich(to_gamma, noise, to_gamma).sum(axis=0)
    # An error in γ moves B(t) by −drift(t) times that error.
    drift = np.cumsum(back @ slopes * widths[:, None, None], axis=0)
    shared = np.cumsum(_sandwich(to_b, noise, to_gamma), axis=0)
    total = np.cumsum(np.einsum("tab,tab->ta", to_b @ noise, to_b), axis=0)
    total += (drift * (drift @ gamma_variance - 2 * shared)).sum(axis=2)
    return AalenEstimates(
        cumulative, total, gamma / spread, gamma_variance / np.outer(spread, spread), solved
    )

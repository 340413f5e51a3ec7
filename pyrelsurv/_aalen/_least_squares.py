"""Aalen's additive hazards by least squares at each time, from running sums over the risk sets.

The hazard is x'b(t) + z'γ. With dM the deaths less any population hazard, G = Σ x x' over those at
risk and h = z − (Σ z x') G⁻¹ x, the estimates of McKeague and Sasieni are

    γ = (∫ Σ h h' dt)⁻¹ ∫ Σ h dM,        dB = G⁻¹ Σ x (dM − z'γ dt).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survbase._input import check_cells
from survbase._numerics import AtRisk, standardise
from survbase._types import Bools, Floats

#: Maps columns with one row per person to their sums, weighted by dM, over each step of the grid.
Increments = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Estimates:
    """B and its variance have one row per time; the first column is the intercept."""

    cumulative: Floats
    variance: Floats | None
    gamma: Floats
    gamma_variance: Floats | None
    #: The steps at which G can be inverted. The others add nothing.
    solved: Bools


def _outer_sums(total: Increments, W: Floats, weight: Floats | None = None) -> Floats:
    """Apply `total` to the products of the columns of W, giving one matrix per time."""
    a, b = np.triu_indices(W.shape[1])
    products = np.empty((len(W), len(a)), order="F")
    for column, i, j in zip(products.T, a, b, strict=True):
        np.multiply(W[:, i], W[:, j] if weight is None else W[:, j] * weight, out=column)
    sums = total(products)
    out = np.empty((len(sums), W.shape[1], W.shape[1]))
    out[:, a, b] = out[:, b, a] = sums
    return out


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
) -> Estimates:
    """Fit the model on the steps that end at `at_risk.grid`, with an intercept added to `X`.

    `variance` is None, "dN" to estimate Var dM by dM itself, or "XdB" by its fitted value.
    `further_noise` is added to either.
    """
    W, scaling = standardise(np.column_stack([np.ones(len(X)), X, Z]))
    p, m = X.shape[1] + 1, W.shape[1]
    check_cells("The cross-products of the covariates", max(len(W), len(widths)), m, 4 * m)
    # A constant effect keeps its own origin, or the intercept would change its meaning.
    W[:, p:] += scaling.centre[p:] / scaling.spread[p:]
    back = scaling.matrix(intercept=0)[:p, :p]

    gram = _outer_sums(at_risk.sums, W)
    size = np.linalg.eigvalsh(gram[:, :p, :p])
    solved = (at_risk.sums() >= p) & (size[:, 0] > 1e-10 * size[:, -1] + 1e-14 * len(W))
    # `to_b` maps Σ w dM to dB before γ is allowed for, and `to_h` maps it to Σ h dM.
    to_b = np.zeros((len(widths), p, m))
    to_b[solved, :, :p] = np.linalg.inv(gram[solved, :p, :p])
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
        return Estimates(cumulative, None, gamma / spread, None, solved)

    if variance == "dN":
        noise = _outer_sums(increments, W)
    else:
        noise = np.zeros_like(gram)
        for column, step in zip(
            W.T, np.column_stack([steps, np.outer(widths, gamma)]).T, strict=True
        ):
            noise += step[:, None, None] * _outer_sums(at_risk.sums, W, column)
    if further_noise is not None:
        noise += _outer_sums(further_noise, W)
    to_b, to_gamma = back @ to_b, inverse @ to_h
    gamma_variance = _sandwich(to_gamma, noise, to_gamma).sum(axis=0)
    # An error in γ moves B(t) by −drift(t) times that error.
    drift = np.cumsum(back @ slopes * widths[:, None, None], axis=0)
    shared = np.cumsum(_sandwich(to_b, noise, to_gamma), axis=0)
    total = np.cumsum(((to_b @ noise) * to_b).sum(axis=2), axis=0)
    total += (drift * (drift @ gamma_variance - 2 * shared)).sum(axis=2)
    return Estimates(
        cumulative, total, gamma / spread, gamma_variance / np.outer(spread, spread), solved
    )

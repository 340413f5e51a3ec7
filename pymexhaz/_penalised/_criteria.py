"""LAML and LCV, with their gradients and Hessians in ρ = log λ (Wood, Pya and Säfken, 2016).

With I the information, S = ΣS_j the penalty, V = (I + S)⁻¹ and p coefficients,

    LAML = −ℓ + γ'Sγ/2 + ½ log|I + S| − ½ log|S|₊ − ½ (p − rank S) log 2π
    LCV = −ℓ + tr VI

The estimate moves with ρ_j by b_j = −V S_j γ, and I + S by H_j = I_j + S_j. Every S_j is diagonal.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from survbase._numerics import Maximum
from survbase._types import Floats

from ._likelihood import Likelihood


class Slopes(NamedTuple):
    """The derivatives in ρ of a criterion, of the estimate, and of I + S."""

    gradient: Floats
    hessian: Floats
    moves: Floats
    changes: Floats


@dataclasses.dataclass(frozen=True)
class Trial:
    """The fit under one set of smoothing parameters."""

    found: Maximum
    #: The diagonal of each S_j, with its λ.
    penalties: Floats

    @property
    def information(self) -> Floats:
        return -self.found.unpenalised[2]

    @functools.cached_property
    def root(self) -> Floats:
        """The triangular L with LL' = V. It is all NaN if I + S is not positive definite."""
        from scipy.linalg import solve_triangular

        try:
            factor = np.linalg.cholesky(-self.found.hessian)
        except np.linalg.LinAlgError:
            return np.full_like(self.found.hessian, np.nan)
        return solve_triangular(factor, np.eye(len(factor)), lower=True).T

    @functools.cached_property
    def covariance(self) -> Floats:
        return self.root @ self.root.T

    def value(self, method: str) -> float:
        """Return the criterion. LAML in γ differs from that in β by a constant."""
        total = self.penalties.sum(axis=0)
        if method == "LCV":
            return float(total.size - total @ np.diag(self.covariance) - self.found.unpenalised[0])
        value = -self.found.value - np.log(np.diag(self.root)).sum()
        if total.any():
            value -= (np.log(total[total > 0]).sum() + (total == 0).sum() * math.log(math.tau)) / 2
        return float(value)

    def slopes(self, method: str, likelihood: Likelihood) -> Slopes:
        """Differentiate the criterion, in one pass over the data."""
        gamma, v, s = self.found.estimate, self.covariance, self.penalties
        total, own = s.sum(axis=0), np.eye(len(s))[:, :, None]
        b = -(s * gamma) @ v
        form = v if method == "LAML" else (v * total) @ v
        h, slope, bend = likelihood.changes(gamma, b, form)
        h[:, np.arange(gamma.size), np.arange(gamma.size)] += s
        b2 = own * b - (np.einsum("kpq,jq->jkp", h, b) + s[:, None] * b) @ v
        vh = v @ h
        # The first and second derivatives of I + S, each in a trace with `form`.
        first = np.einsum("pq,jpq->j", form, h)
        second = np.diag(s @ np.diag(form)) + b2 @ slope + bend
        if method == "LAML":
            shares = s / np.where(total > 0, total, 1.0)
            direct = s @ gamma**2 - shares.sum(axis=1)
            gradient = (direct + first) / 2
            hessian = np.diag(direct) + 2 * (s * gamma) @ b.T + shares @ shares.T
            hessian = (hessian + second - _traces(vh, vh)) / 2
        else:
            pull, direct = total * gamma, s @ np.diag(v)
            gradient = first - direct - b @ pull
            mixed = np.einsum("jpq,qp->jp", vh, v) @ s.T
            hessian = b @ self.information @ b.T - b2 @ pull - np.diag(direct) + mixed + mixed.T
            hessian += second - 2 * _traces(vh, vh @ (v * total))
        return Slopes(gradient, (hessian + hessian.T) / 2, b, h)


def _traces(these: Floats, those: Floats) -> Floats:
    """Return tr(A_j B_k) for every pair."""
    return these.reshape(len(these), -1) @ those.transpose(0, 2, 1).reshape(len(those), -1).T

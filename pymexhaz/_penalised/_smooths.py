"""The knots, centring and penalties of one smooth term.

The penalties I⊗S⊗I of a term commute, so one change of basis makes them all diagonal. Centring
keeps that, as it only adds a function that no penalty sees. The fit works in that basis, where the
smoothing parameters may be any distance apart at no cost in digits.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survbase._errors import shorten
from survbase._numerics import blocks
from survbase._types import Floats

from ._factors import Factor, Indicators, Margin, row_kronecker
from ._layout import Term


class Penalised(NamedTuple):
    """A term with its penalties."""

    term: Term
    #: The matrix R of β = Rγ, where each penalty is diagonal in γ.
    rotation: Floats
    #: Penalties x coefficients: the diagonals, with each penalty in β scaled to norm 1.
    diagonals: Floats
    #: The largest absolute row sum of each penalty in β, before that scaling.
    norms: Floats
    names: list[str]


@dataclasses.dataclass(frozen=True)
class By:
    """What multiplies a smooth: a number, or the indicators of some levels."""

    label: str
    factor: Factor
    levels: tuple[str, ...] = ()
    same_rho: bool = False


def place_knots(name: str, label: str, x: Floats, knots: Floats | int) -> tuple[float, ...]:
    """Return the knots that are given, or so many quantiles of the distinct values."""
    distinct, needed = np.unique(x), knots if isinstance(knots, int) else 3
    if isinstance(knots, int):
        knots = np.quantile(distinct, np.linspace(0, 1, knots))
    if len(distinct) < needed or np.diff(knots).min() < 1e-12 * np.ptp(knots):
        raise ValueError(
            f"{shorten(name)} needs {needed} distinct values of {shorten(label)}, and knots that "
            f"are clearly apart; there are {len(distinct)} values. Lower df, or use the variable "
            "as a number or a factor."
        )
    return tuple(knots.tolist())


def parametric(term: Term) -> Penalised:
    """Return a term that has no penalty."""
    return Penalised(term, np.eye(term.raw_size), np.zeros((0, term.raw_size)), np.zeros(0), [])


def random_effect(name: str, factors: Sequence[Factor]) -> Penalised:
    """Return a term whose penalty is the identity."""
    size = math.prod(factor.width for factor in factors)
    term = Term(name, "rd", tuple(factors), tuple(f"{name}.{k + 1}" for k in range(size)))
    return Penalised(term, np.eye(size), np.ones((1, size)), np.ones(1), [name])


def spline(
    name: str, kind: str, margins: Sequence[Margin], readings: Sequence[Floats], by: By | None
) -> Penalised:
    """Build `smf`, `tensor` or `tint`, from each margin and the readings at exit that it takes."""
    pairs = list(zip(margins, readings, strict=True))
    inner = [_complement(_sums([p])) if kind == "tint" else np.eye(p[0].width) for p in pairs]
    centring = functools.reduce(np.kron, inner)
    vectors, diagonals = _diagonalise(
        [margin.penalty_root() @ z for margin, z in zip(margins, inner, strict=True)]
    )
    if kind != "tint" and (by is None or isinstance(by.factor, Indicators)):
        centring = _complement(sums := _sums(pairs))
        vectors, diagonals = _centred(vectors, diagonals, sums)
        vectors = centring.T @ vectors
    inverse = np.linalg.inv(vectors)
    norms = np.array([np.linalg.norm((inverse.T * d) @ inverse, np.inf) for d in diagonals])

    label = name if by is None else f"{name}:{by.label}"
    parts = [label + level for level in by.levels] if by and by.levels else [label]
    names = tuple(f"{part}.{k + 1}" for part in parts for k in range(len(vectors)))
    factors = (*([by.factor] if by else []), *margins)
    each, shared = np.eye(len(parts)), by is not None and by.same_rho
    owners, shares = ([label], np.ones((1, len(parts)))) if shared else (parts, each)
    ends = [f".{j + 1}" for j in range(len(margins))] if len(margins) > 1 else [""]
    return Penalised(
        Term(label, kind, factors, names, np.kron(each, centring)),
        np.kron(each, vectors),
        np.vstack([np.kron(shares, d) for d in diagonals / norms[:, None]]),
        np.repeat(norms, len(owners)),
        [owner + end for end in ends for owner in owners],
    )


def _sums(pairs: Sequence[tuple[Margin, Floats]]) -> Floats:
    """Sum the columns of a product of margins over the rows."""
    found = np.zeros(math.prod(margin.width for margin, _ in pairs))
    for rows in blocks(pairs[0][1].shape[1], found.size):
        *others, last = (margin.values(x[:, rows]) for margin, x in pairs)
        found += (row_kronecker(others, last.shape[1]) @ last.T).ravel()
    return found


def _complement(vector: Floats) -> Floats:
    """Return Householder's basis of all that is orthogonal to a vector. R's λ depends on it."""
    return np.linalg.qr(vector[:, None], mode="complete")[0][:, 1:]


def _diagonalise(roots: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Return the eigenvectors that the penalties I⊗E'E⊗I share, and the eigenvalues of each."""
    vectors, values = [], []
    for root in roots:
        _, singular, right = np.linalg.svd(root)
        vectors.append(right.T)
        values.append(np.r_[singular**2, np.zeros(len(right) - len(singular))])
    grids = np.meshgrid(*values, indexing="ij")
    return functools.reduce(np.kron, vectors), np.array([grid.ravel() for grid in grids])


def _centred(vectors: Floats, diagonals: Floats, sums: Floats) -> tuple[Floats, Floats]:
    """Make each vector orthogonal to `sums` by adding an unpenalised one, of which one is lost."""
    free = ~diagonals.any(axis=0)
    along = sums @ vectors[:, free]
    shift = vectors[:, free] @ along / (along @ along)
    penalised = vectors[:, ~free] - np.outer(shift, sums @ vectors[:, ~free])
    rest = vectors[:, free] @ _complement(along)
    none = np.zeros((len(diagonals), rest.shape[1]))
    return np.hstack([penalised, rest]), np.hstack([diagonals[:, ~free], none])

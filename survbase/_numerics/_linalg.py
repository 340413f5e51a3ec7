"""Linear algebra that every regression needs: rank checks, scaling and covariances."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from .._errors import ConvergenceWarning, listing, warn
from .._types import Bools, Floats
from ._ticks import counted

#: A column is collinear once this share of its variation, or less, is its own.
_COLLINEAR = 1e-12


def blocks(n: int, width: int = 1, cells: int = 1 << 17) -> Iterator[slice]:
    """Cut `n` rows into slices such that a block of `width` columns stays in the cache."""
    size = max(1, cells // max(width, 1))
    return counted(slice(start, min(start + size, n)) for start in range(0, n, size))


def check_full_rank(X: Floats, names: Sequence[str], *, intercept: bool = False) -> None:
    """Raise a `ValueError` that names the collinear columns of `X`, if there are any.

    With `intercept`, the model has a constant that `X` lacks (a baseline hazard, say).
    """
    n, p = X.shape
    if not p:
        return
    if not n:
        raise ValueError("There are no rows to fit the model to.")
    # Cross-products of centred columns keep their digits when a column is a calendar year.
    gram, total = np.zeros((p, p)), np.zeros(p)
    with np.errstate(all="ignore"):
        origin = X[:: max(1, n // 1000)].mean(axis=0)
        for rows in blocks(n, p):
            block = X[rows] - origin
            gram += block.T @ block
            total += np.ones(len(block)) @ block
    if (bad := ~np.isfinite(np.diag(gram))).any():
        raise ValueError(
            f"The term {listing(np.asarray(names)[bad])} holds infinite or enormous values; "
            "correct or leave out those rows."
        )
    gram -= np.outer(total, total) / n
    mean = origin + total / n
    varies = np.diag(gram) > n * (1e-13 * mean) ** 2
    constant = "the intercept" if intercept else None
    for j in np.flatnonzero(~varies).tolist():
        if constant is not None or mean[j] == 0:
            raise ValueError(
                f"The design is singular: {names[j]!r} is constant ({mean[j]:g} in every row used)"
                + (f", so it is collinear with {constant}" if mean[j] else "")
                + ". Remove that term, or drop the level that has no rows."
            )
        constant = repr(names[j])
    if constant is None:
        gram += n * np.outer(mean, mean)
    _check_gram(gram[np.ix_(varies, varies)], np.asarray(names)[varies])


def _check_gram(gram: Floats, names: np.ndarray) -> None:
    size = np.sqrt(np.diag(gram))
    correlation = gram / size / size[:, None]
    left = correlation.copy()
    for j in range(len(left)):
        if left[j, j] <= _COLLINEAR:
            weights = np.linalg.solve(correlation[:j, :j], correlation[:j, j])
            raise ValueError(
                f"The design is singular: {str(names[j])!r} is collinear with "
                f"{listing(names[:j][np.abs(weights) > 1e-6])}. Remove one of these terms."
            )
        left[j + 1 :, j + 1 :] -= np.outer(left[j + 1 :, j], left[j, j + 1 :] / left[j, j])


def estimable(information: Floats, floor: float) -> Bools:
    """Mark the columns whose information is not all that of earlier ones.

    `floor` is the information of an ordinary column, beside which rounding error counts as none.
    """
    left, kept = information.copy(), np.ones(len(information), dtype=bool)
    for j in range(len(left)):
        kept[j] = left[j, j] > _COLLINEAR * max(information[j, j], floor)
        if kept[j]:
            left[j + 1 :, j + 1 :] -= np.outer(left[j + 1 :, j], left[j, j + 1 :] / left[j, j])
    return kept


@dataclasses.dataclass(frozen=True)
class Scaling:
    """The centre and spread of each column of a design."""

    centre: Floats
    spread: Floats

    def matrix(self, intercept: int | None = None) -> Floats:
        """Return A such that β = A γ, where γ are the coefficients of the scaled columns.

        The covariance of β is then A V Aᵀ. `intercept` is the position of the column of ones,
        which takes up the centring.
        """
        A = np.diag(1 / self.spread)
        if intercept is not None:
            A[intercept] -= self.centre / self.spread
        return A


def standardise(X: Floats, *, centre: bool = True) -> tuple[Floats, Scaling]:
    """Return a copy of `X` with mean 0 and unit spread, each column contiguous.

    Constant columns stay as they are. Centre only if the model has an intercept.
    """
    Z = np.array(X, dtype=float, order="F")
    centres, spreads = np.zeros(Z.shape[1]), np.ones(Z.shape[1])
    for j, column in enumerate(Z.T):
        if column.size and column.min() < column.max():
            if centre:
                centres[j] = column.mean()
                column -= centres[j]
            spreads[j] = np.sqrt(column @ column / column.size)
            column /= spreads[j]
    return Z, Scaling(centres, spreads)


def invert_information(
    information: Floats, names: Sequence[str] | None = None, *, quiet: bool = False
) -> Floats:
    """Return the covariance that an information matrix (minus the Hessian) implies.

    Parameters that it does not determine get NaN rows and columns, and a `ConvergenceWarning`
    that names them unless `quiet`. The others keep their variances.
    """
    p = len(information)
    if not p:
        return np.zeros((0, 0))
    lost = np.ones(p, dtype=bool)
    covariance = np.full((p, p), np.nan)
    if np.isfinite(information).all():
        size = np.sqrt(np.abs(np.diag(information)))
        size[size < 1e-150] = 1.0
        values, vectors = np.linalg.eigh(information / size / size[:, None])
        good = values > 1e-15 * p * max(values[-1], 1.0)
        root = vectors[:, good] / np.sqrt(values[good]) / size[:, None]
        covariance = root @ root.T
        lost = (vectors[:, ~good] ** 2).sum(axis=1) > 1e-8
        covariance[lost] = covariance[:, lost] = np.nan
    if lost.any() and not quiet:
        which = listing(np.asarray(names)[lost]) if names is not None else "some parameters"
        warn(
            f"The information matrix is singular or not positive definite: the data do not "
            f"determine {which}, whose standard errors are missing.",
            ConvergenceWarning,
        )
    return covariance

"""Maximising the likelihood of a Royston-Parmar model."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from survbase._errors import ConvergenceError
from survbase._numerics import (
    Maximum,
    block_diagonal,
    blocks,
    original_covariance,
    standardise,
)
from survbase._types import Floats

from .._hazard import maximise_scaled
from ._likelihood import Likelihood, SortedPatients, direct_terms
from ._model import Layout, Spline

#: About how many patients make the sample of a pilot fit.
_PILOT = 10_000


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A maximum, with the inverse of the information there."""

    coefficients: Floats
    covariance: Floats
    loglik: float
    converged: bool
    iterations: int


def weibull_start(
    layout: Layout, patients: SortedPatients, cause: int, at_most: float = 1.0
) -> Floats:
    """Return parameters with no covariate effects, and η rising in log time.

    They roughly match the number of events, but nobody's probability is above about `at_most`.
    """
    log_time = np.log(patients.time)
    probit = layout.link.name == "probit"
    spline = dict(layout.effects)[0]
    eta = _rise(spline, log_time) + patients.rows[:, -1]
    top = eta.max()
    events = patients.weights @ (patients.status == cause)
    level = np.log(events / (patients.weights @ np.exp(eta - top)))
    if at_most < 1:
        level = min(level, np.log(at_most))
    grid = np.linspace(log_time[0] - 1, log_time[-1], 400)
    line = level - top + _rise(spline, grid)
    baseline = np.flatnonzero(layout.columns == 0)
    matrix = np.vstack([np.ones(grid.size), layout.basis(grid)[baseline[1:] - layout.fixed]])
    start = np.zeros(layout.size)
    # A probit is about half a logit.
    start[baseline] = np.linalg.lstsq(matrix.T, line / 2 if probit else line)[0]
    return start


def _rise(spline: Spline, log_time: Floats) -> Floats:
    """Return a rising curve that the spline can follow: a line, or one that bends to end level."""
    if not spline.cure:
        return 0.7 * (log_time - log_time[-1])
    first, *_, inner, last = spline.knots
    share = (inner - first) / (last - first)
    cubes = np.maximum(np.array([[first], [inner], [last]]) - np.r_[log_time, first], 0) ** 3
    curve = np.array([share - 1, 1, -share]) @ cubes
    return curve[:-1] / curve[-1] * -0.35 * (last - first)


def _search(
    likelihood: Likelihood, layouts: Sequence[Layout], patients: SortedPatients, start: Floats
) -> tuple[Maximum, Floats]:
    """Maximise in the coefficients of centred and scaled columns. The matrix maps them back."""
    sample = slice(None, None, max(1, patients.time.size // 5000))
    rows, log_time = patients.rows[sample], np.log(patients.time[sample])
    scalings = [standardise(layout.matrix(rows, log_time).T)[1] for layout in layouts]
    A = block_diagonal(*(scaling.matrix(0) for scaling in scalings))
    try:
        return maximise_scaled(likelihood, A, start), A
    except ConvergenceError as error:
        raise ConvergenceError(
            f"{error} They must give every death a positive hazard: check init and offsets."
        ) from None


def pilot_start(
    likelihood: Likelihood, layouts: Sequence[Layout], patients: SortedPatients, safe: Floats
) -> Floats:
    """Move the `safe` start of a large direct fit towards the maximum for a sample.

    From far away, Newton's steps run into the edge where ΣF = 1 for some patient and creep along
    it, for more steps the more patients there are.
    """
    if patients.time.size < 4 * _PILOT:
        return safe
    few = patients.take(slice(None, None, patients.time.size // _PILOT))
    best, A = _search(Likelihood(direct_terms(layouts, few)), layouts, patients, safe)
    for share in (1, 0.97, 0.9, 0.7) if best.converged else ():
        start = safe + share * (A @ best.estimate - safe)
        with np.errstate(all="ignore"):
            if np.isfinite(likelihood(start)[0]):
                return start
    return safe


def estimate(
    likelihood: Likelihood,
    layouts: Sequence[Layout],
    patients: SortedPatients,
    start: Floats,
    what: str,
    names: Sequence[str],
) -> Estimate:
    """Maximise, and say if the search failed."""
    best, A = _search(likelihood, layouts, patients, start)
    hint = "Try fewer degrees of freedom" + ", or method='weighted'" * (len(layouts) > 1) + "."
    best.check(what, names, "" if best.status == "runaway" else hint)
    covariance = original_covariance(A, -best.hessian, names)
    return Estimate(A @ best.estimate, covariance, best.value, best.converged, best.iterations)


def influence(likelihood: Likelihood, found: Estimate, patients: SortedPatients) -> Floats:
    """Return how far each cluster, or each row, moves the estimates. Their squares add to V."""
    scores = likelihood.scores(found.coefficients, patients.time.size)
    if patients.cluster is not None:
        if not patients.cluster.any():
            raise ValueError("cluster has only one value; a clustered variance needs many.")
        scores = np.column_stack([np.bincount(patients.cluster, column) for column in scores.T])
    for part in blocks(*scores.shape):
        scores[part] = scores[part] @ found.covariance
    return scores

"""Maximising the likelihood of a Royston-Parmar model, and checking what came out."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import ConvergenceError, warn
from survbase._numerics import (
    Maximum,
    block_diagonal,
    blocks,
    maximise,
    original_covariance,
    standardise,
)
from survbase._parallel import progress
from survbase._types import Floats

from .._hazard import describe_times
from ._likelihood import Derivatives, Likelihood, SortedPatients, direct_terms, spans
from ._model import Layout, Spline, SplineModel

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


def check_init(init: Any, names: Sequence[str]) -> Floats:
    """Return a user's starting values."""
    start = _input.vector("init", init)
    if start.size != len(names):
        raise ValueError(f"init has {start.size} values; the model has {len(names)} parameters.")
    return start


def _search(
    likelihood: Likelihood,
    layouts: Sequence[Layout],
    patients: SortedPatients,
    start: Floats,
    what: str,
) -> tuple[Maximum, Floats]:
    """Maximise in the coefficients of centred and scaled columns. The matrix maps them back."""
    sample = slice(None, None, max(1, patients.time.size // 5000))
    rows, log_time = patients.rows[sample], np.log(patients.time[sample])
    scalings = [standardise(layout.matrix(rows, log_time).T)[1] for layout in layouts]
    A = block_diagonal(*(scaling.matrix(0) for scaling in scalings))

    def objective(gamma: Floats) -> Derivatives:
        value, gradient, hessian = likelihood(A @ gamma)
        return value, gradient @ A, A.T @ hessian @ A

    steps = progress(itertools.repeat(None), f"Fitting {what}")
    try:
        gamma = np.linalg.solve(A, start)
        return maximise(objective, gamma, scale=1.0, trace=lambda *_: next(steps)), A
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
    best, A = _search(Likelihood(direct_terms(layouts, few)), layouts, patients, safe, "a sample")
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
    best, A = _search(likelihood, layouts, patients, start, what)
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


def check_hazards(
    model: SplineModel, patients: SortedPatients, what: str, option: str = "df or tvc"
) -> None:
    """Warn if the fitted hazard is negative for anybody while they are under observation."""
    layout, theta = model.layout, model.coefficients
    first, last, exit = patients.time[0], patients.span[1], patients.time
    exit = exit if patients.other_end is None else np.fmax(exit, patients.other_end)
    grid = np.r_[np.geomspace(first, last, 40), np.linspace(first, last, 20)][:, None]
    slopes = layout.effects_at(theta, layout.basis(np.log(grid[:, 0]), 1))
    when, count = np.zeros(grid.size, dtype=bool), 0
    for part in blocks(patients.time.size, grid.size):
        negative = np.dot(slopes, patients.rows[part].T[layout.varying[0]]) < 0
        if negative.any():
            negative &= grid <= exit[part] * (1 + 1e-12)
            if patients.entry is not None:
                negative &= grid > patients.entry[part]
            when |= negative.any(axis=1)
            count += int(negative.any(axis=0).sum())
    if count:
        warn(
            f"The fitted {what} is negative for {count:,} of {patients.time.size:,} patients, at "
            f"{describe_times(grid[when])}. Fewer degrees of freedom in {option} may cure it."
        )


def check_total(layouts: Sequence[Layout], theta: Floats, patients: SortedPatients) -> None:
    """Warn if the probabilities of the causes add to more than 1 at anybody's time of exit."""
    total = np.zeros(patients.time.size)
    for part in blocks(total.size, theta.size):
        rows, log_time = patients.rows[part], np.log(patients.time[part])
        for layout, span in zip(layouts, spans(layouts), strict=True):
            eta = theta[span] @ layout.matrix(rows, log_time) + rows[:, -1]
            total[part] -= np.expm1(-layout.link(eta)[0])
    if (over := total > 1).any():
        warn(
            f"The fitted probabilities of the causes sum past 1 (to at most {total.max():.3f}) "
            f"for {over.sum():,} of {over.size:,} patients at their times of exit, the earliest "
            f"being {patients.time[over][0]:.3g}. Models of the cause-specific hazards avoid this."
        )

"""Sandwich and jackknife variances of the solution of estimating equations."""

import dataclasses

import numpy as np

from survbase._errors import ConvergenceError, ConvergenceWarning, warn
from survbase._parallel import progress
from survbase._progress import counted
from survbase._types import Floats, Ints

from ._products import Products
from ._solver import ASSOCIATION, MEAN, PARTS, Control, Equations, Iterate, failure, invert, iterate

#: The most clusters x rows for a jackknife that refits the model without each cluster.
MAX_REFIT_WORK = 10_000_000_000


def check_jackknife(control: Control, clusters: int, rows: int, parameters: int) -> None:
    """Refuse a jackknife that has no meaning, or that would take days."""
    if (control.jack or control.j1s or control.fij) and clusters <= parameters:
        raise ValueError(
            f"A jackknife variance needs more clusters than parameters; there are {clusters} "
            f"clusters and {parameters} parameters of the mean, scale and correlation."
        )
    if (control.j1s or control.fij) and clusters * rows > MAX_REFIT_WORK:
        raise ValueError(
            f"j1s and fij refit the model for each of {clusters:,} clusters on {rows:,} rows; the "
            f"limit on their product is {MAX_REFIT_WORK:,}. Use the approximate jackknife, jack."
        )


def variances(
    model: Equations, fit: Iterate, control: Control, influences: bool
) -> tuple[dict[str, Floats], Floats]:
    """Return the covariance matrices under R's names, and each cluster's influence.

    The influences have a column for each cluster and, if they are wanted, a row for each of β, γ
    and α. Matrices that were not asked for, or that belong to fixed parameters, are zero.
    """
    clusters = sum(len(block.clusters) for block in model.blocks)
    sizes = [len(values) for values in fit.theta]
    ends = np.cumsum(sizes)
    spans = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
    slopes = _Slopes(model, fit)
    influence = np.zeros((ends[-1] * influences, clusters))
    joint = {name: np.zeros((ends[-1], ends[-1])) for name in ("", "_ajs", "_j1s", "_fij")}
    stable = np.zeros((sizes[ASSOCIATION],) * 2)
    for block, state in counted(zip(model.blocks, fit.means, strict=True)):
        scores: list[Floats] = [np.zeros((size, len(block.clusters))) for size in sizes]
        own = {}
        for part in model.estimated:
            if (equation := model.equation(part, block, state, fit.theta)) is not None:
                scores[part], own[part, part] = equation.scores(), equation.information
        shifts = slopes.solve(scores, {})
        if influences:
            influence[:, _as_slice(block.clusters)] = shifts
        joint[""] += shifts @ shifts.T
        if ASSOCIATION in model.estimated:
            alone = slopes.inverse[ASSOCIATION] @ scores[ASSOCIATION]
            stable += alone @ alone.T
        if control.jack:
            own |= {(a, b): products for a, b, products in model.cross(block, state, fit.theta)}
            shifts = slopes.solve(scores, own)
            joint["_ajs"] += shifts @ shifts.T
    if np.isnan(joint["_ajs"]).any():
        warn(
            "Some parameters rest on a single cluster, so their jackknife variances are missing. "
            "Merge the rare levels, or leave out the terms that single out one cluster.",
            ConvergenceWarning,
        )
    if control.j1s or control.fij:
        joint["_j1s"], joint["_fij"] = _refit_variances(model, fit, control, clusters)
    factor = (clusters - ends[-1]) / clusters
    found = {
        f"v{name}{suffix}": matrix[span, span] * (factor if suffix else 1.0) + 0.0
        for suffix, matrix in joint.items()
        for name, span in zip(PARTS, spans, strict=True)
    }
    found["vbeta_naiv"] = slopes.inverse[MEAN]
    found["valpha_naiv"] = slopes.inverse.get(ASSOCIATION, np.zeros(stable.shape))
    found["valpha_stab"] = stable
    return found, influence


def _as_slice(places: Ints | range) -> Ints | range | slice:
    """Return increasing places as a slice if they have no gaps, which is far quicker to fill."""
    return (
        slice(places[0], places[-1] + 1)
        if isinstance(places, range) or (np.diff(places) == 1).all()
        else places
    )


class _Slopes:
    """Minus the slope of all the equations: a matrix of blocks, lower triangular."""

    def __init__(self, model: Equations, fit: Iterate) -> None:
        self.totals = {(k, k): model.totals(k, fit.means, fit.theta)[1] for k in model.estimated}
        for block, state in counted(zip(model.blocks, fit.means, strict=True)):
            for a, b, products in model.cross(block, state, fit.theta):
                self.totals[a, b] = self.totals.get((a, b), 0.0) + products.total()
        self.inverse: dict[int, Floats] = {}
        for part in model.estimated:
            if (inverse := invert(self.totals[part, part])) is None:
                raise failure(model, part, fit.means, fit.theta)
            self.inverse[part] = inverse

    def solve(self, scores: list[Floats], own: dict[tuple[int, int], Products]) -> Floats:
        """Solve for each cluster's scores by substitution, with its `own` slopes taken out."""
        shifts = list(scores)
        for part, inverse in self.inverse.items():
            rest = scores[part]
            for earlier in range(part):
                if (part, earlier) in self.totals:
                    rest = rest - self.totals[part, earlier] @ shifts[earlier]
                if (part, earlier) in own:
                    rest = rest + own[part, earlier].times(shifts[earlier])
            if (part, part) in own:
                shifts[part] = own[part, part].solve_without_own(inverse, rest)
            else:
                shifts[part] = inverse @ rest
        return np.vstack(shifts)


def _refit_variances(
    model: Equations, fit: Iterate, control: Control, clusters: int
) -> tuple[Floats, Floats]:
    """Sum the squared changes when each cluster is left out: after one round, and at the end."""
    estimate = np.concatenate(fit.theta)
    shifts = np.zeros((2, clusters, len(estimate)))
    one_round = Control(control.epsilon, 1)
    quiet = dataclasses.replace(control, trace=False)
    places = (
        (index, column)
        for index, block in enumerate(model.blocks)
        for column in range(len(block.clusters))
    )
    unsettled = 0
    for row, (index, column) in enumerate(progress(places, "Jackknife", total=clusters)):
        blocks = list(model.blocks)
        blocks[index] = blocks[index].without(column)
        reduced, done = model.with_blocks(blocks), 0
        refit = Iterate(fit.theta, reduced.means(fit.theta[MEAN]) or fit.means)
        try:
            if control.j1s:
                refit = iterate(reduced, refit, one_round)
                shifts[0, row] = np.concatenate(refit.theta) - estimate
            done = 1
            if control.fij:
                refit = iterate(reduced, refit, quiet)
                shifts[1, row] = np.concatenate(refit.theta) - estimate
                unsettled += not refit.converged
        except ConvergenceError as error:
            warn(
                f"A jackknife variance is missing: without one of the clusters, the model cannot "
                f"be fitted. {error}",
                ConvergenceWarning,
            )
            shifts[done : 1 + control.fij] = np.nan
            break
    if unsettled:
        warn(
            f"{unsettled} of the {clusters} refits of the fully iterated jackknife did not "
            f"converge in {control.maxit} iterations. Raise maxit.",
            ConvergenceWarning,
        )
    return shifts[0].T @ shifts[0], shifts[1].T @ shifts[1]

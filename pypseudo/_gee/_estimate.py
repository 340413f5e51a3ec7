"""Fit estimating equations to arrays, from the checks of the design to the variances."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from survbase._errors import ConvergenceError, ConvergenceWarning, listing, warn
from survbase._numerics import check_full_rank
from survbase._progress import working
from survbase._types import Floats

from . import _start
from ._blocks import Block, Lazy, realise
from ._equations import BlockMeans, MarginalModel
from ._least_squares import LeastSquares, Summed, marginal_model
from ._links import LINKS, MeanModel
from ._solver import ASSOCIATION, MEAN, SCALE, Control, Equations, Iterate, iterate
from ._variance import check_jackknife, variances


@dataclasses.dataclass(frozen=True)
class Solution:
    """The estimates, their covariances under R's names, and the influence of each cluster."""

    beta: Floats
    gamma: Floats
    alpha: Floats
    alpha_names: list[str]
    variances: dict[str, Floats]
    influence: Floats
    converged: bool
    iterations: int


def solve_gee(
    blocks: Sequence[Block],
    names: Sequence[str],
    family: MeanModel,
    *,
    corstr: str = "independence",
    control: Control | None = None,
    cor_link: str = "identity",
    alpha_names: Sequence[str] | None = None,
    scale_fix: bool = False,
    scale_value: float | None = None,
    glm_family: MeanModel | None = None,
    beta: Floats | None = None,
    gamma: Floats | None = None,
    alpha: Floats | None = None,
    influences: bool = True,
) -> Solution:
    """Solve the generalised estimating equations of the clusters in `blocks`.

    `names` and `alpha_names` name the columns of the designs of mean and correlation. Without an
    association design, "unstructured" takes the rows of every cluster as waves 1, 2, ...
    `beta`, `gamma` and `alpha` are starting values. A fixed scale stays at `scale_value` or, if
    that is None, at its start: the fit to the squared Pearson residuals at the coefficients of the
    generalised linear model `glm_family` (by default `family`). Without `influences`, the
    solution has none.
    """
    control = control or Control()
    if alpha_names is None:
        blocks, alpha_names = _default_association(blocks, corstr)
    if corstr not in ("independence", "fixed") and all(len(b.y) == 1 for b in blocks):
        raise ValueError(
            f"Every cluster has one row, so the {corstr} correlation cannot be estimated. Check "
            "id, or use corstr='independence'."
        )
    scales = 1 if blocks[0].scale_design is None else len(blocks[0].scale_design)
    clusters = sum(len(block.clusters) for block in blocks)
    parameters = len(names) + scales + len(alpha_names)
    check_jackknife(control, clusters, sum(block.y.size for block in blocks), parameters)
    with np.errstate(all="ignore"), working("Fitting the GEE"):
        blocks, gram, basis = well_conditioned(blocks, names)
        model = marginal_model(blocks, names, family, corstr, LINKS[cor_link], scale_fix)
        if beta is not None and basis is not None:
            beta = np.linalg.solve(basis, beta)
        if scale_fix and scale_value is not None and isinstance(model, LeastSquares):
            gamma = np.array([scale_value], dtype=float)
        elif scale_fix and scale_value is not None:
            gamma = _start.scale_for(model, [np.full((1, 1), scale_value)] * len(blocks))
        start = _starting_point(model, gram, glm_family or family, beta, gamma)
        if alpha is None:
            alpha = _start.start_association(model, len(alpha_names))
        start.theta.append(alpha)
        if not model.allows(SCALE, start.theta):
            raise ValueError("gm gives a scale that is not positive; give other starting values.")
        solution = solve(model, start, control, alpha_names, basis, influences)
        if not model.positive_definite([solution.beta, solution.gamma, solution.alpha]):
            warn(
                f"The {corstr} working correlation is not positive definite (alpha is "
                f"{listing(solution.alpha.round(4))}), so the estimates may be far from "
                "efficient. Use a simpler corstr, or let the scale vary with sformula.",
                ConvergenceWarning,
            )
    return solution


def _starting_point(
    model: MarginalModel,
    gram: Floats,
    glm_family: MeanModel,
    beta: Floats | None,
    gamma: Floats | None,
) -> Iterate:
    for_scale = None
    if model.scale_fix and gamma is None and glm_family != model.family:
        for_scale = _scale_reference(model, gram, glm_family, beta)
    if beta is not None:
        if not (means := model.means(beta)):
            raise ValueError(
                "The starting coefficients give means that the link and variance do not allow. "
                "Give others, or leave them out to have them chosen."
            )
    elif glm_family == model.family:
        glm = _start.independence_fit(model, gram)
        beta, means = glm.theta[MEAN], glm.means
    elif model.corstr == "independence":
        beta, means = _start.first_guess(model, gram)
    else:
        glm = _start.independence_fit(model, gram, 1e-3)
        beta, means = glm.theta[MEAN], glm.means
    if isinstance(means[0], Summed) and not isinstance(model, LeastSquares):
        means = model.means(beta) or means
    if gamma is None:
        gamma = _start.start_scale(model, for_scale or means)
    return Iterate([beta, gamma], means)


def _scale_reference(
    model: MarginalModel, gram: Floats, glm_family: MeanModel, beta: Floats | None
) -> list[BlockMeans] | None:
    """Return the residuals that geepack takes a fixed scale from, where they exist."""
    if len(glm_family.links) != len(model.family.links):
        return None
    glm = dataclasses.replace(model, family=glm_family)
    if beta is None and (beta := _start.linear_fit(glm, gram)) is None:
        try:
            beta = _start.independence_fit(glm, gram).theta[MEAN]
        except ConvergenceError:
            return None
    mixed = dataclasses.replace(model.family, variances=glm_family.variances)
    other = marginal_model(model.blocks, model.names, mixed, model.corstr)
    if isinstance(other, LeastSquares):
        return other.means(beta, equations=False)
    return other.means(beta)


def solve(
    model: Equations,
    start: Iterate,
    control: Control,
    alpha_names: Sequence[str],
    basis: Floats | None,
    influences: bool = True,
) -> Solution:
    """Iterate from `start`, report a failure, and compute the variances."""
    fit = iterate(model, start, control)
    if not fit.converged:
        if cause := model.explain(MEAN, fit.means, fit.theta):
            raise ConvergenceError(f"The fit did not converge: {cause}")
        warn(
            f"The fit did not converge in {control.maxit} iterations: a parameter still moved by "
            f"{fit.change:.2g}, against epsilon = {control.epsilon:g}. Raise maxit, give starting "
            "values, or simplify the model.",
            ConvergenceWarning,
        )
    found, influence = variances(model, fit, control, influences)
    beta = fit.theta[MEAN]
    if influence.shape[1] <= len(beta):
        warn(
            f"There are {influence.shape[1]} clusters for {len(beta)} coefficients, so the "
            "sandwich variance is singular and its standard errors are too small. Check id.",
            ConvergenceWarning,
        )
    if basis is not None:
        beta = basis @ beta
        if influences:
            influence[: len(beta)] = basis @ influence[: len(beta)]
        found |= {k: basis @ v @ basis.T for k, v in found.items() if k.startswith("vbeta")}
    return Solution(
        beta,
        fit.theta[SCALE],
        fit.theta[ASSOCIATION],
        list(alpha_names),
        found,
        influence,
        fit.converged,
        fit.iterations,
    )


def well_conditioned(
    blocks: Sequence[Block], names: Sequence[str]
) -> tuple[Sequence[Block], Floats, Floats | None]:
    """Check the rank of the design, and return blocks that are safe to solve, with XᵀWX.

    Nearly collinear columns, such as a calendar year and its square, are replaced by orthogonal
    ones. The third value is then the matrix that takes their coefficients back to the user's.
    """
    if not len(names):
        raise ValueError("The model has no coefficients; add an intercept or a term.")
    gram = _start.cross_products(blocks)
    size = np.sqrt(np.diag(gram))
    scaled = gram / size / size[:, None]
    if np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > 1e-8:
        return blocks, gram, None
    counts = [np.count_nonzero(block.row_weights()) for block in blocks]
    rows = np.empty((sum(counts), len(names)))
    for block, count, end in zip(blocks, counts, np.cumsum(counts), strict=True):
        rows[end - count : end] = realise(block.x)[:, block.row_weights() > 0].T
    check_full_rank(rows, names)
    roots = [np.linalg.qr(part, mode="r") for part in np.split(rows, np.cumsum(counts)[:-1])]
    basis = np.linalg.inv(np.linalg.qr(np.vstack(roots), mode="r")) * np.sqrt(len(rows))
    blocks = [dataclasses.replace(b, x=functools.partial(_rotated, basis, b.x)) for b in blocks]
    return blocks, _start.cross_products(blocks), basis


def _rotated(basis: Floats, x: Lazy) -> Floats:
    return np.tensordot(basis.T, realise(x), 1)


def _default_association(blocks: Sequence[Block], corstr: str) -> tuple[Sequence[Block], list[str]]:
    if corstr != "unstructured":
        return blocks, [] if corstr == "independence" else ["alpha"]
    size = max(len(block.y) for block in blocks)
    second = np.triu_indices(size, 1)[1]
    unit = np.eye(len(second))[:, :, None]
    blocks = [dataclasses.replace(b, association_design=unit[:, second < len(b.y)]) for b in blocks]
    return blocks, [f"alpha.{a}:{b}" for a, b in itertools.combinations(range(1, size + 1), 2)]

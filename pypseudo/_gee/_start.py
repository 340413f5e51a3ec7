"""Starting values. They come from means, so single responses may lie outside a link's range."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from survbase._errors import ConvergenceError
from survbase._numerics import maximise
from survbase._types import Floats

from ._blocks import Block, realise
from ._equations import BlockMeans, MarginalModel
from ._least_squares import LeastSquares, Summed, marginal_model
from ._links import MeanModel, by_kind
from ._products import Equation, Products, column_sums, cross_products_of
from ._solver import MEAN, SCALE, Control, Iterate, invert, iterate

_ONE = np.ones((1, 1, 1))
#: A large fit starts from that of one block in so many.
_SAMPLED = 16


def cross_products(blocks: Sequence[Block]) -> Floats:
    """Return XᵀWX."""
    return functools.reduce(np.add, (cross_products_of(b.x, b.weights).total() for b in blocks))


def _average_response(model: MarginalModel) -> list[float]:
    """Return the mean response of each kind of row, once it is known that the link can fit it."""
    averages = []
    for kind, link in enumerate(model.family.links):
        total = weight = 0.0
        for block in model.blocks:
            if block.weights is None and block.kinds is None:
                total, weight = total + float(block.y.sum()), weight + block.y.size
                continue
            weights = block.row_weights()
            if block.kinds is not None:
                weights = weights * (block.kinds == kind)
            total, weight = total + float(np.vdot(weights, block.y)), weight + weights.sum()
        lower, upper = model.family.bounds(kind)
        average = total / weight if weight else 0.5
        if not lower < average < upper or not np.isfinite(link.link(np.float64(average))):
            raise ConvergenceError(
                f"The {link.name} link cannot fit these values: the response averages "
                f"{average:.4g}, and with {model.family.variances[kind].name} variance the link "
                f"gives means in ({lower:g}, {upper:g}) only. Use another link or variance."
            )
        averages.append(average)
    return averages


def first_guess(model: MarginalModel, gram: Floats) -> tuple[Floats, list[BlockMeans]]:
    """Return a β whose means are possible, and those means."""
    family = model.family
    averages = _average_response(model)
    offsets = [block.offset for block in model.blocks if block.offset is not None]
    shift = sum(o.sum() for o in offsets) / max(1, sum(o.size for o in offsets))

    def flat(block: Block) -> Floats:
        etas = [link.link(mean) for link, mean in zip(family.links, averages, strict=True)]
        return np.broadcast_to(by_kind(etas, block.kinds) - shift, block.y.shape)

    def shrunk(block: Block) -> Floats:
        etas = [
            link.link((np.clip(block.y, *family.bounds(kind)) + averages[kind]) / 2)
            for kind, link in enumerate(family.links)
        ]
        return by_kind(etas, block.kinds) - (0 if block.offset is None else block.offset)

    targets: list[Callable[[Block], Floats]] = [flat, shrunk]
    if not offsets and len(averages) == 1 and family.links[0].lower > -np.inf:
        # The means of a linear model, kept off the ends of the range, save a round or two.
        line = np.linalg.solve(gram, _right_side(model.blocks, _less_offset))
        low, high = (0.9 * end + 0.1 * averages[0] for end in family.bounds(0))
        targets.insert(0, lambda b: family.links[0].link(np.clip(b.predictor(line), low, high)))
    for target in targets:
        beta = np.linalg.solve(gram, _right_side(model.blocks, target))
        if means := model.means(beta):
            return beta, means
    raise ConvergenceError(
        "No starting values were found whose fitted means the link and variance allow. Give "
        "starting coefficients, add an intercept, or use another link."
    )


def _right_side(blocks: Sequence[Block], target: Callable[[Block], Floats]) -> Floats:
    total = np.zeros(1)
    for block in blocks:
        values = target(block)
        values = values if block.weights is None else values * block.weights
        total = total + column_sums(block.x, values)
    return total


def linear_fit(model: MarginalModel, gram: Floats) -> Floats | None:
    """Return the β of ordinary least squares, if that is the model under independence."""
    family = model.family
    if family.constant_variance and all(link.name == "identity" for link in family.links):
        return np.linalg.solve(gram, _right_side(model.blocks, _less_offset))
    return None


def _from_sample(model: LeastSquares, epsilon: float) -> Iterate | None:
    """Fit a large model from a sample's β and curvature, which halves the passes over the rest."""
    # A rougher fit is only a start, and the steps that follow it must stay geepack's.
    if len(model.blocks) < 2 * _SAMPLED or epsilon > 1e-6:
        return None
    sample = model.with_blocks(model.blocks[_SAMPLED // 2 :: _SAMPLED])
    if invert(gram := cross_products(sample.blocks)) is None:
        return None
    try:
        rough = independence_fit(sample, gram, 1e-3)
        states = zip(sample.blocks, rough.means, strict=True)
        curvature = sum(sample.curvature(block, state, rough.theta) for block, state in states)
        if not (rough.converged and (means := model.means(rough.theta[MEAN]))):
            return None
        share = means[0].sums.weight / rough.means[0].sums.weight
        steered = dataclasses.replace(model, steering=share * curvature)
        fit = iterate(steered, Iterate(rough.theta, means), Control(epsilon, 8))
    except ConvergenceError:
        return None
    return fit if fit.converged else None


def independence_fit(model: MarginalModel, gram: Floats, epsilon: float = 1e-7) -> Iterate:
    """Fit the generalised linear model that takes all rows as independent, with one scale."""
    family = model.family
    plain = marginal_model(
        [dataclasses.replace(b, scale_design=None, scale_offset=None) for b in model.blocks],
        model.names,
        MeanModel(
            family.links, family.variances, MeanModel.of("identity").links * len(family.links)
        ),
    )
    if (beta := linear_fit(model, gram)) is not None and (means := plain.means(beta)):
        return Iterate([beta], means, 1, True)
    if isinstance(plain, LeastSquares) and (fit := _from_sample(plain, epsilon)):
        return fit
    beta, means = first_guess(plain, gram)
    if plain.family == MeanModel.of("log", "binomial"):
        # Where risks come near 1, scoring crawls or swings, and Newton's method does not.
        found = maximise(functools.partial(_log_binomial, plain.blocks), beta, tol=1e-20)
        if found.converged and (best := plain.means(found.estimate)):
            return Iterate([found.estimate], best, found.iterations, True)
    return iterate(plain, Iterate([beta, np.ones(1), np.zeros(0)], means), Control(epsilon, 50))


def _log_binomial(blocks: Sequence[Block], beta: Floats) -> tuple[float, Floats, Floats]:
    value, gradient, hessian = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
    for block in blocks:
        x, eta, weights = realise(block.x), block.predictor(beta), block.row_weights()
        rest = -np.expm1(eta)
        misses = weights * (1 - block.y)
        value += float(np.sum(weights * block.y * eta + misses * np.log(rest)))
        gradient += np.tensordot(x, weights - misses / rest, 2)
        hessian -= Products(x, x, misses * (1 - rest) / rest**2).total()
    return value, gradient, hessian


def _less_offset(block: Block) -> Floats:
    return block.y if block.offset is None else block.y - block.offset


def scale_for(model: MarginalModel, squares: Sequence[Floats]) -> Floats | None:
    """Regress `squares`, on the scale link, on the scale design. None means no possible fit."""
    equations = []
    for block, square in zip(model.blocks, squares, strict=True):
        target = by_kind([link.link(square) for link in model.family.scale_links], block.kinds)
        if block.scale_offset is not None:
            target = target - block.scale_offset
        design = _ONE if block.scale_design is None else block.scale_design
        ones = np.ones(block.y.shape)
        equations.append(Equation(Products(design, design, ones), ones * target))
    inverse = invert(np.sum([e.information.total() for e in equations], axis=0))
    if inverse is None:
        return None
    gamma = inverse @ np.sum([e.total() for e in equations], axis=0)
    return gamma if model.allows(SCALE, [gamma] * 3) else None


def start_scale(model: MarginalModel, means: Sequence[Any]) -> Floats:
    """Return the γ that fits the squared Pearson residuals, or failing that their mean."""
    if isinstance(first := means[0], Summed):
        return np.array([first.sums.plain_squares / first.sums.rows or 1.0])
    squares = [state.pearson**2 for state in means]
    gamma = scale_for(model, squares)
    if gamma is None:
        average = sum(s.sum() for s in squares) / sum(s.size for s in squares)
        gamma = scale_for(model, [np.full((1, 1), average or 1.0)] * len(squares))
    if gamma is None:
        raise ConvergenceError(
            "No starting values were found that give every row a positive scale. Give gm, add an "
            "intercept to sformula, or use sca_link='log'."
        )
    return gamma


def start_association(model: MarginalModel, count: int) -> Floats:
    """Return α for no correlation, unless the equation has no slope there."""
    if model.corstr == "fixed":
        return np.ones(count)
    gaps = [np.diff(b.position, axis=0).ravel() for b in model.blocks if b.position is not None]
    lags = np.concatenate([np.zeros(0), *gaps])
    if model.corstr != "ar1" or not lags.size or (lags.min() == 1 and (lags % 1 == 0).all()):
        return np.zeros(count)
    # ρ^lag is flat or infinitely steep at ρ = 0, so start with a moderate ρ^(typical lag).
    eta = model.cor_link.link(0.3 ** (1 / np.median(lags)))
    designs = [b.association_design for b in model.blocks if b.association_design is not None]
    if not designs:
        return np.full(count, eta)
    design = np.hstack([realise(z)[:, 0] for z in designs]).T
    return np.linalg.lstsq(design, np.full(len(design), eta))[0]

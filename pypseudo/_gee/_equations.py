"""The estimating equations of a marginal model with a scale and a working correlation.

With Pearson residuals r = (y - μ)/√v(μ), scales φ, e = r/√φ and weights w, they are

    mean          Σ_i G_iᵀ R_i⁻¹ √w e = 0,   where G = √(w / (φ v)) dμ/dβ
    scale         Σ_j (dφ_j/dγ) w_j (r_j² - φ_j) / (2φ_j) = 0
    correlation   Σ_{j<l} (dR_jl/dα) w_j w_l (e_j e_l - R_jl) = 0
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from survbase._errors import listing
from survbase._progress import counted
from survbase._types import Floats

from ._blocks import Block, linear, realise
from ._correlation import STRUCTURES, Correlation
from ._links import LINKS, Link, MeanModel, by_kind
from ._products import Equation, Products, cross_products_of
from ._solver import ASSOCIATION, MEAN, SCALE, Parameters, add_up

_ONE = np.ones((1, 1, 1))
#: A fitted mean this near the end of its range has run out of it.
_EDGE = 1e-7


class BlockMeans(NamedTuple):
    """A block's y - μ, dμ/dη and 1/√v(μ); the last is None where the variance is constant."""

    residual: Floats
    slope: Floats
    precision: Floats | None

    @property
    def pearson(self) -> Floats:
        return self.residual if self.precision is None else self.residual * self.precision


@dataclasses.dataclass(frozen=True)
class MarginalModel:
    """The equations above, in the form that the solver takes."""

    blocks: Sequence[Block]
    names: Sequence[str]
    family: MeanModel
    corstr: str = "independence"
    cor_link: Link = LINKS["identity"]
    scale_fix: bool = True

    @property
    def estimated(self) -> tuple[int, ...]:
        scale = () if self.scale_fix else (SCALE,)
        return (MEAN, *scale) + (() if self.corstr in ("independence", "fixed") else (ASSOCIATION,))

    def with_blocks(self, blocks: Sequence[Block]) -> Self:
        return dataclasses.replace(self, blocks=blocks)

    def means(self, beta: Floats) -> list[BlockMeans] | None:
        states = []
        for block in counted(self.blocks):
            mean, slope = self.family.mean(block.predictor(beta), block.kinds)
            precision = None
            if not self.family.constant_variance:
                precision = 1 / np.sqrt(self.family.variance(mean, block.kinds))
            state = BlockMeans(block.y - mean, slope, precision)
            if not np.isfinite(np.vdot(state.pearson, state.pearson)):
                return None
            states.append(state)
        return states

    def improves(self, old: list[BlockMeans], new: list[BlockMeans], theta: Parameters) -> bool:
        # Under independence a scoring step points down the sum of squares that has the current
        # variances as weights. A working correlation need not be definite, so it has no such sum.
        if self.corstr != "independence":
            return True
        before = after = 0.0
        for block, was, now in zip(self.blocks, old, new, strict=True):
            root = self._root_weight(block, theta)
            if was.precision is not None:
                root = root * was.precision
            first, second = root * was.residual, root * now.residual
            before += float(np.vdot(first, first))
            after += float(np.vdot(second, second))
        return after <= before * (1 + 1e-10)

    def totals(self, part: int, means: list[Any], theta: Parameters) -> tuple[Floats, Floats]:
        return add_up(self, part, means, theta)

    def allows(self, part: int, theta: Parameters) -> bool:
        if part == SCALE:
            scales = (self.scale(block, theta)[0] for block in self.blocks)
            return all(((scale > 0) & (scale < np.inf)).all() for scale in scales)
        return all(correlation.usable() for correlation in self._correlations(theta))

    def positive_definite(self, theta: Parameters) -> bool:
        """Say whether every working correlation matrix is positive definite."""
        return all(correlation.positive_definite() for correlation in self._correlations(theta))

    def scale(self, block: Block, theta: Parameters) -> tuple[Floats, Floats, Floats]:
        """Return φ, dφ/dη and the design of the scale."""
        design = _ONE if block.scale_design is None else block.scale_design
        eta = linear(theta[SCALE], design, block.scale_offset)
        return *self.family.scale(eta, block.kinds), design

    def _root_weight(self, block: Block, theta: Parameters) -> Floats:
        return np.sqrt(
            (1 if block.weights is None else block.weights) / self.scale(block, theta)[0]
        )

    def _correlation(self, block: Block, theta: Parameters) -> tuple[Correlation, Floats] | None:
        """Return the block's working correlation and dρ/dα, or None if its rows have none."""
        structure = STRUCTURES[self.corstr]
        if structure is None or len(block.y) == 1:
            return None
        design = _ONE if block.association_design is None else realise(block.association_design)
        rho, slope = self.cor_link.inverse(linear(theta[ASSOCIATION], design))
        derivative = design if self.cor_link.name == "identity" else design * slope
        return structure(rho, len(block.y), block.position), derivative

    def _correlations(self, theta: Parameters) -> Iterator[Correlation]:
        return (found[0] for block in self.blocks if (found := self._correlation(block, theta)))

    def equation(
        self, part: int, block: Block, state: BlockMeans, theta: Parameters
    ) -> Equation | None:
        if part == SCALE:
            scale, slope, design = self.scale(block, theta)
            weight = block.row_weights() * (slope / (2 * scale))
            residual = weight * (state.pearson**2 - scale)
            return Equation(Products(design, design, weight * slope), residual)
        found = self._correlation(block, theta)
        if part == MEAN:
            root = self._root_weight(block, theta)
            if state.precision is not None:
                root = root * state.precision
            gradient = realise(block.x) * (root * state.slope)
            solved = found[0].solve(gradient) if found else gradient
            return Equation(Products(solved, gradient), root * state.residual)
        if not found:
            return None
        correlation, slope = found
        standard = state.pearson / np.sqrt(self.scale(block, theta)[0])
        excess, pair_weight = correlation.moments(standard, block.row_weights())
        return Equation(Products(slope, slope, pair_weight), excess)

    def bend(self, block: Block, beta: Floats) -> Floats:
        """Return d²μ/dη², for which a difference will do: it only steers the steps."""
        eta = block.predictor(beta)
        above, below = (self.family.mean(eta + h, block.kinds)[1] for h in (1e-6, -1e-6))
        return (above - below) / 2e-6

    def curvature(self, block: Block, state: BlockMeans, theta: Parameters) -> Floats:
        x, bend = realise(block.x), self.bend(block, theta[MEAN])
        precision = np.ones((1, 1)) if state.precision is None else state.precision
        root = self._root_weight(block, theta) * precision
        # d log(1/√v)/dη.
        rise = self.family.variance_slope(block.y - state.residual, block.kinds)
        tilt = -rise * precision**2 * state.slope / 2
        residual = root * state.residual
        solved = np.stack(np.broadcast_arrays(residual, *(x * (root * state.slope))))
        if found := self._correlation(block, theta):
            solved = found[0].solve(solved)
        through_gradient = Products(x, x, root * (tilt * state.slope + bend) * solved[0])
        return -through_gradient.total() - Products(solved[1:], x, tilt * residual).total()

    def cross(
        self, block: Block, state: BlockMeans, theta: Parameters
    ) -> Iterator[tuple[int, int, Products]]:
        # These slopes enter only the variances of γ and α. They are geepack's, so that its
        # standard errors come out; the manual says where they depart from the exact derivatives.
        if self.estimated == (MEAN,):
            return
        x, weights, pearson = realise(block.x), block.row_weights(), state.pearson
        scale, scale_slope, scale_design = self.scale(block, theta)
        precision = np.ones((1, 1)) if state.precision is None else state.precision
        slope = state.slope * precision
        skew = self.family.variance_slope(block.y - state.residual, block.kinds) * precision
        if not self.scale_fix:
            fall = pearson * precision * (2 + pearson * skew)
            weight = weights * scale_slope / (2 * scale) * fall * slope
            yield SCALE, MEAN, Products(scale_design, x, weight)
        if ASSOCIATION in self.estimated and (found := self._correlation(block, theta)):
            correlation, derivative = found
            standard = pearson / np.sqrt(scale)
            shared = correlation.spread(derivative, weights / np.sqrt(scale))
            halves = correlation.spread(derivative, weights * standard) / 2
            weight = weights * standard
            yield ASSOCIATION, MEAN, Products(shared + skew * halves, x, weight * slope)
            if not self.scale_fix:
                yield (
                    ASSOCIATION,
                    SCALE,
                    Products(halves, scale_design, weight * scale_slope / scale),
                )

    def explain(self, part: int, means: list[BlockMeans], theta: Parameters) -> str | None:
        if cause := self.out_of_range(means):
            return cause
        if not self.scale_fix:
            scales = [self.scale(block, theta)[0] for block in self.blocks]
            low, high = min(s.min() for s in scales), max(s.max() for s in scales)
            if low < 1e-8 * high or not any(state.residual.any() for state in means):
                return (
                    "the fitted scale falls to zero in some rows, where the model leaves no "
                    "residual or the scale model goes negative. Simplify the model, or use "
                    "sca_link='log'."
                )
        if not self.positive_definite(theta):
            return (
                f"the {self.corstr} working correlation is singular or not positive definite "
                f"(alpha is {listing(theta[ASSOCIATION].round(4))}). Use a simpler corstr, or let "
                "the scale vary with sformula."
            )
        return None

    def out_of_range(self, means: list[BlockMeans]) -> str | None:
        """Describe fitted means that press against the end of their range, if there are any."""
        bounds = [self.family.bounds(kind) for kind in range(len(self.family.links))]
        count, total = 0, 0.0
        inside, outside = np.zeros((2, len(self.names)))
        for block, state in zip(self.blocks, means, strict=True):
            mean = block.y - state.residual
            lower, upper = (by_kind(list(side), block.kinds) for side in zip(*bounds, strict=True))
            edge = (mean - lower < _EDGE * np.abs(block.y).max()) | (upper - mean < _EDGE)
            count, total = count + int(edge.sum()), total + float(block.y[edge].sum())
            outside += np.diag(cross_products_of(block.x, edge * 1.0).total())
            inside += np.diag(cross_products_of(block.x, ~edge * 1.0).total())
        if not count:
            return None
        culprits = np.asarray(self.names)[(outside > 0) & (inside == 0)]
        where = f", all the rows of {listing(culprits)} among them" if len(culprits) else ""
        links = " or ".join(dict.fromkeys(link.name for link in self.family.links))
        return (
            f"the {links} link cannot fit these values. The fitted means of {count:,} rows{where} "
            f"run to the end of the range ({bounds[0][0]:g}, {bounds[0][1]:g}) that the link and "
            f"variance allow; the response averages {total / count:.3g} there. Merge or leave out "
            "those times or groups, or use the identity link with gaussian variance."
        )

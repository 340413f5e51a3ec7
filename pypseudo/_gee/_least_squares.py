"""Independent rows with one variance, whose equations are those of nonlinear least squares.

This is the model of nearly every regression on pseudo-observations. All that an iteration needs is
added up in the pass that finds the means, while a block is in the cache, and no row is kept.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from survbase._progress import counted
from survbase._types import Floats

from ._blocks import Block
from ._equations import BlockMeans, MarginalModel
from ._links import MeanModel
from ._products import Equation, Products, column_sums, cross_products_of
from ._solver import MEAN, SCALE, Parameters


@dataclasses.dataclass
class RowSums:
    """What all the rows add up to at one β, for a scale of 1."""

    beta: Floats
    family: MeanModel
    score: Any = 0.0
    information: Any = 0.0
    #: Σ w r² and Σ w, and the same without weights.
    squares: float = 0.0
    weight: float = 0.0
    plain_squares: float = 0.0
    rows: int = 0
    _latest: tuple[Block, BlockMeans] | None = None

    def means(self, block: Block) -> BlockMeans:
        """Work out the rows of a block, unless it was the last to be asked for."""
        if self._latest is None or self._latest[0] is not block:
            mean, slope = self.family.mean(block.predictor(self.beta), block.kinds)
            self._latest = block, BlockMeans(block.y - mean, slope, None)
        return self._latest[1]

    def add(self, block: Block, equations: bool = True) -> None:
        residual, slope, _ = self.means(block)
        plain = weighted = float(np.vdot(residual, residual))
        pull = slope
        if block.weights is not None:
            pull = slope * block.weights
            weighted = float(np.vdot(residual * block.weights, residual))
        self.squares, self.plain_squares = self.squares + weighted, self.plain_squares + plain
        self.weight += residual.size if block.weights is None else float(block.weights.sum())
        self.rows += residual.size
        if equations:
            self.score += column_sums(block.x, pull * residual)
            self.information += cross_products_of(block.x, pull * slope).total()


@dataclasses.dataclass(frozen=True)
class Summed:
    """Stands for a block's `BlockMeans`, which are worked out again whenever they are read."""

    sums: RowSums
    block: Block

    def __getattr__(self, name: str) -> Any:
        return getattr(self.sums.means(self.block), name)


@dataclasses.dataclass(frozen=True)
class LeastSquares(MarginalModel):
    """A marginal model whose states are `Summed`."""

    #: An estimate of the curvature that scoring leaves out, for steps that are nearly Newton's.
    steering: Any = 0.0

    def means(self, beta: Floats, equations: bool = True) -> list[Any] | None:
        sums = RowSums(beta, self.family)
        for block in counted(self.blocks):
            sums.add(block, equations)
        possible = np.isfinite(sums.plain_squares)
        return [Summed(sums, block) for block in self.blocks] if possible else None

    def improves(self, old: list[Any], new: list[Any], theta: Parameters) -> bool:
        return bool(new[0].sums.squares <= old[0].sums.squares * (1 + 1e-10))

    def allows(self, part: int, theta: Parameters) -> bool:
        return part != SCALE or bool(0 < theta[SCALE][0] < np.inf)

    def totals(self, part: int, means: list[Any], theta: Parameters) -> tuple[Floats, Floats]:
        sums, scale = means[0].sums, theta[SCALE][0]
        if part == MEAN:
            return sums.score / scale, (sums.information + self.steering) / scale
        score = np.array([sums.squares - scale * sums.weight])
        return score / (2 * scale), np.array([[sums.weight / (2 * scale)]])

    def _weight(self, block: Block, theta: Parameters) -> Any:
        return (1 if block.weights is None else block.weights) / theta[SCALE][0]

    def equation(self, part: int, block: Block, state: Any, theta: Parameters) -> Equation | None:
        if part != MEAN:
            return super().equation(part, block, state, theta)
        pull = self._weight(block, theta) * state.slope
        return Equation(cross_products_of(block.x, pull * state.slope), pull * state.residual)

    def curvature(self, block: Block, state: Any, theta: Parameters) -> Floats:
        weight = self._weight(block, theta) * state.residual * self.bend(block, theta[MEAN])
        return -cross_products_of(block.x, weight).total()

    def cross(
        self, block: Block, state: Any, theta: Parameters
    ) -> Iterator[tuple[int, int, Products]]:
        if not self.scale_fix:
            pull = self._weight(block, theta) * state.slope
            scores = cross_products_of(block.x, None).by_cluster(pull * state.residual)
            yield SCALE, MEAN, Products(np.ones((1, 1, scores.shape[1])), scores[:, None])


def is_least_squares(family: MeanModel, corstr: str) -> bool:
    """Say whether a model with one scale for all has the equations of least squares."""
    plain_scale = all(link.name == "identity" for link in family.scale_links)
    return corstr == "independence" and family.constant_variance and plain_scale


def marginal_model(
    blocks: Sequence[Block],
    names: Sequence[str],
    family: MeanModel,
    corstr: str = "independence",
    *more: Any,
) -> MarginalModel:
    """Return the `MarginalModel` of these arguments, as `LeastSquares` where that is what it is."""
    one_scale = blocks[0].scale_design is None and blocks[0].scale_offset is None
    plain = one_scale and is_least_squares(family, corstr)
    return (LeastSquares if plain else MarginalModel)(blocks, names, family, corstr, *more)

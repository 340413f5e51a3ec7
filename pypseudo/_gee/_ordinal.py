"""Estimating equations for clustered ordinal responses, with global odds ratios.

A response with c + 1 levels becomes c cumulative indicators, so a block has m·c rows. Two
indicators of different responses have the joint probability that their means and odds ratio ψ
imply, and log ψ is linear in α (Heagerty and Zeger, 1996, Journal of the American Statistical
Association 91). The equation for α is that of the products of residuals, pair by pair.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from survbase._errors import listing
from survbase._types import Floats, Ints

from ._blocks import Block, linear, realise
from ._equations import BlockMeans, MarginalModel
from ._products import Equation, Products
from ._solver import ASSOCIATION, MEAN, Parameters, add_up


class _Joint(NamedTuple):
    """The covariance of two indicators, and its slopes in log ψ and in the two means."""

    covariance: Floats
    by_log_odds: Floats
    by_first: Floats
    by_second: Floats


def joint(first: Floats, second: Floats, odds: Floats) -> _Joint:
    """Solve p(1 - μ₁ - μ₂ + p) = ψ(μ₁ - p)(μ₂ - p) for p, in a form that is smooth at ψ = 1."""
    middle = 1 + (first + second) * (odds - 1)
    root = np.sqrt(middle**2 - 4 * odds * (odds - 1) * first * second)
    both = 2 * odds * first * second / (middle + root)
    return _Joint(
        both - first * second,
        odds * (first - both) * (second - both) / root,
        (both + odds * (second - both)) / root - second,
        (both + odds * (first - both)) / root - first,
    )


def _solve(matrices: Floats, values: Floats) -> Floats:
    """Solve with `matrices` (k, ..., n, n) for `values` (a, ..., n, k)."""
    try:
        return np.linalg.solve(matrices, values.swapaxes(0, -1)).swapaxes(0, -1)
    except np.linalg.LinAlgError:
        return np.full(values.shape, np.nan)


@dataclasses.dataclass(frozen=True)
class OrdinalModel:
    """The equations, in the form that the solver takes.

    `binary` is the model of the indicators one by one. The product of indicators a and b of one
    response is taken to be indicator `product[a, b]`. With `exact` False the working covariances
    are laid out as geepack lays them out.
    """

    binary: MarginalModel
    product: Ints
    associated: bool
    exact: bool

    @property
    def blocks(self) -> Sequence[Block]:
        return self.binary.blocks

    @property
    def estimated(self) -> tuple[int, ...]:
        return (MEAN, ASSOCIATION) if self.associated else (MEAN,)

    def with_blocks(self, blocks: Sequence[Block]) -> Self:
        return dataclasses.replace(self, binary=self.binary.with_blocks(blocks))

    def means(self, beta: Floats) -> list[BlockMeans] | None:
        return self.binary.means(beta)

    def improves(self, old: list[BlockMeans], new: list[BlockMeans], theta: Parameters) -> bool:
        return True

    def totals(
        self, part: int, means: list[BlockMeans], theta: Parameters
    ) -> tuple[Floats, Floats]:
        return add_up(self, part, means, theta)

    def curvature(self, block: Block, state: BlockMeans, theta: Parameters) -> None:
        return None

    def allows(self, part: int, theta: Parameters) -> bool:
        paired = (block for block in self.blocks if self._paired(block))
        return all((self._odds(block, theta)[0] < 1e100).all() for block in paired)

    def explain(self, part: int, means: list[BlockMeans], theta: Parameters) -> str | None:
        cause = self.binary.out_of_range(means)
        if cause is None and (np.abs(theta[ASSOCIATION]) > 10).any():
            return (
                f"an odds ratio runs to zero or infinity (alpha is "
                f"{listing(theta[ASSOCIATION].round(2))}). Use a simpler corstr, or merge levels."
            )
        return cause

    def _paired(self, block: Block) -> bool:
        return self.associated and len(block.y) > len(self.product)

    def _by_response(self, values: Floats) -> Floats:
        """Turn (m·c, k) into (k, m, c)."""
        return values.T.reshape(values.shape[1], -1, len(self.product))

    def _odds(self, block: Block, theta: Parameters) -> tuple[Floats, Floats]:
        """Return ψ as (k or 1, pairs, c, c), and the design of log ψ."""
        assert block.association_design is not None
        design, c = realise(block.association_design), len(self.product)
        odds = np.exp(linear(theta[ASSOCIATION], design, block.association_offset))
        return odds.T.reshape(odds.shape[1], -1, c, c), design

    def _within(self, mean: Floats) -> Floats:
        return mean[..., self.product] - mean[..., :, None] * mean[..., None, :]

    def _joint(self, mean: Floats, odds: Floats) -> _Joint:
        first, second = np.triu_indices(mean.shape[1], 1)
        return joint(mean[:, first, :, None], mean[:, second, None, :], odds)

    def equation(
        self, part: int, block: Block, state: BlockMeans, theta: Parameters
    ) -> Equation | None:
        if part == MEAN:
            return self._mean_equation(block, state, theta)
        return self._odds_equation(block, state, theta) if self._paired(block) else None

    def _mean_equation(self, block: Block, state: BlockMeans, theta: Parameters) -> Equation:
        mean, root = self._by_response(block.y - state.residual), np.sqrt(block.row_weights())
        gradient = realise(block.x) * (root * state.slope)
        k, m, c = mean.shape
        if self._paired(block):
            between = self._joint(mean, self._odds(block, theta)[0]).covariance
            first, second = np.triu_indices(m, 1)
            full = np.empty((k, m, m, c, c))
            full[:, np.arange(m), np.arange(m)] = self._within(mean)
            full[:, first, second] = between
            full[:, second, first] = between.swapaxes(2, 3) if self.exact else between
            solved = _solve(full.transpose(0, 2, 4, 1, 3).reshape(k, m * c, m * c), gradient)
        else:
            solved = _solve(self._within(mean), gradient.reshape(-1, m, c, k))
        return Equation(Products(solved.reshape(gradient.shape), gradient), root * state.residual)

    def _odds_equation(self, block: Block, state: BlockMeans, theta: Parameters) -> Equation:
        mean, residual = map(self._by_response, (block.y - state.residual, state.residual))
        k, m, c = mean.shape
        first, second = np.triu_indices(m, 1)
        odds, design = self._odds(block, theta)
        pair = self._joint(mean, odds)
        # A product of two centred indicators of one response is linear in its centred indicators.
        unit = np.eye(c)
        terms = unit[self.product] - mean[..., None, :, None] * unit[:, None]
        terms = terms - mean[..., :, None, None] * unit
        within, sigma = self._within(mean), pair.covariance
        half = np.einsum("kpaei,kpij->kpaej", terms[:, first], sigma)
        variance = np.einsum("kpaej,kpbfj->kpabef", half, terms[:, second])
        variance += np.einsum("kpae,kpbf->kpabef", within[:, first], within[:, second])
        variance -= np.einsum("kpab,kpef->kpabef", sigma, sigma)
        counted = self._by_response(block.row_weights()) > 0
        slope = pair.by_log_odds * (counted[:, first, :, None] & counted[:, second, None, :])
        gradient = design * slope.reshape(k, -1).T
        solved = _solve(
            variance.reshape(k, -1, c * c, c * c), gradient.reshape(-1, len(first), c * c, k)
        )
        excess = residual[:, first, :, None] * residual[:, second, None, :] - sigma
        return Equation(Products(solved.reshape(gradient.shape), gradient), excess.reshape(k, -1).T)

    def cross(
        self, block: Block, state: BlockMeans, theta: Parameters
    ) -> Iterator[tuple[int, int, Products]]:
        if not self._paired(block):
            return
        mean, residual = map(self._by_response, (block.y - state.residual, state.residual))
        k, m, c = mean.shape
        first, second = np.triu_indices(m, 1)
        odds = self._odds(block, theta)[0]
        pair = self._joint(mean, odds if self.exact else odds[:, :1])
        solved = self._odds_equation(block, state, theta).information.left
        solved = solved.reshape(-1, len(first), c, c, k)
        rows = np.zeros((m, len(solved), c, k))
        falls = residual[:, second, None, :] + pair.by_first
        np.add.at(rows, first, np.einsum("qpabk,kpab->pqak", solved, falls))
        falls = residual[:, first, :, None] + pair.by_second
        np.add.at(rows, second, np.einsum("qpabk,kpab->pqbk", solved, falls))
        left = rows.swapaxes(0, 1).reshape(-1, m * c, k)
        yield ASSOCIATION, MEAN, Products(left, realise(block.x), state.slope)

"""The log-likelihood of a log-linear hazard, and its derivatives up to the fourth.

With log h = x(t)'γ + offset and μ the expected rate, or 0,

    ℓ = Σ δ log(h(t1) + μ) − ∫h        or, for relative mortality,    ℓ = Σ δ log h(t1) − μ∫h.

Each row's exit is taken as one more node, after those of its integral. Then minus the k-th
derivative of ℓ is Σ w_k x⊗…⊗x, where w_k is a node's share of the integral, and at the exit, with
u = h/(h + μ) and v = u(1 − u), is −δu, −δv, −δv(1 − 2u) and −δv(1 − 6v).
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from survbase._numerics import blocks, tick
from survbase._types import Bools, Floats

from ._block import Block
from ._factors import Indicators
from ._layout import Layout

#: The most numbers of the design that are kept between passes (400 MB). The rest is built anew.
_KEPT = 50_000_000
_BLOCK = 1 << 18


class Patients(NamedTuple):
    """The rows of a fit."""

    #: Variables x rows.
    readings: Floats
    entry: Floats
    exit: Floats
    dead: Bools
    offset: Floats
    expected: Floats | None
    #: Whether the model multiplies the expected rate, and does not add to it.
    multiplies: bool


@dataclasses.dataclass(frozen=True)
class _Rows:
    """A block of rows, with all that does not depend on the coefficients."""

    design: Block
    weights: Floats
    offset: Floats
    dead: Bools
    #: The log of the rate that is added to the hazard at each exit.
    log_rate: Floats | float

    def at(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """Return the log-likelihood, the nodes' shares with a row to spare for the exit, and u."""
        shares = self.design.linear(theta)
        shares += self.offset
        total = np.logaddexp(shares[-1], self.log_rate)
        own = np.exp(shares[-1] - total)
        np.exp(shares[:-1], out=shares[:-1])
        shares[:-1] *= self.weights
        return float(total[self.dead].sum() - shares[:-1].sum()), shares, own


class Likelihood:
    """ℓ as a function of γ, where `to_raw` @ γ are the coefficients of the raw columns."""

    def __init__(self, layout: Layout, patients: Patients, nodes: int, to_raw: Floats) -> None:
        self._layout, self._patients, self._nodes = layout, patients, nodes
        self._to_raw = to_raw
        # In order of their levels, the rows of a block need only a few of a factor's columns.
        levels = {f for t in layout.terms for f in t.factors if isinstance(f, Indicators)}
        keys = sorted((f.width, f.at) for f in levels if not f.moving)
        n = len(patients.exit)
        order = np.lexsort([patients.readings[at] for _, at in keys]) if keys else np.arange(n)
        self._blocks = [order[rows] for rows in blocks(n, layout.width(nodes), _BLOCK)]
        self._kept: list[_Rows] = []
        self._room = _KEPT
        self._last: tuple[Floats, tuple[float, Floats, Floats]] | None = None

    def _rows(self) -> Iterator[_Rows]:
        tick()
        yield from self._kept
        p = self._patients
        for rows in self._blocks[len(self._kept) :]:
            nodes, weights = self._layout.nodes(p.entry[rows], p.exit[rows], self._nodes)
            design = self._layout.block(p.readings[:, rows], np.vstack([nodes, p.exit[rows]]))
            log_rate: Floats | float = -np.inf
            if p.expected is not None and p.multiplies:
                weights = weights * p.expected[rows]
            elif p.expected is not None:
                with np.errstate(divide="ignore"):
                    log_rate = np.log(p.expected[rows])
            found = _Rows(design, weights, p.offset[rows], p.dead[rows], log_rate)
            self._room -= design.cells + weights.size
            if self._room >= 0:
                self._kept.append(found)
            yield found

    def _from_half(self, half: Floats) -> Floats:
        found = self._to_raw.T @ half @ self._to_raw
        return found + found.T

    def __call__(self, gamma: Floats) -> tuple[float, Floats, Floats]:
        """Return ℓ, its gradient and its Hessian."""
        # A fit under new smoothing parameters starts where the last one ended.
        if self._last is not None and np.array_equal(gamma, self._last[0]):
            return self._last[1]
        theta = self._to_raw @ gamma
        value, first, second = 0.0, np.zeros(theta.size), np.zeros((theta.size, theta.size))
        for rows in self._rows():
            part, w, u = rows.at(theta)
            value += part
            w[-1] = rows.dead * -u
            first += rows.design.total(w)
            w[-1] *= 1 - u
            rows.design.add_cross(w, second)
        self._last = gamma.copy(), (value, -first @ self._to_raw, -self._from_half(second))
        return self._last[1]

    def changes(self, gamma: Floats, moves: Floats, form: Floats) -> tuple[Floats, Floats, Floats]:
        """Return how the information I changes as γ moves along each row b_j of `moves`.

        These are the derivatives I_j; the gradient of tr(QI) in γ, for the symmetric Q in `form`;
        and its second derivatives along each pair of moves.
        """
        theta, raw_moves = self._to_raw @ gamma, moves @ self._to_raw.T
        raw_form = self._to_raw @ form @ self._to_raw.T
        halves = np.zeros((len(moves), theta.size, theta.size))
        slope, bend = np.zeros(theta.size), np.zeros((len(moves), len(moves)))
        for rows in self._rows():
            design, (_, w, u) = rows.design, rows.at(theta)
            v = u * (1 - u) * rows.dead
            along = np.array([design.linear(move) for move in raw_moves])
            leverage = design.quadratic(raw_form)
            w[-1] = -v * (1 - 2 * u)
            for moved, half in zip(along, halves, strict=True):
                design.add_cross(w * moved, half)
            slope += design.total(w * leverage)
            w[-1] = -v * (1 - 6 * v)
            flat = along.reshape(len(moves), -1)
            bend += (flat * (w * leverage).ravel()) @ flat.T
        return np.array([self._from_half(half) for half in halves]), slope @ self._to_raw, bend

    def at_exits(self) -> tuple[float, Floats]:
        """Return the largest absolute row sum of the design in β, and X'X for that in γ."""
        layout, p = self._layout, self._patients
        largest, half = 0.0, np.zeros((len(self._to_raw),) * 2)
        for rows in self._blocks:
            design, ones = (
                layout.block(p.readings[:, rows], p.exit[None, rows]),
                np.ones((1, rows.size)),
            )
            largest = max(largest, np.abs(design.by_row(ones, layout.to_raw)).sum(axis=1).max())
            design.add_cross(ones, half)
        return largest, self._from_half(half)

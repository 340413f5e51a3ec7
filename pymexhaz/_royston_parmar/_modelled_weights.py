"""The people whom weights from a model of censoring keep at risk.

With w(t) = G(t|x)/G(T|x), a death from another cause at T contributes −Λ(T) − ∫_T^E w dΛ, which by
parts is −w(E) Λ(E) − ∫_T^E Λ |dw|. That is Gauss-Legendre quadrature over panels in log time.
"""

import functools
import itertools

import numpy as np

from survbase._numerics import blocks, halve_panels, legendre_between
from survbase._types import Bools, Floats

from ._censoring import CensoringModel
from ._likelihood import SortedPatients, Term
from ._model import Layout
from ._weights import NODES, KeptAtRisk, lagrange, short_stretches

#: A panel is halved if somebody's weight falls across it by more than e to this power.
_STEEPEST = 12.0
_MOST_PANELS = 80


def modelled_terms(
    layout: Layout, patients: SortedPatients, cause: int, censoring: CensoringModel
) -> list[Term]:
    """Return the terms of everybody who died of a cause other than `cause`."""
    other = (patients.status > 0) & (patients.status != cause)
    people = np.flatnonzero(other & (patients.weights > 0))
    if not people.size:
        return []
    death, risk = np.log(patients.time[people]), censoring.risk[people]
    level, end = censoring.cumulative(death), np.log(censoring.end)
    knots = np.union1d(layout.knots, censoring.spline.knots)
    edges = _panels(short_stretches(min(death[0], end - 0.1), end, knots), censoring, risk, level)
    points, widths = legendre_between(edges[:-1], edges[1:], NODES)
    nodes, steps = np.r_[points.ravel(), end], (widths * censoring.slope(points)).ravel()
    basis, levels = layout.basis(nodes), censoring.cumulative(nodes)
    terms: list[Term] = []
    bounds = np.r_[0, death.searchsorted(edges[1:-1]), people.size]
    for k, (first, last) in enumerate(itertools.pairwise(bounds)):
        low, high, later = edges[k], edges[k + 1], slice((k + 1) * NODES, None)
        for part in blocks(last - first, max(nodes.size - k * NODES, 48), 1 << 16):
            block = slice(first + part.start, first + part.stop)
            who, r, start = people[block], risk[block], level[block]
            # Over the rest of a person's own panel, Λ is the polynomial through its nodes.
            at, width = legendre_between(death[block], high, NODES)
            drop = np.exp((start[:, None] - censoring.cumulative(at)) * r[:, None])
            drop *= width * censoring.slope(at) * r[:, None]
            own = np.einsum("ij,ijk->ki", drop, lagrange(at, low, high))
            ahead = functools.partial(_drops, levels[later], steps[later], r, start)
            rows, weights = np.asfortranarray(patients.rows[who]), patients.weights[who]
            terms.append(KeptAtRisk(layout, rows, who, weights, basis[:, k * NODES :], own, ahead))
    return terms


def _drops(levels: Floats, steps: Floats, risk: Floats, start: Floats) -> Floats:
    """Return the fall of each weight about each node, and last what is left of it at the end."""
    drops = np.exp((start - levels[:, None]) * risk)
    drops[:-1] *= steps[:, None] * risk
    return drops


def _panels(edges: Floats, censoring: CensoringModel, risk: Floats, level: Floats) -> Floats:
    def is_rough(edges: Floats) -> Bools:
        ends, rough = censoring.cumulative(edges), []
        for low, high in itertools.pairwise(ends):
            # Weights that have fallen to nothing by then do not matter.
            matters = risk * (low - level) < 20
            rough.append((matters & (risk * (high - np.maximum(level, low)) > _STEEPEST)).any())
        return np.array(rough)

    return halve_panels(edges, is_rough, 10, edges.size + _MOST_PANELS)[0]

"""The people whom weights from a model of censoring keep at risk.

With w(t) = G(t|x)/G(T|x), a death from another cause at T contributes −Λ(T) − ∫_T^E w dΛ, which by
parts is −w(E) Λ(E) − ∫_T^E Λ |dw|. Over each stretch of log time Λ is the polynomial through a few
nodes, so each person has a weight at each node. These come from Gauss-Legendre quadrature over
panels, which are shorter than the stretches where w falls steeply, as it does at a closing date.
"""

import itertools

import numpy as np

from survbase._errors import warn
from survbase._numerics import blocks, halve_panels, legendre_between
from survbase._progress import counted
from survbase._types import Bools, Floats

from ._censoring import CensoringModel
from ._likelihood import SortedPatients, Term
from ._model import Layout
from ._weights import NODES, KeptAtRisk, lagrange, short_stretches

#: How far the cumulative hazard of censoring, and its log, may rise across a panel.
_RISE, _LOG_RISE = 12.0, 5.0
_MOST_PANELS = 1000


def modelled_terms(
    layout: Layout, patients: SortedPatients, cause: int, censoring: CensoringModel
) -> list[Term]:
    """Return the terms of everybody who died of a cause other than `cause`."""
    other = (patients.status > 0) & (patients.status != cause)
    people = np.flatnonzero(other & (patients.weights > 0))
    if not people.size:
        return []
    death, end = np.log(patients.time[people]), np.log(censoring.end)
    knots = np.union1d(layout.knots, censoring.spline.knots)
    edges = short_stretches(min(death[0], end - 0.1), end, knots)
    basis = layout.basis(np.r_[legendre_between(edges[:-1], edges[1:], NODES)[0].ravel(), end])
    linear = censoring.linear[people]
    rule = _Quadrature(censoring, edges, _panels(edges, censoring, linear, death))
    terms: list[Term] = []
    bounds, worst = np.r_[0, death.searchsorted(edges[1:-1]), people.size], 0.0
    for k, (first, last) in enumerate(itertools.pairwise(bounds)):
        # People who are alike in their risk of censoring need the same few panels.
        order = first + np.argsort(linear[first:last])
        for part in counted(blocks(order.size, basis.shape[1], 1 << 16)):
            block = order[part]
            own = rule.node_weights(k, linear[block], death[block])
            total, who = np.maximum(own.sum(axis=0), 1e-100), people[block]
            worst = max(worst, np.abs(total - 1).max())
            rows, factor = np.asfortranarray(patients.rows[who]), patients.weights[who] / total
            later = basis[:, k * NODES :]
            terms.append(KeptAtRisk(layout, rows, who, factor, later, own, np.empty(0)))
    # Dividing by the total mends any fall that the quadrature has not missed altogether.
    if worst > 0.5:
        warn(
            "The covariates in censcov all but fix each patient's time of censoring, so the "
            "weights fall too steeply to be integrated accurately. Lower censdf."
        )
    return terms


class _Quadrature:
    """Panels within the stretches between `edges`, and the way from their points to the nodes."""

    def __init__(self, censoring: CensoringModel, edges: Floats, panels: Floats) -> None:
        self._censoring, self._edges, self._panels = censoring, edges, panels
        self._points, widths = legendre_between(panels[:-1], panels[1:], NODES)
        #: As nodes x panels x points.
        self._spread = np.zeros(((edges.size - 1) * NODES, *widths.shape))
        for j, k in enumerate(edges[1:-1].searchsorted(panels[:-1], "right")):
            share = lagrange(self._points[j], edges[k], edges[k + 1]).T * widths[j]
            self._spread[k * NODES : (k + 1) * NODES, j] = share

    def node_weights(self, k: int, linear: Floats, death: Floats) -> Floats:
        """Return the weights of the nodes from stretch k on, and of E. Each person's add to 1."""
        model, panels = self._censoring, self._panels
        own = panels[1:-1].searchsorted(death, "right")
        least, most = (model.cumulative(x, panels) for x in (linear.min(), linear.max()))
        matters = (most[1:] > 1e-13) & (least[:-1] < 40 + model.cumulative(linear, death).max())
        later = np.flatnonzero(matters & (np.arange(matters.size) > own.min()))
        falls = model.fall(linear, death, self._points[later, :, None])
        falls *= later[:, None, None] > own
        weights = np.tensordot(self._spread[k * NODES :, later], falls)
        at, width = (x.T for x in legendre_between(death, panels[own + 1], NODES))
        shares = lagrange(at, self._edges[k], self._edges[k + 1])
        weights[:NODES] += np.einsum("ji,jik->ki", model.fall(linear, death, at) * width, shares)
        return np.vstack([weights, model.weight(linear, death, panels[-1])])


def _panels(edges: Floats, censoring: CensoringModel, linear: Floats, death: Floats) -> Floats:
    """Halve the stretches until the weights of a sample and of the extremes are smooth in each."""
    sample = np.r_[0 : linear.size : max(1, linear.size // 500), linear.argmin(), linear.argmax()]
    linear, death = linear[sample], death[sample]

    def is_rough(edges: Floats) -> Bools:
        ends = censoring.cumulative(linear, np.maximum(edges[:, None], death))
        low, high = ends[:-1], ends[1:]
        # A weight matters from when it begins to fall until nothing is left of it.
        matters = (high - low > 1e-9) & (low - ends[0] < 20)
        return (matters & ((high - low > _RISE) | (high > low * np.exp(_LOG_RISE)))).any(axis=1)

    return halve_panels(edges, is_rough, 16, edges.size + _MOST_PANELS)[0]

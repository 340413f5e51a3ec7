"""Censoring weights, and the likelihood of the people whom they keep at risk.

Let K(t) be the chance of being under observation at t: the censoring survival function G(t−),
times the chance of having entered. Somebody who dies of another cause at T contributes
−Λ(T) − ∫_T K(t)/K(T) dΛ(t), which by parts is −Σ_{c ≥ T} m(c) Λ(c) / K(T), m(c) being the drop
of K at c. Λ is smooth between knots, so that sum needs it at only a few nodes, and the rows of
people x times are never built.
"""

import itertools

import numpy as np

from survbase._nonparametric import CensoringCurve, censoring_curve
from survbase._numerics import (
    blocks,
    group_rows,
    legendre_between,
    to_legendre_series,
)
from survbase._types import Floats, Ints

from ._likelihood import Derivatives, SortedPatients, Term
from ._model import Layout

#: Λ is interpolated at this many nodes, over stretches of log time no longer than this.
NODES, _STRETCH = 12, 1.0


def censoring_groups(patients: SortedPatients) -> list[tuple[Ints, CensoringCurve]]:
    """Return the people with any weight in each censoring group, and the group's K."""
    group = (
        np.zeros(patients.time.size, dtype=np.intp) if patients.group is None else patients.group
    )
    found = []
    for everybody in group_rows(group, int(group.max()) + 1):
        people = everybody[patients.weights[everybody] > 0]
        if people.size:
            entry = None if patients.entry is None else patients.entry[people]
            dead, weights = patients.status[people] > 0, patients.weights[people]
            advice = "Start the time scale later, or use method='direct'."
            curve = censoring_curve(
                patients.time[people], dead, entry, weights, end=patients.time.max(), advice=advice
            )
            found.append((people, curve))
    return found


class KeptAtRisk:
    """−Σ_nodes w Λ(η), for people whose deaths from other causes fall in one stretch.

    The weights w are each person's `own` at the first nodes, and `shared` at any later ones.
    """

    def __init__(
        self,
        layout: Layout,
        rows: Floats,
        people: Ints,
        factor: Floats,
        basis: Floats,
        own: Floats,
        shared: Floats,
    ) -> None:
        self.layout, self.rows, self.people, self.span = layout, rows, people, slice(None)
        self.factor, self.basis, self.own, self.shared = factor, basis, own, shared
        self.columns = rows.T[layout.columns] * -factor
        self.functions = np.vstack([np.ones(basis.shape[1]), basis])
        self.function = np.maximum(np.arange(layout.size) - layout.fixed + 1, 0)

    def _weighted(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return w Λ, w Λ' and w Λ''. On the hazard scale they are one array."""
        layout = self.layout
        eta = layout.linear(theta, layout.effects_at(theta, self.basis), self.rows)
        cumulative, first, bend = layout.link(eta)
        for values in [first] if first is cumulative else [cumulative, first]:
            values[: len(self.own)] *= self.own
            values[len(self.own) :] *= self.shared[:, None]
        return cumulative, first, first * bend if np.ndim(bend) else first

    def _by_person(self, weighted: Floats) -> Floats:
        return self.columns * (self.functions @ weighted)[self.function]

    def __call__(self, theta: Floats) -> Derivatives:
        cumulative, first, second = self._weighted(theta)
        scores, k = self._by_person(first), self.layout.fixed
        hessian = np.empty((theta.size, theta.size))
        hessian[:k] = self.rows.T[:k] @ (scores if second is first else self._by_person(second)).T
        hessian[k:, :k] = hessian[:k, k:].T
        columns, place = self.layout.varying
        z = self.rows.T[columns]
        pairs = ((z * self.factor)[:, None] * z).reshape(-1, z.shape[1]) @ second.T
        pairs = pairs.reshape(len(z), len(z), -1)[place[:, None], place]
        hessian[k:, k:] = -(pairs * self.basis * self.basis[:, None]).sum(axis=2)
        return -float((cumulative @ self.factor).sum()), scores.sum(axis=1), hessian

    def scores(self, theta: Floats) -> Floats:
        return self._by_person(self._weighted(theta)[1])


def competing_terms(
    layout: Layout, patients: SortedPatients, cause: int, groups: list[tuple[Ints, CensoringCurve]]
) -> list[Term]:
    """Return the terms of everybody who died of a cause other than `cause`."""
    terms: list[Term] = []
    for members, curve in groups:
        status = patients.status[members]
        people = members[(status > 0) & (status != cause)]
        if not people.size:
            continue
        step = curve.step(patients.time[people])
        factor = patients.weights[people] / curve.level[step]
        log_time, drop = np.log(curve.time), -np.diff(curve.level, append=0.0)
        nodes, shared = np.empty(0), np.empty(0)
        # From the last stretch back, so that the later ones are known when they are needed.
        for low, high in reversed(_stretches(log_time, int(step[0]), layout.knots)):
            points, matrix = _interpolation(log_time[low:high])
            ahead = np.cumsum((matrix * drop[low:high, None])[::-1], axis=0)[::-1]
            nodes = np.r_[points, nodes]
            basis, (first, last) = layout.basis(nodes), step.searchsorted([low, high])
            for part in blocks(last - first, nodes.size, 1 << 16):
                block = slice(first + part.start, first + part.stop)
                who, own = people[block], ahead[step[block] - low].T.copy()
                rows = np.asfortranarray(patients.rows[who])
                terms.append(KeptAtRisk(layout, rows, who, factor[block], basis, own, shared))
            shared = np.r_[ahead[0], shared]
    return terms


def short_stretches(start: float, end: float, knots: Floats) -> Floats:
    """Return the edges of short stretches of log time that no knot interrupts."""
    edges = np.r_[start, knots[(knots > start + 1e-9) & (knots < end - 1e-9)], end]
    cuts = [
        np.linspace(a, b, int((b - a) / _STRETCH) + 2)[:-1] for a, b in itertools.pairwise(edges)
    ]
    return np.concatenate([*cuts, [end]])


def lagrange(points: Floats, low: float, high: float) -> Floats:
    """Return the weights, along a new last axis, that interpolate a stretch's nodes at points."""
    position = 2 * (points - low) / (high - low) - 1
    return np.polynomial.legendre.legvander(position, NODES - 1) @ to_legendre_series(NODES)


def _stretches(log_time: Floats, first: int, knots: Floats) -> list[tuple[int, int]]:
    """Cut the steps from `first` on into runs, one for each stretch."""
    cuts = short_stretches(log_time[first], log_time[-1], knots)[:-1]
    places = np.unique(np.r_[log_time.searchsorted(cuts), log_time.size])
    return list(itertools.pairwise(places.tolist()))


def _interpolation(points: Floats) -> tuple[Floats, Floats]:
    """Return nodes, and the matrix that takes values there to values at the sorted points."""
    if points.size <= NODES:
        return points, np.eye(points.size)
    ends = points[0], points[-1]
    return legendre_between(*ends, NODES)[0], lagrange(points, *ends)

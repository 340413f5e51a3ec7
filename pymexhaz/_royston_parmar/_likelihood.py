"""The log-likelihood as a sum of terms, each for a block of people small enough for the cache."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from survbase._numerics import Jet, blocks
from survbase._progress import counted
from survbase._types import Floats, Ints

from .._hazard import consecutive
from ._model import Layout

Derivatives = tuple[float, Floats, Floats]


@dataclasses.dataclass(frozen=True)
class SortedPatients:
    """The patients, in order of exit. `rows` are as `Layout.rows` gives them."""

    rows: Floats
    time: Floats
    #: 0 for censored, and k for the k-th cause.
    status: Ints
    entry: Floats | None
    weights: Floats
    expected: Floats | None = None
    cluster: Ints | None = None
    group: Ints | None = None
    #: For an event that is known only to lie in an interval, the end that `time` is not: a later
    #: time, or 0. NaN for the others.
    other_end: Floats | None = None

    @property
    def span(self) -> tuple[float, float]:
        """The first and last times at which anybody is at risk."""
        last = self.time[-1] if self.other_end is None else np.fmax(self.time, self.other_end).max()
        return 0.0 if self.entry is None else float(self.entry.min()), float(last)

    def take(self, chosen: Any) -> "SortedPatients":
        """Return some of the patients."""
        taken = {k: v[chosen] for k, v in vars(self).items() if v is not None}
        return dataclasses.replace(self, **taken)

    def blocks(self, chosen: np.ndarray, width: int) -> Iterator[Ints]:
        """Yield the positions of the chosen people who have any weight, a block at a time."""
        people = np.flatnonzero(chosen & (self.weights > 0))
        return (people[part] for part in blocks(people.size, width))


class Term(Protocol):
    """The part of a log-likelihood that comes from `people`, and reads the parameters `span`."""

    people: Ints
    span: slice

    def __call__(self, theta: Floats) -> Derivatives: ...

    def scores(self, theta: Floats) -> Floats:
        """Return each person's gradient, as parameters x people."""


class Likelihood:
    """A sum of terms."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = terms

    def __call__(self, theta: Floats) -> Derivatives:
        value, gradient, hessian = 0.0, np.zeros(theta.size), np.zeros((theta.size, theta.size))
        for term in counted(self.terms):
            part = term(theta[term.span])
            value += part[0]
            if not np.isfinite(value):
                break
            gradient[term.span] += part[1]
            hessian[term.span, term.span] += part[2]
        return value, gradient, hessian

    def scores(self, theta: Floats, n: int) -> Floats:
        """Return each person's gradient, as people x parameters."""
        scores = np.zeros((n, theta.size))
        for term in counted(self.terms):
            scores[term.people, term.span] += term.scores(theta[term.span]).T
        return scores


class Survivors:
    """log S at each person's exit; or −log S at entry, to condition on having lived so long."""

    def __init__(
        self, layout: Layout, patients: SortedPatients, people: Ints, at_entry: bool
    ) -> None:
        self.people, self.span, self.link = people, slice(None), layout.link
        time, self.weights = _moment(patients, people, at_entry)
        rows = patients.rows[people]
        self.matrix, self.offset = layout.matrix(rows, np.log(time)), rows[:, -1].copy()

    def __call__(self, theta: Floats) -> Derivatives:
        cumulative, first, bend = self.link(theta @ self.matrix + self.offset)
        weighted = self.weights * first
        hessian = (self.matrix * (weighted * bend)) @ self.matrix.T
        return -float(self.weights @ cumulative), -(self.matrix @ weighted), -hessian

    def scores(self, theta: Floats) -> Floats:
        return self.matrix * (-self.weights * self.link(theta @ self.matrix + self.offset)[1])


def _moment(patients: SortedPatients, people: Ints, at_entry: bool) -> tuple[Floats, Floats]:
    if at_entry and patients.entry is not None:
        return patients.entry[people], -patients.weights[people]
    return patients.time[people], patients.weights[people]


class Deaths:
    """log(h + expected) + log S at each death, where h = Λ'(η) · (∂η/∂log t) / t."""

    def __init__(
        self, layout: Layout, patients: SortedPatients, people: Ints, span: slice = slice(None)
    ) -> None:
        self.people, self.span, self.link, self.fixed = people, span, layout.link, layout.fixed
        rows, time = patients.rows[people], patients.time[people]
        self.weights, self.offset, log_time = (
            patients.weights[people],
            rows[:, -1].copy(),
            np.log(time),
        )
        self.matrix, self.slopes = layout.matrix(rows, log_time), layout.slopes(rows, log_time)
        self.expected = 0.0 if patients.expected is None else patients.expected[people] * time
        self.constant = float(self.weights @ log_time)

    def __call__(self, theta: Floats) -> Derivatives:
        w, k = self.weights, self.fixed
        cumulative, first, bend = self.link(theta @ self.matrix + self.offset)
        slope = theta[k:] @ self.slopes
        total = first * slope + self.expected
        # The derivative in the slope, and the share of the hazard that is the model's.
        by_slope = first / total
        share = by_slope * slope
        gradient = self.matrix @ (w * (share * bend - first))
        gradient[k:] += self.slopes @ (w * by_slope)
        second = share * (bend * bend * (1 - share) + self.link.bend_slope(first, bend))
        hessian = (self.matrix * (w * (second - first * bend))) @ self.matrix.T
        hessian[k:, k:] -= (self.slopes * (w * by_slope * by_slope)) @ self.slopes.T
        if np.ndim(self.expected):
            mixed = (self.slopes * (w * by_slope * bend * (1 - share))) @ self.matrix.T
            hessian[k:] += mixed
            hessian[:, k:] += mixed.T
        return float(w @ (np.log(total) - cumulative)) - self.constant, gradient, hessian

    def scores(self, theta: Floats) -> Floats:
        _, first, bend = self.link(theta @ self.matrix + self.offset)
        slope = theta[self.fixed :] @ self.slopes
        by_slope = first / (first * slope + self.expected)
        scores = self.matrix * (by_slope * slope * bend - first)
        scores[self.fixed :] += self.slopes * by_slope
        return scores * self.weights


class Between:
    """log(S(a) − S(b)) for each event that is known only to lie between a and b."""

    def __init__(self, layout: Layout, patients: SortedPatients, people: Ints) -> None:
        assert patients.other_end is not None
        self.people, self.span, self.link = people, slice(None), layout.link
        rows, ends = patients.rows[people], [patients.time[people], patients.other_end[people]]
        self.weights, self.offset = patients.weights[people], rows[:, -1].copy()
        a, b = np.sort(ends, axis=0)
        self.begun = a > 0
        self.matrices = [layout.matrix(rows, np.log(t)) for t in (np.where(self.begun, a, b), b)]

    def _by_eta(self, theta: Floats) -> Jet:
        """Return each person's term as a function of η at a and at b."""
        ends = []
        for eta in Jet.variables([theta @ m + self.offset for m in self.matrices], second=True):
            cumulative, first, bend = self.link(eta.value)
            ends.append(eta.through(cumulative, first, first * bend))
        before = ends[0] * self.begun
        return ((-(before - ends[1]).expm1()).log() - before) * self.weights

    def __call__(self, theta: Floats) -> Derivatives:
        terms = self._by_eta(theta)
        assert terms.hessian is not None
        pairs = itertools.product(enumerate(self.matrices), repeat=2)
        hessian: Any = sum((a * terms.hessian[i, j]) @ b.T for (i, a), (j, b) in pairs)
        return float(terms.value.sum()), self._scores(terms).sum(axis=1), hessian

    def _scores(self, terms: Jet) -> Floats:
        return self.matrices[0] * terms.gradient[0] + self.matrices[1] * terms.gradient[1]

    def scores(self, theta: Floats) -> Floats:
        return self._scores(self._by_eta(theta))


class EventFree:
    """log(1 − ΣF) at each person's exit, or minus that at entry, with a model for each F."""

    def __init__(
        self, layouts: Sequence[Layout], patients: SortedPatients, people: Ints, at_entry: bool
    ) -> None:
        self.people, self.span, self.link = people, slice(None), layouts[0].link
        self.spans = spans(layouts)
        time, self.weights = _moment(patients, people, at_entry)
        rows = patients.rows[people]
        self.matrix = np.vstack([layout.matrix(rows, np.log(time)) for layout in layouts])
        self.offset = rows[:, -1].copy()

    def _parts(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Return ΣF, the unweighted scores, and F''/F' for each cause."""
        eta = np.array([theta[span] @ self.matrix[span] for span in self.spans]) + self.offset
        cumulative, first, bend = self.link(eta)
        spared = np.expm1(-cumulative)
        failed = -spared.sum(axis=0)
        by_eta = (1 + spared) * first / (failed - 1)
        scores = np.empty_like(self.matrix)
        for span, factor in zip(self.spans, by_eta, strict=True):
            np.multiply(self.matrix[span], factor, out=scores[span])
        return failed, scores, bend - first

    def __call__(self, theta: Floats) -> Derivatives:
        failed, scores, bends = self._parts(theta)
        weighted = scores * self.weights
        hessian = -(weighted @ scores.T)
        for span, bend in zip(self.spans, bends, strict=True):
            hessian[span, span] += (weighted[span] * bend) @ self.matrix[span].T
        return float(self.weights @ np.log1p(-failed)), scores @ self.weights, hessian

    def scores(self, theta: Floats) -> Floats:
        return self._parts(theta)[1] * self.weights


def spans(layouts: Sequence[Layout]) -> list[slice]:
    """Return where each model's parameters lie in the joint vector."""
    return consecutive(layout.size for layout in layouts)


def cause_terms(layout: Layout, patients: SortedPatients, cause: int) -> list[Term]:
    """Return the terms of one cause's deaths, of the censored, and of delayed entry."""
    size, dead = layout.size, patients.status == cause
    exact = dead if patients.other_end is None else dead & np.isnan(patients.other_end)
    terms: list[Term] = [Deaths(layout, patients, b) for b in patients.blocks(exact, size)]
    terms += [Between(layout, patients, b) for b in patients.blocks(dead & ~exact, size)]
    for chosen, at_entry in _survivals(patients):
        terms += [Survivors(layout, patients, b, at_entry) for b in patients.blocks(chosen, size)]
    return terms


def direct_terms(layouts: Sequence[Layout], patients: SortedPatients) -> list[Term]:
    """Return the terms of the likelihood of all the subdistributions at once."""
    terms: list[Term] = []
    for cause, (layout, span) in enumerate(zip(layouts, spans(layouts), strict=True), 1):
        dead = patients.blocks(patients.status == cause, layout.size)
        terms += [Deaths(layout, patients, people, span) for people in dead]
    size = sum(layout.size for layout in layouts)
    for chosen, at_entry in _survivals(patients):
        terms += [EventFree(layouts, patients, b, at_entry) for b in patients.blocks(chosen, size)]
    return terms


def _survivals(patients: SortedPatients) -> Iterator[tuple[np.ndarray, bool]]:
    yield patients.status == 0, False
    if patients.entry is not None:
        yield patients.entry > 0, True

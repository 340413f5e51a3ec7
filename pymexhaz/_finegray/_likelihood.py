"""Fine and Gray's pseudo-likelihood, and each person's influence on its score.

Covariate j of person i at time t is x[j, i] times a function of time: 1 for the first `fixed`
covariates, and a row of `functions` for the others. People run along the last axis.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from survbase._parallel import progress
from survbase._types import Floats

from ._risk import CENSORED, CensoringGroup, WeightedRiskSets, remaining, running
from ._separation import Separation


@dataclasses.dataclass(frozen=True)
class Moments:
    """The total risk and the mean covariates of the risk set, at each time of failure."""

    total: Floats
    mean: Floats


class PseudoLikelihood:
    """The weighted partial likelihood, with Breslow's rule for ties."""

    def __init__(self, sets: WeightedRiskSets, x: Floats, functions: Floats) -> None:
        self.sets, self.x, self.fixed = sets, x, len(x) - len(functions)
        self.functions = np.vstack([np.ones(len(sets.grid)), functions])
        #: The row of `self.functions` that each covariate is multiplied by.
        self.which = np.r_[np.zeros(self.fixed, dtype=int), 1 : len(self.functions)]
        self._separation = Separation(x[self.fixed :]) if len(functions) else None
        self._with_ones = np.vstack([np.ones(x.shape[1]), x])
        self._own = x.take(sets.failed, axis=1) * self.functions.take(sets.slot, axis=1)[self.which]
        #: The sum of the covariates of those who fail at each time.
        self.observed = np.array([np.bincount(sets.slot, row) for row in self._own])

    def _terms(self, beta: Floats) -> Iterator[tuple[Floats, Any]]:
        """Yield the relative risk as a sum of products a(person) b(time)."""
        risk = np.exp(beta[: self.fixed] @ self.x[: self.fixed])
        if self._separation is None:
            yield risk, 1.0
            return
        terms = self._separation.terms(beta[self.fixed :, None] * self.functions[1:])
        for person, time in progress(terms, "Summing risk sets"):
            yield risk * person, time

    def moments(self, beta: Floats) -> Moments:
        sums: Any = sum(self.sets.sums(self._with_ones * a) * b for a, b in self._terms(beta))
        return Moments(sums[0], sums[1:] * self.functions[self.which] / sums[0])

    def _exposure(self, beta: Floats, steps: Floats) -> Any:
        return sum(self.sets.exposure(steps * b) * a for a, b in self._terms(beta))

    def __call__(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """Return the value, gradient and Hessian."""
        count, seen = self.sets.count, self.moments(beta)
        observed = self.observed.sum(axis=1)
        value = beta @ observed - count @ np.log(seen.total)
        hessian = (seen.mean * count) @ seen.mean.T
        # Second moments are summed by person, so no p x p matrix is needed for each time.
        left, right = np.triu_indices(len(self.functions))
        steps = self.functions[left] * self.functions[right] * (count / seen.total)
        for a, b, expected in zip(left, right, self._exposure(beta, steps), strict=True):
            rows, columns = self._span(int(a)), self._span(int(b))
            hessian[rows, columns] -= (self.x[rows] * expected) @ self.x[columns].T
            hessian[columns, rows] = hessian[rows, columns].T
        return float(value), observed - seen.mean @ count, hessian

    def _span(self, function: int) -> slice:
        return slice(self.fixed + function - 1 if function else 0, self.fixed + function)

    def influence(self, beta: Floats, seen: Moments) -> Floats:
        """Return each person's part of the score, counting their effect on the weights."""
        sets, size = self.sets, len(self.functions)
        steps = np.vstack([self.functions, seen.mean]) / seen.total
        passed = self._exposure(beta, steps * sets.count)
        influence = passed[size:] - self.x * passed[self.which]
        influence[:, sets.failed] += self._own - seen.mean.take(sets.slot, axis=1)
        for group in sets.groups:
            influence[:, group.rows] += self._through_weights(beta, group, steps)
        return influence

    def _through_weights(self, beta: Floats, group: CensoringGroup, steps: Floats) -> Floats:
        """Return ∫ q(u)/Y(u) dM(u), with M a person's martingale for censoring."""
        sets, size = self.sets, len(self.functions)
        time, status = sets.time[group.rows], sets.status[group.rows]
        censored = status == CENSORED
        when = time[censored]
        # As in cmprsk, a group's weights are credited with its own failures only.
        own = np.zeros(len(sets.time), dtype=bool)
        own[group.rows] = True
        steps = steps * group.uncensored * np.bincount(sets.slot, own[sets.failed])
        before, after = sets.time[group.competing].searchsorted(when), sets.grid.searchsorted(when)
        people = self._with_ones.take(group.competing, axis=1) * group.inverse
        q = np.zeros((len(self.x), when.size))
        for a, b in self._terms(beta):
            gone = running(people * a[group.competing]).take(before, axis=1)
            ahead = remaining(steps * b).take(after, axis=1)
            q += gone[1:] * ahead[self.which] - gone[0] * ahead[size:]
        at_risk = time.size - time.searchsorted(when)
        part = -running(q / at_risk / at_risk).take(when.searchsorted(time, "right"), axis=1)
        part[:, censored] += q / at_risk
        return part

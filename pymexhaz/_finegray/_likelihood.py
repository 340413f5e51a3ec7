"""Fine and Gray's pseudo-likelihood, and each person's influence on its score.

Covariate j of person i at time t is x[j, i] times a function of time: 1 for the first `fixed`
covariates, and a row of `functions` for the others. People run along the last axis.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from survbase._numerics import blocks
from survbase._progress import counted
from survbase._types import Floats

from ._risk import WeightedRiskSets, remaining, running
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
        failed = sets.tally(x).take(sets.failed, axis=1)
        #: The sum of the covariates of those who fail at each time.
        self.observed = np.array([np.bincount(sets.slot, row) for row in failed])
        self.observed *= self.functions[self.which]
        self._last: tuple[Floats, Floats] | None = None

    def _risk(self, beta: Floats) -> Floats:
        """Return the part of the relative risk that is constant, which several passes need."""
        if self._last is None or not np.array_equal(beta, self._last[0]):
            linear = beta[: self.fixed] @ self.x[: self.fixed]
            self._last = beta.copy(), np.exp(linear, out=linear)
        return self._last[1]

    def _terms(self, beta: Floats) -> Iterator[tuple[Floats, Any]]:
        """Yield the relative risk as a sum of products a(person) b(time)."""
        risk = self._risk(beta)
        if self._separation is None:
            yield from counted([(risk, 1.0)])
            return
        terms = self._separation.terms(beta[self.fixed :, None] * self.functions[1:])
        for person, time in counted(terms):
            yield risk * person, time

    def moments(self, beta: Floats) -> Moments:
        sets = self.sets
        sums: Any = sum(sets.sums(sets.tallies(a, self.x)) * b for a, b in self._terms(beta))
        return Moments(sums[0], sums[1:] * self.functions[self.which] / sums[0])

    def _exposure(self, beta: Floats, steps: Floats) -> Any:
        """Add up `steps` times the relative risk over each person's time at risk."""
        total = None
        for a, b in self._terms(beta):
            term = self.sets.spread(self.sets.exposure(steps * b))
            term *= a
            total = term if total is None else np.add(total, term, out=total)
        return total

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
            for part in blocks(expected.size, min(len(self.x), 32)):
                x = self.x[:, part]
                hessian[rows, columns] -= (x[rows] * expected[part]) @ x[columns].T
            hessian[columns, rows] = hessian[rows, columns].T
        return float(value), observed - seen.mean @ count, hessian

    def _span(self, function: int) -> slice:
        return slice(self.fixed + function - 1 if function else 0, self.fixed + function)

    def influence(self, beta: Floats, seen: Moments) -> Floats:
        """Return each person's part of the score, counting their effect on the weights."""
        sets, size = self.sets, len(self.functions)
        steps = np.vstack([self.functions, seen.mean]) / seen.total
        passed = self._exposure(beta, steps * sets.count)
        own, shared = np.zeros(sets.time.size), self._through_weights(beta, steps)
        for function, out in zip(self.functions, passed, strict=False):
            own[sets.failed] = function[sets.slot]
            out -= sets.spread(own)
        influence = passed[size:]
        for j, out in enumerate(influence):
            shared[j, sets.failed] -= seen.mean[j, sets.slot]
            out -= self.x[j] * passed[self.which[j]]
            out += sets.spread(shared[j])
        return influence

    def _through_weights(self, beta: Floats, steps: Floats) -> Floats:
        """Return ∫ q(u)/Y(u) dM(u) for each row, with M a person's martingale for censoring."""
        sets, size = self.sets, len(self.functions)
        places = [sets.censorings(group) for group in sets.groups]
        q = [np.zeros((len(self.x), at.before.size)) for at in places]
        for a, b in self._terms(beta):
            tallies = sets.tallies(a, self.x)
            for group, at, total in zip(sets.groups, places, q, strict=True):
                gone = running(tallies.take(group.competing, axis=1) * group.inverse)
                gone = gone.take(at.before, axis=1)
                ahead = remaining(steps * (b * at.credit)).take(at.after, axis=1)
                total += gone[1:] * ahead[self.which] - gone[0] * ahead[size:]
        found = np.empty((len(self.x), sets.time.size))
        for group, at, total in zip(sets.groups, places, q, strict=True):
            total /= at.at_risk
            jumps = total * (-sets.size[at.rows] / at.at_risk)
            for out, passed, own in zip(found, running(jumps), total, strict=True):
                out[group.rows] = passed[at.passed]
                out[at.rows] += own
        return found

"""Models of G(t|x), the chance of being uncensored. Arrays only."""

from typing import Protocol

import numpy as np

from survbase._cox import PartialLikelihood
from survbase._dependence import censorings
from survbase._numerics import blocks, estimable, standardise
from survbase._progress import counted
from survbase._types import Bools, Floats, Ints

#: Below this, log(1 − a) is taken as −a − a²/2.
_SMALL_STEP = 1e-3
_STEPS_AT_ONCE = 32


class Censoring(Protocol):
    """G in steps, at the times of censoring."""

    time: Floats

    def inverse(self, steps: Ints) -> Floats:
        """Return 1/G after so many steps, or at each person's exit if sooner: (steps, people).

        It is NaN where the model's G is not positive.
        """

    def hazard(self, steps: int) -> Floats:
        """Return each person's cumulative hazard after so many steps, whenever they left."""


class CoxCensoring:
    """G = exp(−r Λ₀), with Efron's rule for both parts."""

    def __init__(self, time: Floats, dead: Bools, x: Floats, names: list[str]) -> None:
        events = censorings(time, dead)
        self.time, self._stop = events.grid, events.stop
        #: Each person's r, and Λ₀ after 0, 1, ... steps.
        self.risk, self.baseline = np.ones(len(time)), np.zeros(1)
        if not len(events.rows):
            return
        z = standardise(x)[0]
        null = PartialLikelihood(events, z).at(np.zeros(len(names)))
        kept = estimable(null.information(), len(events.rows))
        likelihood, gamma = PartialLikelihood(events, z[:, kept]), np.zeros(kept.sum())
        if kept.any():
            best = likelihood.maximum(gamma)
            gamma = best.estimate
            # Where a coefficient has no limit, as for a group that is never lost, G still has one.
            if best.status != "runaway":
                hint = "Simplify formula_censoring."
                best.check("The Cox model for censoring", np.array(names)[kept].tolist(), hint)
        fitted = likelihood.at(gamma)
        self.risk, self.baseline = fitted.risk, np.append(0.0, np.cumsum(fitted.baseline()))

    def inverse(self, steps: Ints) -> Floats:
        hazard = np.minimum(self.baseline[self._stop], self.baseline[steps, None])
        hazard *= self.risk
        return np.exp(hazard, out=hazard)

    def hazard(self, steps: int) -> Floats:
        return self.risk * self.baseline[steps]


class AalenCensoring:
    """G = Π (1 − x'dB), where dB is the least-squares fit of a time's censorings on (1, x)."""

    def __init__(self, time: Floats, dead: Bools, x: Floats, before: float) -> None:
        events = censorings(time, dead, before)
        z = standardise(np.column_stack([np.ones(len(x)), x]))[0]
        # In order of exit, those at risk at any step are the last so many.
        self.time, self._order = events.grid, np.argsort(events.stop, kind="stable")
        self._stop, self._z = events.stop[self._order], np.asfortranarray(z[self._order])
        self._rises = np.zeros((len(self.time), z.shape[1]))
        if len(self.time):
            self._solve(events.total(z[events.rows]))

    def _from(self, step: int) -> int:
        """Return the first person who is at risk at a step."""
        return int(self._stop.searchsorted(step, side="right"))

    def _solve(self, censored: Floats) -> None:
        width, end = self._z.shape[1], len(self._z)
        later = np.zeros((width, width))
        for steps in counted(reversed(list(blocks(len(censored), width**2, 1 << 20)))):
            rows = slice(self._from(steps.start), end)
            z, last = self._z[rows], self._stop[rows] - 1 - steps.start
            gram = np.empty((steps.stop - steps.start, width, width))
            for a, b in zip(*np.triu_indices(width), strict=True):
                gram[:, a, b] = gram[:, b, a] = np.bincount(last, z[:, a] * z[:, b], len(gram))
            gram = np.cumsum(gram[::-1], axis=0)[::-1] + later
            inverse = np.linalg.pinv(gram, 1e-11, hermitian=True)
            self._rises[steps] = (inverse @ censored[steps, :, None])[..., 0]
            later, end = gram[0], rows.start

    def inverse(self, steps: Ints) -> Floats:
        z, stop = self._z, self._stop
        reach = np.sqrt(np.einsum("ij,ij->i", z, z).max())
        large = reach * np.linalg.norm(self._rises, axis=1) > _SMALL_STEP
        small = self._rises * ~large[:, None]
        at_exit = self._series_at_exit(small)
        logs, out, done = np.zeros(len(z)), np.empty((len(steps), len(z))), 0
        first, second = np.zeros(z.shape[1]), np.zeros((z.shape[1],) * 2)
        for row, step in zip(out, steps, strict=True):
            new = small[done:step]
            first, second = first + new.sum(axis=0), second + new.T @ new
            self._multiply_out(done + np.flatnonzero(large[done:step]), logs)
            so_far = z @ first + np.einsum("ij,ij->i", z @ second, z) / 2
            row[self._order] = np.exp(np.where(stop <= step, at_exit, so_far) - logs)
            done = step
        return out

    def _series_at_exit(self, rises: Floats) -> Floats:
        """Return Σ (a + a²/2), with a = x'dB, over the steps at which each person is at risk."""

        def passed(terms: Floats) -> Floats:
            return np.append(0.0, np.cumsum(terms)).take(self._stop)

        z, total = self._z, np.zeros(len(self._z))
        for a, rise in enumerate(rises.T):
            inner = passed(rise) + z[:, a] * passed(rise**2) / 2
            for b in range(a):
                inner += z[:, b] * passed(rise * rises[:, b])
            total += z[:, a] * inner
        return total

    def _multiply_out(self, steps: Ints, logs: Floats) -> None:
        """Add log(1 − x'dB) at these steps to the `logs` of those at risk."""
        for low in counted(range(0, len(steps), _STEPS_AT_ONCE)):
            some = steps[low : low + _STEPS_AT_ONCE]
            start = self._from(some[0])
            z, stop, own = self._z[start:], self._stop[start:], logs[start:]
            for rows in blocks(len(z), len(some)):
                stays = np.where(stop[rows] > some[:, None], 1 - self._rises[some] @ z[rows].T, 1)
                own[rows] += np.log(np.where(stays.min(axis=0) > 1e-10, stays.prod(axis=0), np.nan))

    def hazard(self, steps: int) -> Floats:
        hazard = np.empty(len(self._z))
        hazard[self._order] = self._z @ self._rises[:steps].sum(axis=0)
        return hazard

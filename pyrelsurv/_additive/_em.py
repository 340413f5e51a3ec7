"""The EM algorithm for an excess hazard with an unspecified baseline.

The missing datum is the cause of each death. Given the probability that each is an excess death,
the model is Cox's; given the model, that probability is h_E/(h_E + h_P), with the baseline
smoothed over the recent past.
"""

from dataclasses import dataclass

import numpy as np

from survbase._cox import Deaths, PartialLikelihood
from survbase._numerics import Maximum, counted, invert_information
from survbase._types import Bools, Floats, Ints

from ._smoothing import Windows

POPULATION, EXCESS, UNKNOWN = 0, 1, 2


@dataclass(frozen=True)
class SmoothedBaseline:
    """The baseline at each time of death, and the shares of the deaths that follow from it."""

    jumps: Floats
    smooth: Floats
    #: For each row, the probability of an excess death; 0 if censored.
    share: Floats


@dataclass(frozen=True)
class EMSolution:
    beta: Floats
    baseline: SmoothedBaseline
    #: At the starting values and at the end, without the cumulative population hazard.
    loglik: tuple[float, float]
    iterations: int
    #: How far the last iteration moved.
    change: float
    #: The last Cox model and its maximum; None without covariates.
    cox: tuple[PartialLikelihood, Maximum] | None


class EMSearch:
    """The data. `rate` is the population hazard at exit and `cause` its code, one per row."""

    def __init__(
        self, entry: Floats, time: Floats, dead: Bools, rate: Floats, cause: Ints, offset: Floats
    ) -> None:
        self.deaths = Deaths(time, dead, entry if entry.any() else None)
        self._excess = Deaths(time, dead & (cause != POPULATION), entry if entry.any() else None)
        self._rate, self._offset = rate[self.deaths.rows], offset
        self._unknown = cause[self.deaths.rows] == UNKNOWN
        self._gaps = np.diff(self.deaths.grid, prepend=0.0)
        self.first_share: Floats = np.where(cause == UNKNOWN, 0.5, cause) * dead
        self._floor = np.zeros(len(self._rate))
        self.smooth_with(0.0)

    def anchor(self) -> None:
        """Keep the share of the first deaths from vanishing, as a long run of iterations needs.

        Smoothing looks back only, so nothing but their own share supports the first deaths. If
        they come late it decays to 0, then so does the next, until no excess hazard is left.
        """
        self._floor = 0.1 * (self._unknown & (self.deaths.slot == 0))

    def smooth_with(self, factor: float) -> Floats:
        """Set the bandwidth factor, 0 for no smoothing, and return the window widths."""
        self._smoother = None
        if not factor:
            return np.zeros(1)
        windows = Windows(self.deaths.grid, factor, 4)
        self._smoother = windows.backward(self.deaths.grid)
        return windows.widths

    def update(self, share: Floats, risk: Floats, repeats: int = 1) -> SmoothedBaseline:
        """Alternate between the baseline and the shares, with the relative risks held fixed."""
        deaths, total = self.deaths, self.deaths.sums(risk)
        own, own_risk = share[deaths.rows], risk[deaths.rows]
        for _ in counted(range(repeats)):
            jumps = deaths.total(own) / total
            smooth = jumps / self._gaps if self._smoother is None else self._smoother(jumps)
            excess = smooth[deaths.slot] * own_risk
            own = np.divide(excess, excess + self._rate, out=own, where=self._unknown)
            np.maximum(own, self._floor, out=own)
        share = np.zeros(len(share))
        share[deaths.rows] = own
        return SmoothedBaseline(jumps, smooth, share)

    def _loglik(self, jumps: Floats, risk: Floats) -> float:
        deaths = self.deaths
        chance = self._rate * self._gaps[deaths.slot] + jumps[deaths.slot] * risk[deaths.rows]
        return float(np.log(chance).sum() - deaths.exposure(jumps) @ risk)

    def solve_baseline(self, share: Floats, max_iter: int, tol: float) -> EMSolution:
        """Fit the model that has no covariates."""
        risk = np.exp(self._offset)
        for iterations in range(1, max_iter + 1):  # noqa: B007
            baseline = self.update(share, risk)
            change, share = np.abs(baseline.share - share).max(), baseline.share
            if change < tol:
                break
        loglik = self._loglik(baseline.jumps, risk)
        return EMSolution(np.zeros(0), baseline, (loglik, loglik), iterations, change, None)

    def solve(
        self,
        X: Floats,
        spread: Floats,
        beta: Floats,
        share: Floats,
        *,
        warm_up: int,
        max_iter: int,
        tol: float,
    ) -> EMSolution:
        """Fit the baseline alone `warm_up` times, then everything in turn.

        `X` was divided by `spread`, and `tol` applies to the coefficients on their own scale.
        """
        risk = np.exp(X @ beta + self._offset)
        baseline = self.update(share, risk, warm_up)
        first = self._loglik(baseline.jumps, risk)
        for iterations in range(1, max_iter + 1):  # noqa: B007
            cox = PartialLikelihood(self._excess, X, self._offset, death_weights=baseline.share)
            best = cox.maximum(beta)
            change = np.abs((best.estimate - beta) / spread).max() if self._unknown.any() else 0.0
            beta = best.estimate
            risk = np.exp(X @ beta + self._offset)
            baseline = self.update(baseline.share, risk)
            if change < tol or not best.converged:
                break
        loglik = first, self._loglik(baseline.jumps, risk)
        return EMSolution(beta, baseline, loglik, iterations, change, (cox, best))

    def choose_bandwidth(self, target: Floats, time: Floats) -> tuple[float, Floats]:
        """Find the factor with which the model without covariates comes closest to `target`.

        `target` is a cumulative excess hazard at the times of death. The two rounds of five
        candidates, and the few iterations given to each, are relsurv's. Returns the shares of the
        last candidate too, from which the fit starts.
        """
        repeats = max(round(time.max() / 356.24), 3)

        def best_of(factors: Floats) -> tuple[int, Floats]:
            errors = []
            for factor in factors:
                self.smooth_with(factor)
                baseline = self.update(self.first_share, np.ones(len(time)), repeats)
                errors.append(np.sum((np.cumsum(baseline.jumps) - target) ** 2))
            return int(np.argmin(errors)), baseline.share

        coarse = np.linspace(0.1, 3, 5)
        best = best_of(coarse)[0]
        fences = np.concatenate([[0], coarse, [time.max() / np.diff(np.sort(time)).max()]])
        fine = np.linspace(fences[best] + 0.1, fences[best + 2] - 0.1, 5)
        best, share = best_of(fine)
        return float(fine[best]), share


def informations(cox: PartialLikelihood, best: Maximum) -> tuple[Floats, Floats]:
    """Return the observed information by Louis's identity, and relsurv's version of it.

    Both take the information lost with the causes from that of complete data. For the latter,
    relsurv uses the inverse of a sandwich variance in which the two weighted halves of a death are
    independent rows. That overstates the information.
    """
    moments = cox.at(best.estimate)
    share, residuals = cox.dying, moments.schoenfeld()
    lost = (residuals.T * share * (1 - share)) @ residuals
    censored, added = moments.score_parts()
    as_death = share[:, None] * (censored[cox.deaths.rows] + added)
    censored[cox.deaths.rows] *= (1 - share)[:, None]
    meat = censored.T @ censored + as_death.T @ as_death
    sandwich = best.hessian @ invert_information(meat, quiet=True) @ best.hessian
    return -best.hessian - lost, sandwich - lost

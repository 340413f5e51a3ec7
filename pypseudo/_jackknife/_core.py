"""The exact jackknife of product-limit estimators, without refits.

Every estimate here is a sum θ = Σ_j w_j a_j over a grid of times, where w_j = S(u_j−)/Y_j and a_j
is what the people at risk contribute at u_j. Leaving out person i changes three things:

- While i is at risk the risk set is Y − 1, whoever i is, so one set of weights w⁻ serves for all.
- i's own share of a_j comes off.
- Once i has gone, the terms are those of the whole sample, times one factor S⁻ⁱ(T_i)/S(T_i).

The pseudo-observation θ + (n − 1)(θ − θ⁻ⁱ) is built from the differences θ − θ⁻ⁱ, each of which has
a closed form. Subtracting two estimates would lose a factor of n in precision.
"""

import numpy as np

from survbase._nonparametric._risk import just_before, kaplan_meier, ratio, risk_sets, steps_until
from survbase._types import Bools, Floats, Ints

_BLOCK_CELLS = 1 << 16


class Jackknife:
    """The part of leaving each person out that depends only on the risk sets.

    Person i is at risk at the grid times up to number `last[i]`, and dies there if `died[i]`.
    Somebody is at risk at every grid time.
    """

    def __init__(self, at_risk: Floats, deaths: Floats, last: Ints, died: Bools) -> None:
        self.last = last
        others = at_risk - 1
        before = just_before(kaplan_meier(at_risk, deaths), 1.0)
        # The share of S that is lost with one survivor fewer in every risk set so far.
        with np.errstate(divide="ignore"):
            lost = -np.expm1(np.cumsum(np.log1p(-ratio(deaths, others * (at_risk - deaths)))))
        lost_before = just_before(lost, 0.0)
        lost_if_dead = ratio(lost_before * at_risk - 1, others)
        self.weight = before / at_risk
        #: w⁻, which is 0 where nobody else is at risk: the curves then stay where they are.
        self.weight_without = ratio(before * (1 - lost_before), others)
        self._weight_change = self.weight * np.where(others > 0, lost_if_dead, 1.0)
        #: 1 − S⁻ⁱ(T_i)/S(T_i) for each person.
        self.lost = np.column_stack([lost, lost_if_dead]).ravel()[2 * last + died]

    def values(
        self, counts: Floats, steps: Ints, own: Floats | None = None, out: Floats | None = None
    ) -> Floats:
        """Return pseudo-observations of Σ w_j `counts[j]` over the first `steps` grid times.

        The shape is (people, len(steps)). `own` is each person's share of `counts` at their exit.
        A share at earlier times is for the caller to add, as (n − 1) Σ w⁻_j share_j. `out` receives
        the result.
        """
        last, lost, scale = self.last, self.lost, len(self.last) - 1
        total, change = _running(self.weight * counts), _running(self._weight_change * counts)
        estimate = total[steps]
        still_at_risk = estimate + scale * change[steps]
        # Side by side, so that each person costs one visit to memory.
        at_exit = np.column_stack([change[1:], total[1:], self.weight_without])
        out = np.empty((len(steps), len(last))) if out is None else out.T
        size = max(256, _BLOCK_CELLS // (len(steps) + 1))
        for start in range(0, len(last), size):
            block = slice(start, start + size)
            changed, reached, weight = at_exit.take(last[block], axis=0).T
            if own is not None:
                changed = changed + weight * own[block]
            gone = np.multiply.outer(estimate, 1 + scale * lost[block])
            gone += scale * (changed - lost[block] * reached)
            out[:, block] = np.where(last[block] < steps[:, None], gone, still_at_risk[:, None])
        return out.T


def _running(terms: Floats) -> Floats:
    out = np.zeros(len(terms) + 1)
    np.cumsum(terms, out=out[1:])
    return out


class CauseJackknife:
    """Pseudo-observations of the Aalen-Johansen curves, and of the areas under them."""

    def __init__(self, time: Floats, status: Ints, n_causes: int) -> None:
        self._status = status
        self._sets = sets = risk_sets(time, status, n_causes=n_causes)
        self._jackknife = Jackknife(sets.at_risk, sets.deaths, sets.last, status > 0)

    def _share(self, cause: int | None) -> tuple[Floats, Floats]:
        if cause is None:
            return self._sets.deaths, (self._status > 0).astype(float)
        return self._sets.events[:, cause - 1], (self._status == cause).astype(float)

    def incidence(self, cause: int | None, times: Floats) -> Floats:
        """Return those of F(t) for one cause, or with None for all causes together."""
        counts, own = self._share(cause)
        return self._jackknife.values(counts, steps_until(self._sets.time, times), own)

    def time_lost(self, cause: int | None, times: Floats) -> Floats:
        """Return those of ∫₀^τ F = Σ (τ − u) dF(u), for each horizon τ in `times`."""
        counts, own = self._share(cause)
        time, last = self._sets.time, self._sets.last
        columns = [
            self._jackknife.values(
                counts * (tau - time), steps_until(time, np.array([tau])), own * (tau - time)[last]
            )
            for tau in times
        ]
        return np.hstack(columns)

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

from survbase._numerics import just_before, kaplan_meier, ratio, risk_sets, steps_until
from survbase._types import Bools, Floats, Ints

_BLOCK_CELLS = 1 << 16


class Jackknife:
    """The part of leaving each person out that depends only on the risk sets.

    Person i is at risk at the grid times up to number `last[i]`, and dies there if `died[i]`.
    Somebody is at risk at every grid time.
    """

    def __init__(self, at_risk: Floats, deaths: Floats, last: Ints, died: Bools) -> None:
        self._last, self._died = last, died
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
        # People who leave at the same time in the same way have the same values, so these are
        # worked out along the grid, and each person then costs one visit to memory.
        self._lost = np.array([lost, lost_if_dead])

    def _place(self, rows: slice) -> Ints:
        return self._last[rows] + len(self.weight) * self._died[rows]

    def lost(self) -> Floats:
        """Return 1 − S⁻ⁱ(T_i)/S(T_i) for each person."""
        return self._lost.take(self._place(slice(None)))

    def values(
        self,
        counts: Floats,
        steps: Ints,
        share: Floats | float = 0.0,
        who: Bools | None = None,
        onto: Floats | None = None,
    ) -> Floats:
        """Return pseudo-observations of Σ w_j `counts[j]` over the first `steps` grid times.

        The shape is (people, len(steps)). Each death at grid time j adds `share[j]` to `counts`,
        or with `who` each death of those people. A share at earlier times is for the caller to
        give, as (n − 1) Σ w⁻_j share_j in `onto`, of shape (len(steps), people).
        """
        last, scale = self._last, len(self._last) - 1
        total, change = _running(self.weight * counts), _running(self._weight_change * counts)
        estimate = total[steps]
        still_at_risk = estimate + scale * change[steps]
        at_exit = np.empty((3, len(counts)))
        np.multiply(self._lost, total[1:], out=at_exit[:2])
        np.subtract(change[1:], at_exit[:2], out=at_exit[:2])
        np.add(at_exit[1], self.weight_without * share, out=at_exit[1 if who is None else 2])
        out = np.zeros((len(steps), len(last))) if onto is None else onto
        size = max(256, _BLOCK_CELLS // (len(steps) + 1))
        for start in range(0, len(last), size):
            block = slice(start, start + size)
            place = self._place(block)
            gone = np.multiply.outer(estimate, 1 + scale * self._lost.take(place))
            gone += scale * at_exit.take(place if who is None else place + len(counts) * who[block])
            values = np.where(last[block] < steps[:, None], gone, still_at_risk[:, None])
            out[:, block] = values if onto is None else out[:, block] + values
        return out.T


def _running(terms: Floats) -> Floats:
    out = np.zeros(len(terms) + 1)
    np.cumsum(terms, out=out[1:])
    return out


class CauseJackknife:
    """Pseudo-observations of the Aalen-Johansen curves, and of the areas under them."""

    def __init__(self, time: Floats, status: Ints, n_causes: int) -> None:
        self._status = status
        self._sets = sets = risk_sets(time, status, n_causes=n_causes, timefix=True)
        self._jackknife = Jackknife(sets.at_risk, sets.deaths, sets.last, status > 0)

    def _share(self, cause: int | None) -> tuple[Floats, Bools | None]:
        if cause is None:
            return self._sets.deaths, None
        return self._sets.events[:, cause - 1], self._status == cause

    def incidence(self, cause: int | None, times: Floats) -> Floats:
        """Return those of F(t) for one cause, or with None for all causes together."""
        counts, who = self._share(cause)
        return self._jackknife.values(counts, steps_until(self._sets.time, times), 1.0, who)

    def time_lost(self, cause: int | None, times: Floats) -> Floats:
        """Return those of ∫₀^τ F = Σ (τ − u) dF(u), for each horizon τ in `times`."""
        counts, who = self._share(cause)
        time = self._sets.time
        columns = [
            self._jackknife.values(
                counts * (tau - time), steps_until(time, np.array([tau])), tau - time, who
            )
            for tau in times
        ]
        return np.hstack(columns)

"""Infinitesimal-jackknife variances of whole curves, without a matrix of people by times.

A row's influence on a sum over risk sets is a jump of its own when it has an event, less a share
of every step while it is at risk. Between the entries and exits of its rows, a cluster's influence
is therefore a fixed vector times a vector that depends on time alone. The sum of squares over
clusters follows from running sums of the outer products of those fixed vectors.
"""

import numpy as np

from .._numerics import RiskSets, just_before, ratio
from .._types import Bools, Floats, Ints


class Influence:
    """The entries and exits of one sample, in order of cluster and time."""

    def __init__(self, sets: RiskSets, weights: Floats, cluster: Ints) -> None:
        self._sets, self._weights = sets, weights
        when = np.concatenate([sets.first, sets.last])
        who = np.concatenate([cluster, cluster])
        self._order = np.lexsort((when, who))
        self._when = when[self._order]
        opens = np.diff(who[self._order], prepend=-1) != 0
        self._opening = np.maximum.accumulate(np.where(opens, np.arange(len(opens)), 0))

    def variance(self, parts: list[tuple[Floats, Floats, Floats]]) -> Floats:
        """Return Σ U_c(t)² over clusters, where U is a sum of `parts`.

        Each part is (own, shared, factor), and adds factor(t)·(own_i·[T_i ≤ t] − Σ shared(u)), the
        sum being over the times u ≤ t at which row i is at risk.
        """
        sets, w = self._sets, self._weights
        changes = [np.concatenate([w, -w])]
        basis: list[Floats] = [np.zeros(len(sets.time))]
        for own, shared, factor in parts:
            total = np.concatenate([[0], np.cumsum(shared)])
            changes.append(
                np.concatenate([w * total[sets.first], w * (own - total[sets.last + 1])])
            )
            basis[0] = basis[0] - factor * total[1:]
            basis.append(factor)
        change = np.stack(changes)[:, self._order]
        old = np.cumsum(change, axis=1) - change
        old -= old[:, self._opening]
        new = old + change
        variance, size = np.zeros(len(sets.time)), np.zeros(len(sets.time))
        for a in range(len(basis)):
            for b in range(a + 1):
                moved = np.bincount(self._when, new[a] * new[b] - old[a] * old[b], len(variance))
                term = (1 if a == b else 2) * basis[a] * basis[b] * np.cumsum(moved)
                variance += term
                size += np.abs(term)
        # What is left of terms that cancel exactly would be magnified by the square root.
        return np.where(variance > 1e-13 * size, variance, 0)

    def log_survival(self, died: Bools) -> Floats:
        """Return the variance of the logarithm of the Kaplan-Meier curve."""
        own, shared = self._all_cause(died)
        return self.variance([(own, shared, np.ones(len(shared)))])

    def incidence(self, status: Ints, cause: int, survival: Floats, curve: Floats) -> Floats:
        """Return the variance of the Aalen-Johansen `curve` of one cause."""
        sets = self._sets
        own, shared = self._all_cause(status > 0)
        share = ratio(just_before(survival, 1.0), sets.at_risk)
        direct = (
            (status == cause) * share[sets.last] + curve[sets.last] * own,
            share * ratio(sets.events[:, cause - 1], sets.at_risk) + curve * shared,
            np.ones(len(curve)),
        )
        return self.variance([direct, (own, shared, -curve)])

    def _all_cause(self, died: Bools) -> tuple[Floats, Floats]:
        sets = self._sets
        per_survivor = ratio(1.0, sets.at_risk - sets.deaths)
        return died * per_survivor[sets.last], ratio(sets.deaths, sets.at_risk) * per_survivor

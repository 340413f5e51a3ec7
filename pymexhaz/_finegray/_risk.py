"""Sums over Fine and Gray's risk sets, in time linear in the number of patients.

Somebody who failed from another cause at T stays at risk with weight G(t−)/G(T−). That is a
function of the time multiplied by a function of the person, so the sums are running totals.
People who leave at the same time in the same way share a row of those totals.
"""

import dataclasses
from typing import Any

import numpy as np

from survbase._nonparametric import censoring_curve
from survbase._numerics import AtRisk, distinct_values, group_rows, merge_near_ties
from survbase._types import Floats, Ints

CENSORED, FAILED, COMPETING = 0, 1, 2
#: The number of people from whom it is judged whether most times are tied.
_SAMPLE = 1 << 16


@dataclasses.dataclass(frozen=True)
class CensoringGroup:
    """People who share a censoring distribution G. Their rows are in order of time."""

    rows: Ints
    #: The rows that fail from another cause, and 1/G(T−) for each.
    competing: Ints
    inverse: Floats
    #: G(t−) at each time of failure, and how many of `competing` failed before that time.
    uncensored: Floats
    gone: Ints


@dataclasses.dataclass(frozen=True)
class Censorings:
    """The censored rows of a group, and the number of its people at risk at each."""

    rows: Ints
    at_risk: Floats
    #: How many of the group's competing rows, and of the times of failure, come before each.
    before: Ints
    after: Ints
    #: For each row of the group, how many of these come no later.
    passed: Ints
    #: G(t−) times the group's failures at each time. As in cmprsk, others' are not credited.
    credit: Floats


class WeightedRiskSets:
    """The risk sets at the times of failure. Rows, of `size` people, are in order of time."""

    def __init__(self, time: Floats, status: Ints, group: Ints, size: Ints) -> None:
        self.time, self.status, self.size = time, status, size.astype(float)
        self._repeats = size if size.max() > 1 else None
        self._starts = None if self._repeats is None else np.cumsum(size) - size
        self.failed = np.flatnonzero(status == FAILED)
        when = time[self.failed]
        new = np.r_[True, when[1:] > when[:-1]]
        self.grid, self.slot = when[new], np.cumsum(new) - 1
        self.count = np.bincount(self.slot, self.size[self.failed])
        self.followed = AtRisk(self.grid, time)
        self.groups = [self._group(rows) for rows in group_rows(group, int(group.max()) + 1)]

    def tally(self, values: Floats) -> Floats:
        """Add up the people of each row, along the last axis."""
        return values if self._starts is None else np.add.reduceat(values, self._starts, axis=-1)

    def tallies(self, risk: Floats, x: Floats) -> Floats:
        """Return the tally of the risk, and then those of the risk times each covariate."""
        sums = np.empty((1 + len(x), self.time.size))
        sums[0] = self.tally(risk)
        if self._starts is None:
            np.multiply(x, risk, out=sums[1:])
            return sums
        product = np.empty_like(risk)
        for out, column in zip(sums[1:], x, strict=True):
            np.add.reduceat(np.multiply(column, risk, out=product), self._starts, out=out)
        return sums

    def spread(self, values: Any) -> Floats:
        """Give each person the value of their row, along the last axis."""
        return values if self._repeats is None else values.repeat(self._repeats, axis=-1)

    def _group(self, rows: Ints) -> CensoringGroup:
        time, status = self.time[rows], self.status[rows]
        curve = censoring_curve(time, status != CENSORED, None, self.size[rows], deaths_first=False)
        other = status == COMPETING
        inverse = 1 / curve.at(time[other])
        # Nobody of a group is at risk once its follow-up has ended.
        uncensored = curve.at(self.grid) * (self.grid <= time[-1])
        gone = time[other].searchsorted(self.grid)
        return CensoringGroup(rows, rows[other], inverse, uncensored, gone)

    def censorings(self, group: CensoringGroup) -> Censorings:
        """Place a group's censored rows among its others."""
        time, status = self.time[group.rows], self.status[group.rows]
        censored, failed = group.rows[status == CENSORED], group.rows[status == FAILED]
        when = self.time[censored]
        own = np.bincount(self.followed.stop[failed] - 1, self.size[failed], self.grid.size)
        return Censorings(
            censored,
            remaining(self.size[None, group.rows])[0, time.searchsorted(when)],
            self.time[group.competing].searchsorted(when),
            self.grid.searchsorted(when),
            when.searchsorted(time, "right"),
            group.uncensored * own,
        )

    def sums(self, values: Floats) -> Floats:
        """Add up `values`, whose last axis runs over the rows, over each risk set."""
        total = np.array([self.followed.sums(row) for row in values])
        for group in self.groups:
            kept = running(values.take(group.competing, axis=1) * group.inverse)
            total += kept.take(group.gone, axis=1) * group.uncensored
        return total

    def exposure(self, steps: Floats) -> Floats:
        """Add up `steps`, whose last axis runs over the times, over each row's time at risk."""
        stop = self.followed.stop
        total = running(steps).take(stop, axis=1)
        for group in self.groups:
            ahead = remaining(steps * group.uncensored).take(stop[group.competing], axis=1)
            for row, more in zip(total, ahead * group.inverse, strict=True):
                row[group.competing] += more
        return total


def arrange(time: Floats, status: Ints, group: Ints) -> tuple[Ints, WeightedRiskSets]:
    """Return the order in which people fill the rows, and the risk sets."""
    sample = time[:: time.size // _SAMPLE + 1]
    if np.unique(sample).size > sample.size / 4:
        order = np.argsort(time)
        (time,) = merge_near_ties(time[order])
        return order, WeightedRiskSets(time, status[order], group[order], np.ones_like(order))
    times, row = distinct_values(time)
    n_groups = int(group.max()) + 1
    row = row * 3 + status
    kinds, row = distinct_values((row * n_groups + group if n_groups > 1 else row).astype(float))
    when, how, where = np.unravel_index(kinds.astype(np.intp), (times.size, 3, n_groups))
    order = np.argsort(row.astype(np.min_scalar_type(kinds.size)), kind="stable")
    return order, WeightedRiskSets(merge_near_ties(times)[0][when], how, where, np.bincount(row))


def running(values: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, ... columns."""
    total = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=total[:, 1:])
    return total


def remaining(values: Floats) -> Floats:
    """Return the sums of the columns from the first on, the second on, ..., and of none."""
    return running(values[:, ::-1])[:, ::-1]

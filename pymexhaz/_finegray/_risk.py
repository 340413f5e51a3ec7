"""Sums over Fine and Gray's risk sets, in time linear in the number of patients.

Somebody who failed from another cause at T stays at risk with weight G(t−)/G(T−). That is a
function of the time multiplied by a function of the person, so the sums are running totals.
"""

import dataclasses

import numpy as np

from survbase._nonparametric import censoring_curve
from survbase._numerics import AtRisk, group_rows
from survbase._types import Floats, Ints

CENSORED, FAILED, COMPETING = 0, 1, 2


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


class WeightedRiskSets:
    """The weighted risk sets at the times of failure, for rows in order of time."""

    def __init__(self, time: Floats, status: Ints, group: Ints) -> None:
        self.time, self.status = time, status
        self.failed = np.flatnonzero(status == FAILED)
        self.grid, self.slot, self.count = np.unique(
            time[self.failed], return_inverse=True, return_counts=True
        )
        self.followed = AtRisk(self.grid, time)
        self.groups = [self._group(rows) for rows in group_rows(group, int(group.max()) + 1)]

    def _group(self, rows: Ints) -> CensoringGroup:
        time, status = self.time[rows], self.status[rows]
        curve, other = (
            censoring_curve(time, status != CENSORED, deaths_first=False),
            status == COMPETING,
        )
        inverse = 1 / curve.at(time[other])
        # Nobody of a group is at risk once its follow-up has ended.
        uncensored = curve.at(self.grid) * (self.grid <= time[-1])
        gone = time[other].searchsorted(self.grid)
        return CensoringGroup(rows, rows[other], inverse, uncensored, gone)

    def sums(self, values: Floats) -> Floats:
        """Add up each row of `values` (one column per person) over each risk set."""
        total = np.array([self.followed.sums(row) for row in values])
        for group in self.groups:
            kept = running(values.take(group.competing, axis=1) * group.inverse)
            total += kept.take(group.gone, axis=1) * group.uncensored
        return total

    def exposure(self, steps: Floats) -> Floats:
        """Add up each row of `steps` (one column per time) over each person's time at risk."""
        stop = self.followed.stop
        total = running(steps).take(stop, axis=1)
        for group in self.groups:
            ahead = remaining(steps * group.uncensored).take(stop[group.competing], axis=1)
            for row, more in zip(total, ahead * group.inverse, strict=True):
                row[group.competing] += more
        return total


def running(values: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, ... columns."""
    total = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=total[:, 1:])
    return total


def remaining(values: Floats) -> Floats:
    """Return the sums of the columns from the first on, the second on, ..., and of none."""
    return running(values[:, ::-1])[:, ::-1]

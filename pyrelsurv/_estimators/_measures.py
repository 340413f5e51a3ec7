"""Every summary measure of one cohort's survival. Arrays only."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survbase._lifetable import YEAR, Grid
from survbase._numerics import just_before, ratio
from survbase._types import Floats, Ints

from .._cohort import ROUNDING, Cohort, daily_grid
from ._crude import CrudeSteps, crude_curves
from ._net import Estimator, Hazards

#: Each measure, and where its interval comes from. Those in years follow the probabilities.
MEASURES = {
    "overall survival": "log",
    "net survival": "log",
    "conditional overall survival": "log",
    "conditional net survival": "log",
    "crude probability, disease": "plain",
    # relsurv's formula leaves out the variation in who is at risk, which is most of the variance.
    "crude probability, other causes": "bootstrap",
    "restricted mean survival": "plain",
    "restricted mean time lost": "plain",
    "restricted mean net survival": "bootstrap",
    "restricted mean net time lost": "bootstrap",
    "years lost, disease": "bootstrap",
    "years lost, other causes": "bootstrap",
}


@dataclasses.dataclass(frozen=True)
class Plan:
    """The years at which to report, those to condition on, and the step of the integration."""

    years: Floats
    #: The days at which the curves are read for `years`, and for the years to condition on.
    times: Floats
    given: Floats
    precision: float

    def rows(self) -> list[tuple[str, int | None, int]]:
        """List each figure as its measure, its position in `given` and its position in `times`."""
        times = range(len(self.times))
        plain = [(None, t) for t in times]
        pairs = [(g, t) for g, day in enumerate(self.given) for t in times if self.times[t] > day]
        return [
            (name, g, t)
            for name in MEASURES
            for g, t in (pairs if name.startswith("conditional") else plain)
        ]


class Course(NamedTuple):
    """A cohort's curves on the daily grid, which the times asked for hardly change."""

    grid: Grid
    crude: CrudeSteps
    hazards: Hazards
    net: Floats


def course(cohort: Cohort, plan: Plan) -> Course:
    """Follow a cohort up to the last time of the plan."""
    marks = np.append(plan.times, plan.given)
    grid = daily_grid(cohort.time, plan.times[-1], plan.precision, marks, cohort.entry)
    crude = crude_curves(cohort, grid)
    hazards = Estimator(precision=plan.precision).hazards(cohort, grid)
    return Course(grid, crude, hazards, hazards.survival() * (crude.survival > 0))


def figures(course: Course, plan: Plan) -> Floats:
    """Return the estimates for `plan.rows()`, over their variances (NaN without a formula)."""
    daily, crude, hazards, net = course
    counts = crude.counts
    greenwood = ratio(counts.squares, counts.at_risk * (counts.at_risk - counts.deaths))
    overall, overall_given = _survival(daily, crude.survival, greenwood, plan)
    net_now, net_given = _survival(daily, net, hazards.noise, plan)

    at = daily.completed(plan.times + ROUNDING) - 1
    # The same step functions are integrated exactly, so that the parts add up to the whole.
    area = np.cumsum(just_before(crude.survival, 1.0) * daily.width) / YEAR
    spread = [(area[j] - area[: j + 1]) ** 2 @ greenwood[: j + 1] for j in at]
    beyond = plan.years - daily.time[at] / YEAR
    mean = area[at] + beyond * crude.survival[at]
    lost = [
        np.cumsum(just_before(est, 0.0) * daily.width)[at] / YEAR + beyond * est[at]
        for est in crude.est
    ]
    # Between deaths net survival rises steadily, by the population's hazard.
    level = just_before(net, 1.0) * (1 + hazards.expected / 2)
    net_mean = np.cumsum(level * daily.width)[at] / YEAR + beyond * net[at]

    years, unknown = plan.years, np.full(len(at), np.nan)
    return np.hstack(
        [
            overall,
            net_now,
            overall_given,
            net_given,
            [crude.est[0, at], crude.var[0, at]],
            [crude.est[1, at], unknown],
            [mean, spread],
            [years - mean, spread],
            [net_mean, unknown],
            [years - net_mean, unknown],
            [lost[0], unknown],
            [lost[1], unknown],
        ]
    )


def _survival(grid: Grid, curve: Floats, noise: Floats, plan: Plan) -> tuple[Floats, Floats]:
    """Return S(t) and S(t)/S(s), each over its variance; `noise` is that of each step of log S."""
    curve, total = np.append(1.0, curve), np.append(0.0, np.cumsum(noise))
    now, then = grid.completed(plan.times + ROUNDING), grid.completed(plan.given + ROUNDING)
    g, t = np.nonzero(plan.times > plan.given[:, None])
    later = curve[now[t]] / np.where(curve > 0, curve, np.nan)[then[g]]
    return (
        np.array([curve[now], curve[now] ** 2 * total[now]]),
        np.array([later, later**2 * (total[now[t]] - total[then[g]])]),
    )


def in_fixed_order(cohort: Cohort, person: Ints | None) -> tuple[Cohort, Ints]:
    """Sort rows by their values, and number the units to draw: people if known, or else rows."""
    person = None if person is None else person[cohort.rows]
    keys = [cohort.time, cohort.status, cohort.entry, cohort.weight, person]
    order = np.lexsort([*cohort.population.positions, *(k for k in keys if k is not None)])
    if person is None:
        return cohort.take(order), np.arange(cohort.n)
    return cohort.take(order), np.unique(person[order], return_inverse=True)[1]


def resampled(bands: Sequence[tuple[float, Cohort, Ints]], plan: Plan, drawn: list[Ints]) -> Floats:
    """Return the estimates of one bootstrap sample. A unit drawn twice has twice the weight."""
    terms = []
    for (share, cohort, unit), units in zip(bands, drawn, strict=True):
        copies = np.bincount(units, minlength=len(units))[unit].astype(float)
        weight = copies if cohort.weight is None else copies * cohort.weight
        sample = dataclasses.replace(cohort, weight=weight).take(np.flatnonzero(copies))
        terms.append(share * figures(course(sample, plan), plan)[0])
    return np.sum(terms, axis=0)

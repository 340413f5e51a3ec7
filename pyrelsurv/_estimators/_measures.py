"""Every summary measure of one cohort's survival, and its bootstrap. Arrays only."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from survbase._lifetable import YEAR, Grid
from survbase._numerics import just_before, ratio
from survbase._types import Floats, Ints

from .._cohort import ROUNDING, Cohort, daily_grid, distinct
from ._crude import crude_curves
from ._net import Estimator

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
#: The patients of each group of a standard population, with the group's share.
Bands = Sequence[tuple[float, Cohort]]


@dataclasses.dataclass(frozen=True)
class Plan:
    """The days at which to report, those to condition on, and the step of the integration."""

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

    def grids(self, cohort: Cohort) -> tuple[Grid, Grid]:
        """Return the grids of `cmp_rel` and of `rs_surv`, up to the last time of the plan."""
        marks = np.append(self.times, self.given)
        daily = daily_grid(cohort.time, self.times[-1], self.precision, marks, cohort.entry)
        seen = cohort.time if cohort.entry is None else np.append(cohort.time, cohort.entry)
        end = daily.time[-1]
        return daily, Grid(distinct(np.minimum(seen, end), np.minimum(marks, end)))


def figures(bands: Bands, plan: Plan) -> tuple[Floats, Floats]:
    """Return the estimates for `plan.rows()`, and their variances (NaN without a formula)."""
    each = [(share, _figures(cohort, plan)) for share, cohort in bands]
    estimate = np.sum([share * found[0] for share, found in each], axis=0)
    return estimate, np.sum([share**2 * found[1] for share, found in each], axis=0)


def _figures(cohort: Cohort, plan: Plan) -> Floats:
    daily, coarse = plan.grids(cohort)
    crude = crude_curves(cohort, daily)
    counts = crude.counts
    greenwood = ratio(counts.squares, counts.at_risk * (counts.at_risk - counts.deaths))
    hazards = Estimator(precision=plan.precision).hazards(cohort, coarse)
    net = hazards.survival()
    overall, overall_given = _survival(daily, crude.survival, greenwood, plan)
    net_now, net_given = _survival(coarse, net, hazards.noise, plan)

    at = daily.completed(plan.times + ROUNDING) - 1
    # The same step functions are integrated exactly, so that the parts add up to the whole.
    area = np.cumsum(just_before(crude.survival, 1.0) * daily.width) / YEAR
    spread = [(area[j] - area[: j + 1]) ** 2 @ greenwood[: j + 1] for j in at]
    beyond = (plan.times - daily.time[at]) / YEAR
    mean = area[at] + beyond * crude.survival[at]
    lost = [
        np.cumsum(just_before(est, 0.0) * daily.width)[at] / YEAR + beyond * est[at]
        for est in crude.est
    ]
    # Between deaths net survival rises steadily, by the population's hazard.
    level = just_before(net, 1.0) * (1 + hazards.expected / 2)
    step = coarse.completed(plan.times + ROUNDING) - 1
    net_mean = np.cumsum(level * coarse.width)[step] / YEAR + beyond * net[step]

    years, unknown = plan.times / YEAR, np.full(len(at), np.nan)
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
    later = ratio(curve[now[t]], curve[then[g]])
    return (
        np.array([curve[now], curve[now] ** 2 * total[now]]),
        np.array([later, later**2 * (total[now[t]] - total[then[g]])]),
    )


def in_fixed_order(cohort: Cohort, person: Ints | None) -> tuple[Cohort, Ints]:
    """Sort rows by their values, so that a seed gives the same samples in any order of rows.

    Also numbers the units that are drawn from 0: people if `person` has them, or else rows.
    """
    keys = [person, cohort.weight, cohort.entry, cohort.status, cohort.time]
    order = np.lexsort([*cohort.population.positions, *(k for k in keys[::-1] if k is not None)])
    if person is None:
        return cohort.take(order), np.arange(cohort.n)
    return cohort.take(order), np.unique(person[order], return_inverse=True)[1]


def replicates(
    task: tuple[Sequence[tuple[float, Cohort, Ints]], Plan, Sequence[np.random.SeedSequence]],
) -> Floats:
    """Return the estimates from one sample for each seed, drawn within the standard's groups."""
    bands, plan, seeds = task
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        sample = [(share, _resample(cohort, unit, rng)) for share, cohort, unit in bands]
        found.append(figures(sample, plan)[0])
    return np.array(found)


def _resample(cohort: Cohort, unit: Ints, rng: np.random.Generator) -> Cohort:
    """Draw units with replacement. A unit drawn twice is one row with twice the weight."""
    size = int(unit.max()) + 1
    drawn = np.bincount(rng.integers(size, size=size), minlength=size)[unit].astype(float)
    weight = drawn if cohort.weight is None else drawn * cohort.weight
    return dataclasses.replace(cohort, weight=weight).take(np.flatnonzero(drawn))

"""Every summary measure of one cohort's survival. Arrays only."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from survbase._lifetable import YEAR, Grid
from survbase._numerics import just_before, ratio
from survbase._types import Floats

from .._cohort import ROUNDING, Cohort, daily_grid
from ._crude import CrudeSteps, crude_curves
from ._net import Estimator, Hazards, net_limits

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
    return Course(grid, crude, hazards, hazards.survival() * (crude.survival != 0))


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


def main_figures(cohort: Cohort, days: Floats) -> Floats:
    """Return the first four unconditional measures at increasing `days`, over their variances.

    The shape is (2, 4, days). As without a bootstrap, that of other causes has no variance.
    """
    plan = Plan(days / YEAR, days, days[:0], 1.0)
    return figures(course(cohort, plan), plan).reshape(2, -1, len(days))[:, :4]


def main_limits(estimate: Floats, std_err: Floats, z: float) -> tuple[Floats, Floats]:
    """Return the confidence limits of `main_figures`, whose measures run along the first axis."""
    names = np.array([name for name in MEASURES if "conditional" not in name][:4])
    return limits(names.reshape(4, *[1] * (estimate.ndim - 1)), estimate, std_err, z)


def limits(names: Any, estimate: Floats, std_err: Floats, z: float) -> tuple[Floats, Floats]:
    """Return the confidence limits of the measures that are named, each on its own scale."""
    on_log = np.isin(names, [name for name, kind in MEASURES.items() if kind == "log"])
    lower, upper = net_limits(estimate, ratio(std_err, estimate), "log", z)
    # Only under a reference table can overall survival pass 1.
    capped = (np.char.find(names, "overall") >= 0) & (estimate < 1 + 1e-9)
    return (
        np.where(on_log, lower, estimate - z * std_err),
        np.where(on_log, np.where(capped, np.minimum(upper, 1), upper), estimate + z * std_err),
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

"""The three measures of life years on a grid of times. Arrays in, arrays out.

Each follows relsurv's quadrature: some areas take a curve's value at the start of a step and
others its value at the end.
"""

import numpy as np

from survbase._lifetable import (
    YEAR,
    FollowUp,
    Grid,
    SurvivalSums,
    population_hazard,
    survival_sums,
)
from survbase._numerics import just_before, kaplan_meier, ratio, risk_sets
from survbase._types import Floats, Ints

from .._cohort import Cohort

#: Curves on the grid, by the result's table and column.
Columns = dict[tuple[str, str], Floats]


def until_gap(cohort: Cohort) -> Cohort:
    """Leave out those who enter after a spell, past the first entry, with nobody at risk."""
    starts = [start for start, _ in cohort.gaps() if start > 0]
    return cohort.take(cohort.time <= starts[0]) if starts else cohort


class _Timeline:
    """A cohort on a grid that holds all its entry and exit times, and may go on past them."""

    def __init__(self, cohort: Cohort, times: Floats) -> None:
        self.times = times
        self.years = np.diff(times, prepend=times[0]) / YEAR
        sets = risk_sets(cohort.time, cohort.status, cohort.entry)
        exits = times.searchsorted(sets.time)
        self.at_risk_of_death, self.deaths = np.zeros((2, times.size))
        self.at_risk_of_death[exits], self.deaths[exits] = sets.at_risk, sets.deaths
        self.hazard = ratio(self.deaths, self.at_risk_of_death)
        self.survival = kaplan_meier(self.at_risk_of_death, self.deaths)
        #: How many of the times lie within follow-up.
        self.followed = int(exits[-1]) + 1
        # Those who leave at time 0 count in the observed curve only.
        lasting = cohort.take(cohort.time > times[0])
        self.people = lasting.population.later(times[0])
        self.exit = lasting.time - times[0]
        self.entry = None if lasting.entry is None else lasting.entry - times[0]
        self.grid = Grid(times[1 : self.followed] - times[0])

    def peers(self) -> SurvivalSums:
        """Sum population survival since entry, for peers who stay to the end of follow-up."""
        weight = None if self.entry is None else np.exp(self.people.cumhaz(self.entry))
        stay = np.full(self.people.n, self.grid.time[-1])
        return survival_sums(FollowUp(self.people, stay, self.entry, weight), self.grid, -1)

    def tally(self, values: Floats | None) -> Floats:
        """Count the people who enter or leave at each time. None stands for the first time."""
        at = np.zeros(self.people.n, int) if values is None else self.grid.completed(values)
        return np.bincount(at, minlength=self.times.size).astype(float)

    def on_grid(self, by_step: Floats) -> Floats:
        """Put sums over the steps of follow-up at their ends, with zeros before and after."""
        return np.pad(by_step, (1, self.times.size - self.followed))

    def area_from_left(self, curve: Floats) -> Floats:
        """Integrate a right-continuous step function, in years."""
        return np.cumsum(self.years * just_before(curve, 0.0))

    def area_from_right(self, curve: Floats) -> Floats:
        """Integrate with each step at the height of its end, in years."""
        return np.cumsum(self.years * curve)


def years_difference(cohort: Cohort, times: Floats) -> Columns:
    """Return the area between the observed and the population's probability of death."""
    steps = _Timeline(cohort, times)
    peers = steps.peers()
    population = -np.expm1(-np.cumsum(steps.on_grid(ratio(peers.hazard, peers.level))))
    observed = 1 - steps.survival
    area, population_area = steps.area_from_left(observed), steps.area_from_left(population)
    return {
        ("years", "est"): area - population_area,
        ("F_O", "prob"): observed,
        ("F_O", "area"): area,
        ("F_P", "prob"): population,
        ("F_P", "area"): population_area,
    }


def greenwood_errors(cohort: Cohort, times: Floats) -> Columns:
    """Return Greenwood's standard errors of the observed curve and the area under it."""
    steps = _Timeline(cohort, times)
    at_risk, deaths = steps.at_risk_of_death, steps.deaths
    total = np.cumsum(ratio(deaths, at_risk * (at_risk - deaths)))
    prob = steps.survival * np.sqrt(total)
    if (gone := steps.survival == 0).any():
        prob[gone] = just_before(prob, 0.0)[gone.argmax()]
    # The sum of g_k (A_j - A_k)^2 over k, built up from positive terms so that nothing cancels.
    gained = steps.years * just_before(steps.survival, 1.0)
    spread = gained * just_before(total, 0.0)
    area = np.sqrt(np.cumsum(gained * (2 * np.cumsum(spread) - spread)))
    return {("years", "est"): area, ("F_O", "prob"): prob, ("F_O", "area"): area}


def years_lost_to_excess(cohort: Cohort, times: Floats) -> Columns:
    """Return the area under the crude probability of death from the excess hazard."""
    steps = _Timeline(cohort, times)
    followed = FollowUp(steps.people, steps.exit, steps.entry)
    expected = steps.on_grid(population_hazard(followed, steps.grid))
    at_risk = just_before(np.cumsum(steps.tally(steps.entry) - steps.tally(steps.exit)), 0.0)
    excess = np.cumsum(steps.survival * (steps.hazard - ratio(expected, at_risk)))
    return {
        ("years", "est"): steps.area_from_right(excess),
        ("F_E", "prob"): excess,
        ("F_E", "area"): steps.area_from_left(excess),
    }


def years_lost_from_entry(cohort: Cohort, times: Floats) -> Columns:
    """Return the mean, over people, of years lost since entry less those of their peers."""
    steps = _Timeline(cohort, times)
    entering = steps.tally(steps.entry) / steps.people.n
    entered = just_before(np.cumsum(entering), 0.0)
    alive = steps.on_grid(steps.peers().level) / steps.people.n + entering
    alive[steps.followed :] = alive[steps.followed - 1]
    population = steps.area_from_right(entered - just_before(alive, 0.0))
    if cohort.entry is None:
        observed = steps.area_from_right(1 - steps.survival)
    else:
        observed = steps.area_from_right(entered - _still_alive(steps.hazard, entering))
    return {
        ("years", "est"): observed - population,
        ("F_O", "area"): observed,
        ("F_P", "area"): population,
    }


def _still_alive(hazard: Floats, entering: Floats) -> Floats:
    """Sum Kaplan-Meier survival since entry over those who entered before each time.

    Where everybody at risk dies, the sum starts afresh with those who enter then or later.
    """
    wiped = hazard >= 1
    survival = np.cumprod(np.where(wiped, 1.0, 1 - hazard))
    carried = just_before(np.cumsum(entering / survival), 0.0)
    return survival * (carried - np.maximum.accumulate(np.where(wiped, carried, 0.0)))


def area_at_exits(cohort: Cohort, times: Floats) -> Floats:
    """Return the observed area of "yl2017" as relsurv reports it, with steps at `times` only."""
    steps = _Timeline(cohort, times)
    return steps.area_from_right(1 - steps.survival)


MEASURES = {"yd": years_difference, "yl2017": years_lost_from_entry, "yl2013": years_lost_to_excess}


def resampled(measure: str, cohort: Cohort, times: Floats, rows: list[Ints]) -> Floats:
    """Return the curves of one bootstrap sample, which are NaN past its own follow-up."""
    drawn = until_gap(cohort.take(rows[0]))
    last = drawn.time.max()
    if last == times[0]:
        return np.array(np.nan)
    # Past the data, the samples that reach their end are extended as the estimate is.
    known = (times <= last) | (last == cohort.time.max())
    return np.where(known, [*MEASURES[measure](drawn, times).values()], np.nan)

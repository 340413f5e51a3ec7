"""`years`: life years lost against the general population."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._bootstrap import MAX_SAMPLES, bootstrap
from survbase._errors import ExtrapolationWarning, names_its_arguments, warn
from survbase._formula import ModelFrame
from survbase._input import choice, flag, integer, number, vector, warn_dropped, z_value
from survbase._lifetable import (
    Grid,
    Population,
    RateTable,
    check_reach,
    check_start,
    population_frame,
)
from survbase._numerics import TIMEFIX, merge_near_ties
from survbase._types import Bools, Data, Floats

from .._cohort import ROUNDING, Cohort, check_added, check_steps, default_table, distinct
from ._measures import MEASURES, Columns, area_at_exits, greenwood_errors, resampled, until_gap
from ._result import LifeYears


@names_its_arguments
def years(
    formula: str,
    data: Data = None,
    measure: str = "yd",
    ratetable: RateTable | None = None,
    rmap: Any = None,
    var_estimator: str = "none",
    B: int = 100,
    precision: float = 30,
    add_times: Any = None,
    na_action: str | None = None,
    conf_int: float = 0.95,
    timefix: bool = False,
    *,
    seed: Any = None,
    n_jobs: int | None = None,
    context: Mapping[str, Any] | None = None,
) -> LifeYears:
    """Estimate the life years that a cohort loses against the general population.

    With F_O = 1 - S the Kaplan-Meier probability of death, the measures up to time t are:

    - "yd", the life years difference: the integral of F_O - F_P. The hazard of F_P is the mean of
      the patients' population hazards, each weighted by population survival since entry.
    - "yl2017": the mean over patients of the integral, from their entry, of F_O given survival to
      entry less their own population probability of death.
    - "yl2013": the integral of F_E, the crude probability of death from the excess hazard.

    Parameters
    ----------
    formula : str
        `"Surv(time, status) ~ 1"`, or `"Surv(entry, exit, status) ~ 1"` on the scale of age. All
        times are in days. If most patients' exits come before their age in `rmap`, entry and exit
        are taken as time since diagnosis instead.
    data : data frame
    measure : {"yd", "yl2017", "yl2013"}
    ratetable : RateTable, default slopop
    rmap : mapping or str, optional
        For each axis of the table, the value at diagnosis: `{"age": "age * 365.241"}`.
    var_estimator : {"none", "bootstrap", "greenwood"}
        Greenwood's formula is for "yd" only, and takes the population's curve as known.
    B : int, default 100
        The number of bootstrap replicates.
    precision : float, default 30
        The longest step of the grid of integration, in days.
    add_times : array_like, optional
        Further times at which to report. Past the last exit the curves stay flat, with a warning.
    na_action : {"na.omit", "na.fail"}, optional
    conf_int : float, default 0.95
    timefix : bool
        Accepted for R's sake. Times that differ by rounding error only are always one time.
    seed : int or numpy.random.Generator, optional
        The seed of the bootstrap.
    n_jobs : int, optional
        The number of workers for the bootstrap. The result does not depend on it.
    context : mapping, optional
        Values that the formula or `rmap` use and `data` does not hold.

    Returns
    -------
    LifeYears
        With the tables `years`, and `F_O` and `F_P` or `F_E`. See also `plot_f`, `plot_years`.

    References
    ----------
    The measures are those that relsurv credits to Andersen (2013), Andersen (2017) and Manevski,
    Ružić Gorenjec, Andersen and Pohar Perme (2022).

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop, rmap = sp.data("colrec"), sp.data("slopop"), {"year": "diag"}
    >>> lost = sp.years("Surv(time, stat) ~ 1", colrec, ratetable=slopop, rmap=rmap)
    >>> lost.summary(times=3650).est.round(2).tolist()
    [3.78]
    """
    measure = choice("measure", measure, ["yd", "yl2017", "yl2013"])
    variance = choice("var_estimator", var_estimator, ["none", "bootstrap", "greenwood"])
    replicates = integer("B", B, at_least=2, at_most=MAX_SAMPLES)
    precision = number("precision", precision, above=0)
    z = z_value("conf_int", conf_int)
    flag("timefix", timefix)
    added = vector("add_times", [] if add_times is None else add_times, at_least=0, empty=True)
    if variance == "greenwood" and measure != "yd":
        warn(
            f"Greenwood's formula is for measure='yd' only, so {measure!r} comes without standard "
            "errors. Use var_estimator='bootstrap'."
        )
        variance = "none"

    table = default_table(ratetable)
    frame, people = population_frame(
        formula, data, table, rmap, na_action=na_action, context=context, reach=False
    )
    cohort, time_scale = _cohort(frame, people)
    cohort, added = _without_gap(cohort, added)
    end = cohort.time.max()
    check_added(added, end)
    check_reach(cohort.population, cohort.time)
    times, reported = _grid(cohort, precision, added)
    if times[-1] > end:
        warn(
            f"add_times reaches {times[-1]:g} days, but follow-up ends at {end:g}. The curves are "
            "held flat from there, while the areas under them grow.",
            ExtrapolationWarning,
        )

    curves, errors = MEASURES[measure](cohort, times), {}
    if variance == "greenwood":
        errors = greenwood_errors(cohort, times)
    elif variance == "bootstrap":
        errors = _bootstrap_errors(measure, cohort, times, curves, replicates, seed, n_jobs)
    tables = _tables(times, reported, curves, errors, z)
    if measure == "yl2017" and cohort.entry is None:
        tables["F_O"]["area"] = area_at_exits(cohort, times[reported])
    elif measure == "yl2017":
        # Before the end, the mean would count people who have not yet entered.
        tables = {name: part.tail(1).reset_index(drop=True) for name, part in tables.items()}
    steps = Grid(times[times > 0])
    return LifeYears(
        **tables,
        measure=measure,
        var_estimator=variance,
        conf_int=number("conf_int", conf_int),
        n=cohort.n,
        events=int(cohort.status.sum()),
        time_scale=time_scale,
        _at_risk=(steps.time, cohort.counts(steps).at_risk),
    )


def _cohort(frame: ModelFrame, people: Population) -> tuple[Cohort, str]:
    """Return the outcomes, with everybody placed in the table at time 0, and name the scale."""
    if frame.values or frame.offset is not None:
        raise ValueError(
            "years takes no covariates: end the formula with ~ 1, and call it once for each group."
        )
    y = frame.surv()
    if not y.time.max() > 0:
        raise ValueError("Every follow-up time is 0, so there are no years to count.")
    if y.entry is None:
        (time,) = merge_near_ties(y.time, tolerance=TIMEFIX)
        return Cohort(people, time, status=y.status, rows=np.arange(frame.n)), "follow-up"
    entry, time = merge_near_ties(y.entry, y.time, tolerance=TIMEFIX)
    age, scale = people.age, "follow-up"
    if age is not None and np.mean(age > time + 366) < 0.5:
        people, scale = people.later(-age), "age"
        if age.any():
            check_start(people.later(entry))
    cohort = Cohort(people, time, entry, status=y.status, rows=np.arange(frame.n))
    if (entry == time).all():
        raise ValueError("Every row leaves at the time it enters; nobody is at risk.")
    warn_dropped(entry == time, "that leave at the time they enter", y.status)
    return cohort.take(entry < time), scale


def _without_gap(cohort: Cohort, added: Floats) -> tuple[Cohort, Floats]:
    kept = until_gap(cohort)
    if kept is cohort:
        return cohort, added
    end = kept.time.max()
    warn_dropped(
        cohort.time > end,
        f"that enter after time {end:g}",
        cohort.status,
        advice=f"Nobody is at risk just after time {end:g}, so the estimate stops there. To start "
        "after the gap, leave out those who exit before it.",
    )
    return kept, added[added <= end]


def _grid(cohort: Cohort, precision: float, added: Floats) -> tuple[Floats, Bools]:
    """Return the grid, and which of its times the observed curve is reported at."""
    entry = np.zeros(1) if cohort.entry is None else cohort.entry
    start, end = entry.min(), cohort.time.max()
    check_steps(end - start, precision)
    regular = start + precision * np.arange((end - start) // precision + 1)
    times = distinct(np.append(entry, cohort.time), added, regular)
    if added.min(initial=start) <= ROUNDING:
        times = np.append(0.0, times)
    reported = np.zeros(times.size, dtype=bool)
    reported[times.searchsorted(np.append(cohort.time, start))] = True
    reported[times.searchsorted(added - ROUNDING)] = True
    return times, reported


def _bootstrap_errors(
    measure: str, cohort: Cohort, times: Floats, curves: Columns, n: int, seed: Any, n_jobs: Any
) -> Columns:
    """Resample people, and return the standard deviation of each of `curves` at each time."""
    keys = [*cohort.population.positions, cohort.status, cohort.time]
    cohort = cohort.take(np.lexsort(keys if cohort.entry is None else [*keys, cohort.entry]))
    statistic = functools.partial(resampled, measure, cohort, times)
    estimate = np.array([*curves.values()])
    errors = bootstrap(statistic, estimate, [cohort.n], n, seed=seed, n_jobs=n_jobs).std_err
    if (few := np.isnan(errors[0])).any():
        warn(
            f"Fewer than two of the {n} bootstrap samples reach time {times[few.argmax()]:g}, so "
            "standard errors are missing from there on. Raise B."
        )
    return dict(zip(curves, errors, strict=True))


def _tables(
    times: Floats, reported: Bools, curves: Columns, errors: Columns, z: float
) -> dict[str, pd.DataFrame]:
    columns: dict[str, dict[str, Floats]] = {name: {"time": times} for name, _ in curves}
    for suffix, found in (("", curves), (".se", errors)):
        for (name, column), values in found.items():
            columns[name][column + suffix] = values
    if errors:
        est, margin = curves["years", "est"], z * errors["years", "est"]
        columns["years"] |= {"lower": est - margin, "upper": est + margin}
    tables = {name: pd.DataFrame(part) for name, part in columns.items()}
    if "F_O" in tables:
        tables["F_O"] = tables["F_O"][reported].reset_index(drop=True)
    return tables

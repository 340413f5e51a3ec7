"""`rs_measures`: the figures for a registry's report, in one table."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survbase._input import as_factor, integer, number, vector, z_value
from survbase._lifetable import YEAR, RateTable
from survbase._numerics import ratio, step_values
from survbase._parallel import parallel_map, spawn_seeds
from survbase._types import Bools, Data, Floats, Ints

from .._cohort import (
    ROUNDING,
    Cohort,
    Standard,
    bands,
    first_gap,
    groups_of,
    prepare,
    read_standard,
    standard_extras,
    with_bands,
)
from ._crude import crude_curves
from ._measures import MEASURES, Bands, Plan, figures, in_fixed_order, replicates
from ._measures_result import Measures
from ._net import Estimator
from ._rs_surv import net_limits

_REPLICATES_PER_TASK = 10
_PLOT_POINTS = 501


class _Group(NamedTuple):
    """One group's rows of the table, its curves, and its patients if it can be estimated."""

    table: pd.DataFrame
    curves: pd.DataFrame | None
    bands: Bands


def rs_measures(
    formula: str,
    data: Data,
    ratetable: RateTable | None = None,
    rmap: Any = None,
    times: Any = (1, 5, 10),
    *,
    given: Any = (1,),
    conf_int: float = 0.95,
    n_boot: int = 200,
    seed: Any = 0,
    min_patients: int = 10,
    standard: Any = None,
    weights: Any = None,
    period: Any = None,
    id: Any = None,
    precision: float = 1,
    na_action: str | None = None,
    n_jobs: int | None = None,
    context: Mapping[str, Any] | None = None,
) -> Measures:
    """Tabulate the survival of each group in all the ways that registries report it.

    At each time t: overall survival S and net survival S_E; their conditional forms `S(t)/S(s)`;
    the crude probabilities of death F from the disease and from other causes; the restricted means
    `∫ S` and `∫ S_E`, and the time lost, t less those; and the years lost by cause, `∫ F`.

    Parameters
    ----------
    formula : str
        `"Surv(time, status) ~ groups"` with time in days, or `Surv(entry, time, status)` for
        delayed entry. Use `~ 1` for the whole cohort.
    data : data frame
    ratetable : RateTable, optional
        The population's life table. The default is the Slovenian `slopop`, as in `rs_surv`.
    rmap : dict or str, optional
        What stands for each axis of the life table, as in `{"age": "age * 365.241"}`.
    times : array-like
        Years since diagnosis.
    given : array-like
        The years s already survived, for conditional survival to each later time.
    conf_int : float
        The level of the intervals.
    n_boot : int
        The bootstrap samples behind the percentile intervals of restricted mean net survival,
        years lost and the crude probability of other causes. With 0, those measures have no
        interval. The others have formulas.
    seed : int, optional
        The same seed gives the same intervals, for any order of rows and number of workers.
    min_patients : int
        A group with fewer patients gets a note in the table in place of its figures. So does a
        time beyond a group's follow-up, and a group that leaves part of the standard empty.
    standard : str, dict or array-like, optional
        Standardise every measure by age; see `rs_surv`.
    weights : str or array-like, optional
        A sampling weight for each row.
    period : pair of dates or of years, optional
        Use only the follow-up in this calendar window, both ends included.
    id : str or array-like, optional
        Who each row is, if a patient's follow-up is split over rows. Patients are resampled whole.
    precision : float
        The step of the integration, in days.
    na_action : {"na.omit", "na.fail"}, optional
        Drop incomplete rows with a warning (the default), or refuse them.
    n_jobs : int, optional
        The number of workers that share the groups and the bootstrap samples.
    context : dict, optional
        Values that R would find in the calling environment.

    Returns
    -------
    Measures
        `to_frame()` has a row for each group, measure and time; `plot()` stacks the probabilities.

    References
    ----------
    Belot A et al. (2019). Summarizing and communicating on survival data according to the
    audience. Clinical Epidemiology 11.
    """
    years = np.unique(vector("times (in years)", times, above=1e-6, at_most=150, max_size=1000))
    given = () if given is None else given
    survived = np.unique(vector("given", given, at_least=0, at_most=150, empty=True, max_size=100))
    plan = Plan(years * YEAR, survived * YEAR, number("precision", precision, above=0))
    z = z_value("conf_int", conf_int)
    n_boot = integer("n_boot", n_boot, at_least=0, at_most=100_000)
    if n_boot == 1:
        raise ValueError("n_boot is 1; give 0 for no bootstrap, or enough samples, such as 200.")
    min_patients = integer("min_patients", min_patients, at_least=1)
    reference = read_standard(standard)
    frame, cohort = prepare(
        formula,
        data,
        ratetable,
        rmap,
        na_action=na_action,
        context=context,
        weights=weights,
        period=period,
        extras={"id": id, **standard_extras(reference)},
    )
    cohort = with_bands(cohort, frame, reference)
    person = None if id is None else as_factor(frame.extras["id"]).codes
    groups = groups_of(frame)
    parts = cohort.split(groups.codes[cohort.rows], len(groups.labels))
    seeds = spawn_seeds(seed, len(parts))
    estimate = functools.partial(
        _group, plan=plan, standard=reference, least=min_patients, person=person, z=z
    )
    found = parallel_map(estimate, parts, n_jobs=n_jobs, description="Measures")
    if n_boot:
        _bootstrap(found, plan, person, n_boot, seeds, float(conf_int), n_jobs)
    layout = pd.DataFrame(
        [(name, np.nan if g is None else survived[g], years[t]) for name, g, t in plan.rows()],
        columns=["measure", "given", "time"],
    )
    table = pd.concat([layout.join(group.table) for group in found], ignore_index=True)
    if groups.labels != ("",):
        table.insert(0, "group", np.repeat(groups.labels, len(layout)))
    curves = zip(groups.labels, (group.curves for group in found), strict=True)
    return Measures(
        table=table,
        curves={label: curve for label, curve in curves if curve is not None},
        conf_int=float(conf_int),
        n_boot=n_boot,
        standard=None if reference is None else reference.to_series(),
    )


def _group(
    cohort: Cohort, plan: Plan, standard: Standard | None, least: int, person: Ints | None, z: float
) -> _Group:
    names, _, columns = zip(*plan.rows(), strict=True)
    day, kind = plan.times[list(columns)], np.array([MEASURES[name] for name in names])
    n = cohort.n if person is None else len(np.unique(person[cohort.rows]))
    table = pd.DataFrame({"n": n, "n.risk": _at_risk(cohort, day)})
    table[["estimate", "std.err", "lower", "upper"]] = np.nan
    table["interval"], table["note"] = kind, ""

    found = bands(cohort, standard)
    if n < least:
        return _Group(table.assign(note=f"too few patients ({n}, fewer than {least})"), None, [])
    if empty := [label for label, _, part in found if not part.n]:
        return _Group(table.assign(note=f"no patients of {', '.join(empty)}"), None, [])
    parts = [(share, part) for _, share, part in found]
    estimate, variance = figures(parts, plan)
    std_err = np.sqrt(variance)
    lower, upper = net_limits(estimate, ratio(std_err, estimate), "log", z)
    upper = np.where(["overall" in name for name in names], np.minimum(upper, 1), upper)
    values = [
        estimate,
        std_err,
        np.where(kind == "log", lower, estimate - z * std_err),
        np.where(kind == "log", upper, estimate + z * std_err),
    ]
    unseen = np.zeros(len(day), dtype=bool)
    for label, _, part in found:
        if (gap := first_gap(part)) is not None:
            note = f"nobody {label and f'of {label} '}at risk from day {gap[0]:g} to {gap[1]:g}"
            table.loc[day > gap[0], "note"] = note
            unseen |= (gap[0] < day) & (day <= gap[1])
    label, _, shortest = min(found, key=lambda band: band[2].time.max())
    end = float(shortest.time.max())
    beyond = ~_reaches(end, day)
    table.loc[beyond, "note"] = f"follow-up {label and f'of {label} '}ends on day {end:g}"
    unseen |= beyond
    table[["estimate", "std.err", "lower", "upper"]] = np.where(unseen, np.nan, values).T
    return _Group(table, _curves(parts, plan, min(end, plan.times[-1])), parts)


def _reaches(end: float, days: Floats) -> Bools:
    """Whether follow-up lasts until each day, if it was cut off at whole years of 365 days."""
    return days * (365 / YEAR) < end + 1 - ROUNDING


def _at_risk(cohort: Cohort, days: Floats) -> Ints:
    end = cohort.time.max(initial=0)
    days = np.where(_reaches(end, days), np.minimum(days, end), days) - ROUNDING
    entered = cohort.n if cohort.entry is None else np.searchsorted(np.sort(cohort.entry), days)
    return entered - np.searchsorted(np.sort(cohort.time), days)


def _curves(parts: Bands, plan: Plan, end: float) -> pd.DataFrame:
    """Return the curves on a regular grid, which is fine enough to draw."""
    days = np.linspace(0, end, _PLOT_POINTS)
    total = np.zeros((_PLOT_POINTS, 4))
    for share, cohort in parts:
        daily, coarse = plan.grids(cohort)
        crude = crude_curves(cohort, daily)
        net = Estimator(precision=plan.precision).hazards(cohort, coarse).survival()
        states = np.column_stack([*crude.est, crude.survival])
        total[:, :3] += share * step_values(daily.time, states, days, [0.0, 0.0, 1.0])
        total[:, 3] += share * step_values(coarse.time, net, days, 1.0)
    curves = pd.DataFrame(total, columns=["disease", "other", "alive", "net"])
    curves.insert(0, "time", days / YEAR)
    return curves


def _bootstrap(
    groups: list[_Group],
    plan: Plan,
    person: Ints | None,
    n_boot: int,
    seeds: list[np.random.SeedSequence],
    level: float,
    n_jobs: int | None,
) -> None:
    """Fill in the standard errors and percentile intervals that have no formula."""
    tasks, estimable = [], []
    for group, seed in zip(groups, seeds, strict=True):
        if group.bands:
            estimable.append(group.table)
            units = [
                (share, *in_fixed_order(part, None if person is None else person[part.rows]))
                for share, part in group.bands
            ]
            own = spawn_seeds(seed, n_boot)
            starts = range(0, n_boot, _REPLICATES_PER_TASK)
            tasks += [(units, plan, own[k : k + _REPLICATES_PER_TASK]) for k in starts]
    if not tasks:
        return
    done = parallel_map(replicates, tasks, n_jobs=n_jobs, description="Bootstrap")
    draws: Floats = np.concatenate(done).reshape(len(estimable), n_boot, -1)
    for table, sample in zip(estimable, draws, strict=True):
        rows = ((table["interval"] == "bootstrap") & table["estimate"].notna()).to_numpy()
        limits = np.quantile(sample[:, rows], [(1 - level) / 2, (1 + level) / 2], axis=0)
        spread = sample[:, rows].std(axis=0, ddof=1)
        table.loc[rows, ["std.err", "lower", "upper"]] = np.column_stack([spread, *limits])

"""The errors of `rs_measures` that have no closed formula: by influence, or by the bootstrap."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survbase._bootstrap import bootstrap
from survbase._lifetable import YEAR, Grid
from survbase._parallel import progress
from survbase._types import Floats, Ints

from .._cohort import (
    Cohort,
    Influence,
    Standard,
    StepHazards,
    WeightedHazards,
    influence,
    samples,
    table_hazards,
    weighted_hazards,
)
from ._measures import Plan, course, figures

#: About how many influence values of one measure are held at once.
_CELLS = 1 << 19


def influence_variance(
    cohort: Cohort, grid: Grid, plan: Plan, person: Ints | None, *, centred: bool
) -> Floats:
    """Return Σ (w U)² for each of `plan.rows()`, adding up the rows of a person first.

    With Brenner's weights each age group has a fixed share, so the values are `centred` in each.
    """
    unit, sizes = _units(cohort, person, centred)
    order, band = np.argsort(unit, kind="stable"), np.repeat(np.arange(len(sizes)), sizes)
    starts = np.append(0, np.cumsum(np.bincount(unit)))
    crude: StepHazards = (
        table_hazards(cohort, grid) if cohort.reference is None else WeightedHazards(cohort, grid)
    )
    net = weighted_hazards(cohort, grid)
    crude.origin = net.origin = grid.time
    times, until = np.append(plan.times, plan.given), np.append(plan.years * YEAR, plan.given)
    # A block of patients costs a pass over the grid, so it is not much smaller than that.
    size = max(_CELLS, 4 * grid.size) // len(times)
    blocks = list(itertools.pairwise([*range(0, len(band), size), len(band)]))
    squares, sums = np.zeros(len(plan.rows())), np.zeros((len(plan.rows()), len(sizes)))
    for low, high in progress(blocks, "Influence") if len(blocks) > 1 else blocks:
        rows = order[starts[low] : starts[high]]
        of_crude, of_net = (influence(hazards, times, until, rows) for hazards in (crude, net))
        weight = 1.0 if cohort.weight is None else cohort.weight[rows]
        for k, values in enumerate(_each_figure(of_crude, of_net, plan)):
            values = values * weight
            if len(rows) > high - low:
                values = np.add.reduceat(values, starts[low:high] - starts[low])
            squares[k] += values @ values
            if centred:
                sums[k] += np.bincount(band[low:high], values, len(sizes))
    return np.maximum(squares - sums**2 @ (1 / sizes), 0)


def _each_figure(crude: list[Influence], net: list[Influence], plan: Plan) -> Iterator[Floats]:
    """Yield the patients' influence, up to its sign, on each of `plan.rows()`."""
    (dead, lost), (net_dead, net_lost) = crude, net
    tables = {
        "overall survival": dead.values[0],
        "net survival": net_dead.values[0],
        "crude probability, disease": dead.values[0] - dead.values[1],
        "crude probability, other causes": dead.values[1],
        "restricted mean survival": lost.values[0],
        "restricted mean time lost": lost.values[0],
        "restricted mean net survival": net_lost.values[0],
        "restricted mean net time lost": net_lost.values[0],
        "years lost, disease": lost.values[0] - lost.values[1],
        "years lost, other causes": lost.values[1],
    }
    for name, g, t in plan.rows():
        if g is None:
            yield tables[name][:, t] / (YEAR if name.startswith(("restricted", "years")) else 1)
        else:
            curve, s = net_dead if "net" in name else dead, len(plan.times) + g
            values, survival = curve.values[0], 1 - curve.estimate[0]
            given = survival[s] if survival[s] > 0 else np.nan
            yield (values[:, t] - values[:, s] * (survival[t] / given)) / given


def _units(cohort: Cohort, person: Ints | None, by_band: bool) -> tuple[Ints, Ints]:
    """Number the people if they are known, or else the rows, and count them.

    `by_band`, they are numbered through one age group after another, and counted in each.
    """
    if person is None and not by_band:
        return np.arange(cohort.n), np.array([cohort.n])
    key = np.arange(cohort.n) if person is None else person[cohort.rows].astype(np.intp)
    span = int(key.max()) + 1
    if by_band and cohort.band is not None:
        key = key + span * cohort.band
    distinct, unit = np.unique(key, return_inverse=True)
    sizes = np.bincount(distinct // span)
    return unit, sizes[sizes > 0]


class _Sample(NamedTuple):
    """Patients in a fixed order, with the unit of each row and the number of units by stratum."""

    share: float
    cohort: Cohort
    unit: Ints
    sizes: Ints


def _in_fixed_order(cohort: Cohort, person: Ints | None) -> Cohort:
    keys = [*(() if cohort.reference is None else cohort.reference.positions)]
    keys += [*cohort.population.positions, cohort.time, cohort.status, cohort.entry, cohort.weight]
    keys.append(None if person is None else person[cohort.rows])
    return cohort.take(np.lexsort([key for key in keys if key is not None]))


def _resampled(parts: Sequence[_Sample], plan: Plan, drawn: list[Ints]) -> Floats:
    """Return the estimates of one bootstrap sample. A unit drawn twice has twice the weight."""
    terms, strata = [], iter(drawn)
    for share, cohort, unit, sizes in parts:
        counts = [np.bincount(next(strata), minlength=size) for size in sizes]
        copies = np.concatenate(counts)[unit].astype(float)
        weight = copies if cohort.weight is None else copies * cohort.weight
        sample = dataclasses.replace(cohort, weight=weight).take(np.flatnonzero(copies))
        terms.append(share * figures(course(sample, plan), plan)[0])
    return np.sum(terms, axis=0)


def fill_by_bootstrap(
    table: pd.DataFrame,
    cohort: Cohort,
    plan: Plan,
    standard: Standard | None,
    person: Ints | None,
    **options: Any,
) -> None:
    """Fill in the errors and intervals that have no formula, drawing within a standard's groups."""
    rows = ((table["interval"] == "bootstrap") & table["estimate"].notna()).to_numpy()
    if not rows.any():
        return
    brenner, parts = standard is not None and standard.brenner, []
    for _, share, part in samples(cohort, standard):
        ordered = _in_fixed_order(part, person)
        parts.append(_Sample(share, ordered, *_units(ordered, person, brenner)))
    sizes = [int(size) for part in parts for size in part.sizes]
    statistic = functools.partial(_resampled, parts, plan)
    spread = bootstrap(statistic, table["estimate"].to_numpy(), sizes, **options)
    assert spread.limits is not None
    errors = np.vstack([spread.std_err, spread.limits]).T
    table.loc[rows, ["std.err", "lower", "upper"]] = errors[rows]

"""`pophaz`: a life table, given as a data frame or a `RateTable`, read at one point of a piece."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._errors import UnitsWarning, listing, warn
from survbase._input import Dates, Table, as_factor, as_float, as_table, is_missing
from survbase._lifetable import (
    YEAR,
    Axis,
    Locator,
    RateTable,
    check_reach,
    check_table_size,
    counts_days,
    place,
)
from survbase._types import Floats, Ints

from .._cohort import as_dates
from ._scales import TOLERANCE, LexisRows, in_years

_SPELLINGS = {"age": ("agegroup", "age"), "per": ("year", "per")}


def read_pophaz(pophaz: Any, data: Table) -> RateTable:
    """Return a life table whose categories are all columns of `data`."""
    table = pophaz if isinstance(pophaz, RateTable) else _from_frame(as_table(pophaz, "pophaz"))
    moving = {k for k, axis in enumerate(table.axes) if axis.moves}
    if not counts_days(table) or moving - {table.age_axis, table.year_axis}:
        raise ValueError(
            f"pophaz has the axes {listing(table.dimid)}. Only age, in days, and calendar time "
            "may move with follow-up."
        )
    if lacking := [name for name in strata_of(table) if name not in data]:
        raise ValueError(
            f"pophaz has rates by {listing(lacking)}, which {data.name} lacks. Give the columns "
            "the same name, or leave it out of pophaz."
        )
    return table


def strata_of(table: RateTable | None) -> list[str]:
    """Name the categories of a life table."""
    return [axis.name for axis in table.axes if not axis.moves] if table is not None else []


def _from_frame(frame: Table) -> RateTable:
    hazard = as_float(frame.column("haz"), "pophaz's haz")
    axes, codes, names = [], [], [name for name in frame.names if name != "haz"]
    for scale, spellings in _SPELLINGS.items():
        if all(name in names for name in spellings):
            raise ValueError(f"pophaz has both {listing(spellings)}; keep one.")
        names = [scale if name in spellings else name for name in names]
    for name, given in zip(names, (x for x in frame.names if x != "haz"), strict=True):
        if is_missing(column := frame.column(given)).any():
            raise ValueError(f"pophaz has missing values of {given!r}.")
        if name not in _SPELLINGS:
            factor = as_factor(column)
            axes.append(Axis.category(name, factor.categories, counted=False))
            codes.append(factor.codes)
            continue
        cuts, code = np.unique(in_years(column, f"pophaz's {given}"), return_inverse=True)
        if name == "age" and cuts[-1] > 150:
            raise ValueError(f"pophaz's {given} reaches {cuts[-1]:g}; give ages in years.")
        axes.append(
            Axis.continuous("age", cuts * YEAR, cuts)
            if name == "age"
            else Axis.dates("year", as_dates(cuts).days, cuts)
        )
        codes.append(code)
    check_table_size(shape := [len(axis) for axis in axes])
    cell = np.ravel_multi_index(tuple(codes), shape)
    if np.bincount(cell).max() > 1:
        raise ValueError(f"pophaz has several rows for the same {listing(names)}; keep one.")
    rates = np.full(math.prod(shape), np.nan)
    rates[cell] = hazard / YEAR
    table = RateTable(rates.reshape(shape), axes)
    if "age" in names:
        age = axes[names.index("age")].cuts[codes[names.index("age")]] / YEAR
        _check_unit(hazard[(age >= 60) & (age < 80)])
    return table


def _check_unit(hazards: Floats) -> None:
    if hazards.any() and not 0.001 < (usual := np.median(hazards)) < 0.3:
        warn(
            f"pophaz's haz is about {usual:.2g} at ages 60 to 79, where people die at 0.01 to 0.1 "
            "a year. Give hazards per year: -log of the probability of surviving the year.",
            UnitsWarning,
        )


@dataclasses.dataclass(frozen=True)
class PlacedRates:
    """Yearly hazards, and where each row of follow-up stands among them at `fot` = 0."""

    rates: Floats
    cell: Ints
    #: For each moving axis: the rows' origins, the cuts after the first, and the step in `rates`.
    moving: tuple[tuple[Floats, Locator, int], ...]

    def at(self, row: Ints, fot: Floats) -> Floats:
        """Return the hazards of some rows, each at its own time since diagnosis."""
        cell = self.cell.take(row)
        for origin, cuts, stride in self.moving:
            cell += stride * cuts.right(origin.take(row) + fot)
        return self.rates.take(cell)


def place_rows(
    table: RateTable,
    strata: Mapping[str, Any],
    rows: LexisRows,
    window: Mapping[str, Floats],
) -> PlacedRates:
    """Place the rows, and warn where the table ends before they do and before the `window`."""
    columns, origins, start, end = dict(strata), rows.origins, rows.start, rows.end
    for name, points in window.items():
        end = np.minimum(end, points[-1] - origins.get(name, 0.0))
    if table.age_axis is not None:
        columns[table.dimid[table.age_axis]] = (origins["age"] + start).clip(0) * YEAR
    if table.year_axis is not None:
        columns[table.dimid[table.year_axis]] = as_dates(origins["per"] + start)
    people = place(columns, table)
    check_reach(people, (end - start) * YEAR)
    cell, moving = np.zeros(len(start), dtype=np.intp), []
    for k, axis in enumerate(table.axes):
        stride = math.prod(table.shape[k + 1 :])
        if not axis.moves:
            cell += stride * people.positions[k].astype(np.intp)
        elif len(axis) > 1:
            aged = axis.origin is None
            origin = origins["age" if aged else "per"] + TOLERANCE
            if axis.kind == "birthday":
                origin = origin - (origin - origins["age"]) % 1 + TOLERANCE
            cuts = axis.cuts / YEAR if aged else in_years(Dates(axis.cuts + axis.origin), "pophaz")  # type: ignore[operator]
            # Tables in days put whole years a day or two off.
            whole = np.abs(cuts - cuts.round()).max() < 0.01
            moving.append((origin, Locator((cuts.round() if whole else cuts)[1:]), stride))
    return PlacedRates(table.rates.ravel() * YEAR, cell, tuple(moving))

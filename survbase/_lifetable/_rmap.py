"""`rmap`: which of the patients' values stand for each axis of a life table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing, shorten
from .._formula import (
    ModelFrame,
    formula_table,
    model_frame,
    parse_arguments,
    parse_formula,
    per_row,
)
from .._input import Dates, Surv, Table, as_column, as_table, check_dates, is_missing
from .._types import Bools, Data, Floats
from ._match import ISO_DATE, check_reach, check_start, check_strata, match_axis, text_dates
from ._population import Population
from ._table import RateTable, check_ratetable
from ._units import check_days, check_follow_up, check_scale, counts_days


def population_frame(
    formula: str,
    data: Data,
    ratetable: RateTable,
    rmap: Any = None,
    *,
    extras: Mapping[str, Any] | None = None,
    specials: Sequence[str] = (),
    subset: Any = None,
    na_action: Any = None,
    context: Mapping[str, Any] | None = None,
    scale: float = 1.0,
    like_relsurv: bool = True,
    reach: bool = True,
    second: RateTable | None = None,
) -> tuple[ModelFrame, Population]:
    """Evaluate a formula, and place each of its rows in a life table.

    `scale` is the days in one unit of the response. `reach=False` leaves `check_reach` to a
    caller whose follow-up is not that of the response. The axes of a `second` table are evaluated
    too, for `place_frame`.
    """
    ratetable = check_ratetable(ratetable)
    check_scale(scale, ratetable)
    table = formula_table(data, context, formula, rmap, extras)
    parsed = parse_formula(formula, specials, table.names)
    term = parsed.ratetable
    if term and rmap is not None:
        raise ValueError("Give either rmap or a ratetable() term in the formula, not both.")
    sources = _sources(table, ratetable, term or rmap, context, "data", second)
    frame = model_frame(
        parsed,
        table,
        context=context,
        specials=specials,
        extras={**(extras or {}), **sources},
        subset=subset,
        na_action=na_action,
    )
    entry = getattr(frame.response, "entry", None)
    columns = [frame.extras[_label(axis)] for axis in ratetable.dimid]
    people = _placed(ratetable, columns, like_relsurv, 0.0 if entry is None else entry * scale)
    if isinstance(frame.response, Surv) and counts_days(ratetable):
        days = frame.surv(causes=True).time
        days = days if scale == 1 else days * scale
        if reach or entry is None:
            check_follow_up(people, days, frame.response)
        else:
            # The times may be ages, which cannot be added to the age at entry.
            check_days(days)
        if reach:
            check_reach(people, days)
    return frame, people


def place_frame(frame: ModelFrame, second: RateTable) -> Population:
    """Place the rows of `population_frame`'s frame in its second life table."""
    people = _placed(second, [frame.extras[_label(axis)] for axis in second.dimid], True)
    check_reach(people, frame.surv(causes=True).time)
    return people


def place(
    data: Data,
    ratetable: RateTable,
    rmap: Any = None,
    *,
    context: Mapping[str, Any] | None = None,
    name: str = "data",
    like_relsurv: bool = False,
) -> Population:
    """Place every row of `data` in a life table. A missing value is an error."""
    columns = axis_columns(as_table(data, name), check_ratetable(ratetable), rmap, context, name)
    for axis, column in zip(ratetable.axes, columns, strict=True):
        if (gaps := np.flatnonzero(is_missing(column))).size:
            raise ValueError(
                f"The life table needs {axis.name!r}, which is missing in {gaps.size:,} of the "
                f"rows of {name} (at positions {listing(gaps, 5)}). Fill in or drop those rows."
            )
    return _placed(ratetable, columns, like_relsurv)


def place_complete(
    table: Table, ratetable: RateTable, rmap: Any, context: Mapping[str, Any] | None, known: Bools
) -> tuple[Population, Bools]:
    """Place the rows that are `known` and lack nothing, and say which those are."""
    columns = axis_columns(table, ratetable, rmap, context, "data")
    known = known & ~np.any([is_missing(column) for column in columns], axis=0)
    kept = [column[known] for column in columns]
    return _placed(ratetable, kept, False), known


def axis_columns(
    table: Table, ratetable: RateTable, rmap: Any, context: Mapping[str, Any] | None, name: str
) -> list[Any]:
    """Return the patients' values for each axis, as they are in the data."""
    sources = _sources(table, ratetable, rmap, context, name)
    return [per_row(label, source, table, context) for label, source in sources.items()]


def as_days(value: Any, name: str) -> Floats:
    """Return a user's date or dates, real or written year-month-day, as days since 1970."""
    column = as_column([value] if np.ndim(value) == 0 else value, name)
    if is_missing(column).any():
        raise ValueError(f"{name} has a missing date.")
    if isinstance(column, pd.Categorical):
        return text_dates(column, name)
    if not isinstance(column, Dates):
        raise TypeError(f"{name} is {shorten(repr(value))}; give a date, such as '1995-07-01'.")
    check_dates(column.days, name)
    return column.days


def _placed(
    ratetable: RateTable, columns: list[Any], like_relsurv: bool, entry: Any = 0.0
) -> Population:
    if not len(columns[0]):
        raise ValueError("No row of the data has all the values that the life table needs.")
    positions = tuple(match_axis(ratetable, k, column) for k, column in enumerate(columns))
    people = Population(ratetable, positions, like_relsurv)
    check_strata(people)
    check_start(people.later(entry) if np.any(entry) else people)
    return people


def _sources(
    table: Table,
    ratetable: RateTable,
    rmap: Any,
    context: Mapping[str, Any] | None,
    name: str,
    second: RateTable | None = None,
) -> dict[str, Any]:
    """Return what to evaluate for each axis in order, under a label fit for messages."""
    if isinstance(rmap, str):
        rmap = parse_arguments(rmap)
    elif rmap is None:
        rmap = {}
    elif not isinstance(rmap, Mapping):
        raise TypeError(
            f"rmap is {shorten(repr(rmap))}; give a mapping such as {{'age': 'age * 365.241'}}."
        )
    axes = {axis.name: axis for axis in ratetable.axes}
    axes |= {a.name: a for a in (() if second is None else second.axes) if a.name not in axes}
    for key in rmap:
        if key not in axes:
            raise ValueError(
                f"rmap names {key!r}, which is no axis of the life table."
                f"{did_you_mean(str(key), ratetable.dimid)} It has {listing(ratetable.dimid)}."
            )
    known = {*table.names, *(context or ())}
    sources = {}
    for axis in axes.values():
        source = rmap.get(axis.name)
        if source is None:
            if axis.name not in known:
                raise ValueError(
                    f"The life table needs {axis.name!r}, and {name} has no such column."
                    f"{did_you_mean(axis.name, table.names)} Say what stands for it: "
                    f"rmap={{{axis.name!r}: 'a column or an expression'}}."
                )
            source = axis.name
        elif isinstance(source, str) and source not in known:
            # As expressions, "male" would be an unknown column and "2000-01-01" a subtraction.
            constant = ISO_DATE.fullmatch(source) if axis.moves else source in axis.labels
            if constant:
                source = pd.Categorical.from_codes(np.zeros(table.n, int), pd.Index([source]))
        sources[_label(axis.name)] = source
    return sources


def _label(axis: str) -> str:
    return f"the life table's {axis}"

"""Aggregated data as `sir` and `rate` read them: amounts, and the variables that group them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._formula import finite, model_frame
from survbase._input import as_float, as_table
from survbase._types import Data, Floats, Ints

from ._variables import CellVariable, coded, cross, labelled


def amount(column: Any, name: str) -> Floats:
    """Return counts, person-years or rates."""
    values = finite(as_float(column, name), name)
    if values.min() < 0:
        raise ValueError(f"{name} holds {values.min():g}; it cannot be negative.")
    return values


def read_counts(
    data: Data,
    name: str,
    amounts: Mapping[str, Any],
    variables: Mapping[str, Any],
    subset: Any,
    context: Mapping[str, Any] | None,
) -> tuple[list[Floats], dict[str, Any]]:
    """Return the amounts and the variables of the complete rows."""
    for argument, source in amounts.items():
        if source is None:
            raise TypeError(f"{argument} is missing; give the name of a column of {name}.")
    extras = {**variables, **{f"{argument}=": source for argument, source in amounts.items()}}
    frame = model_frame("~ 1", as_table(data, name), context=context, extras=extras, subset=subset)
    values = [amount(frame.extras[f"{argument}="], argument) for argument in amounts]
    return values, {label: frame.extras[label] for label in variables}


def grouped(columns: Mapping[str, Any], n: int) -> tuple[Ints, pd.DataFrame]:
    """Return each row's group, and the values of the groups in order."""
    variables = {name: CellVariable(*coded(column)[::-1]) for name, column in columns.items()}
    group, example = cross((x.kind for x in variables.values()), n)
    return group, labelled(variables, (x.kind[example] for x in variables.values()), len(example))


def per_year(events: Floats, years: Floats, what: str) -> Floats:
    """Divide by person-years. With none, there must be no event either, and the rate is NaN."""
    if events[years == 0].any():
        raise ValueError(f"Some cells have {what} but no person-years.")
    return events / np.where(years > 0, years, np.nan)

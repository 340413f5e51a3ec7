"""The population's hazard and survival for individual people."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import names_its_arguments
from .._formula import per_row
from .._input import Dates, as_float, as_table, number, r_format, vector
from .._types import Data
from ._match import check_reach
from ._rmap import place, place_complete
from ._table import RateTable, check_ratetable
from ._units import check_days, check_follow_up, check_scale, counts_days


@names_its_arguments
def expected_rate(
    time: Any,
    data: Data,
    ratetable: RateTable,
    rmap: Any = None,
    *,
    scale: float = 1.0,
    context: Mapping[str, Any] | None = None,
) -> pd.Series:
    """Look up each patient's population hazard at the end of their follow-up.

    This is the `expected` of `mexhaz` and the `bhazard` of `stpm2`: the life table's rate at the
    age and date reached at exit. Someone who leaves on a birthday or on 1 January has the rate
    of the new age or year.

    Parameters
    ----------
    time : str or array_like
        The time from diagnosis to exit: a column, an R expression, or values.
    data : data frame
    ratetable : RateTable
    rmap : mapping or str, optional
        For each axis of the table, the value at diagnosis, with age in days:
        `{"age": "age * 365.241", "year": "diag"}`. Other axes use the column of their name.
    scale : float, default 1
        The days in one unit of `time`: 365.241 for years. The rates are per the same unit, as a
        model of `time` needs them.
    context : mapping, optional
        Values that the expressions use and `data` does not hold.

    Returns
    -------
    pandas.Series
        One rate for each row of `data`, with its index; NaN where a value is missing.

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop = sp.data("colrec"), sp.data("slopop")
    >>> rate = sp.expected_rate("time / 365.241", colrec, slopop, {"year": "diag"}, scale=365.241)
    >>> rate.head(3).round(3).tolist()
    [0.027, 0.001, 0.034]
    """
    table, ratetable = as_table(data), check_ratetable(ratetable)
    scale = number("scale", scale, above=0)
    check_scale(scale, ratetable)
    column = per_row("time", time, table, context)
    if isinstance(column, Dates):
        raise TypeError("time holds dates; give the time from diagnosis to exit.")
    exit = as_float(column, "time")
    people, known = place_complete(table, ratetable, rmap, context, ~np.isnan(exit))
    days = vector("time", exit[known], at_least=0, max_size=table.n) * scale
    if counts_days(ratetable):
        check_follow_up(people, days, name="time, multiplied by scale,")
        check_reach(people, days)
    rate = np.full(table.n, np.nan)
    rate[known] = people.rate(days) * scale
    return pd.Series(rate, index=table.index, name="expected_rate")


@names_its_arguments
def popsurv(
    sex: Any,
    year: Any = "1970-01-01",
    age: Any = 0,
    ratetable: RateTable | None = None,
    times: Any = None,
    *,
    strata: Mapping[str, Any] | None = None,
) -> pd.Series | pd.DataFrame:
    """Compute the survival of people from the general population.

    S(t) = exp(-integral of the life table's hazard from 0 to t), for a person who has the given
    age on the given date.

    Parameters
    ----------
    sex : str, int or array_like
        A label of the table, or its code (1 for male, 2 for female).
    year : date, str or array_like, default "1970-01-01"
        The date from which the person is followed.
    age : float or array_like, default 0
        The age on that date, in days.
    ratetable : RateTable
    times : array_like
        Days from that date.
    strata : mapping, optional
        Values for any further axes of the table, such as `{"region": "north"}`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        The survival at each time, named as in R (`times=2000`). With arrays of people, a frame
        with one row for each of them.

    Examples
    --------
    >>> import survport as sp
    >>> times = [365.241, 3652.41]
    >>> sp.popsurv("male", "2000-01-01", 70 * 365.241, sp.data("slopop"), times).round(3).tolist()
    [0.956, 0.546]
    """
    ratetable = check_ratetable(ratetable)
    days = vector("times", times, at_least=0)
    names = ratetable.dimid
    sex_axis = next((k for k, name in enumerate(names) if "sex" in name.lower()), None)
    roles = ((sex_axis, sex), (ratetable.year_axis, year), (ratetable.age_axis, age))
    given = {names[k]: value for k, value in roles if k is not None} | dict(strata or {})
    if set(given) != set(names):
        raise ValueError(
            f"The life table has the axes {names}, and sex, year, age and strata give "
            f"{list(given)}. Name each further axis in strata."
        )
    sizes = {name: len(value) for name, value in given.items() if np.ndim(value)}
    if len(set(sizes.values())) > 1:
        raise ValueError(f"Give one value, or one for each person; the lengths are {sizes}.")
    n = max(sizes.values(), default=1)
    people = place(
        {k: v if k in sizes else [v] * n for k, v in given.items()}, ratetable, like_relsurv=True
    )
    if counts_days(ratetable) and days.max() > 1:
        check_days(days, "of times")
    check_reach(people, days.max())
    survival = np.exp(-people.cumhaz_at(days))
    labels = [f"times={r_format(t)}" for t in days]
    return pd.DataFrame(survival, columns=labels) if sizes else pd.Series(survival[0], index=labels)

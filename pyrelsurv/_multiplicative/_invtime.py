"""`invtime`: from the population's probability of having died back to days."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, names_its_arguments, warn
from survbase._input import as_table, number, vector
from survbase._lifetable import YEAR, RateTable, check_reach, place
from survbase._results import Result, result
from survbase._storage import patient_data, stored

from .._cohort import default_table
from .._regression import MAX_YEARS


@stored("pyrelsurv.InverseTime")
@result
class InverseTime(Result):
    """Transformed times, and the times that they stand for.

    Attributes
    ----------
    Y, T : float or ndarray
        The population's probability of death, and the day on which it is reached.
    """

    Y: Any
    T: Any
    _people: pd.DataFrame = patient_data(
        left=lambda self: pd.DataFrame(index=range(np.size(self.Y)))
    )

    def to_frame(self) -> pd.DataFrame:
        """Return the age in days, sex, date, `Y` and `T` of each person."""
        return self._people.assign(Y=self.Y, T=self.T)


def _days(lower: Any, upper: Any, age: Any) -> tuple[Any, Any]:
    """Return the first and last day to search. By default the search goes on to the age of 110."""
    if (lower is None) != (upper is None):
        raise ValueError("Give both lower and upper, or neither.")
    if lower is None:
        return 0 * age, np.ceil(np.maximum(np.round(110 - age / YEAR), 1) * (YEAR + 1))
    low = max(np.floor(number("lower", lower)), 0.0)
    high = np.ceil(number("upper", upper, above=low, at_most=MAX_YEARS * YEAR))
    return np.full(len(age), low), np.full(len(age), high)


@names_its_arguments
def invtime(
    y: Any = 0.1,
    age: Any = 23011,
    sex: Any = "male",
    year: Any = "1986-01-01",
    scale: float = 1,
    ratetable: RateTable | None = None,
    lower: float | None = None,
    upper: float | None = None,
) -> InverseTime:
    """Turn transformed times back into days: the last whole day T with 1 − S_P(T) ≤ y.

    Parameters
    ----------
    y : float or array-like
        Transformed times, from 0 to 1.
    age, sex, year : scalar or array-like
        The age in days, sex and date at time 0, for one person or for each value of `y`.
    scale : float
        Divides the result; 365.241 gives years.
    ratetable : RateTable, optional
        With the axes age, sex and year; by default `slopop`.
    lower, upper : float, optional
        The days between which to search. An answer on their edge gets a warning.

    Returns
    -------
    InverseTime
        `Y` and `T`.

    Examples
    --------
    >>> import survport as sp
    >>> sp.invtime(0.1, age=23011, sex="male", year="1986-01-01").T
    1157.0
    """
    table, scale = default_table(ratetable), number("scale", scale, above=0)
    given = {"age": vector("age", age, at_least=0), "sex": sex, "year": year}
    rows = as_table(given | {"Y": vector("y", y, at_least=0, at_most=1)}, "invtime's arguments")
    if isinstance(table, RateTable) and not set(table.dimid) <= set(given):
        raise ValueError(
            f"The life table has the axes {listing(table.dimid)}; invtime knows age, sex and year "
            "only. Pick one level of the others with ratetable.select()."
        )
    people, target = place(rows, table, name="invtime's arguments"), np.asarray(rows.column("Y"))
    first, last = _days(lower, upper, np.asarray(rows.column("age")))
    low, high = first - 1, last + 1
    while (open_ := high - low > 1).any():
        middle = np.floor((low + high) / 2)
        below = -np.expm1(-people.cumhaz(np.maximum(middle, 0))) <= target
        low, high = np.where(open_ & below, middle, low), np.where(open_ & ~below, middle, high)
    if edge := int(((low < first) | (low == last)).sum()):
        warn(
            f"{edge:,} of {rows.n:,} times lie outside the days searched, and T is only the bound "
            "that they pass. Give a wider lower and upper."
        )
    check_reach(people, low)
    single = all(np.ndim(value) == 0 for value in (y, age, sex, year))
    return InverseTime(
        Y=float(target[0]) if single else target,
        T=float(low[0] / scale) if single else low / scale,
        _people=rows.to_frame().drop(columns="Y"),
    )

"""`rate`: crude and directly standardised rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import names_its_arguments, warn
from survbase._input import check_cells, z_value
from survbase._numerics import interval
from survbase._results import result
from survbase._storage import stored
from survbase._types import Data, Floats

from ._cells import totals
from ._counts import grouped, per_year, read_counts
from ._table import Tabulated
from ._variables import check_free, coded, read_names
from ._weights import combinations, describe, read_weights


@stored("pyrelsurv.DirectRates")
@result
class DirectRates(Tabulated):
    """Rates per person-year.

    Attributes
    ----------
    table : DataFrame
        For each group, the events and person-years under their own names, and `rate` with
        `SE.rate`, `rate.lo` and `rate.hi`; likewise `rate.adj`. A rate of 0 has no limits.
    weights : DataFrame or None
        The share of each level of the adjusting variables.
    conf_level : float
    """

    weights: pd.DataFrame | None
    conf_level: float

    def _sections(self) -> list[str | pd.DataFrame]:
        heading = f"Rates per person-year, with {100 * self.conf_level:g}% limits"
        if self.weights is not None:
            heading += f"; rate.adj is standardised by {', '.join(self.weights.columns[:-1])}"
        return [heading, self.table]


@names_its_arguments
def rate(
    data: Data,
    obs: Any = None,
    pyrs: Any = None,
    print: Any = None,
    adjust: Any = None,
    weights: Any = None,
    subset: Any = None,
    *,
    conf_level: float = 0.95,
    context: Mapping[str, Any] | None = None,
) -> DirectRates:
    """Compute rates, Σ obs / Σ pyrs, and standardise them: Σ w obs / pyrs over the levels.

    Parameters
    ----------
    data : data frame
        Cells, as from `lexpand` with `aggre`.
    obs, pyrs : column name, R expression or array
        The events and the person-years.
    print, adjust : str, list or dict, optional
        The variables that define groups, and those to standardise by: names, or new names with
        their expressions.
    weights : list, dict, data frame or str, optional
        As in `survtab`; "internal" weighs by person-years. The standards are "world_1966_18of5"
        (Segi), "europe_1976_18of5", "nordic_2000_18of5", and the WHO's "world_2000_18of5",
        "world_2000_20of5" and "world_2000_101of1". "18of5" is 18 groups of 5 years, the last open.
    subset : R expression or array, optional
    conf_level : float
        Of the limits, which are symmetric on the log scale.
    context : dict, optional
        Values that R would find in the calling environment.

    Returns
    -------
    DirectRates

    Examples
    --------
    >>> import survport as sp
    >>> d = {"old": [0, 1], "cases": [10, 30], "years": [1000, 500]}
    >>> sp.rate(d, "cases", "years", adjust="old", weights=[3, 1])["rate.adj"].round(4).tolist()
    [0.0225]
    """
    z = z_value("conf_level", conf_level)
    groups, levels = read_names("print", print), read_names("adjust", adjust)
    check_free("adjust", levels, groups)
    amounts = {"obs": obs, "pyrs": pyrs}
    values, columns = read_counts(data, "data", amounts, groups | levels, subset, context)
    group, named = grouped({name: columns[name] for name in groups}, n := len(values[0]))
    found = {name: coded(columns[name]) for name in levels}
    adjusting = {name: x[1] for name, x in found.items()}
    level, grid = combinations(adjusting, [x[0] for x in found.values()], n)
    check_cells("The rates", *(shape := (len(named), len(grid))))
    events, years = (
        totals(group * len(grid) + level, x, np.prod(shape)).reshape(shape) for x in values
    )
    shares = read_weights(weights, adjusting, years.sum(axis=0))
    count, time = events.sum(axis=1), years.sum(axis=1)
    names = [x if isinstance(x, str) else name for name, x in amounts.items()]
    table = {names[0]: count if (count % 1).any() else count.astype(np.int64), names[1]: time}
    if levels:
        rates = per_year(events, years, "events")
        if len(empty := np.argwhere((years == 0) & (shares > 0) & (time > 0)[:, None])):
            cell = ", ".join(filter(None, map(describe, (named, grid), empty[0])))
            warn(
                f"{len(empty):,} cells have no person-years, such as {cell}. Their rates are taken "
                "as 0, which makes rate.adj too low; join levels, or give them no weight."
            )
        estimate, variance = np.nan_to_num(rates) @ shares, np.nan_to_num(rates / years) @ shares**2
        table |= _with_limits("rate.adj", *np.where(time > 0, [estimate, variance], np.nan), z=z)
    crude = per_year(count, time, "events")
    table |= _with_limits("rate", crude, crude / time, z=z)
    check_free("print", named, table)
    return DirectRates(
        table=named.assign(**table),
        weights=grid.assign(weights=shares) if levels else None,
        conf_level=float(conf_level),
    )


def _with_limits(name: str, estimate: Floats, variance: Floats, *, z: float) -> dict[str, Floats]:
    lower, upper = np.where(estimate > 0, interval(estimate, np.sqrt(variance), z, "log"), np.nan)
    return {
        name: estimate,
        f"SE.{name}": np.sqrt(variance),
        f"{name}.lo": lower,
        f"{name}.hi": upper,
    }

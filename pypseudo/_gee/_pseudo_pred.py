"""Population predictions from a model of pseudo-observations."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import DroppedRowsWarning, listing, warn
from survbase._formula import Design
from survbase._input import Table, as_table, vector, z_value
from survbase._numerics import delta_variance, interval
from survbase._types import Data, Floats

from ._links import LINKS
from ._predict import average_mean
from ._result import Geese


def pseudo_pred(
    fit: Any, data: Data, times: Any = None, *, time: str | None = None, conf_int: float = 0.95
) -> pd.DataFrame:
    """Average the fitted means of a GEE over the rows of `data`, at each of `times`.

    The estimate is m(t) = (1/n) Σ_i g⁻¹(α_t + x_i'β). Its interval is symmetric in g(m(t)), by
    the delta method with the approximate-jackknife covariance.

    Parameters
    ----------
    fit : result of `geese` or `geeglm`
        Fitted with `jack=True`. Otherwise the sandwich covariance is used, with a warning.
    data : data frame
        One row for each person, with the covariates of the model. Set a column to one value to
        standardise; give one row to predict for one person.
    times : sequence of float, optional
        Values of the model's time variable. Leave it out if the model has none, as for years lost.
    time : str, optional
        The name of the time variable: by default `tpseudo`, or else, with several times, the one
        variable of the model that `data` lacks.
    conf_int : float
        The confidence level.

    Returns
    -------
    DataFrame
        `cpd`, `lower` and `upper`, with a row for each time.

    References
    ----------
    Kipourou, Pohar Perme, Rachet and Belot (2022). Biostatistics 23.
    """
    inner = getattr(fit, "geese", fit)
    if not isinstance(inner, Geese):
        raise TypeError(f"fit is a {type(fit).__name__}; give the result of geese or geeglm.")
    design, name = inner._recipe()
    z, link, table = z_value("conf_int", conf_int), LINKS[name], as_table(data)
    if not table.n:
        raise ValueError("data has no rows to average over.")
    grid = None if times is None else vector("times", times, max_size=10_000)
    time = _time_variable(design, table, grid, time)
    if not inner.control["jack"]:
        warn("The fit has no jackknife variance (jack=True), so the intervals use the sandwich.")
    covariance = (inner.vbeta_ajs if inner.control["jack"] else inner.vbeta).to_numpy()
    averages, dropped = [], 0
    for at in [np.nan] if grid is None else grid:
        rows = table.assign({time: at}) if time else table
        x, offset = design.matrix(rows, "data"), design.offset(rows, "data")
        known = ~np.isnan(x.sum(axis=1) + (0.0 if offset is None else offset))
        if not known.any():
            raise ValueError("No row of data has all the variables of the model.")
        dropped = max(dropped, int((~known).sum()))
        if not known.all():
            x, offset = x[known], None if offset is None else offset[known]
        averages.append(average_mean(link, x, inner.beta.to_numpy(), offset))
    if dropped:
        warn(f"Dropped {dropped:,} of {table.n:,} rows for missing values.", DroppedRowsWarning)
    mean, gradient = (np.array(part) for part in zip(*averages, strict=True))
    eta = link.link(mean)
    se = np.sqrt(delta_variance(gradient, covariance)) / np.abs(link.inverse(eta)[1])
    lower, upper = np.sort([link.inverse(limit)[0] for limit in interval(eta, se, z)], axis=0)
    index = None if grid is None else pd.Index(grid, name="time")
    return pd.DataFrame({"cpd": mean, "lower": lower, "upper": upper}, index)


def _time_variable(
    design: Design, table: Table, grid: Floats | None, time: str | None
) -> str | None:
    variables = design.variables
    if time is not None and time not in variables:
        raise ValueError(f"time is {time!r}; the model's variables are {listing(variables)}.")
    if time is None and "tpseudo" in variables:
        time = "tpseudo"
    if grid is None:
        if time:
            raise ValueError(f"The model depends on {time}; give times.")
        return None
    if time is not None:
        return time
    absent = [name for name in variables if name not in table]
    if len(grid) > 1 and len(absent) == 1:
        return absent[0]
    advice = (
        f"Say with time= which of the model's variables ({listing(variables)}) takes the values "
        "in times, or leave times out if none does."
    )
    # With one time the model may have no time variable, and an absent column may be an oversight.
    if len(grid) > 1 or absent:
        raise ValueError(advice)
    warn(f"The model has no tpseudo, so times only labels the result. {advice}")
    return None

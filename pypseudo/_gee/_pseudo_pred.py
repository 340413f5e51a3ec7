"""Population predictions from a model of pseudo-observations."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, names_its_arguments, warn
from survbase._formula import complete_rows, new_table
from survbase._input import Table, vector, z_value
from survbase._numerics import delta_variance, interval, mean_over_people
from survbase._types import Data, Floats

from ._links import LINKS
from ._predict import call_context
from ._result import Geese


@names_its_arguments
def pseudo_pred(
    fit: Any = None,
    data: Data = None,
    times: Any = None,
    *,
    time: Any = None,
    conf_int: float = 0.95,
    mod: Any = None,
) -> pd.DataFrame:
    """Average the fitted means of a GEE over the rows of `data`, at each of `times`.

    The estimate is m(t) = (1/n) Σ_i g⁻¹(α_t + x_i'β + offset_i). Its interval is symmetric in
    g(m(t)), by the delta method with the approximate-jackknife covariance.

    Parameters
    ----------
    fit : result of `geese` or `geeglm`
        Fitted with `jack=True`. Otherwise the sandwich covariance is used, with a warning.
    data : data frame
        One row for each person, with the covariates of the model. Set a column to one value to
        standardise; give one row to predict for one person.
    times : sequence of float, optional
        Values of the model's time variable. Where each person has one row, as for years lost,
        one time only labels the result.
    time : str, optional
        The name of the time variable: by default `tpseudo`, or else, with several times, the one
        variable of the model that `data` lacks. Numbers stand for `times`, as in the paper.
    conf_int : float
        The confidence level.
    mod
        The paper's name for `fit`.

    Returns
    -------
    DataFrame
        `cpd`, `lower` and `upper`, with a row for each time.

    References
    ----------
    Kipourou, Pohar Perme, Rachet and Belot (2022). Biostatistics 23.

    Examples
    --------
    >>> import survport as sp
    >>> mg = sp.data("mgus2")
    >>> values = sp.pseudoci(mg.futime, mg.death, tmax=[60, 120]).to_frame()
    >>> rows = values.assign(sex=mg.sex.repeat(2).to_numpy())
    >>> fit = sp.geese("pseudo ~ factor(tpseudo) + sex", data=rows, mean_link="log", jack=True)
    >>> sp.pseudo_pred(fit, mg.assign(sex="F"), [60, 120])["cpd"].round(3).tolist()
    [0.306, 0.525]
    """
    if mod is not None and fit is not None:
        raise TypeError("mod is another name for fit; give only one of them.")
    if time is not None and not isinstance(time, str):
        if times is not None:
            raise TypeError("time holds numbers, and so stands for times; give only one of them.")
        time, times = None, time
    fit = mod if fit is None else fit
    inner = getattr(fit, "geese", fit)
    if not isinstance(inner, Geese):
        raise TypeError(f"fit is a {type(fit).__name__}; give the result of geese or geeglm.")
    z, link = z_value("conf_int", conf_int), LINKS[inner._recipe()[1]]
    table, beta = new_table(data, "data"), inner.beta.to_numpy()
    grid = None if times is None else vector("times", times, max_size=10_000)
    time = _time_variable(inner, table, grid, time)
    if not inner.control["jack"]:
        warn("The fit has no jackknife variance (jack=True), so the intervals use the sandwich.")
    covariance = (inner.vbeta_ajs if inner.control["jack"] else inner.vbeta).to_numpy()
    settings = [{time: at} for at in grid] if time and grid is not None else [{}]
    reading: dict[str, Any] = {"context": call_context(fit), "name": "data", "missing": "pass"}
    _, x, offset = inner._new_rows(table.assign(settings[0]), **reading)
    table = table.take(complete_rows("data", x, offset))

    def predict(_: slice) -> Iterator[tuple[Floats, Any]]:
        for at in settings:
            _table, x, offset = inner._new_rows(table.assign(at), **reading)
            mean, slope = link.inverse(x @ beta + offset)
            yield mean, lambda w, slope=slope, x=x: (w * slope) @ x

    mean, gradient = mean_over_people(predict, np.ones(table.n))
    eta = link.link(mean)
    se = np.sqrt(delta_variance(gradient, covariance)) / np.abs(link.inverse(eta)[1])
    lower, upper = np.sort([link.inverse(limit)[0] for limit in interval(eta, se, z)], axis=0)
    index = None if grid is None else pd.Index(grid, name="time")
    return pd.DataFrame({"cpd": mean, "lower": lower, "upper": upper}, index)


def _time_variable(fit: Geese, table: Table, grid: Floats | None, time: str | None) -> str | None:
    variables = fit._recipe()[0].variables
    if isinstance(fit._offset, str) and (time or "tpseudo") in re.split(r"[^\w.]", fit._offset):
        variables += (time or "tpseudo",)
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
    if fit._sizes[2] > 1:
        warn(f"The model has no tpseudo, so times only labels the result. {advice}")
    return None

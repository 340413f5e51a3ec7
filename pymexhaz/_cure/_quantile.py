"""The time to cure."""

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import names_its_arguments, warn
from survbase._formula import check_horizon
from survbase._numerics import interval
from survbase._types import Data

from ._predict import predictions, read_rows
from ._result import CureFit


@names_its_arguments
def calc_cure_quantile(
    fit: CureFit,
    q: float = 0.05,
    newdata: Data = None,
    max_time: float = 20,
    *,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return the time from which a survivor's chance of not being cured is at most `q`.

    It solves 1 − π/S(t) = q, as `calc.cure.quantile` in R's cuRe does.

    Parameters
    ----------
    fit : CureFit
    q : float
    newdata : data frame, optional
        It is needed if the model has covariates.
    max_time : float
        The latest time to consider, in the unit of the fit.
    level : float

    Returns
    -------
    DataFrame
        For each row `Estimate`, `SE`, and `lower.ci` and `upper.ci` from the log scale. The
        estimate is 0 if the chance is that small from the start, and missing, with a warning, if
        it is not by `max_time`; the other columns are then missing.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("colrec").eval("years = time / 365.241")
    >>> d["rate"] = sp.expected_rate("time", d, sp.data("slopop"), rmap={"year": "diag"}) * sp.YEAR
    >>> fit = sp.fit_cure_model("Surv(years, stat) ~ 1", d, bhazard="rate")
    >>> sp.calc_cure_quantile(fit).Estimate.round().tolist()
    [9.0]
    """
    if not isinstance(fit, CureFit):
        raise TypeError(f"fit is of type {type(fit).__name__}; give a fit from fit_cure_model().")
    q, z = _input.number("q", q, above=0, below=1), _input.z_value("level", level)
    max_time = _input.number("max_time", max_time, above=0, finite=False)
    model, family = fit._model, fit._model.layout.family
    rows, index = read_rows(model, newdata)
    with np.errstate(all="ignore"):
        cured = model.curves(rows, np.ones((1, 1))).curerate.value[0]
        # G where S = π/(1 − q).
        if family.type == "mixture":
            survival = cured * q / ((1 - q) * (1 - cured))
        else:
            survival = np.log1p(-q) / np.log(cured)
        time = family.time_at(model.layout.predictors(model.coefficients, rows), survival)
    already = 1 - cured <= q
    if (late := ~already & ~(time <= max_time) & ~np.isnan(rows).any(axis=1)).any():
        warn(
            f"For {late.sum():,} of {late.size:,} rows the chance of not being cured is still "
            f"above {q:g} at max_time={max_time:g}, which is in the unit of the fit. Their "
            "estimates are missing."
        )
    time[late | already] = np.nan
    check_horizon(time, model.max_time)
    error, hazard = (predictions(model, rows, time[None], k) for k in ("probcure", "hazard"))
    se = error[1][0] / ((1 - q) * hazard[0][0])
    lower, upper = interval(time, se, z, "log")
    columns = {"Estimate": np.where(already, 0, time), "SE": se}
    return pd.DataFrame(columns | {"lower.ci": lower, "upper.ci": upper}, index)

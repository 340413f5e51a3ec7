"""R's `coef`, `vcov` and `fitted`: functions, as members of those names differ between results."""

from typing import Any

import pandas as pd

from .._errors import names_its_arguments
from ._base import Result
from ._fitted import Fit


@names_its_arguments
def coef(object: Any) -> Any:
    """Return the coefficients of a fit by name, or of its summary the whole table, as R does.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.mexhaz("Surv(futime, death) ~ sex", sp.data("mgus2"))
    >>> sp.coef(fit).index.tolist()
    ['logLambda', 'logRho', 'sexM']
    """
    if isinstance(object, Fit):
        return object._estimates()[0]
    for name in ("coefficients", "coef", "mean"):
        if isinstance(object, Result) and name in object:
            return object[name]
    raise TypeError(f"coef() takes a fitted model or its summary, not {type(object).__name__}.")


@names_its_arguments
def vcov(object: Any) -> pd.DataFrame:
    """Return the covariance matrix of a fit's fixed effects.

    As in R, this leaves out the log σ of a random intercept, which `fit.vcov` includes.

    Examples
    --------
    >>> import survport as sp
    >>> sp.vcov(sp.mexhaz("Surv(futime, death) ~ sex", sp.data("mgus2"))).shape
    (3, 3)
    """
    if not isinstance(object, Fit):
        raise TypeError(f"vcov() takes a fitted model, not {type(object).__name__}.")
    estimate, covariance = object._estimates()
    matrix = pd.DataFrame(covariance).set_axis(estimate.index).set_axis(estimate.index, axis=1)
    fixed = estimate.index.isin(object._fixed_effects())
    return matrix.loc[fixed, fixed]


@names_its_arguments
def fitted(object: Any) -> Any:
    """Return the fitted mean of each row of a fit's data.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.geeglm("death ~ sex", data=sp.data("mgus2"), id="id")
    >>> sorted(set(sp.fitted(fit).round(3).tolist()))
    [0.67, 0.717]
    """
    if not isinstance(object, Result) or "fitted_values" not in object:
        raise TypeError(
            f"fitted() takes a model of means, such as a geeglm, not {type(object).__name__}. "
            "For a hazard model, use its predict()."
        )
    if (values := object["fitted_values"]) is None:
        raise ValueError("This fit no longer holds its rows, which without_data() has removed.")
    return values

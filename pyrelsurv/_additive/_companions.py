"""relsurv's functions of an additive fit: its residuals, hazards and survival curves."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from survbase._errors import names_its_arguments
from survbase._types import Data

from ._curves import PredictedCurves, survival_curves
from ._predict import new_patients
from ._residuals import PartialResiduals
from ._result import AdditiveFit, check_additive


@names_its_arguments
def residuals_rsadd(object: AdditiveFit, type: str = "schoenfeld") -> PartialResiduals:
    """Compute the partial residuals of an additive model; the same as `fit.residuals()`.

    The residual of a death is its covariates less their mean over the risk set, each person
    weighted by h_P + h_E.

    Parameters
    ----------
    object : fit of `rsadd`
    type : {"schoenfeld"}

    Returns
    -------
    PartialResiduals
        `res`, their covariances `varr`, their derivatives `kvarr`, and the sums of those, `varr1`
        and `kvarr1`.

    References
    ----------
    Stare, Pohar and Henderson (2005). Statistics in Medicine 24, 3911–3925.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsadd("Surv(time, cens) ~ sex", d, int=5, rmap=age)
    >>> sp.residuals_rsadd(fit).res.shape
    (323, 1)
    """
    return check_additive("object", object).residuals(type)


@names_its_arguments
def predict_rsadd(
    object: AdditiveFit,
    newdata: Data,
    times: Any = None,
    *,
    rmap: Any = None,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Predict cumulative hazards from an additive model; the same as `fit.predict(newdata)`.

    Parameters
    ----------
    object : fit of `rsadd`
    newdata : data frame
        The covariates and life-table variables of one or more people.
    times : array-like, optional
        In days; by default those of the fit.
    rmap : dict or str, optional
        Replaces the `rmap` of the fit.
    context : dict, optional
        Values that `rmap` names and `newdata` lacks.

    Returns
    -------
    DataFrame
        `time`, the excess hazard `Haz.e` = Λ₀(t) exp(xβ) and the population hazard `Haz.p`, person
        after person, indexed by the row labels of `newdata`.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsadd("Surv(time, cens) ~ sex", d, int=5, rmap=age)
    >>> sp.predict_rsadd(fit, d.head(1), [1826])["Haz.e"].round(3).tolist()
    [0.353]
    """
    return check_additive("object", object).predict(newdata, times, rmap=rmap, context=context)


@names_its_arguments
def rs_surv_rsadd(
    formula: AdditiveFit,
    newdata: Data,
    *,
    times: Any = None,
    conf_int: float = 0.95,
    conf_type: str = "log",
) -> PredictedCurves:
    """Predict net survival, exp(−Λ₀(t) exp(xβ)), from an additive model.

    Parameters
    ----------
    formula : fit of `rsadd`
        The name is R's.
    newdata : data frame
        The covariates of one or more people.
    times : array-like, optional
        In days; by default the cuts of the fit, or its times of death.
    conf_int : float
    conf_type : {"log", "log-log", "plain", "none"}
        The level and scale of the limits, which come from the delta method.

    Returns
    -------
    PredictedCurves
        `time`, and `surv`, `std_err`, `lower` and `upper` with one column per person.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsadd("Surv(time, cens) ~ sex", d, int=5, rmap=age)
    >>> sp.rs_surv_rsadd(fit, {"sex": [1, 2]}, times=1826).surv.round(3).tolist()
    [[0.887, 0.703]]
    """
    model = check_additive("formula", formula)._model()
    return survival_curves(
        *new_patients(model, newdata, times, overall=False, conf_int=conf_int, conf_type=conf_type)
    )


@names_its_arguments
def survfit_rsadd(
    formula: AdditiveFit,
    newdata: Data,
    se_fit: bool = True,
    conf_int: float = 0.95,
    individual: bool = False,
    conf_type: str = "log",
    *,
    times: Any = None,
    rmap: Any = None,
    context: Mapping[str, Any] | None = None,
) -> PredictedCurves:
    """Predict overall survival, exp(−Λ_P(t) − Λ₀(t) exp(xβ)), from an additive model.

    Parameters
    ----------
    formula : fit of `rsadd`
        The name is R's.
    newdata : data frame
        The covariates and life-table variables of one or more people, in the units of the data.
    se_fit : bool
        Compute standard errors by the delta method, taking the life table as known. A fit by the
        EM algorithm has none.
    conf_int : float
    individual : bool
        Must be false: each row is a person.
    conf_type : {"log", "log-log", "plain", "none"}
    times : array-like, optional
        In days; by default the cuts of the fit, or its times of death.
    rmap : dict or str, optional
        Replaces the `rmap` of the fit.
    context : dict, optional
        Values that `rmap` names and `newdata` lacks.

    Returns
    -------
    PredictedCurves
        `time`, and `surv`, `std_err`, `lower` and `upper` with one column per person.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsadd("Surv(time, cens) ~ sex", d, int=5, rmap=age)
    >>> sp.survfit_rsadd(fit, d.head(2), times=1826).surv.round(3).tolist()
    [[0.612, 0.648]]
    """
    fit = check_additive("formula", formula)
    return fit.survfit(
        newdata, se_fit, conf_int, individual, conf_type, times=times, rmap=rmap, context=context
    )

"""`coxph`: Cox's proportional hazards model, and `basehaz`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import names_its_arguments, warn
from .._input import choice, flag
from .._nonparametric import unit_codes
from .._progress import with_progress
from .._results import Fingerprint, remembers_call
from .._types import Data
from ._deaths import TIES
from ._estimate import estimate
from ._model import BaselineTable, CoxModel, baseline_moments, stratum_means
from ._read import Reading, read_rows
from ._regression import CoxRegression, check_cox
from ._result import CoxphFit
from ._rows import CoxRows
from ._settings import cox_settings


@remembers_call("survbase.coxph")
@with_progress("coxph")
def coxph(
    formula: str,
    data: Data = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str | None = None,
    init: Any = None,
    control: Mapping[str, Any] | None = None,
    ties: str = "efron",
    singular_ok: bool = True,
    robust: bool | None = None,
    model: bool = False,
    x: bool = False,
    y: bool = True,
    *,
    method: str | None = None,
    id: Any = None,
    cluster: Any = None,
    context: Mapping[str, Any] | None = None,
    **tuning: Any,
) -> CoxphFit:
    """Fit Cox's model, h(t | x) = h₀(t) exp(xβ), by partial likelihood.

    Parameters
    ----------
    formula : str
        `Surv(time, event) ~ terms` or `Surv(entry, exit, event) ~ terms`. `strata(g)` gives each
        group its own h₀, and `x:strata(g)` its own slope too. `offset()` and `cluster()` work as
        in R. `tt()`, `frailty()`, `pspline()`, `ridge()` and multi-state outcomes are refused.
    data : data frame
    weights : str or array-like, optional
        Positive case weights.
    subset, na_action
        The rows to use, and what to do with missing values. With "na.exclude", residuals and
        predictions have a missing value for each row left out.
    init : array-like, optional
        Starting values, by default 0.
    control : dict, optional
        The settings of `coxph_control`, which can be keywords too.
    ties, method : {"efron", "breslow"}
        Two names for the rule for tied deaths. R's "exact" is refused.
    singular_ok : bool
        A coefficient that the data do not determine is missing, with a warning, or else an error.
    robust : bool, optional
        Use the sandwich variance. That is the default with `cluster`, with fractional weights, and
        where one `id` has several events.
    model, x, y : bool
        They have no effect: a fit holds its rows until `without_data()`.
    id, cluster : str or array-like, optional
        The person of each row, and the independent unit. The units are by default the persons.
    context : dict, optional
        Values that the formula names and `data` lacks.

    Returns
    -------
    CoxphFit
        `coefficients`, `var` and `loglik`, with `summary`, `anova`, `predict`, `residuals` and
        `survfit`. A coefficient that runs off to infinity is named in a warning.

    References
    ----------
    Cox (1972). Journal of the Royal Statistical Society B 34, 187–220.
    Therneau and Grambsch (2000). Modeling Survival Data: Extending the Cox Model.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.coxph("Surv(futime, death) ~ age + sex", sp.data("mgus2"))
    >>> fit.tidy(exponentiate=True)["estimate"].round(3).tolist()
    [1.064, 1.431]
    """
    if left_out := [name for name in ("tt", "istate", "statedata", "nocenter") if name in tuning]:
        raise ValueError(f"coxph's argument {left_out[0]} is not available; leave it out.")
    if method is not None and ties not in ("efron", method):
        raise ValueError(f"ties is {ties!r} and method {method!r}; give one or the other.")
    if (ties := choice("ties", method or ties, [*TIES, "exact"])) == "exact":
        raise ValueError("ties='exact' is not available; use 'efron', which is close to it.")
    max_iter, timefix = cox_settings(control, tuning)
    extras = {"weights": weights, "cluster": cluster, "id": id}
    options = {"subset": subset, "na_action": na_action, "context": context}
    read = read_rows(formula, data, extras, timefix, **options)
    rows, robust = _with_units(read.rows, unit_codes(read.frame.extras.get("id")), robust)
    singular_ok = flag("singular_ok", singular_ok)
    fields = estimate("coxph", rows, read.names, ties, init, max_iter, robust, singular_ok)
    return CoxphFit(
        **fields,
        formula=read.frame.formula.text,
        n_dropped=read.frame.n_total - rows.n,
        _title="Cox model" + ", with robust standard errors" * robust,
        _fingerprint=Fingerprint.of(rows.time, rows.dead, rows.entry),
        _model=_model(read, fields),
        _rows=rows,
    )


def _with_units(rows: CoxRows, person: Any, robust: bool | None) -> tuple[CoxRows, bool]:
    """Decide whether the variance is robust, and which rows belong together in it."""
    if robust is None:
        repeated = person is not None and np.bincount(person, rows.dead).max() > 1
        fractional = rows.weights is not None and (rows.weights % 1).any()
        robust = bool(rows.cluster is not None or repeated or fractional)
    if not flag("robust", robust):
        if rows.cluster is not None:
            warn("cluster is ignored, since robust is False.")
        return dataclasses.replace(rows, cluster=None), False
    units = person if rows.cluster is None else rows.cluster
    if units is not None and (count := np.count_nonzero(np.bincount(units))) <= rows.X.shape[1]:
        warn(
            f"The robust variance rests on {count} clusters, too few for {rows.X.shape[1]} "
            "coefficients, so its standard errors are too small. Use strata() for a few groups."
        )
    return dataclasses.replace(rows, cluster=units), True


def _model(read: Reading, fields: dict[str, Any]) -> CoxModel:
    rows, ties, means = read.rows, fields["method"], fields["means"].to_numpy()
    beta, outcome = fields["coefficients"].fillna(0).to_numpy(), read.frame.formula.response
    assert outcome is not None
    offset_mean = float(np.average(rows.offset, weights=rows.weights))
    with np.errstate(all="ignore"):
        baseline = BaselineTable.of(rows, baseline_moments(rows, ties, means, beta, offset_mean))
    return CoxModel(
        read.design,
        read.columns,
        outcome,
        read.layers,
        read.labels,
        ties,
        beta,
        fields["var"].to_numpy(),
        means,
        offset_mean,
        baseline,
        stratum_means(rows, means),
    )


@names_its_arguments
def coxph_control(
    eps: float = 1e-9,
    toler_chol: float | None = None,
    iter_max: int = 100,
    toler_inf: float | None = None,
    outer_max: int = 10,
    timefix: bool = True,
) -> dict[str, Any]:
    """Collect the settings of `coxph`, `rsmul` and `rstrans`.

    `iter_max` limits the iterations, and `timefix` makes `coxph` treat times that differ by
    rounding error as tied. R's other settings have no effect: the search always converges fully.

    Examples
    --------
    >>> import survport as sp
    >>> sp.coxph_control(iter_max=0)
    {'iter_max': 0, 'timefix': True}
    """
    found = cox_settings(None, {"iter_max": iter_max, "timefix": timefix})
    return dict(zip(("iter_max", "timefix"), found, strict=True))


@names_its_arguments
def basehaz(fit: CoxRegression, newdata: Data = None, centered: bool = True) -> pd.DataFrame:
    """Return the cumulative baseline hazard of a Cox model, at each time of death or censoring.

    Parameters
    ----------
    fit : fit of `coxph`, `rsmul` or `rstrans`
    newdata : data frame, optional
        For `coxph`: people whose hazards to give instead, as `hazard.1`, `hazard.2` and so on.
    centered : bool
        Give the hazard at `fit.means`, or else where all covariates are 0. Either way, as in R, it
        is that at the mean of any offset.

    Returns
    -------
    DataFrame
        `hazard`, `time`, and `strata` if there are any.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.coxph("Surv(futime, death) ~ age + strata(sex)", sp.data("mgus2"))
    >>> sp.basehaz(fit).columns.tolist()
    ['hazard', 'time', 'strata']
    """
    table = check_cox("fit", fit)._baseline_table(newdata)
    if newdata is None and not flag("centered", centered):
        if abs(shift := fit.means.to_numpy() @ fit._beta()) > 700:
            raise ValueError(
                f"The hazard where all covariates are 0 is exp({-shift:.0f}) times that at their "
                "means. Give centered=True, or centre covariates such as the year."
            )
        table["hazard"] *= np.exp(-shift)
    return table

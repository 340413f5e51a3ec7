"""`survaalen` and `rsaalen`: Aalen's additive model of the hazard, or of the excess hazard."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._errors import warn
from survbase._formula import Formula, formula_table, parse_formula
from survbase._input import choice, flag
from survbase._lifetable import RateTable
from survbase._progress import with_progress
from survbase._results import remembers_call
from survbase._types import Data

from .._cohort import default_table
from ._estimate import CAVEAT, SPECIALS, AalenJob, level_name
from ._result import AalenFit, MultiStateAalenFit


def _prepare(
    formula: str, data: Data, variance: bool, var_estimator: str, context: Mapping[str, Any] | None
) -> tuple[Formula, AalenJob]:
    table = formula_table(data, context, formula)
    estimator = choice("var_estimator", var_estimator, ["dN", "XdB"])
    parsed = parse_formula(formula, SPECIALS, table.names)
    if parsed.offsets:
        raise ValueError("An additive hazards model cannot take offset(); remove that term.")
    return parsed, AalenJob(table, estimator if flag("variance", variance) else None, context)


@remembers_call("pyrelsurv.survaalen")
@with_progress("survaalen")
def survaalen(
    formula: str,
    data: Data = None,
    variance: bool = False,
    var_estimator: str = "dN",
    *,
    context: Mapping[str, Any] | None = None,
) -> AalenFit | MultiStateAalenFit:
    """Fit Aalen's additive hazards model: h(t | x, z) = β₀(t) + x'β(t) + z'γ.

    At each event, the increments of B(t) = ∫β are the least-squares regression of dN on the
    covariates of those at risk.

    Parameters
    ----------
    formula : str
        `Surv(time, event) ~ terms` or `Surv(entry, exit, event) ~ terms`. Terms inside `const()`
        get a constant effect. With `strata(trans)`, each transition of a multi-state model is
        fitted on its own: a term whose name ends in `.2` belongs to transition 2, and one with no
        such ending to all.
    data : data frame
    variance : bool
        Estimate variances.
    var_estimator : {"dN", "XdB"}
        What stands for the variance of dN in them: dN itself, or its fitted value.
    context : dict, optional
        Values that the formula names and `data` lacks.

    Returns
    -------
    AalenFit or MultiStateAalenFit
        `coefficients`, `coefficients_var` and `gamma`; for several transitions, dicts of them.

    References
    ----------
    Aalen, Borgan and Gjessing (2008). Survival and Event History Analysis, section 4.2.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.survaalen("Surv(time, cens) ~ sex", sp.data("rdata"))
    >>> fit.summary(times=1826)["estimate"].round(3).tolist()
    [0.006, 0.297]
    """
    parsed, job = _prepare(formula, data, variance, var_estimator, context)
    if parsed.ratetable:
        raise ValueError("survaalen uses no life table; remove ratetable(), or call rsaalen.")
    if parsed.parts["strata"].terms:
        return job.fit_transitions(parsed, [])
    return job.fit(formula, excess=False)


@remembers_call("pyrelsurv.rsaalen")
@with_progress("rsaalen")
def rsaalen(
    formula: str,
    data: Data = None,
    variance: bool = False,
    var_estimator: str = "dN",
    ratetable: RateTable | None = None,
    rmap: Any = None,
    split_transitions: Any = None,
    *,
    exact: bool = False,
    context: Mapping[str, Any] | None = None,
) -> AalenFit | MultiStateAalenFit:
    """Fit Aalen's additive model to the excess hazard: h = h_P(t) + β₀(t) + x'β(t) + z'γ.

    It is `survaalen` with dN − dΛ_P in place of dN.

    Parameters
    ----------
    formula : str
        As in `survaalen`, with times in days.
    data : data frame
    variance : bool
    var_estimator : {"dN", "XdB"}
        As in `survaalen`.
    ratetable : RateTable, optional
        By default `slopop`.
    rmap : dict or str, optional
        What stands for each axis of the life table, as in `{"age": "age * 365.241"}`.
    split_transitions : array-like, optional
        With `strata(trans)`, the transitions into death, whose hazard includes the population's.
    exact : bool
        relsurv puts dN − dΛ_P in the variances too, which leaves out the chance in population
        deaths and makes them too small. That is reproduced with a warning, unless `exact`.
    context : dict, optional
        Values that the formula names and `data` lacks.

    Returns
    -------
    AalenFit or MultiStateAalenFit
        As from `survaalen`.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsaalen("Surv(time, cens) ~ sex", d, rmap=age)
    >>> fit.summary(times=1826)["estimate"].round(3).tolist()
    [-0.13, 0.256]
    """
    parsed, job = _prepare(formula, data, variance, var_estimator, context)
    exact = flag("exact", exact)
    job = dataclasses.replace(job, ratetable=default_table(ratetable), rmap=rmap, exact=exact)
    if job.variance and not exact:
        warn(CAVEAT)
    if bool(parsed.parts["strata"].terms) != (split_transitions is not None):
        raise ValueError(
            "strata() and split_transitions go together: the latter lists the transitions whose "
            "hazard includes the population's. If none does, call survaalen."
        )
    if split_transitions is None:
        return job.fit(formula, excess=True)
    if parsed.ratetable:
        if rmap is not None:
            raise ValueError("Give either rmap or a ratetable() term in the formula, not both.")
        job = dataclasses.replace(job, rmap=parsed.ratetable)
    return job.fit_transitions(
        parsed, [level_name(x) for x in np.ravel(split_transitions).tolist()]
    )

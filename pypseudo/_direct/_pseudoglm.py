"""`pseudoglm`: pseudo-observations and their regression in one call."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyrelsurv._cohort import Cohort, prepare
from survbase._formula import ModelFrame, model_frame
from survbase._formula import strata as crossed
from survbase._input import check_cells, choice, flag, integer, number, z_value
from survbase._lifetable import YEAR, RateTable, check_scale
from survbase._numerics import merge_near_ties
from survbase._results import remembers_call, scaled_unit
from survbase._types import Data

from .._gee import Control
from .._jackknife import CAUSES, Strata
from ._estimate import solve_direct
from ._measures import read_measure
from ._model import Covariates, MeanStructure
from ._outcome import Outcome
from ._result import DirectFit, Patients
from ._separation import check_groups

#: The most coefficients in one model.
MAX_COEFFICIENTS = 2000


@remembers_call("pypseudo.pseudoglm")
def pseudoglm(
    formula: str,
    data: Data,
    measure: str = "cif",
    cause: Any = None,
    times: Any = None,
    link: str = "identity",
    ratetable: RateTable | None = None,
    rmap: Any = None,
    *,
    strata: Any = None,
    corstr: str = "independence",
    jack: bool = False,
    conf_int: float = 0.95,
    scale: float | None = None,
    precision: float | None = None,
    epsilon: float = 1e-8,
    maxit: int = 100,
    na_action: Any = None,
    context: Mapping[str, Any] | None = None,
) -> DirectFit:
    """Regress a crude probability, years lost, survival or a restricted mean on covariates.

    The exact pseudo-observations θ_i(t) of the measure are modelled as g(E θ_i(t)) = α_t + x_i'β,
    by estimating equations with each person as a cluster.

    Parameters
    ----------
    formula
        `Surv(time, event) ~ covariates`. With the cause of death, `event` is a factor whose first
        level means censored, or codes 0, 1, 2, ... With a life table it is dead or alive, and time
        is in days. Terms inside `nph()` get a separate effect at each time.
    data
        A pandas or polars data frame, or a dict of columns.
    measure
        `"cif"` (crude probability of death), `"lyl"` (life years lost), `"surv"` (overall
        survival) or `"rmst"` (restricted mean survival time).
    cause
        For `"cif"` and `"lyl"`: a cause, a list of them, or `"all"`. Several causes are fitted
        together, each with its own coefficients. With a life table they are `"causeSpec"` (the
        default) and `"population"`.
    times
        The times, or for `"lyl"` and `"rmst"` the horizons; in years with a life table. By
        default, the 10, 30, 50, 70 and 90% points of the event times; of these a horizon is the
        last.
    link
        `"identity"`, `"log"`, `"cloglog"` or `"logit"`. For survival, cloglog is log(−log S).
    ratetable, rmap
        A life table and the patients' place in it, where the cause of death is unknown.
    strata
        A column, an expression, a list of them or an array. Pseudo-observations are computed
        within these groups, so that censoring may depend on them.
    corstr
        The working correlation of a person's values: `"independence"`, `"exchangeable"`, `"ar1"`
        or `"unstructured"`.
    jack
        Use the approximate-jackknife variance in place of the sandwich.
    conf_int
        The confidence level.
    scale
        How many units of follow-up make one unit of `times` and of years lost. By default 365.241
        with a life table, and otherwise 1.
    precision
        With a life table, the step of the grid in days. By default 1.
    epsilon, maxit
        When the iterations stop.
    na_action
        What to do with missing values.
    context
        Values that the formula names and the data lack.

    Returns
    -------
    DirectFit
        `coefficients`, `std_errors`, `vcov` and `effects`, with `summary`, `predict`,
        `standardise`, `plot`, `compare_causes`, `residuals` and `plot_residuals`.

    References
    ----------
    Andersen, Klein and Rosthøj (2003), Biometrika 90. Kipourou, Pohar Perme, Rachet and Belot
    (2022), Biostatistics 23.

    Examples
    --------
    >>> import survport as sp
    >>> mg = sp.data("mgus2")
    >>> fit = sp.pseudoglm("Surv(futime, death) ~ age + sex", mg, "rmst", times=10, scale=12)
    >>> fit.effects["difference in years lived"].round(2).to_dict()
    {'age': -0.1, 'sexM': -0.89}
    """
    what, link = read_measure(measure, link)
    corstr = choice("corstr", corstr, ("independence", "exchangeable", "ar1", "unstructured"))
    z_value("conf_int", conf_int)
    control = Control(
        epsilon=number("epsilon", epsilon, above=0),
        maxit=integer("maxit", maxit, at_least=1, at_most=10_000),
        jack=flag("jack", jack),
    )
    mf, cohort, layers = _read(formula, data, ratetable, rmap, strata, na_action, context)
    outcome = _outcome(mf, cohort, layers, scale, precision)
    if cause is not None and cohort is None and mf.response._coded_one_two:
        raise ValueError(
            "The event is coded 1 and 2 only, which Surv() reads as censored and dead. If these "
            'are two causes, write Surv(time, event, type = "mstate"); otherwise leave cause out.'
        )
    causes = outcome.causes(cause, what)
    at = outcome.times(times, causes, what)
    rows = mf.rows if cohort is None else mf.rows[cohort.rows]

    (main, x), (varying, z) = mf.design(intercept=True), mf.design("nph", intercept=False)
    covariates = Covariates(main, varying)
    x = covariates.join(x, z)
    if cohort is not None and cohort.n < mf.n:
        x = x[cohort.rows]
    _check_size(covariates, max(len(causes), 1), len(at), len(x), corstr)
    model = MeanStructure.of(what, link, covariates, [outcome.states[k] for k in causes], at)
    y = outcome.values(what, causes, at).transpose(0, 2, 1).reshape(-1, len(x))
    table = mf.table.take(rows)
    check_groups(model, x, table, *outcome.seen(what, causes, at))
    solution = solve_direct(model, x, y, corstr, control)

    names = model.terms.index
    return DirectFit(
        formula=mf.formula.text,
        coefficients=pd.Series(solution.beta, names),
        vcov=pd.DataFrame(solution.variances["vbeta_ajs" if jack else "vbeta"], names, names),
        measure=what.name,
        link=link,
        effect=what.effects[link],
        causes=model.causes,
        times=at,
        n=len(x),
        strata=outcome.strata.labels if layers else [],
        corstr=corstr,
        alpha=pd.Series(solution.alpha, solution.alpha_names, dtype=float),
        variance="approximate jackknife" if jack else "sandwich",
        conf_int=number("conf_int", conf_int),
        converged=solution.converged,
        _model=model,
        _events=outcome.events(causes),
        _time_unit=scaled_unit(None if cohort is None else "days", outcome.scale),
        _patients=Patients(table, x, y.T),
    )


def _read(
    formula: str, data: Data, ratetable: Any, rmap: Any, strata: Any, na_action: Any, context: Any
) -> tuple[ModelFrame, Cohort | None, dict[str, Any]]:
    """Evaluate the formula, and return the patients' places in any life table and their strata."""
    named = [strata] if isinstance(strata, str) else strata
    if isinstance(named, list | tuple) and len(named) <= 20 and {*map(type, named)} <= {str}:
        given = {text: text for text in named}
    else:
        given = {} if strata is None else {"strata": strata}
    extras = {f"strata: {label}": value for label, value in given.items()}
    options = {"extras": extras, "specials": ("nph",), "na_action": na_action, "context": context}
    cohort = None
    if ratetable is not None:
        mf, cohort = prepare(formula, data, ratetable, rmap, **options)
    else:
        mf = model_frame(formula, data, **options)
        if rmap is not None or mf.formula.ratetable:
            raise ValueError("rmap and ratetable() need a life table; give ratetable too.")
    if mf.offset is not None or not mf.terms().intercept:
        raise ValueError(
            "The model always has an intercept for each time, and no offset; take offset(), "
            "- 1 or + 0 out of the formula."
        )
    return mf, cohort, {label: mf.extras[f"strata: {label}"] for label in given}


def _outcome(
    mf: ModelFrame, cohort: Cohort | None, layers: dict[str, Any], scale: Any, precision: Any
) -> Outcome:
    surv = mf.surv(causes=True, entry=False)
    if cohort is None:
        if precision is not None:
            raise ValueError("precision is the step of a life table's grid; give ratetable too.")
        time, status, states = merge_near_ties(surv.time)[0], surv.status, surv.states or ("1",)
    else:
        time, status, states = cohort.time, cohort.status, CAUSES
    codes, labels = np.zeros(len(time), dtype=np.intp), [""]
    if layers:
        factor = crossed(layers)
        codes = factor.codes.astype(np.intp)[slice(None) if cohort is None else cohort.rows]
        labels = list(factor.categories)
    unit = 1.0 if cohort is None else YEAR
    unit = unit if scale is None else number("scale", scale, above=0)
    if cohort is not None:
        check_scale(unit, cohort.population.table)
    return Outcome(
        time,
        status,
        states,
        cohort,
        Strata.of(codes, labels, time),
        unit,
        1.0 if precision is None else number("precision", precision, above=0),
    )


def _check_size(covariates: Covariates, causes: int, times: int, n: int, corstr: str) -> None:
    size = causes * (times * (1 + len(covariates.varying.names)) + len(covariates.constant) - 1)
    if size > MAX_COEFFICIENTS:
        raise ValueError(
            f"The model has {size:,} coefficients; the limit is {MAX_COEFFICIENTS:,}. Use fewer "
            "times, causes or terms."
        )
    check_cells("The influence of each person on each coefficient", n, size)
    if corstr == "independence":
        return
    if causes * times == 1:
        raise ValueError(f"corstr={corstr!r} needs several times; with one, leave it out.")
    if causes > 1 and corstr != "unstructured":
        raise ValueError(
            f"corstr={corstr!r} cannot describe several causes, whose values are negatively "
            "correlated; use 'independence' or 'unstructured'."
        )

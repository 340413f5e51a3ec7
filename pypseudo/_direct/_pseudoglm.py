"""`pseudoglm`: pseudo-observations and their regression in one call."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from survbase._input import check_cells, flag, integer, number, z_value
from survbase._lifetable import RateTable
from survbase._progress import with_progress
from survbase._results import remembers_call, scaled_unit
from survbase._types import Data

from .._gee import Control
from ._estimate import check_range, solve_direct
from ._measures import read_measure
from ._model import Covariates, MeanStructure
from ._options import DirectOptions
from ._patients import Patients
from ._read import read
from ._result import DirectFit
from ._separation import check_groups
from ._values import pseudo_values
from ._variance import by_cluster, check_clusters, corrected_variance

#: The most coefficients in one model.
MAX_COEFFICIENTS = 2000


@remembers_call("pypseudo.pseudoglm")
@with_progress("Direct regression")
def pseudoglm(
    formula: str,
    data: Data = None,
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
    model_censoring: str = "independent",
    formula_censoring: str | None = None,
    ipcw_method: str = "binder",
    variance: str = "sandwich",
    period: Any = None,
    weights: Any = None,
    id: Any = None,
) -> DirectFit:
    """Regress a crude probability, years lost, survival or a restricted mean on covariates.

    The pseudo-observations θ_i(t) of the measure are modelled as g(E θ_i(t)) = α_t + x_i'β, by
    estimating equations with each person as a cluster. They are the exact jackknife, or with
    `weights`, delayed entry or net survival the infinitesimal one. A warning says if censoring or
    entry depends on the covariates (p < 0.001).

    Parameters
    ----------
    formula
        `Surv(time, event) ~ covariates`. With the cause of death, `event` is a factor whose first
        level means censored, or codes 0, 1, 2, ... With a life table it is dead or alive, and time
        is in days. Terms inside `nph()` get a separate effect at each time.
        `Surv(entry, time, event)` gives delayed entry; those who enter at or after the last of
        `times` are left out.
    data
        A pandas or polars data frame, or a dict of columns.
    measure
        `"cif"` (crude probability of death), `"lyl"` (life years lost), `"surv"` (overall
        survival), `"rmst"` (restricted mean survival time) or, with a life table,
        `"net_survival"`.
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
    model_censoring
        `"independent"`; `"stratified"`, which is `strata`; or weights from a `"coxph"` or an
        `"aareg"` (additive) model of censoring. These two do not go with `strata`, `weights`,
        delayed entry or net survival, nor `"aareg"` with a life table. The variance takes the
        weights as known, and so errs on the large side.
    formula_censoring
        `"~ terms"` of that model. By default, those of `formula`.
    ipcw_method
        `"binder"` takes the weighted outcome as the value. `"hajek"` jackknifes the weighted mean.
    variance
        `"sandwich"`, or `"corrected"` for the dependence between pseudo-observations, which
        narrows the errors of strong effects a little. It takes a pass over the data for each
        covariate at each time.
    period
        With a life table, the first and last year or date of a period analysis, as in `rs_surv`.
    weights
        Sampling weights: a column, an expression or an array. Only their ratios matter.
    id
        Clusters of people, for the variance: a column or an array of labels.

    Returns
    -------
    DirectFit
        `coefficients`, `std_errors`, `vcov` and `effects`, with `summary`, `predict`,
        `standardise`, `plot`, `compare_causes`, `residuals`, `plot_residuals` and `gof`.

    References
    ----------
    Andersen, Klein and Rosthøj (2003), Biometrika 90. Kipourou, Pohar Perme, Rachet and Belot
    (2022), Biostatistics 23. Binder, Gerds and Andersen (2014), Lifetime Data Analysis 20.
    Overgaard, Parner and Pedersen (2017), Annals of Statistics 45. Parner, Andersen and Overgaard
    (2023), Lifetime Data Analysis 29.

    Examples
    --------
    >>> import survport as sp
    >>> mg = sp.data("mgus2")
    >>> fit = sp.pseudoglm("Surv(futime, death) ~ age + sex", mg, "rmst", times=10, scale=12)
    >>> fit.effects["difference in years lived"].round(2).to_dict()
    {'age': -0.1, 'sexM': -0.89}
    """
    what, link = read_measure(measure, link)
    z_value("conf_int", conf_int)
    control = Control(
        epsilon=number("epsilon", epsilon, above=0),
        maxit=integer("maxit", maxit, at_least=1, at_most=10_000),
        jack=flag("jack", jack),
    )
    options = DirectOptions(
        measure=what,
        model_censoring=model_censoring,
        formula_censoring=formula_censoring,
        ipcw_method=ipcw_method,
        variance=variance,
        corstr=corstr,
        jack=control.jack,
        ratetable=ratetable,
        strata=strata,
        weights=weights,
        id=id,
        period=period,
    )
    frame, outcome = read(formula, data, options, rmap, scale, precision, na_action, context)
    options.check(delayed=outcome.entry is not None)
    if cause is not None and ratetable is None and frame.frame.response._coded_one_two:
        raise ValueError(
            "The event is coded 1 and 2 only, which Surv() reads as censored and dead. If these "
            'are two causes, write Surv(time, event, type = "mstate"); otherwise leave cause out.'
        )
    causes = outcome.causes(cause, what)
    at, late = outcome.times(times, causes, what), 0
    if outcome.entry is not None:
        rows, entered = outcome.entered_before(outcome.read_at(at, what)[-1])
        frame, outcome, late = frame.take(rows), entered, len(outcome.time) - len(rows)

    (covariates, x), cluster = frame.covariates(), frame.clusters()
    size = _check_size(covariates, max(len(causes), 1), len(at), len(x), options.corstr)
    if cluster is not None or options.variance == "corrected":
        check_cells("The influence of each person on each coefficient", len(x), size)
    if cluster is not None:
        check_clusters(cluster, size)
    model = MeanStructure.of(what, link, covariates, [outcome.states[k] for k in causes], at)
    table, text = frame.table(data, covariates.variables), frame.frame.formula.text
    censoring = frame.censoring_covariates() if options.weighted else None
    del frame
    check_groups(model, x, table, *outcome.seen(what, causes, at))
    y, weight = (
        pseudo_values(model, outcome, causes, x, censoring, options),
        outcome.equation_weights(),
    )
    check_range(model, y, weight)
    solution = solve_direct(
        model, x, y, weight, options.corstr, control, influences=cluster is not None
    )

    vcov = solution.variances["vbeta_ajs" if jack else "vbeta"]
    if cluster is not None:
        moves = by_cluster(solution.influence[:size], cluster)
        vcov = moves @ moves.T
    elif options.variance == "corrected":
        bread = solution.variances["vbeta_naiv"]
        vcov = corrected_variance(model, outcome, causes, x, solution.beta, bread)
    names = model.terms.index
    return DirectFit(
        formula=text,
        coefficients=pd.Series(solution.beta, names),
        vcov=pd.DataFrame(vcov, names, names),
        measure=what.name,
        link=link,
        effect=what.effects[link],
        causes=model.causes,
        times=at,
        n=len(x),
        strata=[label for label in outcome.strata.labels if label],
        corstr=options.corstr,
        alpha=pd.Series(solution.alpha, solution.alpha_names, dtype=float),
        variance="approximate jackknife" if jack else options.variance,
        conf_int=number("conf_int", conf_int),
        converged=solution.converged,
        model_censoring=options.model_censoring,
        _model=model,
        _events=outcome.events(causes),
        _time_unit=scaled_unit(None if ratetable is None else "days", outcome.scale),
        _notes=options.notes(outcome.entry is not None, late, cluster),
        _patients=Patients(table, x, y.T, weight, cluster),
    )


def _check_size(covariates: Covariates, causes: int, times: int, n: int, corstr: str) -> int:
    """Return the number of coefficients, unless the model cannot be fitted."""
    size = causes * (times * (1 + len(covariates.varying.names)) + len(covariates.constant) - 1)
    if size > MAX_COEFFICIENTS:
        raise ValueError(
            f"The model has {size:,} coefficients; the limit is {MAX_COEFFICIENTS:,}. Use fewer "
            "times, causes or terms."
        )
    check_cells("The pseudo-observations", causes, n, times)
    if corstr == "independence":
        return size
    if causes * times == 1:
        raise ValueError(f"corstr={corstr!r} needs several times; with one, leave it out.")
    if causes > 1 and corstr != "unstructured":
        raise ValueError(
            f"corstr={corstr!r} cannot describe several causes, whose values are negatively "
            "correlated; use 'independence' or 'unstructured'."
        )
    return size

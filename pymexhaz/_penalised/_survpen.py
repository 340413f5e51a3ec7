"""Hazard models with penalised splines."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing
from survbase._progress import with_progress
from survbase._results import Fingerprint, remembers_call
from survbase._types import Data, Floats

from ._estimate import Problem, Search, at_given, search
from ._inference import components
from ._model import PenalisedModel
from ._result import MOST_NODES, SurvPenFit
from ._study import read_study


@remembers_call("pymexhaz.survPen")
@with_progress("survPen, passes over the data")
def survPen(
    formula: str,
    data: Data = None,
    t1: str | None = None,
    t0: Any = None,
    event: Any = None,
    expected: Any = None,
    lambda_: Any = None,
    rho_ini: Any = None,
    max_it_beta: int = 200,
    max_it_rho: int = 30,
    beta_ini: Any = None,
    detail_rho: bool = False,
    detail_beta: bool = False,
    n_legendre: int | None = None,
    method: str = "LAML",
    tol_beta: float = 1e-4,
    tol_rho: float = 1e-4,
    step_max: float = 5,
    type: str = "overall",
    cluster: Any = None,
    *,
    context: Mapping[str, Any] | None = None,
) -> SurvPenFit:
    """Model the log hazard with penalised splines of time and covariates, as R's survPen does.

    With log h = x(t)'β and μ the expected rate, or 0, it maximises
    Σ [δ log(h(t1) + μ) − ∫h] − Σ λ_j β'S_jβ/2, and chooses the smoothing parameters λ itself.

    Parameters
    ----------
    formula : str
        With no left side, such as `"~ tensor(fu, age, df = c(6, 5)) + sex"`. Any term may read the
        column `t1`, which then stands for time. Beside ordinary terms and `offset()`:

        - `smf(x)`: a natural cubic spline, penalised by ∫f″², with `df = 10` knots at quantiles of
          the distinct values, or with `knots`.
        - `tensor(x, y, ...)`: the product of such splines, with 5 knots and a λ for each.
        - `tint(x, y, ...)`: the same without the main effects, which are `tint(x)` and `tint(y)`.
        - `by =` in any of these: a number multiplies the smooth. A factor gives each level its
          own, with its own λ unless `same.rho = TRUE`; put the factor in the formula too.
          `ordered(f)` leaves out the first level.
        - `rd(g)`, `rd(g, x)`: normal random intercepts, or slopes of x, for the factor g.
        - `pwcst(breaks)`: a hazard that is constant between breaks, in place of the intercept.
    data : data frame
        Without it, the columns are looked for in `context`.
    t1 : str
        The column of exit times.
    t0, event, expected : str or array-like
        A column, an R expression or values: the time of entry (by default 0), whether the row ends
        in death, and the population's hazard at exit, per unit of time. With `expected`, the model
        is one of the excess hazard.
    lambda_ : float or array-like, optional
        Smoothing parameters to use as they are: one for all, or one for each. 0 is no penalty.
    rho_ini, beta_ini : array-like, optional
        Starting values of log λ, by default −1, and of the coefficients.
    max_it_beta, max_it_rho, step_max
        The most Newton steps in the coefficients and in log λ, and the longest in log λ.
    n_legendre : int, optional
        The nodes of each row's integral: 20, or 10 for relative mortality.
    method : {"LAML", "LCV"}
        Choose λ by Laplace's approximation to the marginal likelihood, or by cross-validation.
    tol_rho : float
        The search stops once the gradient of the criterion is below both this and 1e-5.
    type : {"overall", "net", "mult"}
        "mult" models the ratio of the hazard to `expected`, which is then taken as constant in
        each row: split follow-up first, with `splitmult`.
    context : dict, optional
        Values that R would find in the calling environment, such as knots.
    detail_rho, detail_beta, tol_beta
        Accepted and not used.
    cluster
        Not available: for clusters, use `rd`.

    Returns
    -------
    SurvPenFit
        With `summary`, `predict` and `plot`; `standsurv`, `predictnl` and `AIC` take it.

    References
    ----------
    Fauvernier et al. (2019). Multi-dimensional penalized hazard model with continuous covariates:
    applications for studying trends and social inequalities in cancer survival. JRSS C 68.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.survPen("~ smf(futime) + age", sp.data("mgus2"), t1="futime", event="death")
    >>> fit.predict({"futime": 120, "age": [60, 80]}).surv.round(2).tolist()
    [0.64, 0.23]
    """
    method = _input.choice("method", method, ["LAML", "LCV"])
    kind = _kind(type, event, expected, cluster)
    nodes = (10 if kind == "mult" else 20) if n_legendre is None else n_legendre
    nodes = _input.integer("n_legendre", nodes, at_least=1, at_most=MOST_NODES)
    max_it_beta = _input.integer("max_it_beta", max_it_beta, at_least=0)
    limits = (
        _input.integer("max_it_rho", max_it_rho, at_least=0),
        min(_input.number("tol_rho", tol_rho, above=0), 1e-5),
        _input.number("step_max", step_max, above=0, at_most=50),
    )
    extras = {"t0": t0, "event": event, "expected": expected}
    study = read_study(formula, data, t1, extras, kind == "mult", context)
    layout, patients = study.layout, study.patients

    problem = Problem(study, nodes, max_it_beta)
    start = problem.start()
    if beta_ini is not None:
        start = np.linalg.solve(problem.rotation, _each("beta_ini", beta_ini, layout.names))
    if lambda_ is not None or not problem.names:
        given = 0 if lambda_ is None else lambda_
        lambdas = _each("lambda_", given, problem.names, at_least=0, at_most=1e100)
        estimate = at_given(problem, lambdas, start)
    elif layout.steps is not None:
        raise ValueError(
            "With pwcst(), smoothing parameters are not estimated. Give lambda_, or use "
            f"smf({t1}) for the baseline."
        )
    else:
        given = -1 if rho_ini is None else rho_ini
        rho = _each("rho_ini", given, problem.names, at_least=-100, at_most=100)
        estimate = search(problem, Search(method, rho, *limits), start)

    found = components(problem, estimate, method)
    span = float(patients.entry.min()), float(patients.exit.max())
    beta, covariance = (found[name].to_numpy(copy=True) for name in ("coefficients", "Vp"))
    rates = patients.expected if patients.expected is not None and patients.expected.any() else None
    excess = kind == "net" and rates is not None
    return SurvPenFit(
        **found,
        formula=formula,
        type=kind,
        method=method,
        iter_rho=estimate.iterations,
        converged=estimate.converged,
        n_obs=len(patients.exit),
        n_events=int(patients.dead.sum()),
        t0_name=t0 if isinstance(t0, str) else None,
        _model=PenalisedModel(layout, beta, covariance, *span, excess),
        _fingerprint=Fingerprint.of(patients.exit, patients.dead, patients.entry, rates),
    )


def _kind(given: Any, event: Any, expected: Any, cluster: Any) -> str:
    kind = _input.choice("type", given, ["overall", "net", "mult"])
    if event is None:
        raise TypeError("survPen() needs event: the column that is 1 for a death and 0 otherwise.")
    if cluster is not None:
        raise ValueError(
            "A robust variance by cluster is not available in survPen. Put rd() of the clusters in "
            "the formula, or use stpm2() or coxph() with cluster."
        )
    if expected is None and kind != "overall":
        raise ValueError(f"type={kind!r} needs expected, the population's hazard in each row.")
    return "net" if kind == "overall" and expected is not None else kind


def _each(name: str, given: Any, names: list[str], **bounds: Any) -> Floats:
    """Return a value for each of `names`, from one for all, a list, or a Series by name."""
    if isinstance(given, pd.Series) and sorted(map(str, given.index)) == sorted(names):
        given = given[names]
    values = _input.vector(name, given, empty=not names, **bounds)
    if values.size not in (1, len(names)):
        raise ValueError(
            f"{name} has {values.size} values; give one, or one for each of the {len(names)} that "
            f"the model has: {listing(names)}."
        )
    return np.broadcast_to(values, len(names)).copy()

"""`glm`: a generalised linear model of independent rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import ConvergenceError, listing, unknown_argument, warn
from survbase._formula import ModelFrame, model_frame
from survbase._input import choice, flag, integer, vector
from survbase._progress import with_progress
from survbase._results import Fingerprint, remembers_call
from survbase._types import Data, Floats

from .._gee import check_contrasts, numbers, read_contrasts
from ._estimate import MAX_ITERATIONS, GlmEstimate, estimate, null_deviance
from ._family import read_family
from ._likelihood import GlmRows
from ._model import GlmModel
from ._response import is_whole, read_rows
from ._result import Glm

_HINTS = {
    "binomial": "This is separation: in some group, or beyond some value, all outcomes are alike.",
    "poisson": "This is separation: some group has no events.",
}


@remembers_call("pypseudo.glm")
@with_progress("glm")
def glm(
    formula: str,
    family: str = "gaussian",
    data: Data = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str | None = None,
    start: Any = None,
    etastart: Any = None,
    mustart: Any = None,
    offset: Any = None,
    control: Mapping[str, Any] | None = None,
    model: bool = True,
    method: str = "glm.fit",
    x: bool = False,
    y: bool = True,
    singular_ok: bool = True,
    contrasts: Mapping[str, Any] | None = None,
    *,
    maxit: int | None = None,
    epsilon: float | None = None,
    context: Mapping[str, Any] | None = None,
) -> Glm:
    """Fit a generalised linear model, g(E y) = xβ + offset, by maximum likelihood.

    A coefficient that runs off to infinity, as under separation, is named in a warning.

    Parameters
    ----------
    formula : str
        A binomial response is 0 or 1, a factor whose first level is failure,
        `cbind(successes, failures)`, or a proportion with its trials as `weights`.
    family : str
        "gaussian", "binomial", "poisson", "Gamma", "quasibinomial" or "quasipoisson", or R's call
        with a link, such as "binomial(link = 'log')" or "quasi(link = 'log', variance = 'mu^2')".
        The links are identity, log, logit, probit, cloglog, cauchit, inverse and sqrt.
    data : data frame
    weights, subset, offset : column name, R expression or array, optional
        A weight divides the row's variance, as a count would; for sampling weights use `geeglm`,
        whose errors are robust. `offset` is added to any `offset()` terms.
    na_action : {"na.omit", "na.exclude", "na.fail"}, optional
    start : sequence of float, optional
        Starting coefficients. `etastart` or `mustart` give each row's predictor or mean instead.
    control : dict, optional
        `maxit`, the most iterations, which may also be given by itself. The search always goes on
        to rounding error, so `epsilon` and `trace` change nothing; nor do `model`, `x` and `y`.
    singular_ok : bool
        Leave missing, with a warning, a coefficient that is aliased with earlier ones.
    contrasts : dict, optional
        For a factor, a matrix or a name such as "contr.sum".
    context : dict, optional
        Values that R would find in the calling environment.

    Returns
    -------
    Glm
        With `summary()`, `predict()`, `residuals()`, `anova()`, `drop1()` and `confint()`.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.glm("death ~ sex + offset(log(futime / 12))", "poisson", sp.data("mgus2"))
    >>> fit.tidy(exponentiate=True)["estimate"].round(3).tolist()
    [0.078, 1.227]
    """
    if data is None and not isinstance(family, str):
        raise TypeError("The second argument of glm is family, as in R; write data=...")
    choice("method", method, ["glm.fit"])
    kind, limit, contrasts = read_family(family), _limit(control, maxit), read_contrasts(contrasts)
    extras = {"weights": weights, "offset": offset, "etastart": etastart, "mustart": mustart}
    frame = model_frame(
        formula, data, context=context, extras=extras, subset=subset, na_action=na_action
    )
    design, matrix = frame.design(contrasts=contrasts)
    check_contrasts(contrasts, design)
    every_row = read_rows(frame, matrix, kind)
    rows, names = every_row.counted(), pd.Index(design.names)
    fit = estimate(rows, _starting_values(start, frame, every_row), limit)
    _report(fit, names, kind.variance_name, flag("singular_ok", singular_ok))

    mean, rank = kind.mean(rows.x @ fit.beta + rows.offset)[0], int(fit.kept.sum())
    df, dispersion = len(mean) - rank, 1.0
    if kind.has_dispersion:
        pearson = float(rows.weights @ ((rows.y - mean) ** 2 / kind.variance(mean)))
        dispersion = pearson / df if df else np.nan
    covariance = np.zeros((len(names), len(names)))
    covariance[np.ix_(fit.kept, fit.kept)] = dispersion * fit.unscaled
    aliases: Floats = np.zeros((rank, 0))
    if rank < len(names):
        aliases = np.linalg.lstsq(rows.x[:, fit.kept], rows.x[:, ~fit.kept])[0]
    centre = matrix.mean(axis=0) * design.intercept
    given = offset if isinstance(offset, str) else offset is not None
    loglik = kind.log_likelihood(rows.y, mean, rows.weights, rows.trials)
    totals = float(rows.weights @ rows.y), float(rows.weights @ rows.y**2)
    return Glm(
        coefficients=pd.Series(np.where(fit.kept, fit.beta, np.nan), names),
        deviance=fit.deviance,
        null_deviance=null_deviance(rows, design.intercept),
        df_residual=df,
        df_null=len(mean) - design.intercept,
        rank=rank,
        dispersion=dispersion,
        aic=2 * (rank + kind.has_dispersion - loglik),
        formula=frame.formula.text,
        iter=fit.search.iterations,
        converged=fit.search.converged,
        _model=GlmModel(kind, design, fit.beta, fit.kept, covariance, centre, aliases, given),
        _unscaled=fit.unscaled,
        _likelihood=(loglik, kind.name == "binomial" and not is_whole(rows.weights)),
        _events=None if kind.has_dispersion else round(totals[0], 6),
        _fingerprint=Fingerprint(len(mean), 0, 0.0, totals),
        _rows=every_row,
        _index=frame.index,
    )


def _limit(control: Mapping[str, Any] | None, maxit: int | None) -> int:
    if control is not None and not isinstance(control, Mapping):
        raise TypeError("control must be a dict, such as {'maxit': 100}.")
    known = ["epsilon", "maxit", "trace"]
    for name in control or ():
        if name not in known:
            raise unknown_argument("glm.control", str(name), known)
    given = (control or {}).get("maxit", MAX_ITERATIONS) if maxit is None else maxit
    return integer("maxit", given, at_least=1)


def _starting_values(start: Any, frame: ModelFrame, rows: GlmRows) -> Floats | None:
    eta, mean = (numbers(name, frame.extras.get(name)) for name in ("etastart", "mustart"))
    if start is not None:
        beta = vector("start", start)
        if len(beta) != rows.x.shape[1]:
            raise ValueError(f"start has {len(beta)} values for {rows.x.shape[1]} coefficients.")
    elif eta is None and mean is None:
        return None
    else:
        with np.errstate(all="ignore"):
            target = rows.family.link.link(mean) if eta is None else eta
        if not np.isfinite(target).all():
            raise ValueError(
                f"mustart holds values that the {rows.family.link_name} link cannot take."
            )
        beta = np.linalg.lstsq(rows.x, target - rows.offset)[0]
    if not np.isnan(rows.family.mean(rows.x @ beta + rows.offset)[0]).any():
        return beta
    if start is not None:
        raise ConvergenceError("start gives means that the family cannot have. Leave it out.")
    return None


def _report(fit: GlmEstimate, names: pd.Index, variance: str, singular_ok: bool) -> None:
    if not fit.kept.all():
        problem = (
            f"glm cannot estimate {listing(names[~fit.kept])}: in these rows it is constant, or a "
            "combination of earlier terms."
        )
        if not singular_ok:
            raise ValueError(f"{problem} Remove it from the formula.")
        warn(f"{problem} It is left missing.")
    hint = _HINTS.get(variance, "") if fit.search.status == "runaway" else ""
    if fit.search.status == "stalled":
        hint = "Some fitted means may be at the end of their range; try another link."
    fit.search.check("glm", list(names[fit.kept]), hint)

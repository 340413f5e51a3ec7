"""Fine and Gray's regression on the subdistribution hazard."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing
from survbase._formula import model_frame
from survbase._input import as_column, as_factor, as_float, r_format
from survbase._nonparametric import DEFAULT_CENCODE, cause_codes
from survbase._numerics import (
    check_full_rank,
    delta_covariance,
    invert_information,
    standardise,
)
from survbase._progress import with_progress
from survbase._results import Fingerprint, remembers_call
from survbase._types import Floats, Ints

from .._hazard import check_init
from ._estimate import estimate
from ._inputs import named_columns
from ._likelihood import PseudoLikelihood
from ._result import FineGrayFit
from ._risk import CENSORED, COMPETING, FAILED, arrange


@remembers_call("pymexhaz.crr")
@with_progress("crr")
def crr(
    ftime: Any,
    fstatus: Any,
    cov1: Any = None,
    cov2: Any = None,
    tf: Callable[[Floats], Any] | None = None,
    cengroup: Any = None,
    failcode: Any = 1,
    cencode: Any = DEFAULT_CENCODE,
    subset: Any = None,
    na_action: str | None = None,
    gtol: float = 1e-6,
    maxiter: int = 10,
    init: Any = None,
    variance: bool = True,
) -> FineGrayFit:
    """Fit Fine and Gray's model for the subdistribution hazard, as `crr` of R's cmprsk.

    The model is −log(1 − F(t|x)) = ∫₀ᵗ exp(x(u)'β) dΛ₀(u), with F the crude probability of the
    cause `failcode`. People who fail from another cause at T stay at risk, with weight
    G(t−)/G(T−), where G is the Kaplan-Meier estimate for censoring. After one sort, the time
    taken is linear in the number of patients.

    Parameters
    ----------
    ftime, fstatus : array-like
        Each patient's time of exit, and its cause as a number or a label.
    cov1 : data frame, matrix or vector, optional
        Numeric covariates with constant effects. `model_matrix` codes factors.
    cov2 : data frame, matrix or vector, optional
        Covariates that are multiplied by functions of time.
    tf : callable, optional
        Takes an array of times and returns one column for each column of `cov2`.
    cengroup : array-like, optional
        Groups within which G is estimated.
    failcode, cencode : number or str
        The values of `fstatus` for the cause of interest and for censoring. Unless `cencode` is
        given, censoring is 0 or a label that plainly means it, and its absence gets a warning.
    subset : array-like of bool, optional
        The rows to use.
    na_action : {"na.omit", "na.fail"}, optional
        Rows with a missing value are dropped with a warning, or refused.
    gtol, maxiter
        The fit has converged if, within `maxiter` Newton steps, the relative gradient falls
        below `gtol`. It is then always carried on to full precision. With `maxiter=0` the
        likelihood and the score are evaluated at `init`.
    init : array-like, optional
        Starting values; zeros by default.
    variance : bool
        False leaves out the variance and the residuals.

    Returns
    -------
    FineGrayFit
        R's components, with `summary` and `predict`.

    References
    ----------
    Fine and Gray (1999). A proportional hazards model for the subdistribution of a competing
    risk. Journal of the American Statistical Association 94.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> cause = d.pstat.mask(d.pstat == 0, 2 * d.death)
    >>> fit = sp.crr(d.ptime, cause, d[["age"]] / 10)
    >>> fit.tidy(exponentiate=True)["estimate"].round(3).tolist()
    [0.847]
    """
    gtol = _input.number("gtol", gtol, at_least=0)
    maxiter = _input.integer("maxiter", maxiter, at_least=0)
    variance = _input.flag("variance", variance)
    given = {"ftime": ftime, "fstatus": fstatus, "cengroup": cengroup}
    _input.check_same_order(given | {"cov1": cov1, "cov2": cov2, "subset": subset})
    (names, fixed), (varying_names, varying) = map(named_columns, (cov1, cov2), ("cov1", "cov2"))
    if not fixed and not varying:
        raise ValueError("There are no covariates; give cov1, or cov2 with tf.")
    if bool(varying) != (tf is not None):
        raise ValueError("cov2 and tf go together: tf gives the functions that multiply cov2.")
    columns = {f"column {j + 1} of cov1": column for j, column in enumerate(fixed)}
    columns |= {f"column {j + 1} of cov2": column for j, column in enumerate(varying)}
    extras = {k: as_column(v, k) for k, v in given.items() if v is not None or k != "cengroup"}
    rows = pd.DataFrame(
        index=ftime.index if isinstance(ftime, pd.Series) else range(len(extras["ftime"]))
    )
    frame = model_frame(
        "~ 1",
        rows,
        extras=extras | columns,
        subset=subset,
        na_action=na_action,
        status=lambda: _events(extras["fstatus"], cencode),
    )

    time = as_float(frame.extras["ftime"], "ftime")
    _input.vector("ftime", time, at_least=0, max_size=time.size)
    status = _status(frame.extras["fstatus"], failcode, cencode)
    group = np.zeros(frame.n, dtype=np.intp)
    if cengroup is not None:
        group = pd.factorize(as_factor(frame.extras["cengroup"]).codes)[0]
    order, sets = arrange(time, status, group)
    x: Floats = np.empty((len(columns), frame.n))
    for row, label in zip(x, columns, strict=True):
        frame.extras[label].take(order, out=row, mode="clip")
    del order, status, group, row

    labels, functions = _functions(tf, sets.grid, len(varying))
    names += [f"{a}*{b}" for a, b in zip(varying_names, labels, strict=True)]
    _check_rank(x, functions, names)
    scaled, scaling = standardise(x.T)
    x = scaled.T
    size = np.sqrt(np.mean(functions**2, axis=1))
    unit = scaling.spread * np.r_[np.ones(len(fixed)), size]
    likelihood = PseudoLikelihood(sets, x, functions / size[:, None])

    start = np.zeros(len(x)) if init is None else check_init(init, names, "coefficients")
    best = estimate(likelihood, start * unit, unit, gtol, maxiter)
    if maxiter:
        best.check("crr", names, "Raise maxiter." if best.status == "iterations" else "")
    beta, seen = best.estimate / unit, likelihood.moments(best.estimate)
    information = inverse = covariance = np.full((len(x), len(x)), np.nan)
    residuals = None
    if variance:
        information = -best.hessian * unit * unit[:, None]
        inverse = invert_information(information, names)
        influence = likelihood.influence(best.estimate, seen)
        covariance = delta_covariance(inverse, influence @ influence.T * unit * unit[:, None])
        residuals = pd.DataFrame((likelihood.observed - seen.mean * sets.count).T * unit)
        residuals.columns = pd.Index(names)
    centre = (beta * scaling.centre)[:, None] * np.vstack(
        [np.ones((len(fixed), sets.grid.size)), functions]
    )
    null = sets.sums(sets.size[None])[0]
    return FineGrayFit(
        coef=pd.Series(beta, names),
        loglik=best.value,
        score=pd.Series(best.gradient * unit, names),
        inf=pd.DataFrame(information, names, names),
        var=pd.DataFrame(covariance, names, names),
        res=residuals,
        uftime=sets.grid,
        tfs=functions.T,
        converged=best.converged,
        n=frame.n,
        n_missing=_selected(subset, frame.n_total) - frame.n,
        loglik_null=float(-sets.count @ np.log(null)),
        invinf=pd.DataFrame(inverse, names, names),
        n_events=int(sets.count.sum()),
        _log_jumps=np.log(sets.count / seen.total) - centre.sum(axis=0),
        _columns=(tuple(names[: len(fixed)]), tuple(varying_names)),
        _end=float(sets.time[-1]),
        _fingerprint=Fingerprint.of(sets.spread(sets.time), sets.spread(sets.status) == FAILED),
    )


def _selected(subset: Any, n: int) -> int:
    return n if subset is None else int(np.nansum(as_float(as_column(subset, "subset"), "subset")))


def _events(values: Any, cencode: Any) -> Floats:
    """Mark an event of any cause with 1, censoring with 0, and a missing status with NaN."""
    known, events = ~pd.isna(values), np.full(len(values), np.nan)
    if isinstance(values, pd.Categorical):
        events[known] = cause_codes(values[known], "fstatus", cencode)[0] > 0
    else:
        # Rows outside the subset may hold codes that `cause_codes` would refuse.
        code = pd.to_numeric(0 if cencode is DEFAULT_CENCODE else cencode or 0, errors="coerce")
        events[known] = as_float(values, "fstatus")[known] != code
    return events


def _status(values: Any, failcode: Any, cencode: Any) -> Ints:
    failure, censoring = (
        r_format(int(c) if isinstance(c, bool) else c) for c in (failcode, cencode)
    )
    if failure == censoring:
        raise ValueError(f"failcode and cencode are both {failcode!r}; they must differ.")
    codes, causes = cause_codes(values, "fstatus", cencode)
    if failure not in (spelt := [r_format(cause) for cause in causes]):
        raise ValueError(
            f"There are no events: failcode is {failcode!r}, and the causes in fstatus are "
            f"{listing(causes) or 'none'}."
        )
    meaning = np.full(1 + len(causes), COMPETING, dtype=np.int8)
    meaning[[0, spelt.index(failure) + 1]] = CENSORED, FAILED
    return meaning.take(codes)


def _functions(tf: Any, grid: Floats, count: int) -> tuple[list[str], Floats]:
    """Evaluate `tf` at the times of failure, with a row for each function."""
    if tf is None:
        return [], np.empty((0, grid.size))
    if not callable(tf):
        raise TypeError("tf must be a function of time, such as numpy.log.")
    with np.errstate(all="ignore"):
        labels, columns = named_columns(tf(grid.copy()), "tf")
    if len(columns) != count or len(columns[0]) != grid.size:
        raise ValueError(
            f"tf must return {grid.size:,} rows (one per time) and {count} columns (one per column "
            "of cov2). Join several functions with numpy.column_stack."
        )
    functions = np.array(columns)
    if (bad := ~np.isfinite(functions).all(axis=0)).any():
        raise ValueError(f"tf is not finite at the time of failure {grid[bad][0]:g}.")
    if not functions.any(axis=1).all():
        raise ValueError("A column of tf is zero at every time of failure; remove it.")
    return labels, functions


def _check_rank(x: Floats, functions: Floats, names: list[str]) -> None:
    """Refuse collinear covariates. Those that vary are read at a few times for each person."""
    fixed, n = len(x) - len(functions), x.shape[1]
    check_full_rank(x[:fixed].T, names[:fixed], intercept=True)
    if len(functions):
        for j in range(fixed, len(x)):
            check_full_rank(x[[j]].T, [names[j]], intercept=True)
        people = np.arange(max(n, 2000)) % n
        when = np.random.default_rng(0).integers(functions.shape[1], size=people.size)
        sample = (x - x.mean(axis=1, keepdims=True))[:, people]
        sample[fixed:] *= functions[:, when]
        check_full_rank(sample.T, names)

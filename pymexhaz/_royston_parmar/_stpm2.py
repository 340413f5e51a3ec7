"""Royston-Parmar models of one hazard."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import did_you_mean, warn
from survbase._progress import with_progress
from survbase._results import remembers_call
from survbase._types import Data

from .._hazard import check_init
from ._checks import check_hazards
from ._estimate import estimate, influence, weibull_start
from ._fields import shared_fields
from ._likelihood import Likelihood, SortedPatients, cause_terms
from ._links import make_link
from ._model import Layout, SplineModel
from ._result import Stpm2Fit
from ._study import check_frequencies, read_study
from ._time_terms import with_constant_effects

_TUNING = {"control", "coxph_formula", "bhazinit", "maxkappa", "optimiser", "reltol"}
_TUNING |= {"robust_initial", "trace", "use_gr", "timeVar", "time0Var"}
#: rstpm2's switches for models that are not available, with the value that leaves each off.
_OFF = dict.fromkeys(["frailty", "copula", "penalised", "baseoff", "recurrent"], False)
_OFF |= {"log_time_transform": True}


@remembers_call("pymexhaz.stpm2")
@with_progress("stpm2")
def stpm2(
    formula: str,
    data: Data = None,
    weights: Any = None,
    subset: Any = None,
    coxph_strata: Any = None,
    *,
    df: int | None = None,
    knots: Any = None,
    bknots: Any = None,
    tvc: Mapping[str, Any] | str | None = None,
    smooth_formula: str | None = None,
    tvc_formula: str | None = None,
    link_type: str = "PH",
    theta_AO: float = 0,
    bhazard: Any = None,
    robust: bool | None = None,
    cluster: Any = None,
    init: Any = None,
    na_action: str | None = None,
    context: Mapping[str, Any] | None = None,
    cure: bool = False,
    **tuning: Any,
) -> Stpm2Fit:
    """Fit a Royston-Parmar model, with the arguments of `stpm2` in R's rstpm2.

    The model is g(S(t|x)) = s(log t) + x'β + Σ x_k s_k(log t), where each s is a restricted cubic
    spline. The log-likelihood is Σ w [δ log(h + bhazard) − H(exit) + H(entry)].

    Parameters
    ----------
    formula : str
        Such as `"Surv(time, dead) ~ age + sex"`, or with `Surv(entry, exit, dead)`. It may hold
        `offset()`, `bhazard()` and `cluster()`. With `Surv(a, b, type = "interval2")` or
        `Surv(a, b, code, type = "interval")`, an event between a and b adds log(S(a) − S(b));
        knots are placed by `a`, and predictions read their times under its name.
    data : data frame
    weights, bhazard, cluster : str or array-like, optional
        A column, an R expression or values. `bhazard` is each patient's population hazard at
        exit, per unit of time, and makes the model one of the excess hazard.
    subset : str or array-like of bool, optional
    df : int, default 3
        The degrees of freedom of the baseline. Its df − 1 inner knots lie at quantiles of the
        log event times. 1 is a Weibull model on the hazard scale.
    knots, bknots : array-like, optional
        The inner knots, instead of `df`, and the two boundary knots, on the scale of time. The
        boundary knots are by default the first and last event times.
    tvc : dict or str, optional
        Terms of the formula whose effects change over time, each with its degrees of freedom or
        a list of inner knots. A factor gets a spline for each of its columns. R's text, such as
        `"list(age = 2)"`, will also do. So will a term that the formula only spans, as
        `ns(age, 4)` spans `age`.
    smooth_formula, tvc_formula : str, optional
        rstpm2's spelling of the baseline and of `tvc`, such as
        `"~ nsx(log(time), knots = log(c(1, 5)))"` and `"~ age:log(time)"`. Their terms
        without time join the main formula. `nsx` takes `cure` and `centre`, and with
        `stata = TRUE` puts its knots where Stata does.
    link_type : {"PH", "PO", "probit", "AO"}
        g is log(−log S), log((1 − S)/S), −Φ⁻¹(S), or log((S^−θ − 1)/θ) with θ = `theta_AO`.
    robust : bool, optional
        Use the sandwich variance, within `cluster` if there is one. Without it, `weights` count
        as frequencies, and fractions get a warning unless this is false.
    init : array-like, optional
        Starting values.
    na_action : {"na.omit", "na.fail"}, optional
    context : dict, optional
        Values that R would find in the calling environment.
    cure : bool
        Make each spline level from its last knot on, so that survival has a plateau. The 95th
        percentile is then one more knot. It needs `bhazard`, or a last knot after the last event.
    coxph_strata, **tuning
        Accepted and not used: the arguments that tune rstpm2's optimiser and starting values
        (`control`, `coxph_formula`, `bhazinit`, `maxkappa`, `optimiser`, `reltol`,
        `robust_initial`, `trace`, `use_gr`), and `timeVar` and `time0Var`, as the times are read
        from `Surv()`. `frailty`, `copula`, `penalised`, `baseoff` and `recurrent` can only
        be false, and `log_time_transform` true.

    Returns
    -------
    Stpm2Fit
        With `summary`, `tidy`, `predict`, `residuals` and `plot`. `standsurv`, `AIC`, `lrtest`,
        `eform` and `predictnl` take it.

    References
    ----------
    Royston and Parmar (2002). Flexible parametric proportional-hazards and proportional-odds
    models for censored survival data. Statistics in Medicine 21.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.stpm2("Surv(futime, death) ~ age + sex", sp.data("mgus2"), df=3)
    >>> fit.predict({"age": [60, 80], "sex": ["F", "F"]}, times=120).round(2).tolist()
    [0.71, 0.3]
    """
    link = make_link(link_type, theta_AO)
    robust = None if robust is None else _input.flag("robust", robust)
    cure = _input.flag("cure", cure)
    _check_tuning(tuning)
    formula = with_constant_effects(formula, smooth_formula, tvc_formula)
    extras = {"weights": weights, "bhazard": bhazard, "cluster": cluster}
    study = read_study(
        formula, data, extras, competing=False, subset=subset, na_action=na_action, context=context
    )
    patients, placer = study.patients, study.placer(1, cure)
    if patients.cluster is not None and not robust:
        problem = "With cluster but without robust=True, rstpm2 fits a frailty, and stpm2 cannot"
        if robust is not None:
            raise ValueError(f"{problem}. Use robust=True, or mexhaz() with random=.")
        warn(f"{problem}: it gives a clustered variance. For a frailty, use mexhaz() with random=.")
        robust = True
    if robust is None:
        check_frequencies(patients.weights)

    if smooth_formula is None:
        effects = placer.from_arguments(df, knots, bknots, tvc)
    elif knots is None and bknots is None:
        effects = placer.from_formula("smooth_formula", smooth_formula, context)
        effects += placer.from_tvc(tvc)
    else:
        raise ValueError("smooth_formula gives the baseline, so leave out knots and bknots.")
    if tvc_formula is not None:
        effects += placer.from_formula("tvc_formula", tvc_formula, context)
    study, (layout,) = study.laid_out(link, effects)
    patients, size = study.patients, dict(layout.effects)[0].size
    if df is not None and _input.integer("df", df) != size:
        warn(f"df={df} is not used: smooth_formula gives a baseline with df = {size}.")
    _check_plateau(layout, patients, cure)

    likelihood = Likelihood(cause_terms(layout, patients, 1))
    start = weibull_start(layout, patients, 1) if init is None else check_init(init, layout.names)
    found = estimate(likelihood, [layout], patients, start, "stpm2", layout.names)
    covariance = found.covariance
    if robust:
        moves = influence(likelihood, found, patients)
        covariance = moves.T @ moves
    excess = patients.expected is not None and bool(patients.expected.any())
    model = SplineModel(layout, found.coefficients, covariance, *patients.span, excess)
    check_hazards(model, patients, "excess hazard" if excess else "hazard")
    return Stpm2Fit(
        **shared_fields(study, link, layout.names, found, covariance, bool(robust)),
        n_events=int(np.count_nonzero(patients.status)),
        _model=model,
        _intervals=patients.other_end is not None,
    )


def _check_plateau(layout: Layout, patients: SortedPatients, cure: bool) -> None:
    """Refuse deaths that a plateau makes impossible, and warn if one was asked for in vain."""
    if rising := [spline.label for _, spline in layout.effects if not spline.cure]:
        if cure:
            warn(
                f"cure is True, but {rising[0]} does not end level, so survival has no plateau. "
                "In smooth_formula and tvc_formula, write nsx(..., cure = TRUE)."
            )
        return
    late = (patients.status > 0) & (patients.weights > 0)
    late &= np.log(patients.time) > layout.knots[-1] - 1e-9
    if patients.expected is not None:
        late &= patients.expected == 0
    if patients.other_end is not None:
        late &= patients.other_end != 0
    if late.any():
        raise ValueError(
            f"A cure model has no hazard from its last knot, at {np.exp(layout.knots[-1]):g}, so "
            f"it cannot explain the event at {patients.time[late][-1]:g}. Give a positive bhazard, "
            "or a later boundary knot in bknots."
        )


def _check_tuning(tuning: Mapping[str, Any]) -> None:
    for name in sorted(tuning.keys() - _TUNING):
        if name in _OFF:
            if _input.flag(name, tuning[name]) == _OFF[name]:
                continue
            raise ValueError(f"rstpm2's models with {name}={tuning[name]} are not available.")
        known = inspect.signature(stpm2).parameters
        raise TypeError(
            f"stpm2() got an unexpected keyword argument {name!r}.{did_you_mean(name, known)} "
            "rstpm2's frailty and penalised models are not available."
        )

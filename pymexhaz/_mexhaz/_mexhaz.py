"""The function that fits hazard and excess-hazard models."""

import copy
import dataclasses
import inspect
import time as clock
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import ConvergenceWarning, did_you_mean, listing, warn
from survbase._numerics import Maximum
from survbase._progress import with_progress
from survbase._results import Fingerprint, remembers_call
from survbase._types import Data, Floats

from .._hazard import check_init
from ._baseline import BASES, MAX_NODES, check_events, make_baseline
from ._cohort import exit_times, observe, read_frame
from ._estimate import Estimate, Trace, estimate
from ._intercept import ClusterEffects
from ._layout import Layout, make_layout
from ._likelihood import Observations
from ._model import HazardModel
from ._result import MexhazFit

MAX_PARAMETERS = 2000
#: About the numbers that a fit holds for each row besides its covariates: times, rates, order.
_VECTORS = 12
#: Newton's method that has not arrived by now never will.
_MAX_ITERATIONS = 300
#: What R passes on to `nlm` and `optim`.
_OPTIMISER_OPTIONS = (
    "typsize",
    "fscale",
    "ndigit",
    "stepmax",
    "steptol",
    "check_analyticals",
    "control",
)
#: The codes of R's `nlm` that come closest to each way in which the search can end.
_CODES = {"converged": 1, "stalled": 3, "saddle": 3, "iterations": 4, "runaway": 5}


@remembers_call("pymexhaz.mexhaz")
@with_progress("mexhaz")
def mexhaz(
    formula: str,
    data: Data = None,
    expected: Any = None,
    base: str = "weibull",
    degree: int = 3,
    knots: Any = None,
    bound: Any = None,
    n_gleg: int = 20,
    init: Any = None,
    random: Any = None,
    n_aghq: int = 10,
    recurrent: bool = False,
    fnoptim: str = "nlm",
    verbose: int = 0,
    method: str = "Nelder-Mead",
    iterlim: int = 10000,
    numHess: bool = False,
    print_level: int = 1,
    exactGradHess: bool = True,
    gradtol: float | None = None,
    testInit: bool = True,
    keep_data: bool = False,
    *,
    context: Mapping[str, Any] | None = None,
    **optimiser: Any,
) -> MexhazFit:
    """Fit a flexible model of the hazard, or of the excess hazard.

    With a spline or step basis B, log h(t | x) = β₀ + B(t)'γ₀ + x'β + Σₖ zₖ B(t)'γₖ + w, where z
    are the terms in `nph()` and w is a normal random intercept. The Weibull model has
    H(t | x) = λ exp(x'β + w) t^(ρ exp(z'γ)). A person adds δ log(h + h_P) − (H(exit) − H(entry))
    to the log-likelihood, which Newton's method maximises with exact derivatives.

    Parameters
    ----------
    formula : str
        Such as `"Surv(time, dead) ~ age + sex + nph(age)"`, or `Surv(entry, exit, dead)` for
        delayed entry. A term in `nph()` has an effect that changes with time, and must also stand
        outside it, itself or within a spline.
        Follow-up times of 0 become 1/730.5, with a warning.
    data : data frame
        Rows with a missing value are dropped, with a warning.
    expected : str or array, optional
        Each person's population hazard h_P at exit, in the unit of the follow-up time (see
        `expected_rate`). It makes h an excess hazard. Rates that imply far more deaths than were
        seen, or that look daily beside times in years, get a warning.
    base : {"weibull", "exp.bs", "exp.ns", "pw.cst"}
        The Weibull hazard, the exponential of a B-spline or of a restricted cubic spline, or a
        piecewise-constant hazard.
    degree : {1, 2, 3}
        The degree of the B-spline.
    knots : number or sequence, optional
        The interior knots, or the times at which the steps change.
    bound : pair of numbers, optional
        The boundary knots; by default 0 and the longest follow-up time.
    n_gleg : int
        Gauss-Legendre nodes between knots, for quadratic and cubic splines.
    init : sequence, optional
        Starting values, in the order of the coefficients, or named as they are. If the search
        fails from there, it starts again from a constant hazard.
    random : str or array, optional
        The cluster of each person, for a random intercept.
    n_aghq : int
        Adaptive Gauss-Hermite nodes for the random intercept; 1 is Laplace's approximation.
    recurrent : bool
        The rows are successive spells of the person named by `random`. Entry times then imply no
        selection of survivors, and `predict` gives rates and mean numbers of events.
    verbose : int
        Print the log-likelihood and the parameters at every `verbose`-th iteration.
    iterlim : int
        The most iterations; never more than 300 are made.
    keep_data : bool
        Keep the data in `fit.data`, and so in a pickle of the fit.
    context : dict, optional
        Values that R would find in the calling environment.
    fnoptim, method, numHess, print_level, exactGradHess, gradtol, testInit, **optimiser
        These tune R's optimisers and have no effect, as do `typsize`, `fscale`, `ndigit`,
        `stepmax`, `steptol`, `check_analyticals` and `control`.

    Returns
    -------
    MexhazFit
        R's components (`coefficients`, `std_errors`, `vcov`, `loglik`, `mu_hat`, ...), with the
        methods `summary`, `predict`, `update`, `fixef`, `ranef` and `without_data`.

    References
    ----------
    Charvat and Belot (2021). mexhaz: an R package for fitting flexible hazard-based regression
    models for overall and excess mortality with a random effect. Journal of Statistical
    Software 98(14).

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> fit = sp.mexhaz("Surv(futime / 12, death) ~ age + sex", d, base="exp.bs", knots=[5])
    >>> fit.summary().hazard_ratios["HR"].round(2).to_dict()
    {'age': 1.06, 'sexM': 1.43}
    """
    started = clock.perf_counter()
    for name in optimiser:
        if name not in _OPTIMISER_OPTIONS:
            known = inspect.signature(mexhaz).parameters
            raise TypeError(f"mexhaz() has no argument {name!r}.{did_you_mean(name, known)}")
    base = _input.choice("base", base, BASES)
    n_aghq = _input.integer("n_aghq", n_aghq, at_least=1, at_most=MAX_NODES)
    iterlim = _input.integer("iterlim", iterlim, at_least=0)
    verbose = _input.integer("verbose", int(verbose) if isinstance(verbose, bool) else verbose)
    fnoptim = _input.choice("fnoptim", fnoptim, ["nlm", "optim"])
    recurrent, keep_data = (
        _input.flag("recurrent", recurrent),
        _input.flag("keep_data", keep_data),
    )

    extras = {"expected": expected, "random": random}
    frame = read_frame({"formula": formula, "data": data, "context": context} | extras)
    time, n_time_0 = exit_times(frame)
    baseline = make_baseline(base, degree, knots, bound, n_gleg, float(time.max()))
    layout, matrix = make_layout(frame, baseline, _label(random, "cluster"))
    if layout.n_fixed > MAX_PARAMETERS:
        raise ValueError(
            f"The model has {layout.n_fixed:,} parameters; the limit is {MAX_PARAMETERS:,}. "
            "Use fewer knots or fewer terms in nph()."
        )
    _check_size(layout, frame.n, int((frame.response.status > 0).sum()))
    cohort, clusters = observe(frame, layout, matrix, time)
    check_events(baseline, cohort.entry, time[cohort.event])
    if len(clusters) == 1:
        raise ValueError(
            f"random has the single cluster {listing(clusters)}; a random intercept needs several."
        )
    del matrix

    found = estimate(
        baseline,
        cohort,
        init=None if init is None else layout.inner(_starting_values(init, layout.names)),
        n_aghq=n_aghq,
        recurrent=recurrent,
        max_iter=min(iterlim, _MAX_ITERATIONS),
        trace=_printer(layout, verbose) if verbose > 0 else None,
    )
    found = _in_user_order(found, layout)
    _report(found, layout, cohort, recurrent)
    maximum, names = found.maximum, pd.Index(layout.names)
    arrays = {name: x for name, x in extras.items() if not isinstance(x, str | None)}
    return MexhazFit(
        formula=frame.formula.text,
        expected=_label(expected, "expected"),
        n_obs_tot=frame.n_total,
        n_obs=frame.n,
        n_events=int(cohort.event.sum()),
        n_clust=len(clusters) or 1,
        n_time_0=n_time_0,
        recurrent=recurrent,
        init=pd.Series(found.start, names),
        gradient=pd.Series(-maximum.gradient, names),
        hessian=pd.DataFrame(-maximum.hessian, names, names),
        data=frame.table.to_frame().copy() if keep_data else None,
        n_aghq=n_aghq,
        fnoptim=fnoptim,
        method=method if fnoptim == "optim" else None,
        code=_CODES[maximum.status],
        loglik=maximum.value,
        iter=maximum.iterations,
        eval=maximum.evaluations,
        time_elapsed=clock.perf_counter() - started,
        _model=HazardModel(
            layout,
            maximum.estimate,
            found.covariance,
            expected is not None,
            0.0 if cohort.entry is None else float(cohort.entry.min()),
        ),
        _effects=None if found.modes is None else ClusterEffects(clusters, found.modes),
        _arrays=copy.deepcopy(arrays) if keep_data else None,
        _fingerprint=Fingerprint.of(time, cohort.event, cohort.entry, cohort.expected),
    )


def _check_size(layout: Layout, n: int, n_events: int) -> None:
    """The covariates are held whole and in blocks, and those of events again with their basis."""
    columns = len(layout.x_columns) + len(layout.z_columns)
    each = _VECTORS + 2 * columns + round((columns + layout.baseline.size) * n_events / n)
    _input.check_cells("The working arrays of the fit (rows x columns)", n, each)


def _label(given: Any, default: str) -> str | None:
    if given is None or isinstance(given, str):
        return given
    return str(getattr(given, "name", None) or default)


def _starting_values(init: Any, names: list[str]) -> Floats:
    if isinstance(init, Mapping | pd.Series) and set(init.keys()) == set(names):
        init = [init[name] for name in names]
    return check_init(init, names)


def _printer(layout: Layout, every: int) -> Trace:
    def show(iteration: int, value: float, theta: Floats) -> None:
        if iteration % every == 0:
            print(f"Iteration {iteration}: log-likelihood {value:.6f}")
            print(np.round(theta[layout.order], 4))

    return show


def _in_user_order(found: Estimate, layout: Layout) -> Estimate:
    order, maximum, modes = layout.order, found.maximum, found.modes
    square = np.ix_(order, order)
    vectors = {name: getattr(maximum, name)[order] for name in ("estimate", "gradient", "drift")}
    return Estimate(
        found.start[order],
        dataclasses.replace(maximum, hessian=maximum.hessian[square], **vectors),
        found.covariance[square],
        None if modes is None else dataclasses.replace(modes, gradient=modes.gradient[order]),
    )


def _report(found: Estimate, layout: Layout, cohort: Observations, recurrent: bool) -> None:
    """Say what, if anything, keeps the estimates from being a proper maximum."""
    maximum: Maximum = found.maximum
    if layout.random is not None and maximum.drift[-1] < 0:
        warn(
            f"The variance of the random intercept goes to zero: the clusters of "
            f"{layout.random!r} differ no more than chance allows. The other estimates are those "
            "of the model without it; leave out random.",
            ConvergenceWarning,
        )
        if not maximum.drift[:-1].any():
            return
    hint = ""
    if cohort.expected is not None:
        hint = (
            "An excess hazard cannot fall below zero: look for a group or a time with no more "
            "deaths than expected, and check that expected is in the unit of the follow-up time."
        )
    if cohort.entry is not None and cohort.cluster is not None and not recurrent:
        hint += (
            " With entry times, a cluster counts as seen only because all its members lived to "
            "enter, and that likelihood may have no maximum. If the rows are spells of the same "
            "people, give recurrent=True."
        )
    maximum.check("mexhaz", layout.names, hint.strip())
    if maximum.converged and (lost := np.isnan(np.diag(found.covariance))).any():
        warn(
            f"The data do not determine {listing(np.array(layout.names)[lost])}, whose standard "
            "errors are missing. Look for a group with nobody at risk in an interval.",
            ConvergenceWarning,
        )

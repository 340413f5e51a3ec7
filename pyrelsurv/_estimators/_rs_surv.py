"""`rs_surv`: net and relative survival curves."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._errors import names_its_arguments, warn
from survbase._input import choice, number, vector, z_value
from survbase._lifetable import ISO_DATE, Grid, RateTable
from survbase._nonparametric import Curve, curve_fields
from survbase._numerics import ratio, read_steps
from survbase._results import group_table
from survbase._types import Data

from .._cohort import (
    ROUNDING,
    Cohort,
    Standard,
    by_group,
    check_added,
    filled_bands,
    groups_of,
    map_groups,
    prepare,
    read_standard,
    standard_extras,
    with_bands,
    with_potential_times,
)
from ._net import Estimator, net_limits
from ._net_result import NetSurvival

_METHODS = {
    "pohar-perme": ("Net survival", "Pohar Perme"),
    "ederer2": ("Relative survival", "Ederer II"),
    "hakulinen": ("Relative survival", "Hakulinen"),
    "ederer1": ("Relative survival", "Ederer I"),
}


@names_its_arguments
def rs_surv(
    formula: str,
    data: Data = None,
    ratetable: RateTable | None = None,
    na_action: str | None = None,
    fin_date: Any = None,
    method: str = "pohar-perme",
    conf_type: str = "log",
    conf_int: float = 0.95,
    type: str = "kaplan-meier",
    add_times: Any = None,
    precision: float = 1,
    rmap: Any = None,
    weight_table: Data = None,
    weight_names: Any = None,
    *,
    weights: Any = None,
    standard: Any = None,
    period: Any = None,
    hybrid: Any = None,
    brenner: bool = False,
    n_jobs: int | None = None,
    context: Mapping[str, Any] | None = None,
) -> NetSurvival:
    """Estimate net survival, or a relative survival ratio.

    Pohar Perme's estimator weights each patient by the inverse of their expected survival::

        dΛ_E = (Σ dN_i / S_Pi − Σ Y_i dΛ_Pi / S_Pi) / (Σ Y_i / S_Pi)

    Ederer II is the same without those weights. Ederer I divides the Kaplan-Meier estimate by the
    cohort's mean expected survival, and Hakulinen's method by the expected survival of people who
    are censored when the patients could have been.

    Parameters
    ----------
    formula : str
        `"Surv(time, status) ~ groups"` with time in days, or `Surv(entry, time, status)` for
        delayed entry. Use `~ 1` for the whole cohort.
    data : data frame
    ratetable : RateTable, optional
        The population's life table. As in R, the default is the Slovenian `slopop`.
    na_action : {"na.omit", "na.fail"}, optional
        Drop incomplete rows with a warning (the default), or refuse them.
    fin_date : date, str or array-like, optional
        For Hakulinen's method, the last day of the study: one date, or a column of them. By
        default, the last day on which anybody was seen.
    method : {"pohar-perme", "ederer2", "hakulinen", "ederer1"}
        Delayed entry and `period` need one of the first two.
    conf_type : {"log", "plain", "log-log"}
        The scale of the intervals. Like the curve, they may pass 1.
    conf_int : float
        Their level.
    type : {"kaplan-meier", "fleming-harrington"}
        The product of 1 − dΛ, or exp(−Λ).
    add_times : array-like, optional
        For Pohar Perme's method, days on which to evaluate the curve besides the observed ones.
        The curve rises between deaths, so give the times that you mean to report.
    precision : float
        The step of the integration in days, for Pohar Perme and Ederer II. The other two methods
        integrate the life table exactly.
    rmap : dict or str, optional
        What stands for each axis of the life table, as in `{"age": "age * 365.241"}`.
    weight_table : data frame, optional
        Standardise over the groups of any variable, with these weights, which add up to 1. As in
        R, the curve ends where the first group's does.
    weight_names : pair of str, optional
        The columns of `weight_table` that hold the groups (a column of `data` too) and weights.
    weights : str or array-like, optional
        A sampling weight for each row.
    standard : str, dict or array-like, optional
        Standardise by age at diagnosis: `"icss1"`, `"icss2"`, `"icss3"`, `"prostate"`, five
        weights for the ICSS age groups, or weights by the age at which each group starts, as in
        `{15: 0.4, 65: 0.6}` or `{"15-64": 0.4, "65+": 0.6}`. The curve is the weighted mean of the
        groups' curves, and ends where the first of them ends with a survivor. A group that has died
        out counts as 0 from then on.
    period : pair of dates or of years, optional
        Period analysis: use only the follow-up in this calendar window, both ends included.
    hybrid : year or date, optional
        Hybrid analysis, with `period`: patients diagnosed from then on are at risk from diagnosis,
        even before the window opens. It fills the first year of a window that reaches past the last
        diagnoses (Brenner and Rachet 2004).
    brenner : bool
        Standardise by one weighted estimate, in place of a mean over age groups (Brenner et al.
        2004). A patient's weight is multiplied by the standard's share of their age group, over its
        share among those at risk from diagnosis. An age group whose follow-up ends early does not
        end the curve, and the counts are not reweighted.
    n_jobs : int, optional
        The number of workers that share the groups.
    context : dict, optional
        Values that R would find in the calling environment.

    Returns
    -------
    NetSurvival
        `time`, `n_risk`, `n_event`, `n_censor`, `surv`, `std_err` (of log survival), `lower`,
        `upper` and `strata`, with `summary`, `quantile`, `plot` and `to_frame`.

    References
    ----------
    Pohar Perme M, Stare J, Estève J (2012). On estimation in relative survival. Biometrics 68,
    113-120.

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop, rmap = sp.data("colrec"), sp.data("slopop"), {"year": "diag"}
    >>> days = [sp.YEAR, 5 * sp.YEAR]
    >>> net = sp.rs_surv("Surv(time, stat) ~ 1", colrec, slopop, rmap=rmap, add_times=days)
    >>> net.summary(times=days).surv.round(3).tolist()
    [0.682, 0.441]
    """
    method = choice("method", method, _METHODS)
    conf_type = choice("conf_type", conf_type, ("log", "plain", "log-log"))
    product = choice("type", type, ("kaplan-meier", "fleming-harrington")) == "kaplan-meier"
    z = z_value("conf_int", conf_int)
    precision = number("precision", precision, above=0)
    if add_times is not None:
        add_times = vector("add_times", add_times, at_least=0, empty=True)
    add_times = _only_for("pohar-perme", method, "add_times", add_times)
    fin_date = _only_for("hakulinen", method, "fin_date", fin_date)
    if isinstance(fin_date, str) and ISO_DATE.fullmatch(fin_date):
        fin_date = [fin_date]
    standard = read_standard(standard, weight_table, weight_names, brenner)
    frame, cohort = prepare(
        formula,
        data,
        ratetable,
        rmap,
        na_action=na_action,
        context=context,
        weights=weights,
        period=period,
        hybrid=hybrid,
        extras={"fin_date": fin_date, **standard_extras(standard)},
    )
    if cohort.entry is not None and method in ("ederer1", "hakulinen"):
        raise ValueError(
            f"method is {method!r}, which follows the whole cohort from diagnosis. With delayed "
            "entry or a period, use 'pohar-perme' or 'ederer2'."
        )
    check_added(add_times, cohort.time.max())
    if method == "hakulinen":
        cohort = with_potential_times(cohort, frame.extras.get("fin_date"))
    groups = groups_of(frame)
    parts = by_group(with_bands(cohort, frame, standard), groups)
    estimate = functools.partial(
        _curve,
        estimator=Estimator(method, precision, add_times),
        standard=standard,
        product=product,
        conf_type=conf_type,
        z=z,
    )
    tasks = [(groups.labels[k], part) for k, part in parts.items()]
    curves = map_groups(estimate, tasks, n_jobs, "Survival curves")
    measure, author = _METHODS[method]
    measure = measure if standard is None else f"Standardised {measure.lower()}"
    return NetSurvival(
        **curve_fields(curves, [label for label, _ in tasks]),
        conf_type=conf_type,
        conf_int=float(conf_int),
        type="right" if cohort.entry is None else "counting",
        method=method,
        standard=None if standard is None else standard.to_series(),
        brenner=bool(brenner),
        _groups=group_table(groups),
        _title=f"{measure} ({author}{', with individual weights' * bool(brenner)})",
        _ylabel=measure,
        _time_unit="days",
    )


def _only_for(user: str, method: str, name: str, value: Any) -> Any:
    if value is None or method == user:
        return value
    warn(f"{name} has no effect: as in R, only method={user!r} uses it.")
    return None


def _curve(
    task: tuple[str, Cohort],
    estimator: Estimator,
    standard: Standard | None,
    product: bool,
    conf_type: str,
    z: float,
) -> Curve:
    label, cohort = task
    parts = filled_bands(cohort, standard, label)
    grid = estimator.grid(cohort)
    if standard is None or standard.brenner:
        _, weighted = parts[0]
        hazards = estimator.hazards(weighted, grid)
        surv, std_err = hazards.survival(product), np.sqrt(np.cumsum(hazards.noise))
    else:
        # With R's `weight_table` the curve ends as in R, even where a group has died out.
        ends = [p.time.max() if standard.ages is None else p.known_until for _, p in parts]
        grid = Grid(grid.time[grid.time <= min(ends)])
        surv, variance = np.zeros((2, grid.size))
        for (share, part), end in zip(parts, ends, strict=True):
            own = estimator.grid(part)
            hazards = estimator.hazards(part, own)
            steps = own.completed(grid.time + ROUNDING)
            term = share * read_steps(hazards.survival(product), steps, 1.0)
            # Where a group has died out, relsurv's last step leaves its population hazard behind.
            term[grid.time >= part.time.max()] *= end < np.inf
            surv += term
            variance += term**2 * read_steps(np.cumsum(hazards.noise), steps, 0.0)
        std_err = ratio(np.sqrt(variance), surv)
    counts = cohort.counts(grid)
    lower, upper = net_limits(surv, std_err, conf_type, z)
    return Curve(
        n=cohort.n,
        time=grid.time,
        n_risk=counts.at_risk,
        n_event=counts.deaths,
        n_censor=counts.censored,
        surv=surv,
        std_err=std_err,
        lower=lower,
        upper=upper,
    )

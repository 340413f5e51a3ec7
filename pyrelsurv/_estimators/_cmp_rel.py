"""`cmp_rel`: crude probabilities of death when the cause of death is not known."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._errors import ExtrapolationWarning, names_its_arguments, warn
from survbase._input import flag, number, vector, z_value
from survbase._lifetable import YEAR, RateTable, check_days
from survbase._numerics import as_observed
from survbase._results import group_table
from survbase._types import Data, Floats

from .._cohort import (
    ROUNDING,
    Cohort,
    Standard,
    by_group,
    check_added,
    daily_grid,
    filled_bands,
    groups_of,
    map_groups,
    prepare,
    read_standard,
    standard_extras,
    with_bands,
    within,
)
from ._crude import crude_curves
from ._crude_result import CAUSES, CrudeCurve, CrudeProbabilities
from ._crude_variance import crude_variance
from ._labels import indicator_labels


@names_its_arguments
def cmp_rel(
    formula: str,
    data: Data = None,
    ratetable: RateTable | None = None,
    na_action: str | None = None,
    tau: float | None = None,
    conf_int: float = 0.95,
    precision: float = 1,
    add_times: Any = None,
    rmap: Any = None,
    *,
    weights: Any = None,
    standard: Any = None,
    period: Any = None,
    hybrid: Any = None,
    brenner: bool = False,
    exact: bool = False,
    n_jobs: int | None = None,
    context: Mapping[str, Any] | None = None,
) -> CrudeProbabilities:
    """Estimate the crude probabilities of death from the disease and from other causes.

    With Y at risk, dN deaths and the Kaplan-Meier estimate S, on a grid of days::

        dΛ_P = Σ Y_i dΛ_Pi / Y,   dΛ_E = dN / Y − dΛ_P,   F_j(t) = Σ_{u ≤ t} S(u−) dΛ_j(u)

    Parameters
    ----------
    formula, data, ratetable, na_action, rmap, weights, standard, period, hybrid, brenner
        As in `rs_surv`, and so are `n_jobs` and `context`.
    tau : float, optional
        The day on which the curves and the areas under them end. By default, the last observed.
    conf_int : float
        The level of the intervals, which are the estimate ± z standard errors.
    precision : float
        The spacing of the grid in days. Every observed time is on the grid too.
    add_times : array-like, optional
        Further days to put on the grid.
    exact : bool
        By default the variances are relsurv's, and that for other causes is far too small. True
        takes both from each patient's influence on the estimates, which stay as they are. Rows
        count as different patients; for follow-up split over rows, see `rs_measures`.

    Returns
    -------
    CrudeProbabilities
        `fit["causeSpec"]` and `fit["population"]` (followed by the group's label, if there are
        groups) each hold `time`, `est`, `var`, `lower`, `upper` and `area`, the years of life lost
        to that cause. It has `summary`, `tidy`, `plot` and `to_frame`.

    References
    ----------
    Pohar Perme M, Pavlič K (2018). Nonparametric relative survival analysis with the R package
    relsurv. Journal of Statistical Software 87(8).

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop, rmap = sp.data("colrec"), sp.data("slopop"), {"year": "diag"}
    >>> crude = sp.cmp_rel("Surv(time, stat) ~ 1", colrec, slopop, tau=5 * sp.YEAR, rmap=rmap)
    >>> crude.summary(times=5).est["5"].round(3).to_dict()
    {'causeSpec': 0.534, 'population': 0.104}
    """
    z = z_value("conf_int", conf_int)
    precision = number("precision", precision, above=0)
    if tau is not None:
        tau = number("tau", tau, above=0, finite=False)
    if add_times is not None:
        add_times = vector("add_times", add_times, at_least=0, empty=True)
    exact = flag("exact", exact)
    standard = read_standard(standard, brenner=brenner)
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
        extras=standard_extras(standard),
    )
    cohort = with_bands(cohort, frame, standard)
    if tau is not None and tau < cohort.time.max():
        check_days(np.array([tau]), "tau")
    check_added(add_times, cohort.time.max())
    groups = groups_of(frame)
    parts = by_group(cohort, groups)
    names = {k: name for k, name in indicator_labels(frame, groups).items() if k in parts}
    end = None if tau is None else float(as_observed(tau, cohort.exits))
    estimate = functools.partial(
        _curves,
        standard=standard,
        tau=end,
        precision=precision,
        add_times=add_times,
        z=z,
        exact=exact,
    )
    tasks = [(groups.labels[k], parts[k]) for k in names]
    pairs, at_risk = zip(*map_groups(estimate, tasks, n_jobs, "Crude probabilities"), strict=True)
    return CrudeProbabilities(
        tau=float(cohort.time.max()) if tau is None else tau,
        conf_int=float(conf_int),
        standard=None if standard is None else standard.to_series(),
        exact=exact,
        _groups=group_table(groups),
        _at_risk={label: counts for (label, _), counts in zip(tasks, at_risk, strict=True)},
        _curves={
            f"{curve.cause} {name}" if name else curve.cause: curve
            for name, pair in zip(names.values(), pairs, strict=True)
            for curve in pair
        },
    )


def _curves(
    task: tuple[str, Cohort],
    standard: Standard | None,
    tau: float | None,
    precision: float,
    add_times: Floats | None,
    z: float,
    exact: bool,
) -> tuple[list[CrudeCurve], Floats]:
    """Return a group's curves for the two causes, and its numbers at risk."""
    label, cohort = task
    parts = filled_bands(cohort, standard, label)
    end = min(float(cohort.time.max()), *(part.known_until for _, part in parts))
    if tau is not None and end + 1 < tau < np.inf:
        warn(
            f"Follow-up ends on day {end:g}{within(label)}, before tau = {tau:g}. The curves and "
            "the areas under them end there too.",
            ExtrapolationWarning,
        )
    end = end if tau is None else min(end, tau)
    grid = daily_grid(cohort.exits, end, precision, add_times, cohort.entries)
    est, var = np.zeros((2, 2, grid.size + 1))
    at_risk = np.zeros(grid.size)
    brenner = standard is not None and standard.brenner
    for share, part in parts:
        curves = crude_curves(part, grid)
        at_risk += (cohort.counts(grid) if brenner else curves.counts).at_risk
        est[:, 1:] += share * curves.est
        var[:, 1:] += share**2 * (
            crude_variance(part, grid, curves, centred=brenner) if exact else curves.var
        )
    marked = np.append(cohort.exits, end if add_times is None else [end, *add_times])
    seen = grid.total(grid.locate(marked[marked > 0] - ROUNDING))
    return [
        CrudeCurve(
            cause=cause,
            group=label,
            time=grid.points,
            est=est[k],
            var=var[k],
            lower=est[k] - z * np.sqrt(var[k]),
            upper=est[k] + z * np.sqrt(var[k]),
            area=float(np.sum(est[k, 1:] * grid.width)) / YEAR,
            index=np.flatnonzero(np.append(1, seen)),
            add_times=add_times,
        )
        for k, cause in enumerate(CAUSES)
    ], at_risk

"""biostat3's `survRate` and `lifetab2`: crude rates, and the actuarial life table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, names_its_arguments
from .._formula import Groups, ModelFrame, model_frame
from .._input import check_cells, flag, number, r_format, vector
from .._numerics import greenwood, just_before, merge_near_ties, poisson_limits
from .._results import check_time_unit, group_table
from .._types import Data, Floats


@names_its_arguments
def survRate(
    formula: str,
    data: Data = None,
    subset: Any = None,
    addvars: bool = True,
    ci: bool = True,
    *,
    conf_level: float = 0.95,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Divide the events by the time at risk in each group, with exact Poisson limits.

    Parameters
    ----------
    formula : str
        `"Surv(time, status) ~ groups"`, or `"Surv(entry, exit, status) ~ groups"`.
    data : data frame
    subset : str or array-like, optional
    addvars : bool
        Begin with a column for each grouping variable.
    ci, conf_level
        Whether to give limits, and at which level.
    context : dict, optional
        Values that the formula names and the data lack.

    Returns
    -------
    DataFrame
        A row for each group: `tstop` (the time at risk), `event`, `rate`, `lower` and `upper`.

    Examples
    --------
    >>> import survport as sp
    >>> rates = sp.survRate("Surv(futime / 12, death) ~ sex", sp.data("mgus2"))
    >>> rates["rate"].round(3).to_dict()
    {'sex=F': 0.078, 'sex=M': 0.096}
    """
    level = number("conf_level", conf_level, above=0, below=1)
    frame, groups = _grouped("survRate", formula, data, subset, context)
    y = frame.surv(negative=True)
    exposure = np.bincount(groups.codes, y.time if y.entry is None else y.time - y.entry)
    events = np.bincount(groups.codes[y.status > 0], minlength=len(exposure))
    out = pd.DataFrame({"tstop": exposure, "event": events})
    out["rate"] = out["event"] / out["tstop"]
    if flag("ci", ci):
        out["lower"], out["upper"] = (x / out["tstop"] for x in poisson_limits(events, level))
    if flag("addvars", addvars):
        out = _after_groups(groups, out, 1)
    return out.set_axis(groups.labels) if any(groups.labels) else out


@names_its_arguments
def lifetab2(
    formula: str,
    data: Data = None,
    subset: Any = None,
    breaks: Any = None,
    *,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Estimate survival by the actuarial method, in intervals closed on the left.

    Those censored in an interval count as at risk for half of it.

    Parameters
    ----------
    formula : str
        `"Surv(time, status) ~ groups"`.
    data : data frame
    subset : str or array-like, optional
    breaks : array-like, optional
        By default every observed time. The first interval starts at 0, and the last is open.
    context : dict, optional
        Values that the formula names and the data lack.

    Returns
    -------
    DataFrame
        A row for each group and interval: the grouping variables, `tstart`, `tstop`, `nsubs` (those
        who enter), `nlost`, `nrisk`, `nevent`, `surv` at the **start** of the interval, `pdf` and
        `hazard` at its middle, and `se.surv`, `se.pdf` and `se.hazard`.

    Examples
    --------
    >>> import survport as sp
    >>> table = sp.lifetab2("Surv(futime, death) ~ 1", sp.data("mgus2"), breaks=[0, 60, 120])
    >>> table["surv"].round(3).to_dict()
    {'0-60': 1.0, '60-120': 0.663, '120-Inf': 0.419}
    """
    frame, groups = _grouped("lifetab2", formula, data, subset, context)
    y = frame.surv()
    if y.entry is not None and y.entry.any():
        raise ValueError("lifetab2 takes no delayed entry; use survfit or survRate.")
    given = y.time
    if breaks is not None:
        given = vector("breaks", breaks, at_least=0, finite=False)
        check_time_unit(given, y.time.max(), name="breaks")
    time, given = merge_near_ties(y.time, given)
    edges = np.unique(np.r_[0, given, np.inf])
    m, k = len(edges) - 1, len(groups.labels)
    check_cells("The life table", m, k, 12)
    cell = (groups.codes * m + edges.searchsorted(time, side="right") - 1) * 2 + y.status
    counts = np.bincount(cell, minlength=2 * m * k).reshape(k, m, 2)
    tables = [pd.DataFrame(_actuarial(edges, *group.T)) for group in counts]
    out = _after_groups(groups, pd.concat(tables, ignore_index=True), m)
    ends = [r_format(edge) for edge in edges.tolist()]
    spans = pd.Index([f"{ends[j]}-{ends[j + 1]}" for j in range(m)])
    return out.set_axis(spans if k == 1 else pd.MultiIndex.from_product([groups.labels, spans]))


def _grouped(
    function: str, formula: str, data: Data, subset: Any, context: Mapping[str, Any] | None
) -> tuple[ModelFrame, Groups]:
    frame = model_frame(formula, data, subset=subset, context=context)
    frame.check_main_effects(function)
    return frame, frame.groups()


def _after_groups(groups: Groups, figures: pd.DataFrame, each: int) -> pd.DataFrame:
    if clash := set(groups.table) & set(figures):
        raise ValueError(f"The result has its own column {listing(sorted(clash))}; rename yours.")
    rows = np.arange(len(groups.labels)).repeat(each)
    return group_table(groups).iloc[rows].reset_index(drop=True).join(figures)


def _actuarial(edges: Floats, lost: Floats, deaths: Floats) -> dict[str, Floats]:
    """Return the columns of one table, with Gehan's standard errors. What is 0/0 is missing."""
    entering = np.cumsum((lost + deaths)[::-1])[::-1]
    at_risk = entering - lost / 2
    width = np.append(np.diff(edges[:-1]), np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        q = deaths / at_risk
        surv = just_before(np.cumprod(1 - q), 1.0)
        variance = just_before(greenwood(at_risk, deaths), 0.0)
        density, hazard = surv * q / width, q / (1 - q / 2) / width
        return {
            "tstart": edges[:-1],
            "tstop": edges[1:],
            "nsubs": entering,
            "nlost": lost,
            "nrisk": at_risk,
            "nevent": deaths,
            "surv": surv,
            "pdf": density,
            "hazard": hazard,
            "se.surv": surv * np.sqrt(variance),
            "se.pdf": density * np.sqrt(variance + (1 - q) / deaths),
            "se.hazard": hazard * np.sqrt((1 - (q / (2 - q)) ** 2) / deaths),
        }

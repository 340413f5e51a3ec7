"""Summaries of curves, pooled over imputed data sets."""

from typing import Any

import numpy as np
import pandas as pd

from .._results import Imputations, pool_figures


def pooled_fields(first: Any, each: Imputations, estimate: str, bounded: bool) -> dict[str, Any]:
    """Return the fields that pooling changes. `bounded` holds the limits between 0 and 1."""
    each.same("conf_type", "conf_int", "start_time", "time", "strata")
    scale = "plain" if first.conf_type in (None, "none") else first.conf_type
    found = each.arrays(estimate, "std_err", scale, first.conf_int or 0.95)
    fields = {name: each.mean(name) for name in ("n", "n_risk", "n_event", "n_censor", "cumhaz")}
    fields |= {estimate: found.estimate, "std_err": found.se, "table": _table(each)}
    if first.lower is not None:
        limits = np.array([found.lower, found.upper])
        fields["lower"], fields["upper"] = limits.clip(0, 1) if bounded else limits
    if getattr(first, "std_chaz", None) is not None:
        fields["std_chaz"] = each.arrays("cumhaz", "std_chaz", "plain", 0.95).se
    return fields


def _table(each: Imputations) -> Any:
    """Average counts and medians, and pool the restricted means that have the same horizon."""
    given = each.each("table")
    tables = [x.to_frame().T if isinstance(x, pd.Series) else x for x in given]
    if len({x.shape for x in tables}) > 1:
        raise ValueError("The results differ in rmean; make each by the same call.")
    table = tables[0].astype(float)
    table[:] = np.mean(tables, axis=0)
    table[list(table.filter(regex="[LU]CL$"))] = np.nan
    if "se(rmean)" in table:
        means, errors = (np.array([x[name] for x in tables]) for name in ("rmean", "se(rmean)"))
        table["se(rmean)"] = pool_figures(means, errors, "plain", 0.95).se
    if "rmean" in table:
        moved = np.ptp(each.each("rmean_endtime"), axis=0) > 0
        table.loc[np.resize(moved, len(table)), list(table.filter(like="rmean"))] = np.nan
    return table.iloc[0] if isinstance(given[0], pd.Series) else table

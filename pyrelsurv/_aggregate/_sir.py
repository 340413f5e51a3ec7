"""`sir`: standardised incidence and mortality ratios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import names_its_arguments, warn
from survbase._input import as_factor, choice, flag
from survbase._results import format_number, result
from survbase._storage import stored
from survbase._types import Data, Floats

from ._cells import totals
from ._counts import grouped, per_year, read_counts
from ._ratios import equality_test, ratios
from ._table import Tabulated
from ._variables import check_free, cross, read_names
from ._weights import describe


@stored("pyrelsurv.IncidenceRatios")
@result
class IncidenceRatios(Tabulated):
    """Observed events over those expected at the reference rates.

    Attributes
    ----------
    table : DataFrame
        For each group: `observed`, `expected`, `pyrs`, `sir`, `sir.lo`, `sir.hi`, the `p_value` of
        a ratio of 1, and perhaps `EAR`.
    total : Series
        The same for all groups together, with exact limits.
    lrt_test : float
        The p-value of the likelihood-ratio test of `test_type`; missing for a single group.
    adjust, test_type, conf_type, conf_level
    """

    total: pd.Series
    lrt_test: float
    adjust: list[str]
    test_type: str
    conf_type: str
    conf_level: float

    def _sections(self) -> list[str | pd.DataFrame]:
        lines = [f"Standardised ratios, with {100 * self.conf_level:g}% limits ({self.conf_type})"]
        if self.adjust:
            lines.append(f"Adjusted for {', '.join(self.adjust)}")
        if len(self.table) > 1:
            pooled = map(format_number, self.total[["sir", "sir.lo", "sir.hi"]])
            lines.append("All groups: {} ({} to {})".format(*pooled))
            lines.append(f"Test of {self.test_type}: p = {self.lrt_test:.3g}")
        return ["\n".join(lines), self.table]


@names_its_arguments
def sir(
    coh_data: Data,
    coh_obs: Any,
    coh_pyrs: Any,
    ref_data: Data = None,
    ref_obs: Any = None,
    ref_pyrs: Any = None,
    ref_rate: Any = None,
    subset: Any = None,
    print: Any = None,
    adjust: Any = None,
    mstate: None = None,
    test_type: str = "homogeneity",
    conf_type: str = "profile",
    conf_level: float = 0.95,
    EAR: bool = False,
    *,
    context: Mapping[str, Any] | None = None,
) -> IncidenceRatios:
    """Set a cohort's events against those that a reference population's rates would give it.

    Parameters
    ----------
    coh_data : data frame
        The cohort's cells, as from `lexpand` with `aggre`.
    coh_obs, coh_pyrs : column name, R expression or array
        Its events and person-years.
    ref_data : data frame, optional
        The reference population. Without it, each group is set against the whole cohort.
    ref_obs, ref_pyrs, ref_rate : column name, R expression or array, optional
        Within a cell of `adjust`, the rate is the plain mean of `ref_rate`, or Σ obs / Σ pyrs.
    subset : R expression or array, optional
        Rows of the cohort.
    print, adjust : str, list or dict, optional
        The variables that define groups, and those on which the two tables are matched: names, or
        new names with their expressions. A cell with person-years needs a reference rate.
    mstate
        Not supported; call `sir` for each outcome.
    test_type : {"homogeneity", "trend"}
        Test one ratio for all groups against any differences, or against a log-linear trend in the
        variables of `print`. Categories count 1, 2, ...
    conf_type : {"profile", "wald", "univariate"}
        Limits from the likelihood ratio, on the log scale, or exact. The p-value is Wald's, or for
        "univariate" that of χ² with a continuity correction.
    conf_level : float
    EAR : bool
        Add the excess absolute risk, (observed − expected) per 1000 person-years.
    context : dict, optional
        Values that R would find in the calling environment.

    Returns
    -------
    IncidenceRatios

    Examples
    --------
    >>> import survport as sp
    >>> cohort = {"old": [0, 1], "deaths": [10, 30], "years": [1000, 500]}
    >>> people = {"old": [0, 1], "haz": [0.005, 0.03]}
    >>> found = sp.sir(cohort, "deaths", "years", people, ref_rate="haz", adjust="old")
    >>> found[["sir", "sir.lo", "sir.hi"]].round(2).to_numpy().tolist()
    [[2.0, 1.44, 2.69]]
    """
    if mstate is not None or (np.asarray(coh_obs).dtype.kind == "U" and np.size(coh_obs) > 1):
        raise ValueError("sir does not support mstate, or several outcomes; call it for each.")
    test = choice("test_type", test_type, ["homogeneity", "trend"])
    kind = choice("conf_type", conf_type, ["profile", "wald", "univariate"])
    groups, levels = read_names("print", print), read_names("adjust", adjust)
    variables = groups | {f"{name} in adjust": source for name, source in levels.items()}
    amounts = {"coh_obs": coh_obs, "coh_pyrs": coh_pyrs}
    (events, years), columns = read_counts(
        coh_data, "coh_data", amounts, variables, subset, context
    )
    own = {name: columns[f"{name} in adjust"] for name in levels}
    given = (
        {"ref_obs": ref_obs, "ref_pyrs": ref_pyrs} if ref_rate is None else {"ref_rate": ref_rate}
    )
    if ref_data is not None:
        reference = read_counts(ref_data, "ref_data", given, levels, None, context)
    elif groups and all(source is None for source in given.values()):
        reference = [events, years], own
    else:
        raise TypeError("sir needs ref_data, or print to set each group against the whole cohort.")
    group, named = grouped({name: columns[name] for name in groups}, len(years))
    amounts = {"observed": events, "expected": _expected(years, own, *reference), "pyrs": years}
    table = {name: totals(group, x) for name, x in amounts.items()}
    observed, expected, time = table.values()
    if observed[expected == 0].any():
        warn("Some groups have events where none are expected, so they have no ratio.")
    total = {name: x.sum(keepdims=True) for name, x in table.items()}
    total |= ratios(total["observed"], total["expected"], "univariate", conf_level)
    table |= ratios(observed, expected, kind, conf_level)
    if flag("EAR", EAR):
        table["EAR"] = 1000 * (observed - expected) / np.where(time > 0, time, np.nan)
    if not (observed % 1).any():
        table["observed"] = observed.astype(np.int64)
    check_free("print", named, table)
    return IncidenceRatios(
        table=named.assign(**table),
        total=pd.DataFrame(total).iloc[0].rename("total"),
        lrt_test=equality_test(observed, expected, _scores(named) if test == "trend" else None),
        adjust=list(levels),
        test_type=test,
        conf_type=kind,
        conf_level=float(conf_level),
    )


def _expected(
    years: Floats, own: Mapping[str, Any], amounts: list[Floats], theirs: Mapping[str, Any]
) -> Floats:
    """Return the expected events of each row. Cells are matched by their labels."""
    n, codes = len(years), []
    for name, column in own.items():
        one, other = as_factor(column), as_factor(theirs[name])
        labels = pd.factorize(np.concatenate([one.categories, other.categories]))[0]
        codes.append(np.append(labels[one.codes], labels[len(one.categories) :][other.codes]))
    cell, example = cross(codes, n + len(amounts[0]))
    events, time = (
        totals(cell[n:], x, len(example)) for x in [*amounts, np.ones(len(cell) - n)][:2]
    )
    rates = per_year(events, time, "reference events")[cell[:n]]
    if (lacking := np.flatnonzero(np.isnan(rates) & (years > 0))).size:
        cells = pd.DataFrame({name: as_factor(column[lacking[:1]]) for name, column in own.items()})
        raise ValueError(
            f"ref_data has no rate for {len(lacking):,} rows of coh_data, such as "
            f"{describe(cells, 0)}. Code the variables of adjust alike in both, extend ref_data, "
            "or leave out those rows."
        )
    return np.nan_to_num(rates) * years


def _scores(groups: pd.DataFrame) -> Floats:
    scores = [
        x if x.dtype.kind in "biuf" else pd.factorize(x, sort=True)[0] for _, x in groups.items()
    ]
    return np.array(scores, dtype=float).T

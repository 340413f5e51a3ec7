"""`survtab`: survival by intervals of follow-up."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, names_its_arguments, warn
from survbase._input import check_cells, choice, z_value
from survbase._numerics import interval
from survbase._progress import with_progress
from survbase._types import Bools, Data, Floats

from ._cells import totals
from ._life_table import estimates, standardised
from ._scales import read_breaks
from ._survtab_input import read_formula, tabulate
from ._survtab_result import Survtab
from ._variables import check_free, cross, labelled, rows_of
from ._weights import combinations, describe, read_weights

_TYPES = ("surv.obs", "surv.rel", "surv.cause", "cif.obs", "cif.rel")


@names_its_arguments
@with_progress("Splitting follow-up")
def survtab(
    formula: str,
    data: Data = None,
    adjust: Any = None,
    breaks: Mapping[str, Any] | None = None,
    pophaz: Any = None,
    weights: Any = None,
    surv_type: str = "surv.rel",
    surv_method: str = "hazard",
    relsurv_method: str = "e2",
    subset: Any = None,
    conf_level: float = 0.95,
    conf_type: str = "log-log",
    verbose: bool = False,
    *,
    context: Mapping[str, Any] | None = None,
) -> Survtab:
    """Estimate observed, relative or net survival, or crude probabilities, in a life table.

    Parameters
    ----------
    formula : str
        `Surv(fot, lex.Xst) ~ groups + adjust(variables)`. A status of 0, or its first category,
        is censoring. On the right, `per` or `age` stands for the lower break of that scale.
    data : data frame
        From `lexpand`. It need not be split, and is fastest if it is not. Without it, its
        columns are read from `context`.
    adjust : list or dict, optional
        Variables to standardise by, like those in `adjust()`.
    breaks : dict
        The ends of the intervals of `fot`, in years; months are usual. Breaks of `per` give a
        period analysis.
    pophaz : data frame or RateTable, optional
        As in `lexpand`; for "surv.rel" and "cif.rel".
    weights : list, dict, data frame or str, optional
        A weight for each level of the adjusting variable, in order; a dict of such lists; a data
        frame with the variables and `weights`; "internal", for the numbers at the start; or a
        standard such as "icss1", or one of those of `rate`.
    surv_type : {"surv.rel", "surv.obs", "surv.cause", "cif.obs", "cif.rel"}
        Beside observed survival: relative survival, nothing, cause-specific survival, the crude
        probability of each cause, or that of the excess deaths.
    surv_method : {"hazard", "lifetable"}
        From deaths and person-years, or actuarial, which cannot take late entry.
    relsurv_method : {"e2", "pp"}
        Ederer II, or Pohar Perme's net survival.
    subset : R expression or array, optional
    conf_level : float
    conf_type : {"log-log", "log", "plain"}
        An estimate above 1 has no limits on the log-log scale.
    verbose : bool
        Does nothing.
    context : dict, optional
        Values that R would find in the calling environment.

    Returns
    -------
    Survtab
        With `to_frame()`, `summary()`, `tidy()` and `plot()`. A group's rows end before the first
        interval in which it, or a level that it is standardised over, has nobody.

    References
    ----------
    Seppä, Hakulinen and Pokhrel (2015). Choosing the net survival method for cancer survival
    estimation. European Journal of Cancer 51: 1123-1129.

    Examples
    --------
    >>> import survport as sp
    >>> d = {"born": 1940, "diag": 2000, "end": [2000.5, 2001.5, 2003, 2004]}
    >>> x = sp.lexpand(d, "born", "diag", "end", status=[1, 0, 1, 0])
    >>> options = {"surv_type": "surv.obs", "surv_method": "lifetable"}
    >>> sp.survtab("fot ~ 1", x, breaks={"fot": [0, 2, 4]}, **options)["surv.obs"].round(3).tolist()
    [0.714, 0.357]
    """
    kind = choice("surv_type", surv_type, _TYPES)
    actuarial = choice("surv_method", surv_method, ["hazard", "lifetable"]) == "lifetable"
    method = choice("relsurv_method", relsurv_method, ["e2", "pp"])
    z, scale = (
        z_value("conf_level", conf_level),
        choice("conf_type", conf_type, ["log-log", "log", "plain"]),
    )
    points, (status, groups, levels) = read_breaks(breaks), read_formula(formula, adjust)
    if "fot" not in points or not np.isfinite(edges := points["fot"]).all():
        raise ValueError("survtab needs finite breaks of fot, as in breaks={'fot': range(11)}.")
    if kind.endswith(".rel") and pophaz is None:
        raise ValueError(f"surv_type={kind!r} needs pophaz. Without it, give surv_type='surv.obs'.")
    life, kind = pophaz if kind.endswith(".rel") else None, method if kind == "surv.rel" else kind
    table = rows_of(data, context, formula)
    cells, variables, causes = tabulate(
        table, status, groups | levels, points, life, kind == "pp", subset, context
    )
    if actuarial and cells.sums["late"].any():
        raise ValueError(
            "Some patients enter within an interval, as in a period analysis, which the actuarial "
            "method cannot count. Use surv_method='hazard'."
        )
    *codes, step = cells.codes
    group, example = cross(codes[: len(groups)], len(step))
    named = labelled(
        {k: variables[k] for k in groups}, (x[example] for x in codes[: len(groups)]), len(example)
    )
    adjusting = {name: variables[name].levels for name in levels}
    level, grid = combinations(adjusting, codes[len(groups) :], len(step))
    check_cells("The life tables", *(shape := (len(named), len(grid), len(edges) - 1)), 20)
    at = np.ravel_multi_index((group, level, step), shape)
    sums = {
        k: totals(at, x, np.prod(shape)).T.reshape(*x.shape[1:], *shape)
        for k, x in cells.sums.items()
    }
    shares = read_weights(weights, adjusting, sums["at.risk"][..., 0].sum(axis=0))
    shown = _estimable(sums["pyrs"] > 0, shares, named, grid, edges)
    with np.errstate(all="ignore"):
        curves = estimates(sums, np.diff(edges), kind, actuarial, causes)
        curves = {k + ".as" * bool(levels): standardised(x, shares) for k, x in curves.items()}
    row, step = np.nonzero(shown)
    columns = {"surv.int": step + 1, "Tstart": edges[step], "Tstop": edges[step + 1]}
    columns["delta"] = np.diff(edges)[step]
    columns |= _counts(
        {k: x.sum(axis=-2)[..., shown] for k, x in sums.items()}, kind, actuarial, causes
    )
    for name, (estimate, variance) in curves.items():
        if variance is None:
            columns[name] = estimate[shown]
            continue
        se = np.sqrt(variance[shown])
        lower, upper = interval(estimate[shown], se, z, scale)
        columns |= {
            f"{name}.lo": lower,
            name: estimate[shown],
            f"{name}.hi": upper,
            f"SE.{name}": se,
        }
    if kind == "cif.rel" and np.isnan(columns[list(curves)[-1]]).any():
        warn(
            "CIF.rel is missing from the first interval with fewer deaths than expected. Use "
            "wider intervals, or cmp_rel."
        )
    check_free("The formula", named, columns)
    return Survtab(
        table=named.take(row).reset_index(drop=True).assign(**columns),
        groups=list(groups),
        estimates=list(curves),
        weights=grid.assign(weights=shares) if levels else None,
        formula=formula,
        surv_method="lifetable" if actuarial else "hazard",
        conf_level=float(conf_level),
        conf_type=scale,
    )


def _estimable(
    followed: Bools, shares: Floats, groups: pd.DataFrame, levels: pd.DataFrame, edges: Floats
) -> Bools:
    """Mark each group's intervals up to the first that is empty, and warn if that loses any."""
    whole = np.logical_and.accumulate(followed[:, shares > 0].all(axis=1), axis=-1)
    if not (
        short := np.flatnonzero((followed[:, shares > 0].any(axis=1) & ~whole).any(axis=1))
    ).size:
        return whole
    places = []
    for g in short[:3]:
        k = whole[g].sum()
        level = np.flatnonzero(~followed[g, :, k] & (shares > 0))[0]
        cell = ", ".join(filter(None, [describe(groups, g), describe(levels, level)]))
        places.append(f"{cell or 'all patients'} from {edges[k]:g} to {edges[k + 1]:g} years")
    problem = f"Nobody is followed among {listing(places)}"
    if not whole.any():
        raise ValueError(
            f"{problem}, so nothing can be estimated. Join levels, or change the breaks."
        )
    warn(f"{problem}. The table stops there, for {len(short):,} of its {len(groups):,} groups.")
    return whole


def _counts(
    sums: Mapping[str, Floats], kind: str, actuarial: bool, causes: list[str]
) -> dict[str, Any]:
    exits = sums["exits"].astype(np.int64)
    columns: dict[str, Any] = {"d": exits[1:].sum(axis=0)}
    entering = {"n": sums["at.risk"].astype(np.int64), "n.cens": exits[0]}
    columns |= entering if actuarial else {"pyrs": sums["pyrs"]}
    if kind == "pp":
        columns |= {"d.pp": sums["exits.pp"][1:].sum(axis=0), "d.exp.pp": sums["d.exp.pp"]}
        columns["d.pp.2"] = sums["exits.pp.2"][1:].sum(axis=0)
        entering = {"n.cens.pp": sums["exits.pp"][0], "n.pp": sums["at.risk.pp"]}
        columns |= entering if actuarial else {"pyrs.pp": sums["pyrs.pp"]}
    elif "d.exp" in sums:
        columns["d.exp"] = sums["d.exp"]
    elif kind != "surv.obs":
        columns |= {f"d.{name}": count for name, count in zip(causes, exits[1:], strict=True)}
    return columns

"""`survfit`: Kaplan-Meier and Aalen-Johansen curves from a formula."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import DroppedRowsWarning, listing, names_its_arguments, warn
from .._formula import model_frame
from .._input import choice, flag, integer, number, to_pandas, z_value
from .._numerics import group_rows, risk_sets
from .._results import group_table
from .._types import Bools, Data, Floats, Ints
from ._arguments import case_weights, cluster_codes, successive_rows, tied_times, unit_codes
from ._curves import SurvivalCurves
from ._estimate import state_curve, survival_curve
from ._intervals import CONF_TYPES
from ._layout import curve_fields
from ._sample import Options, Sample, Source
from ._states import StateCurves

_TYPES = {"kaplan-meier": (1, 1), "fleming-harrington": (2, 1), "fh2": (2, 2)}


@names_its_arguments
def survfit(
    formula: Any,
    data: Data = None,
    weights: Any = None,
    subset: Any = None,
    na_action: Any = None,
    stype: int = 1,
    ctype: int = 1,
    id: Any = None,
    cluster: Any = None,
    robust: bool | None = None,
    *,
    timefix: bool = True,
    se_fit: bool = True,
    conf_int: float | bool = 0.95,
    conf_type: str = "log",
    conf_lower: str = "usual",
    start_time: float | None = None,
    type: str | None = None,
    newdata: Data = None,
    censor: bool = True,
    context: Mapping[str, Any] | None = None,
) -> SurvivalCurves | StateCurves:
    """Estimate survival curves, or the probabilities of competing causes, by group.

    With Y at risk and dN events, the Kaplan-Meier estimate is S(t) = Π (1 − dN/Y). If the status is
    a factor, whose first level means censored, the result is the Aalen-Johansen estimate
    F_k(t) = Σ S(u−) dN_k/Y of each cause.

    Parameters
    ----------
    formula
        `Surv(time, status) ~ groups`, or `Surv(entry, time, status) ~ groups` for delayed entry.
        Write `~ 1` for one curve. Or a fit of `coxph` or `rsadd`, to predict its curves
        with `se_fit`, `conf_int` and `conf_type`.
    data
        A pandas or polars data frame, or a dict of columns.
    weights
        Case weights: a column name, an expression or an array.
    subset, na_action
        The rows to use, and what to do with missing values.
    stype
        1 for the product limit, 2 for exp(−cumulative hazard).
    ctype
        1 for the Nelson-Aalen cumulative hazard, 2 for the Fleming-Harrington correction for ties.
    id
        Identifies people who have several rows.
    cluster
        Identifies independent units, for a robust variance.
    robust
        Use the infinitesimal jackknife in place of Greenwood's variance. It is the default with
        `cluster`, fractional weights or repeated events, and the only choice with competing causes.
    timefix
        Treat times that differ only by rounding error as tied.
    se_fit
        Compute standard errors and limits.
    conf_int
        The confidence level, or False for no limits.
    conf_type
        The scale of the limits: `"log"`, `"log-log"`, `"plain"`, `"logit"`, `"arcsin"` or `"none"`.
    conf_lower
        `"usual"`, or `"peto"` or `"modified"` to widen the lower limit as people are censored.
    start_time
        Condition on being under observation at this time.
    type
        Sets `stype` and `ctype` together: `"kaplan-meier"`, `"fleming-harrington"` or `"fh2"`.
    newdata, censor
        For a fit: the people to predict for, and whether to keep the times without events.
    context
        Values that the formula names and the data lack.

    Returns
    -------
    SurvivalCurves or StateCurves
        R's components (`time`, `n_risk`, `n_event`, `surv` or `pstate`, `std_err`, `lower`,
        `upper`, `cumhaz`, `strata`), with `summary`, `tidy` and `plot`.

    References
    ----------
    Kaplan and Meier (1958), JASA 53. Aalen and Johansen (1978), Scandinavian Journal of
    Statistics 5.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.survfit("Surv(time, stat) ~ sex", sp.data("colrec"))
    >>> fit.tidy(times=[365, 1826]).query("sex == 2")["estimate"].round(3).tolist()
    [0.661, 0.382]
    """
    if hasattr(formula, "survfit"):
        unused = {"weights": weights, "subset": subset, "na_action": na_action, "id": id}
        unused |= {"cluster": cluster, "robust": robust, "start_time": start_time, "type": type}
        unused |= {"ctype": None if ctype == 1 else ctype, "context": context}
        unused |= {"conf_lower": None if conf_lower == "usual" else conf_lower}
        unused |= {"data": None if newdata is None else data}
        if given := [name for name, value in unused.items() if value is not None]:
            raise ValueError(f"The curves of a fitted model take no {listing(given)}; remove that.")
        more = {} if flag("censor", censor) else {"censor": False}
        limits = {"se_fit": se_fit, "conf_int": conf_int, "conf_type": conf_type}
        return formula.survfit(data if newdata is None else newdata, **limits, **more)
    if newdata is not None or not flag("censor", censor):
        raise ValueError("newdata and censor are for the curves of a fitted model, not a formula.")
    options, level = _options(stype, ctype, type, se_fit, conf_int, conf_type, conf_lower)
    mf = model_frame(
        formula,
        data,
        context=context,
        specials=("cluster",),
        extras={"weights": weights, "id": id, "cluster": cluster},
        subset=subset,
        na_action=na_action,
    )
    if mf.offset is not None:
        raise ValueError(
            "The formula has an offset(), which has no meaning for survfit; remove it."
        )
    surv, groups = mf.surv(causes=True, negative=True), mf.groups()
    time, entry = tied_times(surv.time, surv.entry, timefix)
    status = surv.status
    competing = surv.states is not None
    if competing and (options.stype, options.ctype, options.conf_lower) != (1, 1, "usual"):
        raise ValueError("stype, ctype, type and conf_lower do not apply to competing causes.")
    weight = None if weights is None else case_weights(mf.extras["weights"], mf.n).copy()
    person, unit = unit_codes(mf.extras.get("id")), cluster_codes(mf)
    final = _final_rows(person, groups.codes, entry, time, status, competing)
    options = replace(options, robust=_robust(robust, unit, person, weight, status, competing))
    unit = person if unit is None else unit
    if unit is not None and unit.max() == mf.n - 1 and np.bincount(unit).all():
        unit = None

    k = len(groups.labels)
    by_group = group_rows(groups.codes, k) if k > 1 or mf.n < mf.n_total else [mf.rows]
    members = dict(zip(groups.labels, by_group, strict=True))
    if start_time is not None:
        start_time = number("start_time", start_time, at_most=float(time.max()))
        members = {label: rows[time[rows] >= start_time] for label, rows in members.items()}
    columns: list[Any] = [time, status, entry, weight, unit, final]
    samples = {
        label: Sample(*(x if x is None or len(rows) == mf.n else x[rows] for x in columns))
        for label, rows in members.items()
        if len(rows)
    }
    positions = {k: members[k] if mf.n == mf.n_total else mf.rows[members[k]] for k in samples}
    ids = None if id is None else pd.Series(to_pandas(mf.extras["id"]), mf.rows, copy=True)
    if ended := [label for label in groups.labels if label not in samples]:
        warn(
            f"No curve for {listing(ended)}: follow-up ends before start_time.", DroppedRowsWarning
        )
    if options.stype == 1:
        _warn_of_early_zeros(samples)
    shared: dict[str, Any] = {
        "conf_type": options.conf_type if options.se_fit else None,
        "conf_int": level if options.se_fit else None,
        "start_time": start_time,
        "_source": Source(samples, positions, mf.table.index, mf.chosen, ids, options),
        "_groups": group_table(groups).loc[list(samples)],
        "type": "m" * competing + ("right" if entry is None else "counting"),
    }
    if surv.states is not None:
        curves = [state_curve(sample, len(surv.states), options) for sample in samples.values()]
        states = ["(s0)", *surv.states]
        return StateCurves(**curve_fields(curves, list(samples)), states=states, **shared)
    return SurvivalCurves(
        **curve_fields([survival_curve(s, options) for s in samples.values()], list(samples)),
        logse=not options.robust or options.stype == 2,
        _title="Kaplan-Meier estimate of survival"
        if options.stype == 1
        else "Survival estimated as exp(−cumulative hazard)",
        **shared,
    )


def _options(
    stype: Any, ctype: Any, type: Any, se_fit: Any, conf_int: Any, conf_type: Any, conf_lower: Any
) -> tuple[Options, float]:
    stype = integer("stype", stype, at_least=1, at_most=2)
    ctype = integer("ctype", ctype, at_least=1, at_most=2)
    if type is not None:
        implied = _TYPES[choice("type", type, _TYPES)]
        if (stype, ctype) not in ((1, 1), implied):
            raise ValueError(f"type={type!r} contradicts stype and ctype; give one or the other.")
        stype, ctype = implied
    conf_type = choice("conf_type", conf_type, CONF_TYPES)
    if isinstance(conf_int, bool | np.bool_):
        conf_type, conf_int = conf_type if conf_int else "none", 0.95
    conf_lower = choice("conf_lower", conf_lower, ("usual", "peto", "modified"))
    z = z_value("conf_int", conf_int)
    options = Options(stype, ctype, flag("se_fit", se_fit), z, conf_type, conf_lower)
    return options, number("conf_int", conf_int)


def _warn_of_early_zeros(samples: Mapping[str, Sample]) -> None:
    """With delayed entry, the deaths of the first few to enter can end a curve for good."""
    for label, sample in samples.items():
        if sample.entry is None:
            return
        counted = np.ones(len(sample.time), bool) if sample.weights is None else sample.weights > 0
        if not counted.any():
            continue
        sets = risk_sets(
            sample.time[counted], np.sign(sample.status[counted]), sample.entry[counted]
        )
        if (emptied := (sets.deaths == sets.at_risk)[:-1]).any():
            when, where = sets.time[emptied.argmax()], f" in {label}" if label else ""
            warn(
                f"Everybody at risk has an event at time {when:g}{where}, so "
                f"survival is 0 from then on, whatever becomes of the "
                f"{(sample.entry[counted] >= when).sum():,} rows that enter later. Give a "
                "start_time by which more people have entered."
            )
            return


def _final_rows(
    person: Ints | None,
    group: Ints,
    entry: Floats | None,
    time: Floats,
    status: Ints,
    competing: bool,
) -> Bools | None:
    """Mark the rows that no later row of the same person carries on from, if any can."""
    if person is None or entry is None:
        return None
    final = np.ones(len(time), dtype=bool)
    early, late = successive_rows(person, time)
    if competing and (status[early] > 0).any():
        raise ValueError(
            "Some values of id have follow-up after an event. survfit handles competing causes, "
            "which end follow-up, and not moves between further states."
        )
    if competing and (entry[late] < time[early]).any():
        raise ValueError("Some values of id have overlapping intervals of follow-up.")
    final[early] = (entry[late] != time[early]) | (group[late] != group[early])
    return final


def _robust(
    robust: Any,
    cluster: Ints | None,
    person: Ints | None,
    weights: Floats | None,
    status: Ints,
    competing: bool,
) -> bool:
    """Say whether the variance is the robust one, and not Greenwood's."""
    needed = competing or cluster is not None
    if robust is None:
        repeated = person is not None and np.bincount(person, status > 0).max() > 1
        return bool(needed or repeated or (weights is not None and (weights % 1).any()))
    if not flag("robust", robust) and needed:
        raise ValueError(
            "robust is False, but cluster and competing causes need a robust variance."
        )
    return bool(robust)

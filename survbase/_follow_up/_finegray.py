"""`finegray`: the weighted rows on which `coxph` fits the Fine-Gray model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, names_its_arguments
from .._input import check_cells, is_missing, r_format, warn_dropped
from .._nonparametric import (
    CensoringCurve,
    case_weights,
    censoring_curve,
    successive_rows,
    tied_times,
    unit_codes,
)
from .._numerics import group_rows, runs
from .._types import Bools, Data, Floats, Ints
from ._carried import Carried, check_new_names


@names_its_arguments
def finegray(
    formula: str,
    data: Data = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str | None = None,
    etype: Any = None,
    prefix: str = "fg",
    count: str | None = None,
    id: Any = None,
    timefix: bool = True,
    *,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Expand competing-risks data into the weighted rows of a Fine-Gray model.

    Somebody with a competing event at T stays at risk, with weight G(t−)/G(T−), where G is the
    Kaplan-Meier estimate for censoring. With delayed entry the weight allows for truncation too.
    Only the stretches that hold an event of interest get a row, so the rows suit `coxph` alone;
    `stcrprep` makes them for parametric models, and `crr` needs none.

    Parameters
    ----------
    formula : str
        Such as `"Surv(time, cause) ~ ."`; the variables on the right are carried along. With
        `strata(x)`, G is estimated within each level of `x`: fit with the same strata.
    data : data frame
    weights : str or array-like, optional
        Case weights, which multiply the weights of the rows. As in R, G is not weighted.
    subset : str or array-like, optional
    na_action : {"na.pass", "na.omit", "na.fail"}
        By default, missing values may stay in the variables that are carried along.
    etype : str or number, optional
        The cause of interest; by default the first.
    prefix : str
        Begins the names of the four new columns.
    count : str, optional
        A column to create, which numbers the rows added to each row.
    id : str or array-like, optional
        Identifies people. `Surv(entry, exit, cause)` needs it.
    timefix : bool
        Treat times that differ only by rounding error as tied.
    context : dict, optional
        Values that the formula names and the data lack.

    Returns
    -------
    DataFrame
        The variables, then `fgstart`, `fgstop`, `fgstatus` and `fgwt`.

    References
    ----------
    Fine and Gray (1999), JASA 94. Geskus (2011), Biometrics 67.

    Examples
    --------
    >>> import survport as sp
    >>> d = {"time": [1, 2, 3, 4], "cause": [2, 0, 1, 0]}
    >>> sp.finegray("Surv(time, cause) ~ 1", d).head(2).round(2).to_numpy().tolist()
    [[0.0, 2.0, 0.0, 1.0], [2.0, 4.0, 0.0, 0.67]]
    """
    check_new_names(prefix=prefix)
    names = {f"the {x} column": prefix + x for x in ("start", "stop", "status", "wt")}
    check_new_names(**names, count=count or None)
    extras = {"weights": weights, "id": id}
    carried = Carried(formula, data, context, subset, na_action, ("strata",), extras)
    frame = carried.frame
    y = frame.surv(causes=True)
    cause = _cause(etype, y.states)
    needed = [y, *frame.extras.values(), *map(frame.values.get, frame.terms("strata").variables)]
    if (gaps := np.any([is_missing(value) for value in needed], axis=0)).any():
        raise ValueError(
            f"The outcome, strata, weights or id are missing in {gaps.sum():,} rows. Fill them in, "
            "or give na_action='na.omit'."
        )
    time, entry = tied_times(y.time, y.entry, timefix)
    strata = frame.groups("strata")
    entered, final = _people(entry, time, y.status, unit_codes(frame.extras.get("id")))
    if entry is None:
        entry = np.full(frame.n, 0.0 if time.min() > 0 else -1.0)

    parts, total = [], 0
    empty = np.bincount(strata.codes, y.status == cause) == 0
    if empty.all():
        raise ValueError(
            f"Nobody has the event {(y.states or ())[cause - 1]!r}; give another etype."
        )
    warn_dropped(empty[strata.codes], "in strata with no event of interest")
    for rows, unused in zip(group_rows(strata.codes, len(empty)), empty, strict=True):
        if not unused:
            people = rows[final[rows]]
            late = None if entered is None else entered[people]
            curve = censoring_curve(time[people], y.status[people] > 0, late, end=time[rows].max())
            own, *rest = _expand(entry[rows], time[rows], y.status[rows], cause, curve, total)
            parts.append([rows[own], *rest])
            total += len(own)
    row, start, stop, weight, number = map(np.concatenate, zip(*parts, strict=True))
    out = carried.columns(row)
    if weights is not None:
        out["(weights)"] = given = case_weights(frame.extras["weights"], frame.n)[row]
        weight = weight * given
    made = start, stop, (y.status[row] == cause).astype(np.int64), weight
    return out.assign(
        **dict(zip(names.values(), made, strict=True)), **({count: number} if count else {})
    )


def _cause(etype: Any, states: tuple[str, ...] | None) -> int:
    if states is None:
        raise ValueError(
            "finegray needs competing causes in Surv(): a factor whose first level means censored, "
            "or the codes 0, 1, 2, ..."
        )
    if etype is None:
        return 1
    if np.ndim(etype) or r_format(etype) not in states:
        raise ValueError(f"etype is {etype!r}; give one of the causes {listing(states)}.")
    return states.index(r_format(etype)) + 1


def _people(
    entry: Floats | None, time: Floats, status: Ints, person: Ints | None
) -> tuple[Floats | None, Bools]:
    """Return the time at which each row's person came in, and mark each person's last row."""
    final = np.ones(len(time), dtype=bool)
    if entry is None:
        return None, final
    if person is None:
        raise ValueError("Surv(entry, exit, cause) needs id, to tell late entry from later rows.")
    early, late = successive_rows(person, time)
    if (status[early] > 0).any():
        raise ValueError("Some values of id have follow-up after an event; end it at the first.")
    if (entry[late] != time[early]).any():
        raise ValueError("Some values of id have gaps or overlaps in follow-up; join their rows.")
    final[early] = False
    entered = np.full(person.max() + 1, np.inf)
    np.minimum.at(entered, person, entry)
    return entered[person], final


def _expand(
    entry: Floats, time: Floats, status: Ints, cause: int, curve: CensoringCurve, made: int
) -> tuple[Ints, Floats, Floats, Floats, Ints]:
    """Return the row, start, stop, weight and number of each new row of one stratum."""
    competing = (status > 0) & (status != cause)
    step = np.minimum(curve.step(time), len(curve.time) - 1)
    kept = np.unique(step[status == cause])
    passed = kept.searchsorted(step, side="right")
    count = 1 + competing * (len(kept) - passed)
    check_cells("The weighted rows (crr needs none)", made + int(count.sum()), 20)
    row, number = runs(np.zeros_like(count), count)
    added = number > 0
    now = np.where(added, kept[passed[row] + number - 1], step[row])
    start = np.where(added, curve.time[now - 1], entry[row])
    stop = np.where(competing[row], curve.time[now], time[row])
    weight = np.divide(curve.level[now], curve.level[step[row]], np.ones(len(row)), where=added)
    return row, start, stop, weight, number

"""The weighted rows on which a model of one hazard becomes a model of a subdistribution."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing, names_its_arguments
from survbase._formula import model_frame, names_in
from survbase._input import as_factor, r_format, to_pandas
from survbase._nonparametric import CensoringCurve
from survbase._types import Data, Floats, Ints

from ._likelihood import SortedPatients
from ._study import cause_names, tidy_times
from ._weights import censoring_groups

#: The most rows in a result.
MAX_ROWS = 20_000_000
_COLUMNS = ("row", "failcode", "tstart", "tstop", "status", "weight")


@names_its_arguments
def stcrprep(
    formula: str,
    data: Data,
    *,
    trans: Any = None,
    keep: str | Sequence[str] = (),
    cengroup: Any = None,
    every: float | None = None,
    subset: Any = None,
    na_action: str | None = None,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Expand competing-risks data into weighted rows, as Stata's `stcrprep` does.

    For each cause, somebody who died of another at T stays at risk until the end of follow-up,
    with weight G(t−)/G(T−), where G is the Kaplan-Meier estimate for censoring. With delayed
    entry the weight allows for truncation too. A model of the hazard on these rows, with the
    weights and a variance clustered by `row`, is a model of the subdistribution hazard.

    The rows grow as patients x censoring times. `stpm2cr(method="weighted")` needs none of them.

    Parameters
    ----------
    formula : str
        Such as `"Surv(time, cause) ~ age + sex"`. The columns on the right are carried along.
    data : data frame
    trans : str, number or list, optional
        The causes to build rows for; all by default.
    keep : str or list of str
        More columns to carry along.
    cengroup : str or array-like, optional
        Groups within which G is estimated (Stata's `byg`).
    every : float, optional
        Start a new row only at multiples of this time, with the mean weight over the row. By
        default a row starts wherever the weight changes, which is exact.
    subset, na_action, context
        As in `stpm2`.

    Returns
    -------
    DataFrame
        `row` (the patient's position in `data`), `failcode` (the cause that the row is for),
        `tstart`, `tstop`, `status` (1 for a death from that cause), `weight`, and the columns
        carried along.

    References
    ----------
    Geskus (2011). Cause-specific cumulative incidence estimation and the Fine and Gray model
    under both left truncation and right censoring. Biometrics 67.

    Examples
    --------
    >>> import survport as sp
    >>> d = {"time": [1, 2, 3, 4], "cause": [2, 0, 1, 0]}
    >>> rows = sp.stcrprep("Surv(time, cause) ~ 1", d, trans=1)
    >>> rows.query("row == 0")[["tstop", "weight"]].round(2).to_numpy().tolist()
    [[1.0, 1.0], [2.0, 1.0], [4.0, 0.67]]
    """
    every = None if every is None else _input.number("every", every, above=0)
    extras = {"cengroup": cengroup}
    frame = model_frame(
        formula, data, extras=extras, subset=subset, na_action=na_action, context=context
    )
    y = frame.surv(causes=True)
    causes = cause_names(y)
    wanted = causes if trans is None else [r_format(c) for c in np.atleast_1d(trans).tolist()]
    if not wanted or set(wanted) - set(causes):
        raise ValueError(f"trans is {trans!r}, but the causes are {listing(causes)}.")
    nodes = [*frame.terms().variables.values(), *frame.formula.offsets]
    carried = [name for node in nodes for name in names_in(node) if name in frame.table]
    carried += [keep] if isinstance(keep, str) else keep
    if clash := set(carried) & set(_COLUMNS):
        raise ValueError(f"The result has its own column {listing(sorted(clash))}; rename yours.")
    columns = {name: frame.table.column(name) for name in carried}

    time, entry = tidy_times(y)
    group = None if cengroup is None else as_factor(frame.extras["cengroup"]).codes.astype(np.intp)
    patients = SortedPatients(np.empty(0), time, y.status, entry, np.ones(frame.n), group=group)
    groups = [(people, curve, _cuts(curve, every)) for people, curve in censoring_groups(patients)]
    parts, room = [], MAX_ROWS
    for code in dict.fromkeys(causes.index(cause) + 1 for cause in wanted):
        start = np.zeros(frame.n) if entry is None else entry
        pieces = [(np.arange(frame.n), start, time, y.status == code, patients.weights)]
        for people, curve, cuts in groups:
            others = people[(y.status[people] > 0) & (y.status[people] != code)]
            pieces.append(_later_rows(others, time[others], curve, cuts, room))
            room -= len(pieces[-1][0])
        person, *rest = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(person, kind="stable")
        parts.append([person[order], np.full(order.size, code - 1), *(x[order] for x in rest)])
    person, cause, start, stop, status, weight = map(np.concatenate, zip(*parts, strict=True))
    row, failcode = frame.rows[person], pd.Categorical.from_codes(cause, pd.Index(causes))
    made = dict(
        zip(_COLUMNS, (row, failcode, start, stop, status.astype(int), weight), strict=True)
    )
    return pd.DataFrame(made | {name: to_pandas(column[row]) for name, column in columns.items()})


def _cuts(curve: CensoringCurve, every: float | None) -> Floats:
    if every is None:
        return curve.time
    end = curve.time[-1]
    if end / every > _input.MAX_GRID:
        raise ValueError(f"every is {every:g}, which cuts follow-up into over a million pieces.")
    return np.append(every * np.arange(1, np.ceil(end / every * (1 - 1e-9))), end)


def _later_rows(
    people: Ints, time: Floats, curve: CensoringCurve, cuts: Floats, room: int
) -> tuple[Any, ...]:
    """Return the person, start, stop, status and weight of the rows that follow a death."""
    first = cuts.searchsorted(time * (1 + 1e-12), side="right")
    count = cuts.size - first
    if count.sum() > room:
        raise ValueError(
            f"The result would have more than {MAX_ROWS:,} rows, which is the limit. Give a "
            "larger every, or use stpm2cr(method='weighted'), which needs no rows."
        )
    who = np.repeat(np.arange(people.size), count)
    cut = np.arange(who.size) + (first - np.cumsum(count) + count)[who]
    start, stop = np.where(cut == first[who], time[who], cuts[cut - 1]), cuts[cut]
    level = curve.level[curve.step(stop)]
    if cuts is not curve.time:
        edges = np.r_[0, curve.time]
        area = np.r_[0, np.cumsum(curve.level * np.diff(edges))]
        level = (np.interp(stop, edges, area) - np.interp(start, edges, area)) / (stop - start)
    weight = level / curve.level[curve.step(time)][who]
    return people[who], start, stop, np.zeros(who.size, dtype=bool), weight

"""The weighted rows on which a model of one hazard becomes a model of a subdistribution."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing, names_its_arguments
from survbase._formula import frame_with_parts, names_in
from survbase._input import as_factor, r_format, to_pandas
from survbase._nonparametric import CensoringCurve
from survbase._numerics import blocks, legendre_between, split_follow_up
from survbase._progress import counted, with_progress
from survbase._types import Data, Floats, Ints

from ._censoring import DEFAULT_CENSDF, CensoringModel, censoring_terms, fit_censoring
from ._likelihood import SortedPatients
from ._study import cause_names, tidy_times
from ._weights import censoring_groups

#: The most rows in a result.
MAX_ROWS = 20_000_000
_COLUMNS = ("row", "failcode", "tstart", "tstop", "status", "weight")
#: From the person, start and stop of each row to its mean weight.
Weigher = Callable[[Ints, Floats, Floats], Floats]


@names_its_arguments
@with_progress("stcrprep")
def stcrprep(
    formula: str,
    data: Data = None,
    *,
    trans: Any = None,
    keep: str | Sequence[str] = (),
    cengroup: Any = None,
    censcov: Any = None,
    censdf: int = DEFAULT_CENSDF,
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
    censcov, censdf
        A model for G(t|x), as in `stpm2cr`.
    every : float, optional
        Start a new row only at multiples of this time, with the mean weight over the row. By
        default a row starts wherever the weight changes, which is exact; with `censcov`, it is
        a hundredth of the follow-up.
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
    modelled = censoring_terms(censcov, censdf, cengroup)
    frame = frame_with_parts(
        formula, data, modelled, extras=extras, subset=subset, na_action=na_action, context=context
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
    groups: list[tuple[Ints, Floats, Weigher]] = []
    if modelled:
        model = fit_censoring(frame, patients, np.arange(frame.n), censdf)
        cuts = _cuts(model.end, every or model.end / 100)
        groups.append((np.arange(frame.n), cuts, functools.partial(_modelled_weights, model, time)))
    for people, curve in [] if modelled else censoring_groups(patients):
        cuts = curve.time if every is None else _cuts(curve.time[-1], every)
        groups.append((people, cuts, functools.partial(_step_weights, curve, every is None, time)))
    parts, room = [], MAX_ROWS
    for code in dict.fromkeys(causes.index(cause) + 1 for cause in wanted):
        start = np.zeros(frame.n) if entry is None else entry
        pieces = [(np.arange(frame.n), start, time, y.status == code, patients.weights)]
        for people, cuts, weigh in groups:
            others = people[(y.status[people] > 0) & (y.status[people] != code)]
            pieces.append(_later_rows(others, time[others], cuts, weigh, room))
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


def _cuts(end: float, every: float) -> Floats:
    if end / every > _input.MAX_GRID:
        raise ValueError(f"every is {every:g}, which cuts follow-up into over a million pieces.")
    return np.append(every * np.arange(1, np.ceil(end / every * (1 - 1e-9))), end)


def _later_rows(
    people: Ints, time: Floats, cuts: Floats, weigh: Weigher, room: int
) -> tuple[Any, ...]:
    """Return the person, start, stop, status and weight of the rows that follow a death."""

    def check(rows: int) -> None:
        if rows > room:
            raise ValueError(
                f"The result would have more than {MAX_ROWS:,} rows, which is the limit. Give a "
                "larger every, or use stpm2cr(method='weighted'), which needs no rows."
            )

    early = time * (1 + 1e-12) < cuts[-1]
    people, time = people[early], time[early]
    end = np.full(len(time), cuts[-1])
    who, start, stop, _ = split_follow_up(time, end, [(None, cuts)], check=check)
    person = people[who]
    return person, start, stop, np.zeros(who.size, dtype=bool), weigh(person, start, stop)


def _step_weights(
    curve: CensoringCurve, constant: bool, death: Floats, who: Ints, start: Floats, stop: Floats
) -> Floats:
    if constant:
        level = curve.level[curve.step(stop)]
    else:
        edges = np.r_[0, curve.time]
        area = np.r_[0, np.cumsum(curve.level * np.diff(edges))]
        level = (np.interp(stop, edges, area) - np.interp(start, edges, area)) / (stop - start)
    return level / curve.level[curve.step(death[who])]


def _modelled_weights(
    model: CensoringModel, death: Floats, who: Ints, start: Floats, stop: Floats
) -> Floats:
    longest = np.max(stop - start, initial=0)
    steps = np.log(np.linspace(0, model.end, 102)[1:])
    # More nodes for long rows, and for a hazard of censoring that rises steeply.
    rise = np.median(np.diff(model.curve(steps))) * 100 * longest / model.end
    nodes = int(np.clip(max(400 * longest / model.end, 4 * rise), 4, 100))
    mean = np.empty(who.size)
    for part in counted(blocks(who.size, 4 * nodes)):
        times, widths = legendre_between(start[part], stop[part], nodes)
        since = np.log(np.maximum(death[who[part], None], 1e-300))
        weights = model.weight(model.linear[who[part], None], since, np.log(times))
        mean[part] = (weights * widths).sum(axis=1)
    return mean / (stop - start)

"""`survSplit`: each row's follow-up cut into episodes, as in R's survival."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import names_its_arguments
from .._formula import Call, ModelFrame, Name, Node, deparse, evaluate
from .._input import Surv, as_table, check_cells, number, vector
from .._numerics import split_follow_up
from .._results import check_time_unit
from .._types import Data, Ints
from ._carried import Carried, check_new_names


@names_its_arguments
def survSplit(
    formula: Any = None,
    data: Data = None,
    subset: Any = None,
    na_action: str | None = None,
    cut: Any = None,
    *,
    start: str | None = None,
    id: str | None = None,
    zero: float = 0,
    episode: str | None = None,
    end: str | None = None,
    event: str | None = None,
    added: str | None = None,
    context: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Split follow-up at the times `cut`, keeping each person's rows together.

    This is survival's function. relsurv's `survsplit` sorts by episode and counts from 0.

    Parameters
    ----------
    formula : str or data frame
        Such as `"Surv(time, status) ~ ."`; the variables on the right are carried along. Or the
        data, with `end`, `event` and perhaps `start` naming its columns.
    data : data frame
    subset : str or array-like, optional
    na_action : {"na.pass", "na.omit", "na.fail"}
        By default rows with missing values stay, and one with a missing outcome is not cut.
    cut : array-like
    start, end, event : str, optional
        The names for the times and the status. By default those in `Surv()`, or else `tstart`,
        `tstop` and `event`.
    id, episode, added : str, optional
        Columns to create: the number of the original row and of the interval, both from 1, and
        whether the row ends at a cut.
    zero : float
        The time of entry, if `Surv()` has none. It must come before every exit.
    context : dict, optional
        Values that the formula names and the data lack.

    Returns
    -------
    DataFrame
        The variables, then `id`, `start`, `end`, `event` and `episode`. The event stays with a
        row's last episode.

    Examples
    --------
    >>> import survport as sp
    >>> d = {"time": [500, 200], "dead": [1, 0]}
    >>> sp.survSplit("Surv(time, dead) ~ 1", d, cut=365, episode="year").to_numpy().tolist()
    [[0.0, 365.0, 0.0, 1.0], [365.0, 500.0, 1.0, 2.0], [0.0, 200.0, 0.0, 1.0]]
    """
    if not isinstance(formula, str):
        data = as_table(data if formula is None else formula)
        if end is None or event is None:
            raise ValueError("Give a formula such as 'Surv(time, status) ~ .', or end and event.")
        check_new_names(start=start, end=end, event=event)
        named = [start or "tstart"] * ((start or "tstart") in data) + [end, event]
        formula = f"Surv({', '.join(deparse(Name(name)) for name in named)}) ~ ."
    cuts = np.unique(vector("cut", cut, empty=True))
    carried = Carried(formula, data, context, subset, na_action)
    frame = carried.frame
    y = frame.surv(causes=True, negative=True)
    written = _written(frame, y)
    own = {k: node.name for k, node in written.items() if isinstance(node, Name)}
    start = own.get("start", "tstart") if start is None else start
    end = own.get("end", "tstop") if end is None else end
    event = own.get("event", "event") if event is None else event
    check_new_names(start=start, end=end, event=event, id=id, episode=episode, added=added)
    entry = np.full(frame.n, number("zero", zero)) if y.entry is None else y.entry
    if y.entry is None and (early := y.time <= entry).any():
        raise ValueError(
            f"zero is {entry[0]:g}, but {early.sum():,} rows have ended by then. Give an earlier "
            "zero, add a little to those times, or leave the rows out."
        )
    check_time_unit(cuts, float(np.nanmax(y.time, initial=0)), name="cut")

    whole = y.isna()
    split = split_follow_up(
        entry,
        np.where(whole, entry, y.time),
        [(None, cuts)],
        check=lambda count: check_cells("The episodes", count, 10),
    )
    row, last = split.row, split.last
    out = carried.columns(row)
    if id is not None:
        if id in out:
            raise ValueError(f"id is {id!r}, which is a column already; give a new name.")
        out[id] = row + 1
    out[start], out[end] = split.start, np.where(last, y.time[row], split.end)
    coded = "event" in written and isinstance(
        y.states and evaluate(written["event"], frame.table, context), np.ndarray
    )
    out[event] = _status(np.where(last, y.status[row], 0), y.states, coded)
    if episode is not None:
        out[episode] = split.bands[0] + 1
    if added is not None:
        out[added] = ~last
    return out


def _written(frame: ModelFrame, y: Surv) -> dict[str, Node]:
    """Return what stands in the formula's `Surv()` for the start, the end and the event."""
    call = frame.formula.response
    if not isinstance(call, Call) or call.function != "Surv":
        return {}
    given = dict(zip(call.keywords, call.arguments, strict=True))
    unnamed = (x for key, x in zip(call.keywords, call.arguments, strict=True) if key is None)
    nodes = [given.get(key) or next(unnamed, None) for key in ("time", "time2", "event")]
    roles = ["end", "event"] if y.entry is None else ["start", "end", "event"]
    return dict(zip(roles, (node for node in nodes if node is not None), strict=False))


def _status(codes: Ints, states: tuple[str, ...] | None, coded: bool) -> Any:
    """Return a factor of causes as a factor, and codes of causes as the same codes."""
    if states is not None and not coded:
        censored = "censor" if "censor" not in states else "(censor)"
        return pd.Categorical.from_codes(codes, pd.Index([censored, *states]))
    values = np.array([0, *map(float, states or [1]), np.nan])[codes]
    return values if (codes < 0).any() else values.astype(np.int64)

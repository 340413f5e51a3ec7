"""`splitmult`: follow-up cut into rows within which the expected rate can be taken as constant."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, names_its_arguments, warn
from survbase._formula import finite
from survbase._input import as_float, as_table, check_cells, vector, warn_dropped
from survbase._numerics import split_follow_up
from survbase._results import check_time_unit
from survbase._types import Data


@names_its_arguments
def splitmult(
    data: Data, cut: Any, start: str | None = None, end: str | None = None, event: str | None = None
) -> pd.DataFrame:
    """Split follow-up at the times `cut`, for `survPen` with `type="mult"`.

    Parameters
    ----------
    data : data frame
    cut : array-like
    start : str, optional
        The column of entry times. Without it, rows enter at 0 and get a column `start`.
    end, event : str
        The columns of the exit time and the event, which stays with a row's last piece.

    Returns
    -------
    DataFrame
        Everybody's first pieces, then the second ones, and so on, with the row labels of `data` in
        `id_row`. Rows with no follow-up, or a missing time, are dropped with a warning.

    Examples
    --------
    >>> import survport as sp
    >>> split = sp.splitmult({"fu": [1.5, 0.5], "dead": [1, 0]}, [1], end="fu", event="dead")
    >>> split[["id_row", "start", "fu", "dead"]].to_numpy().tolist()
    [[0.0, 0.0, 1.0, 0.0], [1.0, 0.0, 0.5, 0.0], [0.0, 1.0, 1.5, 1.0]]
    """
    table, cuts = as_table(data), np.unique(vector("cut", cut, empty=True))
    if start is None and "start" in table:
        raise ValueError(
            'data has a column start. Give start="start" for entry times, or another name.'
        )
    start = "start" if start is None else start
    if not (isinstance(end, str) and isinstance(event, str)) or len({start, end, event}) < 3:
        raise ValueError(
            f"start, end and event are {listing([start, end, event])}; give distinct column names."
        )
    time, status = (finite(as_float(table.column(name), name), name) for name in (end, event))
    entry = (
        finite(as_float(table.column(start), start), start) if start in table else np.zeros(table.n)
    )
    followed = time > entry
    warn_dropped(~followed, f"whose {end!r} is missing, or not after their {start!r}", status)
    if np.array_equal(np.unique(status[~np.isnan(status)]), [1, 2]):
        warn(f"{event!r} holds 1 and 2, and the earlier pieces get 0. Code it 0 and 1 first.")
    check_time_unit(cuts, float(np.nanmax(time, initial=0)), name="cut")
    pieces = split_follow_up(
        entry[followed],
        time[followed],
        [(None, cuts)],
        check=lambda count: check_cells("The split data", count, len(table.names) + 2),
    )
    order = np.argsort(pieces.bands[0], kind="stable")
    row = np.flatnonzero(followed)[pieces.row[order]]
    status = np.where(pieces.last[order], status[row], 0)
    out = table.take(row).to_frame().reset_index(drop=True)
    out["id_row"] = table.index.to_flat_index()[row]
    out[start], out[end] = pieces.start[order], pieces.end[order]
    out[event] = status.astype(int) if np.array_equal(status, np.round(status)) else status
    return out

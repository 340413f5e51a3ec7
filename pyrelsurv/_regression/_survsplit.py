"""`survsplit`: follow-up cut into episodes."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, names_its_arguments, warn
from survbase._input import as_float, as_table, vector, warn_dropped
from survbase._results import check_time_unit
from survbase._types import Data

from ._episodes import episodes, interval_labels


@names_its_arguments
def survsplit(
    data: Data,
    cut: Any,
    end: str,
    event: str,
    start: str,
    id: str | None = None,
    zero: Any = 0,
    episode: str | None = None,
    interval: Any = None,
) -> pd.DataFrame:
    """Split each row's follow-up at the times `cut`, also where rows have entry times already.

    Parameters
    ----------
    data : data frame
    cut : array-like
    end, event : str
        The columns that hold the time of exit and the event. The event stays with a row's last
        episode, and the others get 0.
    start : str
        The column that holds the time of entry. It is created if `data` lacks it.
    id : str, optional
        A column to create, with the row labels of `data`.
    zero : float or array-like
        The time of entry, if `start` is not a column yet.
    episode : str, optional
        A column to create, with the number of cuts that come before the episode.
    interval : array-like, optional
        One more number than `cut`, from which the intervals are named. Follow-up then ends at the
        last cut, and each interval gets an indicator column such as `fu [0,1)`.

    Returns
    -------
    DataFrame
        Everybody's first episodes, then the second ones, and so on. Rows with no follow-up, or a
        missing time, are dropped with a warning.

    Examples
    --------
    >>> import survport as sp
    >>> d = {"time": [500, 200], "dead": [1, 0]}
    >>> sp.survsplit(d, [365], "time", "dead", "start").to_numpy().tolist()
    [[365.0, 0.0, 0.0], [200.0, 0.0, 0.0], [500.0, 1.0, 365.0]]
    """
    table, cuts = as_table(data), np.unique(vector("cut", cut, empty=True))
    names = [end, event, start, *(name for name in (id, episode) if name is not None)]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(
            f"end, event, start, id and episode are {listing(names)}; give distinct column names."
        )
    time, status = (as_float(table.column(name), name) for name in (end, event))
    if start in table:
        entry = as_float(table.column(start), start)
    else:
        entry = vector("zero", zero, max_size=max(table.n, 1))
        if len(entry) not in (1, table.n):
            raise ValueError(f"zero has {len(entry):,} values; give 1, or {table.n:,}.")
        entry = np.broadcast_to(entry, table.n)
    if np.isinf(time).any() or np.isinf(entry).any():
        raise ValueError(f"{start!r} and {end!r} must be finite.")
    warn_dropped(~(time > entry), f"whose {end!r} is missing, or not after their {start!r}", status)
    if np.array_equal(np.unique(status[~np.isnan(status)]), [1, 2]):
        warn(
            f"{event!r} holds 1 and 2, and the episodes that are cut short get 0. If 1 means "
            "censored, take 1 off the column first."
        )
    check_time_unit(cuts, float(np.nanmax(time, initial=0)), name="cut")
    columns = len(table.names) + (0 if interval is None else len(cuts))
    row, number, begins, ends = episodes(entry, time, cuts, held=2 * columns + 10)
    labels = []
    if interval is not None:
        interval = vector("interval", interval)
        if len(interval) != len(cuts) + 1 or not len(cuts):
            raise ValueError(
                f"interval has {len(interval)} values; give one more than cut's {len(cuts)}."
            )
        labels = interval_labels(interval)
        kept = number < len(cuts)
        row, number, begins, ends = row[kept], number[kept], begins[kept], ends[kept]

    out = table.take(row).to_frame().reset_index(drop=True)
    status = np.where(ends == time[row], status[row], 0)
    whole = np.array_equal(status, np.round(status))
    out[start], out[end], out[event] = begins, ends, status.astype(int) if whole else status
    if id is not None:
        out[id] = table.index.to_flat_index()[row]
    indicators = {f"fu {label}": (number == k).astype(int) for k, label in enumerate(labels)}
    out = pd.concat([out, pd.DataFrame(indicators)], axis=1) if labels else out
    if episode is not None:
        out[episode] = number
    return out

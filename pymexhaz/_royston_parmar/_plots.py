"""Curves of a Royston-Parmar fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._formula import Node, deparse, evaluate, names_in
from survbase._input import as_float, as_table
from survbase._results import Canvas
from survbase._types import Data, Floats

from ._request import read_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_PREDICT_OPTIONS = ["cause", "exposed", "var", "level", "link"]
_PREDICT_OPTIONS += ["type_relsurv", "ratetable", "rmap", "scale"]
_PARTS = {"excess": "net of population mortality", "total": "all causes", "other": "population"}


def plot(
    self: Any,
    newdata: Data = None,
    type: str | None = None,
    ax: "Axes | None" = None,
    *,
    times: Any = None,
    add: bool = False,
    ci: bool | None = None,
    rug: bool = False,
    **options: Any,
) -> "Axes":
    """Draw a prediction over time for each row of `newdata`, whose labels make the legend.

    Parameters
    ----------
    newdata, type
        As in `predict`. Rows that differ only in their times make one curve, as in R.
    times : array-like, optional
        By default, an even grid over the event times.
    add : bool
        Draw on the current axes.
    ci : bool, optional
        Draw the band; by default, unless `add` is true.
    rug : bool
        Mark the event times.
    **options
        The other arguments of `predict`, such as `var` and `level`; R's `xlab`, `ylab`,
        `main`, `xlim`, `ylim`, `log`, `line_col`, `ci_col`, `lty` and `lwd`; `labels`; and the
        keywords of `Axes.plot`.
    """
    add, rug = _input.flag("add", add), _input.flag("rug", rug)
    if rug and self._patients is None:
        raise ValueError("This fit was saved without its event times; leave out rug.")
    name = _input.choice("type", type or next(iter(self._kinds)), self._kinds)
    asked = {key: options.pop(key) for key in _PREDICT_OPTIONS if key in options}
    if times is None:
        grid = read_times(True, 300, None, self._events_span)
        newdata, times = _one_person(newdata, self._time) or (newdata, grid)
    table = self.predict(newdata, name, times=times, se_fit=True, **asked)
    label = self._kinds[name].label
    if any(model.excess for model in self._parts.values()):
        part = _input.choice("type_relsurv", asked.get("type_relsurv", "excess"), _PARTS)
        label += f" ({_PARTS[part]})"
    events = self._patients.sorted.time[self._patients.sorted.status > 0] if rug else None
    if asked.get("cause") is not None:
        cause = _input.choice("cause", str(asked["cause"]), self._parts)
        table = pd.concat({cause: table}, names=["cause"])
    ci = _input.flag("ci", not add if ci is None else ci)
    canvas = Canvas(ax, options | {"add": add}, conf_int=ci, causes=[*filter(None, self._parts)])
    return _draw(canvas, table, label, events)


def lines(self: Any, newdata: Data = None, type: str | None = None, **options: Any) -> "Axes":
    """Add curves to the current axes, or to `ax`. The arguments are those of `plot`."""
    return self.plot(newdata, type, add=True, **options)


def _one_person(newdata: Data, time: Node | None) -> tuple[Data, Floats] | None:
    """Return one person and their times, if the rows differ in nothing else."""
    if newdata is None or time is None:
        return None
    table, timing = as_table(newdata, "newdata"), set(names_in(time))
    frame = table.to_frame()
    alike = (frame.drop(columns=list(timing), errors="ignore").nunique() <= 1).all()
    if table.n > 1 and alike and timing <= set(table.names):
        return frame.iloc[:1], as_float(evaluate(time, table), deparse(time))
    return None


def _draw(canvas: Canvas, table: pd.DataFrame, ylab: str, rug: Floats | None) -> "Axes":
    """Draw a curve for each cause and row in the index, and a mark for each `rug` time."""
    levels = table.index.names[:-1]
    keys = pd.DataFrame({name: table.index.get_level_values(name) for name in levels})
    several = "row" in keys and keys["row"].nunique() > 1
    for at in keys.groupby(levels, sort=False).indices.values() if levels else [slice(None)]:
        curve, key = table.iloc[at], keys.iloc[at][:1].to_dict("list")
        row = str(key["row"][0]) if several else ""
        canvas.curve(
            curve.index.get_level_values(-1),
            *curve.to_numpy().T,
            label=f"row {row}" if row.isdigit() else row,
            cause=key.get("cause", [None])[0],
        )
    ax = canvas.finish(ylab)
    if rug is not None:
        ax.vlines(np.unique(rug), 0, 0.02, "0.4", linewidth=0.5, transform=ax.get_xaxis_transform())
    return ax

"""Curves of a Royston-Parmar fit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survbase._formula import Node, deparse, evaluate, names_in
from survbase._input import as_float, as_table
from survbase._results import Canvas
from survbase._types import Data, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def one_person(newdata: Data, time: Node | None) -> tuple[Data, Floats] | None:
    """Return one person and their times, if the rows differ in nothing else."""
    if newdata is None or time is None:
        return None
    table, timing = as_table(newdata, "newdata"), set(names_in(time))
    frame = table.to_frame()
    alike = (frame.drop(columns=list(timing), errors="ignore").nunique() <= 1).all()
    if table.n > 1 and alike and timing <= set(table.names):
        return frame.iloc[:1], as_float(evaluate(time, table), deparse(time))
    return None


def draw(canvas: Canvas, table: pd.DataFrame, ylab: str, rug: Floats | None) -> "Axes":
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

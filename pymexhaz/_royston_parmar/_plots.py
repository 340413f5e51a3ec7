"""Curves of a Royston-Parmar fit, with the plot arguments of rstpm2."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._results import curve_style
from survbase._types import Floats

from .._mexhaz._drawing import MAX_CURVES, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SPELLINGS = {"line_col": "col", "ci_col": "col_ci"}


def draw(
    ax: "Axes | None",
    table: pd.DataFrame,
    ylabel: str,
    ci: bool,
    rug: Floats | None,
    style: dict[str, Any],
) -> "Axes":
    """Draw a curve for each label of the index other than time, and a mark for each `rug` time."""
    levels = [name for name in table.index.names[:-1] if table.index.unique(name).size > 1]
    by = levels if len(levels) > 1 else next(iter(levels), None)
    curves = list(table.groupby(level=by, sort=False)) if levels else [((), table)]
    if len(curves) > MAX_CURVES:
        raise ValueError(f"That is {len(curves):,} curves; plot at most {MAX_CURVES}.")
    style = {_SPELLINGS.get(name, name): value for name, value in style.items()}
    lines = {name: style.pop(name, None) for name in ("col", "lty", "lwd")}
    if (log := style.pop("log", "")) not in ("", "x", "y", "xy", "yx"):
        raise ValueError(f"log is {log!r}; name the logarithmic axes: 'x', 'y' or 'xy'.")
    canvas = Canvas(ax, _input.flag("ci", ci), style)
    for k, (key, curve) in enumerate(curves):
        canvas.style |= curve_style(lines, k)
        parts = [key] if len(levels) == 1 else list(key)
        label = ", ".join(
            f"{level} {part}" if str(part).isdigit() else str(part)
            for level, part in zip(levels, parts, strict=True)
        )
        canvas.curve(curve.index.get_level_values(-1), curve.to_numpy().T, label or None)
    ax = canvas.ax
    if rug is not None:
        ax.vlines(np.unique(rug), 0, 0.02, "0.4", linewidth=0.5, transform=ax.get_xaxis_transform())
    ax.set(**{f"{axis}scale": "log" for axis in log})
    return canvas.finish(ylabel)

"""The forest plot of a fit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import listing
from ._canvas import Canvas
from ._canvas_frame import pyplot
from ._table_effects import effect_heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 150


def forest(rows: pd.DataFrame, ax: "Axes | None", level: float, style: Mapping[str, Any]) -> "Axes":
    """Draw the rows of `effects`, the first at the top, with their figures on the right."""
    drawn = rows[rows["remark"] == ""]
    if drawn.empty:
        raise ValueError("Every effect of this fit is a curve; draw those from its predictions.")
    if drawn["ratio"].nunique() > 1:
        ratios = drawn.loc[drawn["ratio"], "term"].unique()
        raise ValueError(
            f"Only {listing(ratios)} are ratios; choose those or the rest with terms=."
        )
    if len(rows) > _MOST_ROWS:
        raise ValueError(
            f"A forest has room for {_MOST_ROWS} rows, not {len(rows):,}; give terms=."
        )
    ratio, (names, texts, heads, y) = bool(drawn["ratio"].iloc[0]), _lines(rows)
    canvas = Canvas(ax, style, timed=False)
    canvas.curve(rows["estimate"].replace(np.inf, np.nan), y, marker="s", linestyle="")
    if ax is None:
        canvas.ax.figure.set_size_inches(7, 1.1 + 0.27 * len(names))  # type: ignore[union-attr]
    axes, lower, upper = canvas.ax, rows["conf.low"].to_numpy(), rows["conf.high"].to_numpy()
    axes.axvline(float(ratio), color="0.5", linewidth=0.8, zorder=0)
    ends = np.clip([lower, upper], 1e-30 if ratio else -1e30, 1e30)
    limits = axes.hlines(y, *ends)
    axes.set_ylim(len(names) - 0.4, -0.6)
    xlab = f"{effect_heading(rows)} ({100 * level:g}% CI)"
    canvas.finish("", xlab=xlab, log="x" * ratio)
    limits.set_color([line for line in axes.lines if line.get_gid() == "curve"][-1].get_color())
    if ratio:
        _ratio_axis(axes, np.append(ends, rows["estimate"]), style)
    axes.set_yticks(range(len(names)), names, parse_math=False)
    for k in heads:
        axes.get_yticklabels()[k].set_fontweight("bold")
    right = axes.secondary_yaxis("right")
    right.set_ticks(range(len(texts)), texts, parse_math=False)
    for side, spine in ((axes, "left"), (right, "right")):
        side.tick_params(axis="y", length=0)
        side.spines[spine].set_visible(False)
    return axes


def _lines(rows: pd.DataFrame) -> tuple[list[str], list[str], list[int], list[int]]:
    """Return the text left and right of each line, the lines that name variables, and the rows'."""
    names: list[str] = []
    texts, heads, places, last = [], [], [], None
    for row in rows.itertuples():
        if (variable := ": ".join(filter(None, [row.part, row.variable]))) != last or not row.level:
            heads.append(len(names))
            names.append(last := variable)
            texts.append("" if row.level else row.text)
        if row.level:
            names.append(row.level)
            texts.append(row.text)
        places.append(len(names) - 1)
    return names, texts, heads, places


def _ratio_axis(ax: "Axes", values: Any, style: Mapping[str, Any]) -> None:
    """Mark plain numbers on the log scale, and let an unbounded interval run off the plot."""
    ticker = pyplot().matplotlib.ticker
    if not {"xlim", "xlimits", "xmin", "xmax"} & set(style):
        seen = np.log(np.append(values[(values > 1e-3) & (values < 1e3)], 1.0))
        margin = 0.05 * np.ptp(seen) + 0.005
        ax.set_xlim(np.exp(seen.min() - margin), np.exp(seen.max() + margin))
    low, high = sorted(ax.get_xlim())
    if "xbreak" not in style:
        steps = (1, 1.5, 2, 3, 5, 7) if high / low < 12 else (1, 2, 5) if high / low < 1e3 else (1,)
        wide = ticker.LogLocator(subs=steps)
        ax.xaxis.set_major_locator(
            wide if high / low > 3 else ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        )
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())

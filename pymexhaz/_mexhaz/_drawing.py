"""The style arguments of the plots, in R's spelling or in matplotlib's."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase import _input, _results
from survbase._results import curve_style, format_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More curves than this cannot be told apart.
MAX_CURVES = 16
TIME_LABEL = "Time (in the unit of the fit)"

_R_NAMES = {"lty_pe": "lty", "main": "title", "xlab": "xlabel", "ylab": "ylabel"}
#: R's `type` of a line, and its plotting characters 0 to 20.
_R_TYPES = {"l": {"marker": "", "linestyle": "-"}, "p": {"marker": "o", "linestyle": ""}}
_R_TYPES |= {both: {"marker": "o", "linestyle": "-"} for both in "bo"}
_R_MARKERS = "so^+xDvX*DP*sXsso^Do."


class Canvas:
    """Axes, and the user's wishes for what is drawn on them."""

    def __init__(self, ax: "Axes | None", conf_int: bool, style: dict[str, Any]) -> None:
        self.band = _input.flag("conf_int", conf_int)
        self.style = {_R_NAMES.get(name, name): value for name, value in style.items()}
        self.drawn = 0
        if "pch" in self.style:
            pch = _input.integer("pch", self.style.pop("pch"), at_least=0, at_most=20)
            self.style |= {"marker": _R_MARKERS[pch], "fillstyle": "full" if pch > 14 else "none"}
        if "cex" in self.style:
            self.style["markersize"] = 6 * _input.number("cex", self.style.pop("cex"), above=0)
        if "type" in self.style:
            kind = _input.choice("type", self.style.pop("type"), _R_TYPES)
            self.style = _R_TYPES[kind] | self.style
        self.frame = self._take("title", "xlabel", "ylabel", "xlim", "ylim")
        self.limits = self._take("lty_ci", "col_ci", "alpha_col_ci")
        self.ax = _results.axes(ax)

    def _take(self, *names: str) -> dict[str, Any]:
        taken = {name: self.style.pop(name, None) for name in names}
        return {name: value for name, value in taken.items() if value is not None}

    def curve(self, time: Any, values: Any, label: str | None = None) -> None:
        """Draw the first of `values` against time, between the other two if there are any."""
        order = np.argsort(time := np.asarray(time))
        values = np.asarray(values, dtype=float)[: 3 if self.band else 1, order]
        values = np.where(np.isfinite(values), values, np.nan)
        style: dict[str, Any] = {"label": label} | curve_style(self.style, self.drawn)
        limits = {"col": self.limits.get("col_ci"), "lty": self.limits.get("lty_ci")}
        limits = curve_style(limits, self.drawn)
        self.drawn += 1
        _results.draw_curve(self.ax, time[order], *values, **style)
        if len(values) == 1:
            return
        band = self.ax.collections[-1]
        if "color" in limits:
            band.set_color(limits["color"])
        if "alpha_col_ci" in self.limits:
            band.set_alpha(self.limits["alpha_col_ci"])
        if dashes := limits.get("linestyle"):
            color = self.ax.lines[-1].get_color()
            self.ax.plot(time[order], values[1:].T, color=color, linestyle=dashes, linewidth=0.8)

    def finish(self, ylabel: str, reference: float | None = None) -> "Axes":
        """Label the plot, with a line at the value that means no effect."""
        if reference is not None:
            self.ax.axhline(reference, color="grey", linewidth=0.8, zorder=0)
        _results.finish(self.ax, TIME_LABEL, ylabel).set(**self.frame)
        return self.ax


def people(results: pd.DataFrame, n_times: int) -> list[pd.DataFrame]:
    """Cut results into one table for each person."""
    count = len(results) // n_times
    if count > MAX_CURVES:
        raise ValueError(
            f"There are curves for {count:,} people; a plot takes at most {MAX_CURVES}. Predict "
            "for fewer rows, or average over them with adjsurv()."
        )
    return [results.iloc[i * n_times : (i + 1) * n_times] for i in range(count)]


def show(value: Any) -> str:
    """Write a covariate's value for a legend."""
    return format_number(value) if isinstance(value, float) else str(value)


def current_axes(ax: "Axes | None") -> "Axes":
    return _results.pyplot().gca() if ax is None else ax

"""The keywords that every plot takes, in R's spelling or in matplotlib's."""

import sys
from collections.abc import Mapping
from types import FrameType
from typing import Any

import numpy as np

from .._errors import PACKAGES, did_you_mean, listing, shorten
from .._input import choice, integer, number, vector
from ._canvas_colours import colour

_SPELLINGS = {
    "title": "main",
    "xlabel": "xlab",
    "ylabel": "ylab",
    "xlimits": "xlim",
    "ylimits": "ylim",
    "curvlab": "labels",
    "show_legend": "legend",
    "line_col": "col",
    "ci_col": "col_ci",
    "lty_pe": "lty",
    "ls": "linestyle",
    "lw": "linewidth",
    "c": "color",
}
_FRAME = {"xlab", "ylab", "main", "sub", "xlim", "ylim", "xmin", "xmax", "xbreak", "ybreak", "log"}
_FRAME |= {"labels", "legend", "wh", "risk_table", "add", "axes", "ann", "bty", "xaxt", "yaxt"}
_FRAME |= {"xaxs", "yaxs", "cex_axis", "cex_lab", "cex_main", "col_axis", "col_lab", "col_main"}
#: R's parameters that only dress a plot, in ways that matplotlib's own settings decide here.
_IGNORED = {"las", "mgp", "tck", "tcl", "font", "font_axis", "font_lab", "font_main", "font_sub"}
_IGNORED |= {"cex_sub", "col_sub", "family", "frame_plot", "lend", "ljoin", "xpd", "bg", "fg"}
#: These are recycled over the curves, as in R.
_EACH = {"col", "color", "lty", "lwd", "pch", "cex", "type", "col_ci", "lty_ci", "alpha_col_ci"}

_R_LINES: dict[Any, str] = dict(enumerate(["", "-", "--", ":", "-.", "--", "-."]))
_R_LINES |= {"blank": "", "dotdash": "-.", "longdash": "--", "twodash": "-."}
_R_TYPES = {"l": {"marker": "", "linestyle": "-"}, "p": {"marker": "o", "linestyle": ""}}
_R_TYPES |= {both: {"marker": "o", "linestyle": "-"} for both in "bo"}
_R_TYPES |= {"s": {"drawstyle": "steps-post"}, "S": {"drawstyle": "steps-pre"}}
_R_TYPES |= {"n": {"marker": "", "linestyle": ""}}
#: R's plotting characters 0 to 25.
_R_MARKERS = "so^+xDvX*DP*sXsso^Do.osD^v"


class Style:
    """The user's keywords, checked, and sorted into those of the frame and those of the curves."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        from matplotlib.lines import Line2D

        self.frame: dict[str, Any] = {}
        self._each: dict[str, list[Any]] = {}
        self._line: dict[str, Any] = {}
        for spelt, value in given.items():
            name = _SPELLINGS.get(spelt, spelt)
            if name == "labels" and isinstance(value, bool):
                name = "legend"
            if name in _FRAME:
                self.frame |= {} if value is None else {name: _framing(name, value)}
            elif name in _EACH:
                self._each |= {} if value is None else {name: _recycled(name, value)}
            elif hasattr(Line2D, f"set_{name}"):
                self._line |= {} if value is None else {name: value}
            elif name not in _IGNORED:
                raise TypeError(_unknown(spelt))

    def sets(self, *names: str) -> bool:
        """Say whether the user gave any of these keywords of a curve."""
        return any(name in self._each or name in self._line for name in names)

    def curve(self, k: int) -> dict[str, Any]:
        """Return the keywords of `Axes.plot` for curve `k`, counted from 0, and of its band."""
        found: dict[str, Any] = {}
        for name in sorted(self._each, key=lambda name: name != "type"):
            found |= self._each[name][k % len(self._each[name])]
        return found | self._line


def _framing(name: str, value: Any) -> Any:
    if name in ("xlim", "ylim"):
        ends = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
        if len(ends) != 2:
            raise ValueError(f"{name} has {len(ends)} values; give the two ends of the axis.")
        return tuple(None if end is None else vector(name, end)[0] for end in ends)
    if name in ("xbreak", "ybreak"):
        return vector(name, value, max_size=1000)
    if name == "log":
        value = {True: "y", False: ""}.get(value, value)
        if value not in ("", "x", "y", "xy", "yx"):
            raise ValueError(f"log is {value!r}; name the logarithmic axes: 'x', 'y' or 'xy'.")
    if name.startswith("cex_"):
        return number(name, value, above=0)
    return colour(name, value) if name.startswith("col_") else value


def _recycled(name: str, given: Any) -> list[dict[str, Any]]:
    from matplotlib.colors import is_color_like

    one = np.isscalar(given)
    if isinstance(given, tuple):
        # matplotlib writes one colour, or one pattern of dashes, as a tuple.
        one = is_color_like(given) if name == "color" else any(map(np.ndim, given))
    if not (values := [given] if one else list(given)):
        raise ValueError(f"{name} is empty; give one value, or one for each curve.")
    return [_translated(name, value) for value in values]


def _translated(name: str, value: Any) -> dict[str, Any]:
    match name:
        case "col" | "color":
            return {"color": colour(name, value)}
        case "col_ci":
            return {name: colour(name, value)}
        case "lty" | "lty_ci":
            return {"linestyle" if name == "lty" else name: _R_LINES.get(value, value)}
        case "lwd":
            return {"linewidth": number(name, value, at_least=0)}
        case "cex":
            return {"markersize": 6 * number(name, value, above=0)}
        case "type":
            return _R_TYPES[choice(name, value, _R_TYPES)]
        case "pch" if isinstance(value, str):
            return {"marker": value}
        case "pch":
            pch = integer(name, value, at_least=0, at_most=len(_R_MARKERS) - 1)
            return {"marker": _R_MARKERS[pch], "fillstyle": "full" if 14 < pch < 21 else "none"}
    return {name: number(name, value, at_least=0, at_most=1)}


def _unknown(name: str) -> str:
    """Word the error for a keyword, from the arguments of the plot that the user called."""
    known = _FRAME | _EACH
    frame: FrameType | None = sys._getframe()
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in PACKAGES:
        code, frame = frame.f_code, frame.f_back
        if "plot" in code.co_name or code.co_name in ("lines", "points"):
            known |= set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    known -= {"self", "rows"}
    message = f"This plot has no argument {shorten(repr(name))}."
    if whole := sorted(k for k in known if k.startswith(name.replace(".", "_"))):
        return f"{message} Python needs the whole name, with _ for R's dot: {listing(whole)}."
    return message + did_you_mean(name, sorted(known))

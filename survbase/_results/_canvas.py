"""The one canvas: a plot hands it curves, and it sees to colours, axes, legend and risk table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import flag, number, vector
from .._types import Floats
from ._canvas_colours import cause_looks
from ._canvas_frame import current_axes, dress, pyplot, write_labels
from ._canvas_margins import MAX_RISK_ROWS, RiskRow, draw_legend, draw_risk_table
from ._canvas_style import Style
from ._canvas_time import TimeAxis, time_axis
from ._canvas_traces import Trace, draw_trace, name_traces, style_traces

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More curves than this take minutes to draw, and show nothing.
MAX_CURVES = 2000
Limits = tuple[float | None, float | None]


@dataclass
class _Drawn:
    """What a plot leaves on its axes, for the curves that are added later."""

    artists: list[Any] = field(default_factory=list)
    time: TimeAxis | None = None
    #: The limits of the heights, if they were ours to choose.
    ylim: tuple[float, float] | None = None
    own_figure: bool = False
    plots: int = 0
    risk_rows: int = 0


class Canvas:
    """Collects curves, and draws them on `finish`.

    Parameters
    ----------
    ax
        The user's axes, or None for a new figure.
    style
        The user's keywords: `xlab`, `ylab`, `main`, `xlim`, `ylim`, `labels`, `risk_table`, R's
        graphical parameters, and those of `Axes.plot`. None means not given.
    conf_int
        Whether to draw bands.
    days, xscale
        The days in one unit of the times, if known, and the user's divisor. Without a divisor the
        axis is that of the plot already there, or else in years where `days` allows.
    causes
        All the causes of the result, so that each keeps its colour when only some are drawn.
    timed
        False if what runs across is not time.
    """

    def __init__(
        self,
        ax: "Axes | None",
        style: Mapping[str, Any],
        *,
        conf_int: bool = True,
        days: float | None = None,
        xscale: float | None = None,
        causes: Sequence[Any] = (),
        timed: bool = True,
    ) -> None:
        pyplot()
        if ax is not None and not hasattr(ax, "plot"):
            raise TypeError(f"ax is a {type(ax).__name__}; give matplotlib axes, or leave it out.")
        self._style, self._band = Style(style), flag("conf_int", conf_int)
        self._given = current_axes(ax) if flag("add", self._style.frame.get("add", False)) else ax
        self._days, self._timed, self._causes = days, timed, list(causes)
        self._xscale = None if xscale is None else number("xscale", xscale, above=0)
        self._curves: list[Trace] = []
        self._at_risk: list[RiskRow] = []

    @cached_property
    def ax(self) -> "Axes":
        """The axes, for whatever is no curve."""
        if self._given is not None:
            return self._given
        return pyplot().subplots(figsize=(7, 4.5), layout="constrained")[1]

    def curve(
        self,
        time: Any,
        estimate: Any,
        lower: Any = None,
        upper: Any = None,
        *,
        label: str | None = None,
        cause: Any = None,
        step: bool = False,
        marks: Any = None,
        **look: Any,
    ) -> None:
        """Add a curve of the group `label`, with a cross wherever `marks` is true.

        `look` holds keywords of `Axes.plot`, which give way to the user's.
        """
        if len(self._curves) == MAX_CURVES:
            raise ValueError(f"A plot takes at most {MAX_CURVES:,} curves; choose or average some.")
        banded = self._band and lower is not None and upper is not None
        y = np.array([estimate, lower, upper] if banded else [estimate], dtype=float)
        order = np.argsort(x := np.ravel(np.asarray(time, dtype=float)), kind="stable")
        y = np.where(np.isfinite(y), y, np.nan).reshape(len(y), -1)[:, order]
        marks = None if marks is None else np.asarray(marks)[order]
        y = y[:1] if np.isnan(y[1:]).all() else y
        self._curves.append(Trace(x[order], y, label or "", cause, step, marks, look))

    def stack(self, time: Any, layers: Mapping[Any, Any], *, step: bool = False) -> None:
        """Pile up the layers, the first at the bottom. Their keys are causes, or "alive"."""
        x, floor = np.asarray(time, dtype=float), np.zeros(len(time))
        for cause, height in layers.items():
            y = np.array([floor, floor := floor + np.asarray(height, dtype=float)])
            self._curves.append(Trace(x, y, "", cause, step, stacked=True))

    def at_risk(self, label: str | None, time: Any, n_risk: Any) -> None:
        """Offer a group's numbers at risk at its sorted times, for `risk_table`."""
        self._at_risk.append(RiskRow(label or "", np.asarray(time), np.asarray(n_risk)))

    def finish(
        self,
        ylab: str,
        main: str | None = None,
        *,
        xlab: str | None = None,
        ylim: Limits | None = None,
        reference: float | None = None,
        log: str = "",
    ) -> "Axes":
        """Draw everything, and return the axes. The user's wishes come before those given here.

        The heights take in at least `ylim`, such as `(0, None)` or `(0, 1)`. A grey line marks the
        `reference` that means no effect, and `log` names the logarithmic axes.
        """
        frame = self._style.frame
        causes = [*self._causes, *(c.cause for c in self._curves if c.cause is not None)]
        looks = cause_looks(list(dict.fromkeys(causes)))
        labels, ticks = (
            name_traces(self._curves, looks, frame.get("labels", {})),
            self._risk_ticks(),
        )
        drawn = self._drawn_before()
        end = max((c.x[np.isfinite(c.x)].max(initial=0) for c in self._curves), default=0)
        axis = TimeAxis(end, None, 1.0)
        if self._timed:
            axis = time_axis(end, self._days, self._xscale, drawn.time)
        xlim = self._xlim(axis)
        ax = self.ax
        free = not drawn.artists or ax.get_autoscaley_on() or ax.get_ylim() == drawn.ylim
        named = {"xlab": xlab or axis.label(), "ylab": ylab, "main": main}
        write_labels(ax, frame, {} if drawn.artists else named)

        styles = style_traces(self._curves, looks, self._style, len(drawn.artists), drawn.plots)
        for curve, look, label in zip(self._curves, styles, labels, strict=True):
            drawn.artists.append(
                draw_trace(ax, curve, axis.xscale, {"label": label} | look, len(styles))
            )
        if reference is not None:
            ax.axhline(reference, color="0.5", linewidth=0.8, zorder=0)
        for name in set(log + frame.get("log", "")):
            getattr(ax, f"set_{name}scale")("log", nonpositive="mask")
        dress(ax, frame)
        if ticks is not None and len(ticks):
            ax.set_xticks(ticks)
        if xlim is not None:
            ax.set_xlim(*_on_scale(xlim, ax.get_xscale()))
        if "ylim" in frame:
            ax.set_ylim(*_on_scale(frame["ylim"], ax.get_yscale()))
        elif ylim is not None and free and ax.get_yscale() == "linear":
            drawn.ylim = ax.set_ylim(_heights(ax, ylim))
        if ticks is not None:
            self._risk_table(styles, labels, axis.xscale, drawn)
        self._legend(drawn)
        drawn.time, drawn.plots = drawn.time or (axis if self._timed else None), drawn.plots + 1
        vars(ax)["_survport"] = drawn
        return ax

    def _drawn_before(self) -> _Drawn:
        if self._given is None:
            return _Drawn(own_figure=True)
        drawn = vars(self._given).get("_survport", _Drawn())
        present = set(self._given.get_children())
        drawn.artists = [artist for artist in drawn.artists if artist in present]
        return drawn if drawn.artists else _Drawn()

    def _xlim(self, axis: TimeAxis) -> Limits | None:
        frame = self._style.frame
        if "xlim" in frame:
            xlim = frame["xlim"]
        elif "xmin" in frame or "xmax" in frame:
            first = min((c.x[0] for c in self._curves if len(c.x)), default=0)
            start = number("xmin", frame.get("xmin", first))
            stop = number("xmax", frame["xmax"], above=start) if "xmax" in frame else None
            return start / axis.xscale, stop and stop / axis.xscale
        else:
            return None
        if self._timed and self._curves:
            axis.check_limits(xlim)
        return xlim

    def _legend(self, drawn: _Drawn) -> None:
        frame, ours = self._style.frame, set(drawn.artists)
        others = zip(*self.ax.get_legend_handles_labels(), strict=True)
        entries = [(a, a.get_label()) for a in drawn.artists if not _unnamed(a.get_label())]
        entries += [(artist, label) for artist, label in others if artist not in ours]
        if entries and flag("legend", frame.get("legend", True)):
            grows = drawn.own_figure
            if (old := self.ax.get_legend()) is not None and old.get_texts():
                grows &= len(old.get_texts()) <= 10
            draw_legend(self.ax, entries, grows, frame.get("wh"))

    def _risk_ticks(self) -> Floats | None:
        """Return the times of the risk table: none for the axis's own, and None for no table."""
        wanted = self._style.frame.get("risk_table", False)
        switch = isinstance(wanted, bool | np.bool_)
        if switch and not wanted:
            return None
        if not self._at_risk:
            raise ValueError(
                "risk_table needs numbers at risk, which this result does not hold. It is for "
                "curves estimated from patients; one stored without them must be estimated again."
            )
        if len(self._at_risk) > MAX_RISK_ROWS:
            raise ValueError(
                f"risk_table has room for {MAX_RISK_ROWS} groups, not {len(self._at_risk):,}."
            )
        return np.zeros(0) if switch else vector("risk_table", wanted, max_size=50)

    def _risk_table(
        self, styles: list[dict[str, Any]], labels: list[str], xscale: float, drawn: _Drawn
    ) -> None:
        given, rows = self._style.frame.get("labels"), []
        for row in self._at_risk:
            own = [k for k, curve in enumerate(self._curves) if curve.group == row.label]
            colors = {str(styles[k]["color"]) for k in own}
            label = given.get(row.label, row.label) if isinstance(given, Mapping) else row.label
            if len(own) == 1 and self._curves[own[0]].cause is None:
                label = labels[own[0]]
            color = styles[own[0]]["color"] if len(colors) == 1 else None
            rows.append((row._replace(label=label), color))
        draw_risk_table(self.ax, rows, xscale, drawn.own_figure, drawn.risk_rows)
        drawn.risk_rows += len(rows)


def _unnamed(label: str) -> bool:
    return not label or label.startswith(("_child", "_nolegend"))


def _on_scale(limits: Limits, scale: str) -> list[Any]:
    """Leave a limit of 0 to matplotlib on a logarithmic axis."""
    return [None if scale == "log" and end is not None and end <= 0 else end for end in limits]


def _heights(ax: "Axes", least: Limits) -> tuple[float, float]:
    """Return limits that take in `least` and all that is in view, with a margin beyond that."""
    seen = np.array(ax.dataLim.intervaly)
    left, right = sorted(ax.get_xlim())
    if left > ax.dataLim.x0 or right < ax.dataLim.x1:
        bands = [band for band in ax.collections if band.get_transform() == ax.transData]
        parts = [line.get_xydata() for line in ax.lines if line.get_transform() == ax.transData]
        parts += [path.vertices for band in bands for path in band.get_paths()]
        x, y = np.concatenate([np.zeros((0, 2)), *parts]).T
        if (inside := (x >= left) & (x <= right) & np.isfinite(y)).any():
            # A smooth curve with few points climbs on to its first one out of view.
            later = (x > right) & np.isfinite(y)
            seen = y[inside | (later & (x == x[later].min(initial=np.inf)))]
    low, high = (y if np.isfinite(y) else 0.0 for y in (seen.min(), seen.max()))
    bottom = low if least[0] is None else min(low, least[0])
    top = high if least[1] is None else max(high, least[1])
    margin = 0.03 * max(top - bottom, 1e-3)
    flush = least[1] is not None and top <= least[1] + 1e-9
    return bottom - margin * (bottom != least[0]), top + margin * (not flush)

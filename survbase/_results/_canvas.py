"""The one canvas: a plot hands it curves, and it sees to colours, axes, legend and risk table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import listing
from .._input import flag, number, vector
from .._types import Floats
from ._canvas_colours import PALETTE, cause_looks
from ._canvas_frame import current_axes, dress, pyplot, write_labels
from ._canvas_margins import MAX_RISK_ROWS, AtRisk, draw_legend, draw_risk_table
from ._canvas_style import Style
from ._canvas_time import TimeAxis, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More curves than this take minutes to draw, and show nothing.
MAX_CURVES = 2000
_DASHES = ("-", "--", "-.", ":")
Limits = tuple[float | None, float | None]


@dataclass
class _Curve:
    x: Floats
    #: The estimate, and then its two limits if it has a band.
    y: Floats
    group: str
    cause: Any
    step: bool
    marks: Any = None
    look: dict[str, Any] = field(default_factory=dict)
    stacked: bool = False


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
        self._curves: list[_Curve] = []
        self._at_risk: list[AtRisk] = []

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
        self._curves.append(_Curve(x[order], y, label or "", cause, step, marks, look))

    def stack(self, time: Any, layers: Mapping[Any, Any], *, step: bool = False) -> None:
        """Pile up the layers, the first at the bottom. Their keys are causes, or "alive"."""
        x, floor = np.asarray(time, dtype=float), np.zeros(len(time))
        for cause, height in layers.items():
            y = np.array([floor, floor := floor + np.asarray(height, dtype=float)])
            self._curves.append(_Curve(x, y, "", cause, step, stacked=True))

    def at_risk(self, label: str | None, time: Any, n_risk: Any) -> None:
        """Offer a group's numbers at risk at its sorted times, for `risk_table`."""
        self._at_risk.append(AtRisk(label or "", np.asarray(time), np.asarray(n_risk)))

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
        labels, ticks = self._labels(looks), self._risk_ticks()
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

        styles = self._looks(looks, drawn)
        for curve, look, label in zip(self._curves, styles, labels, strict=True):
            drawn.artists.append(self._draw(curve, axis.xscale, {"label": label} | look))
        if reference is not None:
            ax.axhline(reference, color="0.5", linewidth=0.8, zorder=0)
        ax.set(**{f"{name}scale": "log" for name in log + frame.get("log", "")})
        dress(ax, frame)
        if "ylim" in frame:
            ax.set_ylim(*frame["ylim"])
        elif ylim is not None and free and ax.get_yscale() == "linear":
            drawn.ylim = ax.set_ylim(_heights(ax, ylim))
        if ticks is not None and len(ticks):
            ax.set_xticks(ticks)
        if xlim is not None:
            ax.set_xlim(*xlim)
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

    def _labels(self, looks: Mapping[Any, tuple[str, str]]) -> list[str]:
        """Name each curve. `labels` is a list of all the names, or a dict of those to change."""
        given = self._style.frame.get("labels", {})
        parts = [[c.group, "" if c.cause is None else looks[c.cause][0]] for c in self._curves]
        if isinstance(given, bool):
            self._style.frame["legend"], given = given, {}
        if not isinstance(given, Mapping):
            given = [given] if np.isscalar(given) else list(given)
            if len(given) != len(parts):
                raise ValueError(
                    f"labels (or curvlab) has {len(given)} labels for {len(parts)} curves."
                )
            return [str(label) for label in given]
        words = {looks[k][0] if k in looks else str(k): str(new) for k, new in given.items()}
        whole = [", ".join(filter(None, pair)) for pair in parts]
        known = dict.fromkeys(filter(None, [*(part for pair in parts for part in pair), *whole]))
        if unknown := [key for key in words if key not in known]:
            raise ValueError(f"labels renames {listing(unknown)}; the names are {listing(known)}.")
        return [
            words.get(name, ", ".join(words.get(part, part) for part in pair if part))
            for name, pair in zip(whole, parts, strict=True)
        ]

    def _looks(self, looks: Mapping[Any, tuple[str, str]], drawn: _Drawn) -> list[dict[str, Any]]:
        """Tell causes apart by colour and their groups by dashes, or else groups by colour."""
        curves = self._curves
        groups = list(dict.fromkeys(c.group for c in curves if c.cause is not None))
        causes = list(dict.fromkeys(c.cause for c in curves if c.cause is not None))
        dashed = len(groups) <= len(_DASHES) and not self._style.sets("lty", "linestyle")
        by_cause = len(groups) == 1 or (len(causes) > 1 and dashed)
        by_group = not by_cause and 1 < len(causes) <= len(_DASHES) and len(groups) > len(_DASHES)
        count = len(groups) if by_group else len(curves)
        ramp = pyplot().get_cmap("turbo")(np.linspace(0.04, 0.96, count))
        found = []
        for k, curve in enumerate(curves):
            place = groups.index(curve.group) if by_group and curve.cause is not None else k
            turn, shade = divmod(len(drawn.artists) + place, len(PALETTE))
            look: dict[str, Any] = {"color": PALETTE[shade]}
            if count > 2 * len(PALETTE) or (by_group and count > len(PALETTE)):
                look, turn = {"color": tuple(ramp[place % count]), "linewidth": 1.0}, 0
            if curve.cause is not None and by_cause:
                look = {"color": looks[curve.cause][1]}
                turn = groups.index(curve.group) + drawn.plots
            elif curve.cause is not None and by_group:
                turn = causes.index(curve.cause)
            look["linestyle"] = _DASHES[turn % len(_DASHES)]
            look["drawstyle"] = "steps-post" if curve.step else "default"
            found.append(look | curve.look | self._style.curve(k))
        return found

    def _draw(self, curve: _Curve, xscale: float, look: dict[str, Any]) -> Any:
        ax, x, color = self.ax, curve.x / xscale, look["color"]
        fill = {"linewidth": 0, "step": "post" if curve.step else None}
        if curve.stacked:
            ax.margins(x=0, y=0)
            shown = {"label": look["label"], "alpha": look.get("alpha", 0.8)}
            return ax.fill_between(x, *curve.y, color=color, **shown, **fill)
        band_color, edges = look.pop("col_ci", color), look.pop("lty_ci", None)
        # Many bands at full strength would bury the curves.
        alpha = look.pop("alpha_col_ci", 0.18 * min(1, 4 / len(self._curves)))
        mark = {"marker": "+", "markersize": look.get("markersize")}
        if curve.marks is not None:
            mark |= {name: look.pop(name) for name in ("marker", "fillstyle") if name in look}
        if len(x) == 1:
            look.setdefault("marker", "o")
        (line,) = ax.plot(x, curve.y[0], **{"gid": "curve"} | look)
        if curve.marks is not None:
            ax.plot(x[curve.marks], curve.y[0, curve.marks], linestyle="", color=color, **mark)
        if len(curve.y) > 1 and len(x) == 1:
            ax.vlines(x, *curve.y[1:], color=band_color)
        elif len(curve.y) > 1:
            ax.fill_between(x, *curve.y[1:], color=band_color, alpha=alpha, **fill)
            if edges:
                thin = {"linestyle": edges, "linewidth": 0.8, "drawstyle": look["drawstyle"]}
                ax.plot(x, curve.y[1:].T, color=color, **thin)
        return line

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


def _heights(ax: "Axes", least: Limits) -> tuple[float, float]:
    """Return limits that take in `least` and all that is drawn, with a margin beyond that."""
    low, high = (y if np.isfinite(y) else 0.0 for y in ax.dataLim.intervaly)
    bottom = low if least[0] is None else min(low, least[0])
    top = high if least[1] is None else max(high, least[1])
    margin = 0.03 * max(top - bottom, 1e-3)
    flush = least[1] is not None and top <= least[1] + 1e-9
    return bottom - margin * (bottom != least[0]), least[1] if flush else top + margin  # type: ignore[return-value]

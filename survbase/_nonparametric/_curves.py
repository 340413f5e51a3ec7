"""Survival curves as a result: R's `survfit` object and its summary.

Nothing here takes a curve to be monotone or below 1, so net survival fits too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._checks import choice, flag, number, vector
from .._plot import axes, draw_curve, finish
from .._result import Result, result
from .._styles import curve_style
from .._types import Floats, Ints
from . import _layout
from ._layout import curve_fields as curve_fields
from ._means import crossing, restricted_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Curve:
    """The survival curve of one group of `n` rows."""

    n: int
    time: Floats
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    surv: Floats
    std_err: Floats | None = None
    cumhaz: Floats | None = None
    std_chaz: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None


_COLUMNS = _layout.columns_of(Curve)
_AT_START = {"surv": 1, "std_err": 0, "cumhaz": 0, "std_chaz": 0, "lower": 1, "upper": 1}
_SCALES: dict[str, tuple[Callable[[Floats], Floats], str]] = {
    "event": (lambda s: 1 - s, "1 − {}"),
    "cumhaz": (lambda s: -np.log(s), "Cumulative hazard"),
    "cloglog": (lambda s: np.log(-np.log(s)), "Log cumulative hazard"),
    "pct": (lambda s: 100 * s, "{} (%)"),
    "log": (lambda s: s, "{}"),
    "S": (lambda s: s, "{}"),
}


@result
class _Steps(Result):
    n: Ints
    time: Floats
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    surv: Floats
    std_err: Floats | None = None
    cumhaz: Floats | None = None
    std_chaz: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None
    conf_type: str | None = None
    conf_int: float | None = None
    type: str = "right"
    _title: str = "Survival"

    def _frame(self, strata: pd.Categorical | None) -> pd.DataFrame:
        columns = {"strata": strata} | {c.replace("_", "."): getattr(self, c) for c in _COLUMNS}
        return pd.DataFrame({k: v for k, v in columns.items() if v is not None})


@result
class CurveSummary(_Steps):
    """Survival curves read at chosen times. `std_err` is that of `surv` itself."""

    strata: pd.Categorical | None
    #: Counts, restricted mean and median: one row per curve, or a Series for a lone curve.
    table: pd.DataFrame | pd.Series
    rmean_endtime: Floats | None

    def to_frame(self) -> pd.DataFrame:
        """Return one row per curve and time."""
        return self._frame(self.strata)

    def _sections(self) -> list[str | pd.DataFrame]:
        frame = self.to_frame().drop(columns=["n.censor", "cumhaz", "std.chaz"], errors="ignore")
        level = f"{100 * (self.conf_int or 0):g}% CI"
        names = {"surv": "survival", "lower": f"lower {level}", "upper": f"upper {level}"}
        table = self.table.to_frame().T if isinstance(self.table, pd.Series) else self.table
        note = _layout.horizon_note(self.rmean_endtime, "the mean restricted")
        return [self._title, *_layout.by_stratum(frame.rename(columns=names)), table, *note]


@result
class SurvivalCurves(_Steps):
    """Survival curves, end to end; `strata` gives the number of times in each.

    As in R, `std_err` is the standard error of log(`surv`) if `logse` is true, and otherwise of
    `surv`. `summary` and `to_frame` always give the latter.
    """

    strata: pd.Series | None = None
    logse: bool = True
    start_time: float | None = None
    _ylabel: str = "Survival probability"
    _time_unit: str | None = None

    def _curves(self) -> dict[str, Curve]:
        return _layout.split_curves(self, Curve)

    def _heading(self, scale: float) -> str:
        if self._time_unit is None and scale == 1:
            return self._title
        return f"{self._title}; time is in {_layout.scaled_unit(self._time_unit, scale)}"

    def _plain_error(self, std_err: Any, surv: Any) -> Any:
        with np.errstate(invalid="ignore"):
            return std_err * surv if self.logse and std_err is not None else std_err

    def _table(self, ends: Floats | None, scale: float) -> pd.DataFrame:
        rows, curves = [], self._curves()
        for i, c in enumerate(curves.values()):
            row = {"records": c.n, "n.max": c.n_risk.max(), "n.start": c.n_risk[0]}
            row["events"] = c.n_event.sum()
            if ends is not None:
                mean = restricted_mean(
                    c.time, c.surv, c.n_risk, c.n_event, _layout.origin(self), ends[i]
                )
                row |= {"rmean": mean[0] / scale, "se(rmean)": mean[1] / scale}
            level = f"{self.conf_int or 0:g}"
            for name, y in {
                "median": c.surv,
                f"{level}LCL": c.lower,
                f"{level}UCL": c.upper,
            }.items():
                if y is not None:
                    row[name] = crossing(c.time, y, 0.5) / scale
            rows.append(row)
        return pd.DataFrame(rows, index=None if self.strata is None else list(curves))

    def summary(
        self,
        times: Any = None,
        censored: bool = False,
        scale: float = 1,
        extend: bool = False,
        rmean: float | str | None = "common",
    ) -> CurveSummary:
        """Read the curves at chosen times, and tabulate their restricted means and medians.

        Parameters
        ----------
        times
            In the units of the data. By default, the times of the events.
        censored
            Without `times`, show the times of censoring too.
        scale
            Divide the times, means and medians that are reported by this.
        extend
            Keep times beyond the end of a curve, with its last value. Otherwise they are left out.
        rmean
            The horizon of the restricted mean: a time, `"common"` (the last time of all),
            `"individual"` (the last time of each curve) or `"none"`.
        """
        scale = number("scale", scale, above=0)
        curves = self._curves()
        ends = _layout.horizons(rmean, list(curves.values()), _layout.origin(self))
        shown = _layout.summary_fields(curves, _AT_START, times, censored, extend, scale)
        shown["std_err"] = self._plain_error(shown["std_err"], shown["surv"])
        table, lone = self._table(ends, scale), self.strata is None
        return CurveSummary(
            **shown,
            table=table.iloc[0] if lone else table,
            rmean_endtime=None if ends is None else ends / scale,
            conf_type=self.conf_type,
            conf_int=self.conf_int,
            type=self.type,
            _title=self._heading(scale),
        )

    def quantile(self, probs: Any = (0.25, 0.5, 0.75), scale: float = 1) -> pd.DataFrame:
        """Return the times by which the fractions `probs` have had the event, with limits."""
        probs = vector("probs", probs, above=0, at_most=1, max_size=10_000)
        scale = number("scale", scale, above=0)
        rows = [
            {"strata": label, "prob": p}
            | {
                name: crossing(c.time, y, 1 - p, flat_to_end=True) / scale
                for name, y in {"quantile": c.surv, "lower": c.lower, "upper": c.upper}.items()
                if y is not None
            }
            for label, c in self._curves().items()
            for p in probs
        ]
        return pd.DataFrame(rows).drop(columns=["strata"] if self.strata is None else [])

    def to_frame(self) -> pd.DataFrame:
        """Return one row per curve and time. `std.err` is that of `surv` itself."""
        frame = self._frame(_layout.row_strata(self.strata))
        if self.std_err is not None:
            frame["std.err"] = self._plain_error(self.std_err, self.surv)
        return frame

    def without_data(self) -> Self:
        """Return the curves themselves: they hold counts by time, and no rows of the data."""
        return self

    def _sections(self) -> list[str | pd.DataFrame]:
        table = self._table(None, 1.0)
        if (table["records"] == table["n.start"]).all():
            table = table.drop(columns=["n.max", "n.start"]).rename(columns={"records": "n"})
        return [self._heading(1.0), table]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        conf_int: bool = True,
        mark_time: bool = False,
        fun: str | None = None,
        xscale: float | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
        main: str | None = None,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw the curves with their confidence bands, and return the axes.

        `mark_time` marks the times of censoring. `fun` is `"event"`, `"cumhaz"`, `"cloglog"`,
        `"pct"` or `"log"`. Times are divided by `xscale`. R's `col`, `lty` and `lwd` take one
        value, or one for each curve; other keywords go to `Axes.plot`.
        """
        fun = choice("fun", fun or "S", _SCALES)
        transform, label = _SCALES[fun]
        xscale, time_label = _layout.time_axis(self._time_unit, xscale)
        conf_int, mark_time = flag("conf_int", conf_int), flag("mark_time", mark_time)
        ax = axes(ax)
        for k, (name, c) in enumerate(self._curves().items()):
            x = np.append(_layout.origin(self), c.time) / xscale
            lines = [c.surv, c.lower, c.upper] if conf_int and c.lower is not None else [c.surv]
            with np.errstate(divide="ignore", invalid="ignore"):
                y = transform(np.insert(np.array(lines), 0, 1.0, axis=1))
            y[~np.isfinite(y)] = np.nan
            draw_curve(ax, x, *y, **{"label": name or None, "step": True, **curve_style(style, k)})
            if mark_time:
                marked = np.append(False, c.n_censor > 0)
                ax.plot(x[marked], y[0, marked], "+", color=ax.lines[-1].get_color())
        if fun == "cloglog":
            ax.set_xscale("log", nonpositive="mask")
        elif fun == "log":
            ax.set_yscale("log", nonpositive="mask")
        else:
            ax.set_ylim(min(0.0, ax.dataLim.y0), max(ax.dataLim.y1, 1e-3) * 1.03)
        if xlim is not None:
            ax.set_xlim(*xlim)
        if ylim is not None:
            ax.set_ylim(*ylim)
        return finish(ax, xlab or time_label, ylab or label.format(self._ylabel), main)

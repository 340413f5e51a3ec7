"""Survival curves as a result: R's `survfit` object and its summary.

Nothing here takes a curve to be monotone or below 1, so net survival fits too.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._input import choice, flag, number, vector, z_value
from .._results import Canvas, CurveRows, Imputations, group_columns, result, scaled_unit
from .._storage import stored
from .._types import Floats
from . import _layout
from ._family import Counts, Estimates, Family
from ._means import LEVEL, crossing, restricted_mean
from ._pooled import pooled_fields
from ._quantiles import Quantiles, quantile_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@result
class _Survival(Counts):
    surv: Floats
    cumhaz: Floats | None = None
    std_chaz: Floats | None = None


@result
class Curve(_Survival):
    """The survival curve of one group of `n` rows."""

    n: int


_COLUMNS = ["time", "n_risk", "n_event", "n_censor", "surv", "std_err"]
_COLUMNS += ["cumhaz", "std_chaz", "lower", "upper"]
_AT_START = {"surv": 1, "std_err": 0, "cumhaz": 0, "std_chaz": 0, "lower": 1, "upper": 1}
_SCALES: dict[str, tuple[Callable[[Floats], Floats], str]] = {
    "event": (lambda s: 1 - s, "1 − {}"),
    "cumhaz": (lambda s: -np.log(s), "Cumulative hazard"),
    "cloglog": (lambda s: np.log(-np.log(s)), "Log cumulative hazard"),
    "pct": (lambda s: 100 * s, "{} (%)"),
    "log": (lambda s: s, "{}"),
    "logpct": (lambda s: 100 * s, "{} (%)"),
    "S": (lambda s: s, "{}"),
}
_SCALES |= {"F": _SCALES["event"], "surv": _SCALES["S"], "identity": _SCALES["S"]}


@result
class _Steps(_Survival, Estimates):
    _title: str = "Survival"

    @property
    def _measure(self) -> str:
        """Name the estimate, as the title does."""
        kinds = [kind for kind in ("net", "relative") if f"{kind} survival" in self._title.lower()]
        return f"{kinds[0]} survival" if kinds else "survival"

    def _as_rows(self, strata: pd.Categorical | None, std_err: Floats | None) -> CurveRows:
        figures = self.surv, std_err, self.lower, self.upper
        groups = group_columns(strata, self._groups)
        return CurveRows(self._measure, self.time, *figures, groups=groups)

    def _frame(self, strata: pd.Categorical | None) -> pd.DataFrame:
        columns = {"strata": strata} | {c.replace("_", "."): getattr(self, c) for c in _COLUMNS}
        return pd.DataFrame({k: v for k, v in columns.items() if v is not None})


@stored("survbase.CurveSummary")
@result
class CurveSummary(_Steps):
    """Survival curves read at chosen times.

    Attributes
    ----------
    time, surv, lower, upper, cumhaz, std_chaz : ndarray
        A value for each curve and time, the curves one after another.
    std_err : ndarray
        The standard error of `surv` itself.
    n_risk, n_event, n_censor : ndarray
        The number at risk, and the events and censorings since the time before.
    strata : Categorical or None
        The curve of each row, if there are several.
    table : DataFrame or Series
        Counts, restricted mean and median: a row for each curve, or a Series for a lone one.
    rmean_endtime : ndarray or None
        The horizon of each restricted mean.
    """

    strata: pd.Categorical | None
    table: pd.DataFrame | pd.Series
    rmean_endtime: Floats | None

    def _pooled(self, each: Imputations) -> Self:
        each.same("_title")
        return replace(self, **pooled_fields(self, each, "surv", self._measure == "survival"))

    def to_frame(self) -> pd.DataFrame:
        """Return one row per curve and time."""
        return self._frame(self.strata)

    def _rows(self, times: Floats | None) -> CurveRows:
        return self._as_rows(self.strata, self.std_err).pick(times)

    def _sections(self) -> list[str | pd.DataFrame]:
        frame = self.to_frame().drop(columns=["n.censor", "cumhaz", "std.chaz"], errors="ignore")
        level = f"{100 * (self.conf_int or 0):g}% CI"
        names = {"surv": "survival", "lower": f"lower {level}", "upper": f"upper {level}"}
        table = self.table.to_frame().T if isinstance(self.table, pd.Series) else self.table
        note = _layout.horizon_note(self.rmean_endtime, "the mean restricted")
        return [self._title, *_layout.by_stratum(frame.rename(columns=names)), table, *note]


@stored("survbase.SurvivalCurves")
@result
class SurvivalCurves(_Steps, Family[CurveSummary]):
    """Survival curves from `survfit`, laid end to end. `fit["sex=1"]` picks one by its label.

    Attributes
    ----------
    time, n_risk, n_event, n_censor : ndarray
        Each time of an event or a censoring, with its counts.
    surv, lower, upper : ndarray
        The estimate, and its limits at the level `conf_int` on the scale `conf_type`.
    std_err : ndarray
        As in R, the standard error of log(`surv`) if `logse` is true, and otherwise of `surv`.
        `summary`, `tidy` and `to_frame` always give the latter.
    cumhaz, std_chaz : ndarray
        The cumulative hazard and its standard error.
    n : ndarray
        The number of rows behind each curve.
    strata : Series or None
        The number of times in each curve, by label, if there are several.
    """

    logse: bool = True
    _ylabel: str = "Survival probability"
    _time_unit: str | None = None

    @property
    def _days(self) -> float | None:
        return 1.0 if self._time_unit == "days" else None

    def _rows(self, times: Floats | None) -> CurveRows:
        if times is not None:
            return self._rows_at(times)
        errors = self._plain_error(self.std_err, self.surv)
        return self._as_rows(_layout.row_strata(self.strata), errors)

    def _curves(self) -> dict[str, Curve]:
        return _layout.split_curves(self, Curve)

    def _heading(self, scale: float) -> str:
        if self._time_unit is None and scale == 1:
            return self._title
        return f"{self._title}; time is in {scaled_unit(self._time_unit, scale)}"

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

    def _starts(self) -> dict[str, Any]:
        return _AT_START

    def _summary(self, shown: dict[str, Any], ends: Floats | None, scale: float) -> CurveSummary:
        shown["std_err"] = self._plain_error(shown["std_err"], shown["surv"])
        table = self._table(ends, scale)
        return CurveSummary(
            **shown,
            table=table.iloc[0] if self.strata is None else table,
            rmean_endtime=None if ends is None else ends / scale,
            _title=self._heading(scale),
        )

    def quantile(
        self,
        probs: Any = (0.25, 0.5, 0.75),
        conf_int: bool = True,
        scale: float = 1,
        tolerance: float = LEVEL,
    ) -> Quantiles | pd.DataFrame | pd.Series:
        """Return the times, divided by `scale`, by which the fractions `probs` have had the event.

        As in R, the result holds `quantile`, `lower` and `upper`, each with a row per curve and a
        column per percentage; without limits it is `quantile` alone. A curve that stays within
        `tolerance` of a level gives the middle of that stretch.
        """
        probs = vector("probs", probs, at_least=0, at_most=1, max_size=10_000)
        scale, tolerance = (
            number("scale", scale, above=0),
            number("tolerance", tolerance, at_least=0),
        )
        curves, start = self._curves(), _layout.origin(self)

        def table(name: str) -> pd.DataFrame | pd.Series:
            return quantile_table(curves, name, probs, start, tolerance) / scale

        if not flag("conf_int", conf_int) or self.lower is None:
            return table("surv")
        return Quantiles(
            quantile=table("surv"), lower=table("lower"), upper=table("upper"), _probs=probs
        )

    def median(self, scale: float = 1) -> Any:
        """Return the median of each curve, as `quantile` does without limits."""
        return self.quantile(0.5, False, scale)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per curve and time. `std.err` is that of `surv` itself."""
        frame = self._frame(_layout.row_strata(self.strata))
        if self.std_err is not None:
            frame["std.err"] = self._plain_error(self.std_err, self.surv)
        return frame

    def _sections(self) -> list[str | pd.DataFrame]:
        table = self._table(None, 1.0)
        if (table["records"] == table["n.start"]).all():
            table = table.drop(columns=["n.max", "n.start"]).rename(columns={"records": "n"})
        return [self._heading(1.0), table]

    def _lines(self, curve: Curve, fun: Any) -> Floats:
        """Return what is drawn of a curve from its start: the estimate, and any limits."""
        if fun == "cumhaz" and curve.cumhaz is not None:
            # As in R this is the estimated hazard itself, which stays finite where S reaches 0.
            lines = [curve.cumhaz]
            if curve.lower is not None and curve.std_chaz is not None:
                margin = z_value("conf_int", self.conf_int) * curve.std_chaz
                lines += [np.maximum(curve.cumhaz - margin, 0), curve.cumhaz + margin]
            return np.insert(np.array(lines), 0, 0.0, axis=1)
        known = [y for y in (curve.surv, curve.lower, curve.upper) if y is not None]
        with np.errstate(divide="ignore", invalid="ignore"):
            scale = fun if callable(fun) else _SCALES[fun][0]
            y = np.array([scale(np.append(1.0, values)) for values in known])
        return np.where(np.isfinite(y), y, np.nan)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        conf_int: bool = True,
        mark_time: bool = False,
        fun: str | Callable[[Floats], Floats] | None = None,
        cumhaz: bool = False,
        log: bool | str = False,
        xscale: float | None = None,
        yscale: float = 1,
        xmax: float | None = None,
        risk_table: Any = False,
        **style: Any,
    ) -> "Axes":
        """Draw the curves with their confidence bands, and return the axes.

        `mark_time` marks the times of censoring. `fun` is `"event"`, `"cumhaz"`, `"cloglog"`,
        `"pct"`, `"log"` or a function of survival. Times are divided by `xscale` and heights
        multiplied by `yscale`. The plot ends at `xmax`, in the units of the data. `risk_table` adds
        the numbers at risk, under the ticks or at the times that it lists. `style` takes what all
        plots do: `xlab`, `ylab`, `main`, `labels`, `xlim` and `ylim` in the units of the axes, R's
        `col`, `lty` and `lwd` (one value, or one for each curve), and the keywords of `Axes.plot`.
        """
        if flag("cumhaz", cumhaz) and fun not in (None, "cumhaz"):
            raise ValueError(f"cumhaz=True contradicts fun={fun!r}; give one or the other.")
        own = fun if callable(fun) else None
        fun = choice("fun", "S" if own else fun or ("cumhaz" if cumhaz else "S"), _SCALES)
        yscale, mark_time = number("yscale", yscale, above=0), flag("mark_time", mark_time)
        style |= {"xmax": xmax, "risk_table": risk_table, "log": log}
        canvas = Canvas(ax, style, conf_int=conf_int, days=self._days, xscale=xscale)
        for name, c in self._curves().items():
            x, y = np.append(_layout.origin(self), c.time), self._lines(c, own or fun) * yscale
            marks = np.append(False, c.n_censor > 0) if mark_time else None
            canvas.curve(x, *y, label=name, step=True, marks=marks)
            canvas.at_risk(name, c.time, c.n_risk)
        return canvas.finish(
            ("f({})" if own else _SCALES[fun][1]).format(self._ylabel)
            + f" × {yscale:g}" * (yscale != 1),
            ylim=None if own or fun == "cloglog" else (0, None),
            log={"cloglog": "x", "log": "y", "logpct": "y"}.get(fun, ""),
        )

"""The result of predicting from a direct model."""

import dataclasses
import re
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from survbase._input import flag
from survbase._lifetable import YEAR
from survbase._results import Canvas, CurveResult, CurveRows, Imputations, Wording, result
from survbase._storage import patient_data, stored
from survbase._types import Floats

from .._jackknife import CAUSES
from ._predict import FIGURES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most curves in one plot.
MAX_CURVES = 32


def _unlabelled(prediction: Any) -> pd.DataFrame:
    results = prediction.results
    return results.assign(row=pd.factorize(results["row"])[0]) if "row" in results else results


@stored("pypseudo.DirectPrediction")
@result
class DirectPrediction(CurveResult):
    """The result of `predict` or `standardise` on a `DirectFit`.

    Attributes
    ----------
    results : DataFrame
        `estimate`, `std.err`, `lower` and `upper`, by person or setting, cause and time.
    contrasts : DataFrame or None
        Each later setting against the first, if a contrast was asked for.
    """

    results: pd.DataFrame = patient_data(left=_unlabelled)
    contrasts: pd.DataFrame | None = None
    _title: str
    _contrast: str | None = None
    _time_label: str
    #: The level of the limits, and the scale on which those of `results` are symmetric.
    _level: float | None = None
    _scale: str | None = None

    def _pooled(self, each: Imputations) -> Self:
        each.same("_title", "_time_label", "_contrast", "_level", "_scale")
        if self._level is None:
            raise ValueError("These results were stored without their level; make them again.")
        compared = "log" if self._contrast == "ratio" else "plain"
        return dataclasses.replace(
            self,
            results=each.table("results", self._scale, self._level, se="std.err"),
            contrasts=each.table("contrasts", compared, self._level, se="std.err"),
        )

    def _wording(self, times: Floats | None) -> Wording:
        rows, unit = None, "years" if self._time_label == "Time (years)" else None
        if (table := self.contrasts) is not None:
            first = self.results["at"].iloc[0]
            table = table.assign(at=table["at"].str.removesuffix(f" vs {first}"))
            rows = dataclasses.replace(self, results=table)._rows(times)
            rows.table["reference"] = first
        return Wording(self._level, unit, "", self._contrast, rows, (f"{self._title}.",))

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    def _rows(self, times: Floats | None) -> CurveRows:
        table = self.results
        measure = re.split(r" \(|,", self._title.removeprefix("Standardised "))[0].lower()
        cause = table.get("cause")
        if cause is not None and cause.isin(CAUSES).all():
            cause = cause.map(dict(zip(CAUSES, ("disease", "other"), strict=True)))
        figures = (table[name] for name in ("time", *FIGURES))
        return CurveRows(measure, *figures, groups=table.filter(["row", "at"]), cause=cause).pick(
            times
        )

    def _sections(self) -> list[str | pd.DataFrame]:
        more = [] if self.contrasts is None else [f"{self._contrast}s".capitalize(), self.contrasts]
        return [self._title, self.results, *more]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        contrast: bool = False,
        conf_int: bool = True,
        **style: Any,
    ) -> "Axes":
        """Draw the curves, or with `contrast` their contrasts, and return the axes.

        The model is defined only at its times, which are marked; straight lines join them.
        `style` holds the keywords that all plots share, such as `xlab`, `main` and `labels`.
        """
        table = self.contrasts if flag("contrast", contrast) else self.results
        if table is None:
            raise ValueError("There are no contrasts; use standardise(at=..., contrast=...).")
        keys = [c for c in table.filter(["row", "at", "cause"]) if table[c].nunique() > 1]
        curves = list(table.groupby(keys, sort=False)) if keys else [((), table)]
        if len(curves) > MAX_CURVES:
            raise ValueError(
                f"There are {len(curves):,} curves; the limit for a plot is {MAX_CURVES}. Predict "
                "for fewer rows, or standardise."
            )
        # With one time, the estimates stand side by side, each above its name.
        lone, xlab = table["time"].nunique() == 1, self._time_label
        days, style = YEAR if xlab == "Time (years)" else None, {"legend": not lone} | style
        canvas = Canvas(ax, style, conf_int=conf_int, days=days, timed=not lone)
        for place, (key, rows) in enumerate(curves):
            own = dict(zip(keys, key, strict=True))
            canvas.curve(
                [place] if lone else rows["time"],
                *(rows[name] for name in ("estimate", "lower", "upper")),
                label=f"row {own['row']}" if "row" in own else own.get("at"),
                cause=own.get("cause") if keys or "cause" not in rows else rows["cause"].iloc[0],
                marker="o",
            )
        if lone:
            xlab = xlab.replace("Time", f"At time {table['time'].iloc[0]:.5g}", 1)
            canvas.ax.set_xlim(-0.5, len(curves) - 0.5)
        if contrast:
            against = "" if "at" in keys else f": {table['at'].iloc[0]}"
            ylab, none = (
                str(self._contrast).capitalize() + against,
                float(self._contrast == "ratio"),
            )
            ax = canvas.finish(ylab, self._title, xlab=xlab, reference=none)
        else:
            ax = canvas.finish(self._title.replace(" (cause", "\n(cause"), xlab=xlab)
        if lone:
            drawn = [line for line in ax.lines if line.get_gid() == "curve"][-len(curves) :]
            names = [str(line.get_label()).replace(", ", "\n") if keys else "" for line in drawn]
            ax.set_xticks(range(len(curves)), names, parse_math=False)
        return ax

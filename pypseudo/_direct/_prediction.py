"""The result of predicting from a direct model."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from survbase._input import flag
from survbase._nonparametric import Sheet
from survbase._results import Result, result
from survbase._storage import patient_data, stored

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
class DirectPrediction(Result):
    """Estimates with limits: one row per person or setting, cause and time."""

    results: pd.DataFrame = patient_data(left=_unlabelled)
    #: Each later setting against the first, if a contrast was asked for.
    contrasts: pd.DataFrame | None = None
    _title: str
    _contrast: str | None = None
    _time_label: str

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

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
        `style` is as in the plot of `survfit`.
        """
        table = self.contrasts if flag("contrast", contrast) else self.results
        if table is None:
            raise ValueError("There are no contrasts; use standardise(at=..., contrast=...).")
        keys = [c for c in table.columns if c not in ("time", *FIGURES) and table[c].nunique() > 1]
        curves = list(table.groupby(keys, sort=False)) if keys else [((), table)]
        if len(curves) > MAX_CURVES:
            raise ValueError(
                f"There are {len(curves):,} curves; the limit for a plot is {MAX_CURVES}. Predict "
                "for fewer rows, or standardise."
            )
        conf_int, sheet = flag("conf_int", conf_int), Sheet(ax, style)
        ax = sheet.ax
        names = [
            ", ".join(f"row {v}" if k == "row" else str(v) for k, v in zip(keys, key, strict=True))
            for key, _ in curves
        ]
        lone = table["time"].nunique() == 1
        for place, (name, (_, rows)) in enumerate(zip(names, curves, strict=True)):
            band = [rows["lower"], rows["upper"]] if conf_int else []
            x, label = ([place], None) if lone else (rows["time"], name or None)
            sheet.curve(x, rows["estimate"], *band, marker="o", label=label)
        xlabel = self._time_label
        if lone:
            ax.set_xticks(range(len(names)), names, parse_math=False)
            ax.set_xlim(-0.5, len(names) - 0.5)
            xlabel = xlabel.replace("Time", f"At time {table['time'].iloc[0]:.5g}", 1)
        if not contrast:
            return sheet.finish(xlabel, self._title.replace(" (cause", "\n(cause"))
        ax.axhline(self._contrast == "ratio", color="0.5", linewidth=0.8)
        against = "" if "at" in keys else f": {table['at'].iloc[0]}"
        return sheet.finish(xlabel, str(self._contrast).capitalize() + against, self._title)

"""What `adjsurv` and `riskfunc` return."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._results import Canvas, CurveResult, CurveRows, current_axes, result
from survbase._storage import patient_data, stored
from survbase._types import Floats

from ._prediction import labels_or_positions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("pymexhaz.Contrast")
@result
class Contrast(CurveResult):
    """Adjusted survival (`type` "as"), hazard ratios ("hr") or risk ratios ("rr") over time.

    Attributes
    ----------
    results : DataFrame
        `time.pts`, then each estimate with its lower and upper limit.
    multiobs : bool
        Whether ratios are for several pairs of rows, which then follow one another.
    ci_method, level
        How the intervals were found, and their level.
    """

    results: pd.DataFrame
    type: str
    multiobs: bool
    ci_method: str
    level: float
    _n_times: int
    _label: str
    _sides: tuple[str, str] = ("data", "data_0")
    #: The standard error of each estimate in `results`, a column of it to a row.
    _errors: Floats | None = None
    #: The labels of the rows that were predicted for.
    _labels: pd.Index | None = patient_data(default=None)

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    def _rows(self, times: Floats | None) -> CurveRows:
        time, *values = self.results.to_numpy().T
        count, groups = len(values) // 3, None
        measure = [self._label.lower()] * 2 + [f"difference in {self._label.lower()}"]
        if self.type != "as":
            groups = {
                "row": labels_or_positions(self._labels, len(time) // self._n_times).repeat(
                    self._n_times
                )
            }
        elif count > 1:
            groups = {"at": np.repeat([*self._sides, " minus ".join(self._sides)], len(time))}
        return CurveRows(
            np.repeat(measure[:count], len(time)),
            np.tile(time, count),
            values[::3],
            self._errors,
            values[1::3],
            values[2::3],
            groups=groups,
        ).pick(times)

    def _sections(self) -> list[str | pd.DataFrame]:
        return [f"{self._label}, with {100 * self.level:g}% intervals", self.results]

    def plot(
        self,
        conf_int: bool = True,
        *,
        which: str = "estimate",
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Plot the curves with their bands. `style` is as for a prediction's plot.

        For adjusted survival in two populations, `which="difference"` plots their difference.
        """
        paired = "diff.adj.surv" in self.results
        which = _input.choice("which", which, ["estimate", "difference"][: 1 + paired])
        (time, *values), first = self.results.to_numpy().T, which == "estimate"
        if paired and first:
            # One colour or label is for the first population only.
            for name in ("col", "color"):
                if np.isscalar(style.get(name)):
                    style[name] = [style[name], 2]
            if "label" in style:
                style["labels"] = [style.pop("label"), self._sides[1]]
        canvas = Canvas(ax, style, conf_int=conf_int)
        if not first:
            canvas.curve(time, *values[6:], label=" minus ".join(self._sides))
            return canvas.finish(f"Difference in {self._label.lower()}", reference=0)
        if paired:
            canvas.curve(time, *values[:3], label=self._sides[0])
            canvas.curve(time, *values[3:6], label=self._sides[1])
        else:
            for i, row in enumerate(labels_or_positions(self._labels, len(time) // self._n_times)):
                own = slice(i * self._n_times, (i + 1) * self._n_times)
                curve = (column[own] for column in (time, *values))
                canvas.curve(*curve, label=f"row {row}" * self.multiobs)
        return canvas.finish(self._label, reference=None if self.type == "as" else 1)

    def lines(self, conf_int: bool = True, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Add the curves to the current plot, or to `ax`."""
        return self.plot(conf_int, ax=current_axes(ax), **style)

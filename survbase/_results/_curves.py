"""The base of every result that holds estimates over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._input import r_format, vector
from .._types import Floats
from ._base import Result
from ._canvas import Canvas
from ._canvas_frame import current_axes
from ._curve_rows import CurveRows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CurveResult(Result):
    """Curves, their summaries, and predictions. A subclass supplies `_rows`."""

    def _rows(self, times: Floats | None) -> CurveRows:
        """Return the estimates at `times`, which are sorted and distinct, or else all of them.

        End with `.pick(times)` or `.step(times, start)`, or take the rows of a summary.
        """
        raise NotImplementedError

    def tidy(self, times: Any = None) -> pd.DataFrame:
        """Return the estimates as a long table, with the same columns for every kind of curve.

        Parameters
        ----------
        times
            In the unit that this result's `summary` takes. By default, all that it holds.

        Returns
        -------
        DataFrame
            A column for each grouping variable, then `measure`, `cause` where there are causes,
            `time`, `estimate`, `std.error`, `conf.low` and `conf.high`. What was not estimated is
            NaN. A grouping variable with one of these names gets an underscore, as in `time_`.
        """
        asked = None if times is None else np.unique(vector("times", times, finite=False))
        return self._rows(asked).table

    def plot(self, *args: Any, **options: Any) -> "Axes":
        """Draw each curve of `tidy()` with its band, and return the axes.

        It takes `ax`, `conf_int`, `xscale` and the keywords that all plots share: `xlab`, `ylab`,
        `main`, `xlim`, `ylim`, `labels`, `col`, `lty` and `lwd`.
        """
        return _plot_rows(self._rows(None), *args, **options)

    def lines(self, *args: Any, **options: Any) -> "Axes":
        """Add the curves to the plot in `ax`, or to the current one, in its unit of time.

        The other arguments are those of `plot`.
        """
        if not args:
            options["ax"] = current_axes(options.get("ax"))
        return self.plot(*args, **options)


def _plot_rows(
    rows: CurveRows,
    ax: "Axes | None" = None,
    *,
    conf_int: bool = True,
    xscale: float | None = None,
    **style: Any,
) -> "Axes":
    table = rows.table
    canvas = Canvas(ax, style, conf_int=conf_int, xscale=xscale)
    named = [key for key in rows.keys if key != "cause" and table[key].nunique() > 1]
    causes = "cause" in table and "cause" not in rows.keys[: rows.keys.index("measure")]
    for at in rows.curves():
        curve = table.iloc[at]
        values = {key: r_format(curve[key].iloc[0]) for key in named}
        canvas.curve(
            *(curve[name] for name in ("time", "estimate", "conf.low", "conf.high")),
            label=", ".join(x if key == "measure" else f"{key}={x}" for key, x in values.items()),
            cause=curve["cause"].iloc[0] if causes else None,
            marker="o" if len(at) <= 25 else "",
        )
    measures = [str(measure).replace("_", " ") for measure in table["measure"].unique()]
    return canvas.finish(measures[0].capitalize() if len(measures) == 1 else "Estimate")

"""The base of every result that holds estimates over time."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._input import r_format, vector
from .._types import Floats
from ._base import Result, result
from ._canvas import Canvas
from ._canvas_frame import current_axes
from ._curve_rows import CurveRows
from ._journal import JournalTable
from ._pool_parts import Imputations
from ._table_measures import Wording, measure_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@result
class CurveResult(Result):
    """Curves, their summaries, and predictions. A subclass supplies `_rows`."""

    #: The number of results that `pool` made this one from, or 0.
    _imputations: int = 0

    def _rows(self, times: Floats | None) -> CurveRows:
        """Return the estimates at `times`, which are sorted and distinct, or else all of them.

        End with `.pick(times)` or `.step(times, start)`, or take the rows of a summary.
        """
        raise NotImplementedError

    def _pooled(self, each: Imputations) -> Self:
        """Return the result that pools this one with the others of `each`."""
        advice = "standardised measures, or summaries of survfit or rs_surv"
        if hasattr(self, "quantile") or hasattr(self, "transitions"):
            advice = "the summary(times=...) of each, at the same times"
        raise TypeError(f"A {type(self).__name__} cannot be pooled. Give {advice}.")

    def _wording(self, times: Floats | None) -> Wording:
        """Return what `to_table` says beside the rows, and any contrasts at `times`."""
        levels = (getattr(self, name, None) for name in ("level", "conf_int"))
        return Wording(next((x for x in levels if isinstance(x, float)), None))

    def _pooling_notes(self) -> tuple[str, ...]:
        return (f"Pooled over {self._imputations} imputations.",) if self._imputations else ()

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield from super()._shown()
        yield from self._pooling_notes()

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
        return self._rows(_asked(times)).table

    def to_table(
        self,
        times: Any = None,
        *,
        measure: Any = None,
        unit: str | None = None,
        digits: int | None = None,
        percent: bool = True,
        labels: Mapping[Any, Any] | None = None,
    ) -> JournalTable:
        """Return the estimates as a journal prints them, such as "21.9 (20.6 to 23.3)".

        Each curve has a row and each time a column, unless there are more than five. Any contrasts
        follow. The table shows in a notebook, and has `save`.

        Parameters
        ----------
        times
            As in `tidy`.
        measure : str or list of str, optional
            Some of the measures that `tidy` names, where there are several.
        unit : str, optional
            The name of the unit of the times, such as "years", for the headings.
        digits : int, optional
            The decimals. By default per cents have one, and other figures three significant digits.
        percent : bool
            Show probabilities, and their differences, in per cent.
        labels : dict, optional
            Other words for variables and their values, such as `{"sex": "Sex", "sex=1": "Men"}`.
        """
        wording = self._wording(asked := _asked(times))
        notes = wording.notes + self._pooling_notes()
        wording = wording._replace(unit=wording.unit if unit is None else str(unit), notes=notes)
        return measure_table(self._rows(asked), wording, measure, digits, percent, labels)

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


def _asked(times: Any) -> Floats | None:
    return None if times is None else np.unique(vector("times", times, finite=False))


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

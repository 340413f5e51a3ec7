"""What `adjsurv` and `riskfunc` return."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._results import Result, result
from survbase._storage import stored

from ._drawing import Canvas, current_axes, people

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("pymexhaz.Contrast")
@result
class Contrast(Result):
    """Adjusted survival (`type` "as"), hazard ratios ("hr") or risk ratios ("rr") over time."""

    results: pd.DataFrame
    type: str
    multiobs: bool
    ci_method: str
    level: float
    _n_times: int
    _label: str
    _sides: tuple[str, str] = ("data", "data_0")

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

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
        tables, canvas = people(self.results, self._n_times), Canvas(ax, conf_int, style)
        time, values = tables[0]["time.pts"], tables[0].to_numpy().T[1:]
        if which == "difference":
            canvas.curve(time, values[6:], " minus ".join(self._sides))
            return canvas.finish(f"Difference in {self._label.lower()}", 0)
        if paired:
            canvas.curve(time, values[:3], self._sides[0])
            # One colour or label is for the first population only.
            for name in ("col", "color", "label"):
                if np.isscalar(canvas.style.get(name)):
                    del canvas.style[name]
            canvas.curve(time, values[3:6], self._sides[1])
        else:
            for i, table in enumerate(tables, 1):
                canvas.curve(time, table.to_numpy().T[1:], f"Row {i}" if self.multiobs else None)
        return canvas.finish(self._label, None if self.type == "as" else 1)

    def lines(self, conf_int: bool = True, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Add the curves to the current plot, or to `ax`."""
        return self.plot(conf_int, ax=current_axes(ax), **style)

"""What `predict` returns for a Fine-Gray fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._results import (
    Canvas,
    CurveResult,
    CurveRows,
    check_time_unit,
    result,
)
from survbase._storage import patient_data, stored
from survbase._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("pymexhaz.FineGrayPrediction")
@result
class FineGrayPrediction(CurveResult):
    """Crude probabilities. As an array it is R's matrix: the times, then a column per person.

    Attributes
    ----------
    time : ndarray
        The times of failure.
    cif : DataFrame
        The probabilities, with a column for each row predicted for.
    """

    time: Floats
    cif: pd.DataFrame = patient_data(
        left=lambda self: self.cif.set_axis(range(self.cif.shape[1]), axis=1)
    )
    #: The end of follow-up, up to which the last probability holds.
    _end: float | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.column_stack([self.time, self.cif]).astype(dtype or float)

    def __getitem__(self, key: Any) -> Any:
        named = isinstance(key, str) or (isinstance(key, list) and all(k in self for k in key))
        return super().__getitem__(key) if named else np.asarray(self)[key]

    def to_frame(self) -> pd.DataFrame:
        """Return `cif` with a row for each person and time."""
        long = self.cif.melt(ignore_index=False, var_name="row", value_name="cif")
        return long.reset_index()[["row", "time", "cif"]]

    def _rows(self, times: Floats | None) -> CurveRows:
        time, cif = self.time, self.cif.to_numpy()
        if times is not None:
            end = self._end or time[-1]
            check_time_unit(times, end)
            time, cif = np.append(time, end), np.vstack([cif, cif[-1]])
        groups = {"row": self.cif.columns.to_flat_index().repeat(len(time))}
        rows = CurveRows("crude probability", np.tile(time, cif.shape[1]), cif.T, groups=groups)
        return rows.step(times, start=0.0)

    def _sections(self) -> list[str | pd.DataFrame]:
        return ["Crude probability from a Fine-Gray model", self.cif]

    def plot(
        self,
        ax: "Axes | None" = None,
        xlab: str = "Time",
        *,
        ylab: str = "Crude probability",
        main: str | None = None,
        color: Any = None,
        ylim: Any = None,
        xmin: float = 0,
        xmax: float | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw a step curve for each person.

        As in R, `color`, `lty` and `lwd` are recycled over the people. `style` holds the keywords
        that all plots share.
        """
        given = {"xlab": xlab, "ylab": ylab, "main": main, "color": color, "ylim": ylim}
        canvas = Canvas(ax, given | {"xmin": xmin, "xmax": xmax} | style)
        for row, curve in self.cif.items():
            label = f"row {row}" * (self.cif.shape[1] > 1)
            canvas.curve(np.r_[0, self.time], np.r_[0, curve], label=label, step=True)
        return canvas.finish(ylab, ylim=(0, None))

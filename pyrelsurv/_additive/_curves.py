"""Survival curves predicted by an additive model."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._input import z_value
from survbase._lifetable import check_reach
from survbase._nonparametric import confidence_limits
from survbase._results import PALETTE, Canvas, CurveResult, CurveRows, result
from survbase._storage import stored
from survbase._types import Floats

from ._predict import NewPatients

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: With more curves than this, a plot leaves out the bands and the legend.
_LABELLED = 8


@stored("pyrelsurv.PredictedCurves")
@result
class PredictedCurves(CurveResult):
    """Survival predicted by an additive model.

    Attributes
    ----------
    time : ndarray
        In days.
    surv, std_err, lower, upper : ndarray
        A row for each time and a column for each person. `std_err` is that of log(`surv`), as in
        R. A fit by the EM algorithm gives no errors or limits.
    conf_type, conf_int
        The scale and level of the limits.
    n : int
        The number of rows that the model was fitted to.
    """

    n: int
    time: Floats
    surv: Floats
    std_err: Floats | None
    lower: Floats | None
    upper: Floats | None
    conf_type: str
    conf_int: float
    _predictor: NewPatients

    def _label(self) -> str:
        return "Overall survival" if self._predictor.overall else "Net survival"

    def summary(self, times: Any = None) -> "PredictedCurves":
        """Return the curves at other times, in days."""
        predictor = self._predictor
        if times is None:
            return self
        if predictor.X is None:
            raise ValueError("Other times need the covariates, which without_data() has taken out.")
        times = predictor.model.checked_times(
            times, len(predictor.X), predictor.overall, predictor.se_fit
        )
        if predictor.people is not None:
            check_reach(predictor.people, times.max())
        return survival_curves(predictor, times)

    def _rows(self, times: Floats | None) -> CurveRows:
        table = self.summary(times).to_frame()
        figures = (table.get(name) for name in ("time", "surv", "std.err", "lower", "upper"))
        measure = "survival" if self._predictor.overall else "net survival"
        return CurveRows(measure, *figures, groups=table[["row"]])

    def to_frame(self) -> pd.DataFrame:
        """Return one row per person and time. `std.err` is that of `surv` itself."""
        errors = None if self.std_err is None else self.std_err * self.surv
        values = {"surv": self.surv, "std.err": errors, "lower": self.lower, "upper": self.upper}
        index = self._predictor.index.to_flat_index()
        keys = {"row": index.repeat(len(self.time)), "time": np.tile(self.time, len(index))}
        return pd.DataFrame(keys | {k: v.T.ravel() for k, v in values.items() if v is not None})

    def _sections(self) -> list[str | pd.DataFrame]:
        title = f"{self._label()} predicted by an additive model; time in days"
        if self.lower is not None:
            title += f", with {100 * self.conf_int:g}% limits"
        elif self._predictor.se_fit and self.std_err is None:
            title += "\nThe EM algorithm gives no variance for the baseline, hence no limits."
        return [title, self.to_frame()]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        conf_int: bool = True,
        xscale: float | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
        main: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw each person's curve and return the axes. Times are divided by `xscale`."""
        predictor, style = self._predictor, style | {"xlab": xlab, "ylab": ylab, "main": main}
        index, step, shown = predictor.index, predictor.model.steps, self
        few = len(index) <= _LABELLED
        canvas = Canvas(ax, style, conf_int=conf_int and few, days=1, xscale=xscale)
        if predictor.X is not None:
            jumps = predictor.model.times[predictor.model.times < self.time.max()]
            points = np.union1d(np.linspace(0, self.time.max(), 2 if step else 101), jumps)
            predictor = dataclasses.replace(predictor, se_fit=predictor.se_fit and few)
            shown = survival_curves(predictor, np.union1d(points, self.time))
        layers = [x for x in (shown.surv, shown.lower, shown.upper) if x is not None]
        faint: Any = (
            {} if few else {"color": PALETTE[0], "alpha": 0.2, "linewidth": 0.6, "linestyle": "-"}
        )
        for j, row in enumerate(index):
            label = f"Row {row}" if few and len(index) > 1 else None
            canvas.curve(shown.time, *(x[:, j] for x in layers), label=label, step=step, **faint)
        return canvas.finish(self._label(), ylim=(0, 1.03))


def survival_curves(patients: NewPatients, times: Floats) -> PredictedCurves:
    """Predict the survival of new people at `times`."""
    cumhaz, std_err, lower, upper = patients.excess_hazard(times), None, None, None
    if patients.people is not None:
        cumhaz += patients.people.cumhaz_at(times).T
    surv = np.exp(-cumhaz)
    if patients.se_fit and not patients.model.steps:
        std_err = patients.standard_error(times)
        if patients.conf_type != "none":
            z = z_value("conf_int", patients.conf_int)
            found = confidence_limits(surv, std_err, patients.conf_type, z)
            lower, upper = (np.where(std_err == 0, surv, x) for x in found)
    return PredictedCurves(
        n=patients.model.n,
        time=times,
        surv=surv,
        std_err=std_err,
        lower=lower,
        upper=upper,
        conf_type=patients.conf_type,
        conf_int=patients.conf_int,
        _predictor=patients,
    )

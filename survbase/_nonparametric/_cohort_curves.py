"""The result of `survexp`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, warn
from .._input import number, vector
from .._numerics import read_steps, steps_until
from .._results import Canvas, CurveResult, CurveRows, check_time_unit, group_columns, result
from .._storage import patient_data, stored
from .._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = {"Ederer": "Ederer", "cohort": "Hakulinen", "conditional": "conditional"}


@stored("survbase.ExpectedSurvival")
@result
class ExpectedSurvival(CurveResult):
    """Expected survival curves.

    Attributes
    ----------
    time : ndarray
        Days divided by `scale`.
    surv, n_risk : ndarray or DataFrame
        Expected survival and the number under follow-up; with groups, a column for each.
    method : {"Ederer", "cohort", "conditional"}
    summ : str
        The cohort's ages, dates and categories as the life table saw them.
    model, x, y
        The patients' values, groups and follow-up, if they were asked for.
    """

    time: Floats
    surv: Any
    n_risk: Any
    method: str
    summ: str
    scale: float
    model: pd.DataFrame | None = patient_data(default=None)
    x: pd.Series | None = patient_data(default=None)
    y: Floats | None = patient_data(default=None)
    _groups: pd.DataFrame | None = None
    #: False for the curves of a Cox model, whose unit of time is unknown.
    _in_days: bool = True

    @property
    def _days(self) -> float | None:
        return self.scale if self._in_days else None

    def summary(self, times: Any = None, scale: float = 1) -> "ExpectedSurvival":
        """Read the curves as step functions at `times`, in the units of `time`.

        Times past the last are left out, with a warning. `scale` divides the times reported. For
        exact values between the curve's own times, give them to `survexp`.
        """
        scale = number("scale", scale, above=0)
        at = self.time if times is None else np.sort(vector("times", times, at_least=0))
        if times is not None:
            check_time_unit(at, self.time[-1], self._days)
        following = steps_until(self.time, at, strictly=True)
        if (late := following == self.time.size).any():
            warn(
                f"The curves end at {self.time[-1]:g}, so {late.sum()} of the times are left out.",
                ExtrapolationWarning,
            )
            at, following = at[~late], following[~late]
        surv = read_steps(np.asarray(self.surv), steps_until(self.time, at), 1.0)
        if self._in_days:
            self._check_steps(at, surv)
        n_risk = np.asarray(self.n_risk)[following]
        if isinstance(self.surv, pd.DataFrame):
            surv, n_risk = (
                pd.DataFrame(part, columns=self.surv.columns) for part in (surv, n_risk)
            )
        return dataclasses.replace(
            self.without_data(), time=at / scale, surv=surv, n_risk=n_risk, scale=self.scale * scale
        )

    def _check_steps(self, at: Floats, surv: Floats) -> None:
        """Warn where a step misreads the curve, which in truth falls smoothly between its times."""
        curves = np.insert(np.asarray(self.surv).reshape((self.time.size, -1)), 0, 1.0, axis=0)
        smooth = np.column_stack([np.interp(at, np.append(0, self.time), y) for y in curves.T])
        if (off := (np.reshape(surv, smooth.shape) - smooth > 0.01).any(axis=1)).any():
            warn(
                f"times holds {at[off][0]:g}, which lies far from the curve's own time before it, "
                "so expected survival is overstated there. Give these times to survexp itself.",
                ExtrapolationWarning,
            )

    def _rows(self, times: Floats | None) -> CurveRows:
        table = (self if times is None else self.summary(times)).to_frame()
        groups = group_columns(table.get("strata"), self._groups)
        return CurveRows("expected survival", table["time"], table["surv"], groups=groups)

    def to_frame(self) -> pd.DataFrame:
        """Return `time`, `n.risk` and `surv`, with `strata` if there are groups."""
        labels = list(getattr(self.surv, "columns", [""]))
        table = pd.DataFrame(
            {
                "time": np.tile(self.time, len(labels)),
                "n.risk": np.ravel(self.n_risk, order="F"),
                "surv": np.ravel(self.surv, order="F"),
            }
        )
        if len(labels) > 1:
            table.insert(0, "strata", pd.Categorical(np.repeat(labels, self.time.size), labels))
        return table

    def plot(
        self,
        ax: "Axes | None" = None,
        xscale: float | None = None,
        *,
        xlab: str | None = None,
        ylab: str | None = None,
        main: str | None = None,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw the curves as lines against `time / xscale`, and return the axes.

        By default the axis is in years, or in the unit of the plot that `ax` already holds, so that
        observed can be set against expected. The other arguments are those of `survfit`'s plot.
        """
        style |= {"xlab": xlab, "ylab": ylab, "main": main, "xlim": xlim, "ylim": ylim}
        # There are no bands, but R's scripts ask for none all the same.
        style.pop("conf_int", None)
        canvas = Canvas(ax, style, days=self._days, xscale=xscale)
        for group, surv in pd.DataFrame(self.surv).items():
            label = f"Expected, {group}" if isinstance(group, str) else "Expected"
            canvas.curve(np.append(0, self.time), np.append(1, surv), label=label)
        return canvas.finish("Survival")

    def _sections(self) -> list[str | pd.DataFrame]:
        return [f"Expected survival ({_METHODS[self.method]} method)\n{self.summ}", self.to_frame()]

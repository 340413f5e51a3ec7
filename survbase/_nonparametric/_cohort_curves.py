"""The result of `survexp`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, warn
from .._input import number, vector
from .._lifetable import YEAR
from .._numerics import read_steps, steps_until
from .._results import Result, axes, curve_style, draw_curve, finish, result
from .._storage import stored
from .._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = {"Ederer": "Ederer", "cohort": "Hakulinen", "conditional": "conditional"}


@stored("survbase.ExpectedSurvival")
@result
class ExpectedSurvival(Result):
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
    model: pd.DataFrame | None = None
    x: pd.Series | None = None
    y: Floats | None = None

    def summary(self, times: Any = None, scale: float = 1) -> "ExpectedSurvival":
        """Read the curves as step functions at `times`, in the units of `time`.

        Times past the last are left out, with a warning. `scale` divides the times reported. For
        exact values between the curve's own times, give them to `survexp`.
        """
        scale = number("scale", scale, above=0)
        at = self.time if times is None else np.sort(vector("times", times, at_least=0))
        following = steps_until(self.time, at, strictly=True)
        if (late := following == self.time.size).any():
            warn(
                f"The curves end at {self.time[-1]:g}, so {late.sum()} of the times are left out.",
                ExtrapolationWarning,
            )
            at, following = at[~late], following[~late]
        surv = read_steps(np.asarray(self.surv), steps_until(self.time, at), 1.0)
        n_risk = np.asarray(self.n_risk)[following]
        if isinstance(self.surv, pd.DataFrame):
            surv, n_risk = (
                pd.DataFrame(part, columns=self.surv.columns) for part in (surv, n_risk)
            )
        return dataclasses.replace(
            self.without_data(), time=at / scale, surv=surv, n_risk=n_risk, scale=self.scale * scale
        )

    def without_data(self) -> "ExpectedSurvival":
        """Return the curves without the patients' own values."""
        return dataclasses.replace(self, model=None, x=None, y=None)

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
        """Draw the curves as lines against `time / xscale`, by default in years.

        Give the axes of a Kaplan-Meier plot, and its `xscale`, to set observed against expected.
        R's `col`, `lty` and `lwd` take one value, or one for each curve; other keywords go to
        `Axes.plot`.
        """
        divisor = YEAR / self.scale if xscale is None else number("xscale", xscale, above=0)
        ax = axes(ax)
        for k, (group, surv) in enumerate(pd.DataFrame(self.surv).items()):
            label = f"Expected, {group}" if isinstance(group, str) else "Expected"
            curve = np.append(0, self.time / divisor), np.append(1, surv)
            options: dict[str, Any] = {"label": label} | curve_style(style, k)
            draw_curve(ax, *curve, **options)
        if xlim is not None:
            ax.set_xlim(*xlim)
        if ylim is not None:
            ax.set_ylim(*ylim)
        days = self.scale * divisor
        unit = {1: "days", 30: "months", 365: "years"}.get(int(days), f"units of {days:g} days")
        xlab = xlab or ax.get_xlabel() or f"Time ({unit})"
        return finish(ax, xlab, ylab or ax.get_ylabel() or "Survival", main)

    def _sections(self) -> list[str | pd.DataFrame]:
        return [f"Expected survival ({_METHODS[self.method]} method)\n{self.summ}", self.to_frame()]

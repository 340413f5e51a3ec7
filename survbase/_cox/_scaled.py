"""Scaled Schoenfeld residuals, whose mean at time t estimates β(t), and their plot."""

from typing import Any

import numpy as np
import pandas as pd

from .._input import choice, flag, integer, number, vector, z_value
from .._lifetable import YEAR
from .._numerics import delta_variance, interval, kaplan_meier, natural_basis
from .._results import PALETTE, Canvas, Result, result, scaled_unit, term_panels
from .._storage import patient_data, stored
from .._types import Floats
from ._deaths import Deaths


def transformed_times(transform: Any, times: Floats, pooled: Deaths) -> tuple[str, Floats]:
    """Name a scale of time and put `times` on it. `pooled` has the risk sets without strata."""
    if callable(transform):
        x = vector("The result of transform", transform(times), max_size=10**8)
        if len(x) != len(times):
            raise ValueError("transform must return one number for each time that it is given.")
        return "custom", x
    name = choice("transform", transform, ["identity", "km", "rank", "log"])
    if name == "km":
        survival = kaplan_meier(pooled.sums(), pooled.count * 1.0)
        return name, 1 - np.append(1.0, survival)[np.searchsorted(pooled.grid, times)]
    if name == "rank":
        return name, pd.Series(times).rank().to_numpy()
    with np.errstate(divide="ignore"):
        return name, np.log(times) if name == "log" else times


def _spline(x: Floats, y: Floats, df: int, points: int) -> tuple[Floats, Floats, Floats]:
    """Regress on a natural spline of x. Return points, and the fit and its robust error there."""
    at = np.linspace(x.min(), x.max(), points)
    knots = np.quantile(np.append(at, x), np.linspace(0, 1, df)[1:-1])
    if len(np.unique(x)) <= df or (np.diff([at[0], *knots, at[-1]]) <= 0).any():
        raise ValueError(f"df is {df}, too many for these times of death; give a smaller one.")
    basis, shown = (natural_basis(t, knots, at[[0, -1]], intercept=True) for t in (x, at))
    solver = np.linalg.pinv(basis)
    noise = (y - basis @ (solver @ y)) ** 2
    return at, shown @ (solver @ y), np.sqrt(delta_variance(shown, (solver * noise) @ solver.T))


@stored("pyrelsurv.ScaledResiduals")
@result
class ScaledResiduals(Result):
    """Each death's estimate of β(t).

    Attributes
    ----------
    y : DataFrame
        The estimates, with a column for each term, indexed by the time of death.
    x : ndarray
        That time on the scale `transform`.
    var : ndarray
        The inverse of the information; with `var_type="each"`, one such matrix per death.
    """

    x: Floats = patient_data(left=lambda self: np.zeros(0))
    y: pd.DataFrame = patient_data(left=lambda self: self.y.iloc[:0].copy())
    var: Floats = patient_data(left=lambda self: self.var if self.var.ndim == 2 else None)
    transform: str
    _coefficients: pd.Series
    #: Times are in days; or, if false, transformed by the life table; or in the data's own unit.
    _in_days: bool | None

    def to_frame(self) -> pd.DataFrame:
        """Return one row per term and death."""
        y = self.y
        return pd.DataFrame(
            {
                "term": y.columns.repeat(len(y)),
                "time": np.tile(y.index, y.shape[1]),
                "x": np.tile(self.x, y.shape[1]),
                "y": y.to_numpy().T.ravel(),
            }
        )

    def _sections(self) -> list[str | pd.DataFrame]:
        title = f"Scaled partial residuals of {len(self.x):,} deaths; plot() shows β(t)"
        return [title, self.y]

    def plot(
        self,
        ax: Any = None,
        *,
        resid: bool = True,
        se: bool = True,
        hr: bool = False,
        df: int = 4,
        nsmo: int = 40,
        var: Any = None,
        xscale: float | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
        **style: Any,
    ) -> Any:
        """Draw a natural spline through the residuals, with a 95% band and the constant estimate.

        The spline has `df` degrees of freedom and is drawn at `nsmo` points. `resid` shows the
        residuals, `se` the band, and `hr` hazard ratios in place of their logarithms. `var` picks
        terms by name, or by number from 1. Times are divided by `xscale`. Returns the axes, or a
        list of them if there are several terms; `ax` must hold as many.
        """
        df = integer("df", df, at_least=2, at_most=100)
        nsmo = integer("nsmo", nsmo, at_least=2, at_most=10_000)
        resid, names, height = (
            flag("resid", resid),
            list(self.y),
            np.exp if flag("hr", hr) else np.asarray,
        )
        if not len(self.x):
            raise ValueError("plot needs the residuals, which without_data() has taken out.")
        xscale = (
            (YEAR if self._in_days else 1) if xscale is None else number("xscale", xscale, above=0)
        )
        label = f"Time ({scaled_unit('days' if self._in_days else None, xscale)})"
        if self._in_days is False:
            label = "Transformed time (population probability of death)"
        time, plain = self.y.index.to_numpy() / xscale, self.transform in ("identity", "log")
        panels = term_panels(ax, var, names)
        for panel, j in panels:
            y, first = self.y.iloc[:, j].to_numpy(), panel is panels[0][0]
            known = ~np.isnan(y)
            at, fitted, error = _spline(self.x[known], y[known], df, nsmo)
            if plain:
                at = (at if self.transform == "identity" else np.exp(at)) / xscale
            canvas = Canvas(panel, style | {"xlab": xlab, "ylab": ylab}, conf_int=se, timed=False)
            if resid:
                dots = time if plain else self.x, height(np.minimum(y, 700) if hr else y)
                panel.plot(*dots, ".", color=PALETTE[7], markersize=3, zorder=0, rasterized=True)
            lines = map(height, [fitted, *interval(fitted, error, z_value("level", 0.95))])
            canvas.curve(at, *lines, label=("Spline" + ", 95% band" * se) * first)
            level, name = height(self._coefficients.iloc[j]), "Constant effect" if first else None
            ylabel = f"{'Hazard ratio' if hr else 'β(t)'} for {names[j]}"
            canvas.curve(at[[0, -1]], [level] * 2, label=name, color=PALETTE[1], linestyle="--")
            canvas.finish(ylabel, xlab=label, log="x" * (self.transform == "log") + "y" * hr)
            if not plain:
                _label_with_times(panel, self.x, time)
        return panels[0][0] if len(panels) == 1 else [panel for panel, _ in panels]


def _label_with_times(ax: Any, x: Floats, time: Floats) -> None:
    """Put ticks at round times that are about evenly spread along the transformed axis."""
    by_x, by_time = np.argsort(x), np.argsort(time)
    even = np.linspace(x.min(), x.max(), 7)[1:-1]
    times = np.unique([float(f"{t:.2g}") for t in np.interp(even, x[by_x], time[by_x])])
    ax.set_xticks(np.interp(times, time[by_time], x[by_time]), [f"{t:g}" for t in times])

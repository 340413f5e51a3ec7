"""`rs_zph`: how each effect changes with time, from scaled partial residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survbase._cox import Deaths
from survbase._errors import DroppedRowsWarning, warn
from survbase._input import choice, flag, integer, vector
from survbase._nonparametric import time_axis
from survbase._numerics import delta_variance, interval, just_before, kaplan_meier, natural_basis
from survbase._results import PALETTE, Result, draw_curve, finish, result
from survbase._storage import stored
from survbase._types import Bools, Floats

from .cox_fit import CoxFit
from .diagnostics import chosen, panels, partial_residuals
from .fit import Fit


@stored("pyrelsurv.ScaledResiduals")
@result
class ScaledResiduals(Result):
    """Each death's estimate of β(t) in `y`, indexed by its time, and that time transformed, `x`."""

    x: Floats
    y: pd.DataFrame
    #: The inverse of the information; with `var_type="each"`, one such matrix per death.
    var: Floats
    transform: str
    _coefficients: pd.Series
    _in_days: bool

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

    def _smooth(self, df: int, points: int) -> tuple[Floats, Floats, Floats]:
        """Regress on a natural spline of x. Return points, and the fit and its errors there."""
        at = np.linspace(self.x.min(), self.x.max(), points)
        knots = np.quantile(np.append(at, self.x), np.linspace(0, 1, df)[1:-1])
        if len(np.unique(self.x)) <= df or (np.diff([at[0], *knots, at[-1]]) <= 0).any():
            raise ValueError(f"df is {df}, too many for these times of death; give a smaller one.")
        basis, shown = (natural_basis(x, knots, at[[0, -1]], intercept=True) for x in (self.x, at))
        solver, y = np.linalg.pinv(basis), self.y.to_numpy()
        noise = (y - basis @ (solver @ y)) ** 2
        variance = [delta_variance(shown, (solver * column) @ solver.T) for column in noise.T]
        return at, shown @ (solver @ y), np.sqrt(np.column_stack(variance))

    def plot(
        self,
        ax: Any = None,
        *,
        resid: bool = True,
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
        residuals. `var` picks terms by name, or by number from 1. Times are divided by `xscale`.
        Returns the axes, or a list of them if there are several terms; `ax` must hold as many.
        """
        df = integer("df", df, at_least=2, at_most=100)
        at, fitted, se = self._smooth(df, integer("nsmo", nsmo, at_least=2, at_most=10_000))
        resid, names = flag("resid", resid), list(self.y.columns)
        xscale, label = time_axis("days" if self._in_days else None, xscale)
        label = label if self._in_days else "Transformed time (population probability of death)"
        x, time = self.x, self.y.index.to_numpy() / xscale
        if self.transform in ("identity", "log"):
            x, at = time, (at if self.transform == "identity" else np.exp(at)) / xscale
        terms = chosen(var, names)
        drawn = panels(ax, len(terms))
        for panel, j in zip(drawn, terms, strict=True):
            first = panel is drawn[0]
            if resid:
                panel.plot(x, self.y.iloc[:, j], ".", color=PALETTE[7], markersize=3, zorder=0)
            limits = interval(fitted[:, j], se[:, j], 1.959964)
            named = {"label": "Spline, 95% band" if first else None, **style}
            draw_curve(panel, at, fitted[:, j], *limits, **named)
            constant = "Constant effect" if first else None
            panel.axhline(self._coefficients.iloc[j], color=PALETTE[1], ls="--", label=constant)
            if self.transform == "log":
                panel.set_xscale("log")
            elif self.transform != "identity":
                _label_with_times(panel, x, time)
            finish(panel, xlab or label, ylab or f"β(t) for {names[j]}")
            panel.yaxis.label.set_parse_math(False)
        return drawn[0] if len(drawn) == 1 else drawn


def _label_with_times(ax: Any, x: Floats, time: Floats) -> None:
    """Put ticks at round times that are about evenly spread along the transformed axis."""
    order = np.argsort(x)
    even = np.linspace(x.min(), x.max(), 7)[1:-1]
    times = np.unique([float(f"{t:.2g}") for t in np.interp(even, x[order], time[order])])
    ax.set_xticks(np.interp(times, time, x), [f"{t:g}" for t in times])


def _transformed(transform: Any, deaths: Deaths) -> tuple[str, Floats]:
    times = deaths.grid
    if callable(transform):
        x = vector("The result of transform", transform(times[deaths.slot]), max_size=10**8)
        if len(x) != len(deaths.slot):
            raise ValueError("transform must return one number for each time that it is given.")
        return "custom", x
    name = choice("transform", transform, ["identity", "km", "rank", "log"])
    if name == "km":
        times = 1 - just_before(kaplan_meier(deaths.sums(), deaths.count * 1.0), 1.0)
    elif name == "rank":
        times = np.cumsum(deaths.count) - (deaths.count - 1) / 2
    return name, (np.log(times) if name == "log" else times)[deaths.slot]


def _scale_each(residuals: Floats, slopes: Floats) -> tuple[Floats, Floats, Bools]:
    """Scale each residual by its own matrix. Return those that are usable, with the inverses."""
    slopes = np.moveaxis(slopes, -1, 0)
    unit = np.sqrt(np.abs(np.diagonal(slopes.mean(axis=0))))
    sizes = np.linalg.svd(slopes / np.outer(unit, unit), compute_uv=False)
    usable = sizes[:, -1] > 1e-10 * np.maximum(sizes[:, 0], 1e-2)
    inverses = np.zeros_like(slopes)
    inverses[usable] = np.linalg.inv(slopes[usable])
    scaled = np.einsum("kab,kb->ka", inverses, residuals)
    usable &= (scaled < 100).all(axis=1)
    if not usable.any():
        raise ValueError("No residual can be scaled by its own variance; use var_type='sum'.")
    if not usable.all():
        warn(
            f"Left out {(~usable).sum():,} of {len(usable):,} residuals whose own variance is "
            "singular, or scales them to 100 or more.",
            DroppedRowsWarning,
        )
    return scaled[usable], np.moveaxis(inverses[usable], 0, -1), usable


def rs_zph(
    fit: Fit,
    sc: Any = None,
    transform: str | Callable[[Floats], Any] = "identity",
    var_type: str = "sum",
) -> ScaledResiduals:
    """Scale the partial residuals so that their mean at time t estimates β(t).

    A death with residual r and information V gives β + V⁻¹r. Under proportional hazards these
    scatter about a horizontal line.

    Parameters
    ----------
    fit : fit of `rsadd`, `rsmul` or `rstrans`
    sc : PartialResiduals, optional
        The residuals of an `rsadd` fit, to save computing them again.
    transform : {"identity", "km", "rank", "log"} or function
        The scale of time on which to smooth.
    var_type : {"sum", "each"}
        V is the mean over the deaths, or each death's own. With "each", deaths whose V is singular
        or that give a V⁻¹r of 100 or more are left out, as in relsurv, with a warning.

    Returns
    -------
    ScaledResiduals
        `x`, `y`, `var` and `transform`, with `plot`.

    References
    ----------
    Stare, Pohar and Henderson (2005). Statistics in Medicine 24, 3911–3925.
    """
    var_type = choice("var_type", var_type, ["sum", "each"])
    sc, deaths = partial_residuals("rs_zph", fit, sc)
    name, x = _transformed(transform, deaths)
    residuals, times = sc.res.to_numpy(), sc.res.index
    if var_type == "sum":
        var = np.linalg.inv(sc.kvarr1)
        scaled = len(residuals) * residuals @ var.T
    else:
        scaled, var, usable = _scale_each(residuals, sc.kvarr)
        x, times = x[usable], times[usable]
    return ScaledResiduals(
        x=x,
        y=pd.DataFrame(scaled + fit._beta(), index=times, columns=fit._terms()),
        var=var,
        transform=name,
        _coefficients=fit.coefficients,
        _in_days=not isinstance(fit, CoxFit) or fit._in_days,
    )

"""The result of `years`, and its two plots."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._input import flag, vector
from survbase._lifetable import YEAR
from survbase._numerics import steps_until
from survbase._results import Canvas, CurveResult, CurveRows, check_time_unit, result
from survbase._storage import stored
from survbase._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "yd": "Life years difference",
    "yl2017": "Life years lost (Andersen 2017)",
    "yl2013": "Life years lost to the excess hazard (Andersen 2013)",
}


@stored("pyrelsurv.LifeYears")
@result
class LifeYears(CurveResult):
    """A measure of life years against the population. Times are in days and areas in years.

    Attributes
    ----------
    years : DataFrame
        `time` and `est`; with a variance estimator also `est.se`, `lower` and `upper`.
    F_O, F_P : DataFrame or None
        The observed and the population's curve (not for "yl2013"): `time`, the probability of
        death `prob` (for "yd"), the `area` under it, and their standard errors if estimated.
    F_E : DataFrame or None
        The same for the crude probability of death from the excess hazard ("yl2013").
    measure, var_estimator, conf_int
        As given.
    n, events : int
        The numbers of people and of deaths.
    time_scale : {"follow-up", "age"}
    """

    years: pd.DataFrame
    F_O: pd.DataFrame | None = None
    F_P: pd.DataFrame | None = None
    F_E: pd.DataFrame | None = None
    measure: str
    var_estimator: str
    conf_int: float
    n: int
    events: int
    time_scale: str
    #: The numbers at risk at the times of the grid, after 0.
    _at_risk: tuple[Floats, Floats] | None = None

    def _rows(self, times: Floats | None) -> CurveRows:
        table = self.years if times is None else self.summary(times)
        measure = "life years difference" if self.measure == "yd" else "life years lost"
        spread = (table.get(name) for name in ("est.se", "lower", "upper"))
        return CurveRows(measure, table["time"], table["est"], *spread)

    def to_frame(self) -> pd.DataFrame:
        """Return the measure at each time."""
        return self.years

    def summary(self, times: Any = None) -> pd.DataFrame:
        """Return the rows of `years` in force at the given times, in days.

        The default is the last time and up to six round numbers of years. To have the measure at
        exactly a time, rather than at the grid point before it, pass it to `add_times`.
        """
        grid = self.years["time"].to_numpy()
        if times is None:
            span = (grid[-1] - grid[0]) / YEAR
            step = next((s for s in (1, 2, 5, 10) if span <= 6 * s), 20)
            round_times = np.arange(step, grid[-1] / YEAR, step) * YEAR
            times = np.append(round_times[round_times > grid[0]], grid[-1])
        else:
            check_time_unit(vector("times", times), grid[-1], 1)
        at = vector("times", times, at_least=grid[0] * (1 - 1e-10), at_most=grid[-1] * (1 + 1e-10))
        return self.years.iloc[np.maximum(steps_until(grid, at) - 1, 0)].reset_index(drop=True)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the measure, with its band if it has one. `options` are those of `plot_years`."""
        options.setdefault("conf_int", "lower" in self.years)
        return plot_years(self, ax=ax, **options)

    def _sections(self) -> list[str | pd.DataFrame]:
        lines = [_TITLES[self.measure], f"{self.n:,} people, {self.events:,} deaths"]
        if "lower" in self.years:
            method = "Greenwood's formula" if self.var_estimator == "greenwood" else "the bootstrap"
            lines[1] += f"; {100 * self.conf_int:g}% intervals by {method}"
        lines.append("est is in years; above 0, the patients lose more than the population.")
        table = self.summary()
        table.insert(1, f"{self.time_scale} (years)", (table["time"] / YEAR).round(2))
        return ["\n".join(lines), table.rename(columns={"time": "time (days)"})]


def plot_f(
    years: LifeYears,
    xlab: str | None = None,
    ylab: str = "Probability of death",
    xbreak: Any = None,
    ybreak: Any = None,
    xlimits: Any = None,
    ylimits: Any = None,
    show_legend: bool = True,
    *,
    ax: "Axes | None" = None,
    xscale: float | None = None,
    **style: Any,
) -> "Axes":
    """Plot the observed and the population's probability of death.

    The area between the two curves is the life years difference.

    Parameters
    ----------
    years : LifeYears
        The result of `years` with `measure="yd"`.
    xlab, ylab : str
        The titles of the axes. The default for x names the time scale.
    xbreak, ybreak : array_like, optional
        Where to put ticks. Time is in years.
    xlimits, ylimits : pair of float, optional
    show_legend : bool, default True
    ax : matplotlib.axes.Axes, optional
    xscale : float, optional
        The days in one unit of the x axis.
    **style
        What every plot takes, such as `main`, `labels` and `risk_table=True`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop, rmap = sp.data("colrec"), sp.data("slopop"), {"year": "diag"}
    >>> lost = sp.years("Surv(time, stat) ~ 1", colrec, ratetable=slopop, rmap=rmap)
    >>> [line.get_label() for line in sp.plot_f(lost).lines]
    ['Observed', 'Population']
    """
    _check_result(years)
    if years.measure != "yd" or years.F_O is None or years.F_P is None:
        raise ValueError(f"plot_f needs measure='yd', not {years.measure!r}; use plot_years.")
    frame = {"xbreak": xbreak, "ybreak": ybreak, "xlimits": xlimits, "ylimits": ylimits}
    frame |= {"xlab": xlab, "show_legend": flag("show_legend", show_legend)}
    canvas = Canvas(ax, frame | style, days=1, xscale=xscale)
    for label, curve in (("Observed", years.F_O), ("Population", years.F_P)):
        prob = curve["prob"]
        canvas.curve(curve["time"], prob, 0 * prob, prob, label=label, step=True)
    return _finish(canvas, years, ylab, ylim=(0, None))


def plot_years(
    years: LifeYears,
    xlab: str | None = None,
    ylab: str | None = None,
    xbreak: Any = None,
    ybreak: Any = None,
    xlimits: Any = None,
    ylimits: Any = None,
    conf_int: bool = False,
    ymirror: bool = False,
    yminus: bool = False,
    *,
    ax: "Axes | None" = None,
    xscale: float | None = None,
    **style: Any,
) -> "Axes":
    """Plot a measure of life years against time.

    Parameters
    ----------
    years : LifeYears
        The result of `years`.
    xlab, ylab, xbreak, ybreak, xlimits, ylimits, ax, xscale, **style
        As in `plot_f`.
    conf_int : bool, default False
        Draw the confidence band.
    ymirror : bool, default False
        Turn the y axis upside down.
    yminus : bool, default False
        Change the sign, to show years saved.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop, rmap = sp.data("colrec"), sp.data("slopop"), {"year": "diag"}
    >>> lost = sp.years("Surv(time, stat) ~ 1", colrec, ratetable=slopop, rmap=rmap)
    >>> sp.plot_years(lost, yminus=True).get_ylabel()
    'Life years saved against the population'
    """
    _check_result(years)
    table, band = years.years, flag("conf_int", conf_int)
    sign, ymirror = -1 if flag("yminus", yminus) else 1, flag("ymirror", ymirror)
    if band and "lower" not in table:
        raise ValueError("conf_int needs intervals; call years with a var_estimator.")
    if len(table) == 1:
        raise ValueError(
            "With delayed entry, measure='yl2017' is one number for the end of follow-up, "
            "so there is no curve to plot."
        )
    frame = {"xbreak": xbreak, "ybreak": ybreak, "xlimits": xlimits, "ylimits": ylimits}
    canvas = Canvas(ax, frame | {"xlab": xlab, "ylab": ylab} | style, days=1, xscale=xscale)
    limits = [sign * table[side] if band else None for side in ("lower", "upper")]
    label = f"Estimate with {100 * years.conf_int:g}% interval" if band else None
    canvas.curve(table["time"], sign * table["est"], *limits, label=label, step=True)
    ylab = f"Life years {'lost' if sign > 0 else 'saved'} against the population"
    ax = _finish(canvas, years, ylab, reference=0)
    if ymirror and not ax.yaxis_inverted():
        ax.invert_yaxis()
    return ax


def _check_result(years: object) -> None:
    if not isinstance(years, LifeYears):
        raise TypeError(f"years is a {type(years).__name__}; give the result of years().")


def _finish(canvas: Canvas, years: LifeYears, ylab: str, **options: Any) -> "Axes":
    if years._at_risk is not None:
        canvas.at_risk(None, *years._at_risk)
    ax = canvas.finish(ylab, **options)
    if years.time_scale == "age" and ax.get_xlabel() in ("Time (years)", "Time (months)"):
        ax.set_xlabel(ax.get_xlabel().replace("Time", "Age"))
    return ax

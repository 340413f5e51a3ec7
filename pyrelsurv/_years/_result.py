"""The result of `years`, and its two plots."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import names_its_arguments
from survbase._input import flag, vector
from survbase._lifetable import YEAR
from survbase._numerics import steps_until
from survbase._results import Result, axes, draw_curve, finish, result
from survbase._storage import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "yd": "Life years difference",
    "yl2017": "Life years lost (Andersen 2017)",
    "yl2013": "Life years lost to the excess hazard (Andersen 2013)",
}


@stored("pyrelsurv.LifeYears")
@result
class LifeYears(Result):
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


@names_its_arguments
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
    show_legend = flag("show_legend", show_legend)
    ax = axes(ax)
    for label, curve in (("Observed", years.F_O), ("Population", years.F_P)):
        prob = curve["prob"]
        draw_curve(ax, curve["time"] / YEAR, prob, 0 * prob, prob, label=label, step=True)
    ax.set_ylim(bottom=0)
    _frame(ax, years, (xlab, ylab), (xbreak, ybreak), (xlimits, ylimits))
    if not show_legend and (legend := ax.get_legend()):
        legend.remove()
    return ax


@names_its_arguments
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
) -> "Axes":
    """Plot a measure of life years against time.

    Parameters
    ----------
    years : LifeYears
        The result of `years`.
    xlab, ylab : str, optional
        The titles of the axes. The defaults name the time scale and the measure.
    xbreak, ybreak : array_like, optional
        Where to put ticks. Time is in years.
    xlimits, ylimits : pair of float, optional
    conf_int : bool, default False
        Draw the confidence band.
    ymirror : bool, default False
        Turn the y axis upside down.
    yminus : bool, default False
        Change the sign, to show years saved.
    ax : matplotlib.axes.Axes, optional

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
    ax = axes(ax)
    limits = [sign * table[side] if band else None for side in ("lower", "upper")]
    label = f"Estimate with {100 * years.conf_int:g}% interval" if band else None
    draw_curve(ax, table["time"] / YEAR, sign * table["est"], *limits, label=label, step=True)
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    if ylab is None:
        ylab = f"Life years {'lost' if sign > 0 else 'saved'} against the population"
    _frame(ax, years, (xlab, ylab), (xbreak, ybreak), (xlimits, ylimits))
    if ymirror and not ax.yaxis_inverted():
        ax.invert_yaxis()
    return ax


def _check_result(years: object) -> None:
    if not isinstance(years, LifeYears):
        raise TypeError(f"years is a {type(years).__name__}; give the result of years().")


def _frame(ax: "Axes", years: LifeYears, labels: Any, breaks: Any, limits: Any) -> None:
    ax.margins(x=0)
    for name, axis, ticks, ends in zip("xy", (ax.xaxis, ax.yaxis), breaks, limits, strict=True):
        if ticks is not None:
            axis.set_ticks(vector(f"{name}break", ticks, max_size=1000))
        if ends is not None:
            if (pair := vector(f"{name}limits", ends)).size != 2:
                raise ValueError(f"{name}limits has {pair.size} values; give the two ends.")
            ax.set(**{f"{name}lim": tuple(pair)})
    default = "Age (years)" if years.time_scale == "age" else "Time since diagnosis (years)"
    finish(ax, default if labels[0] is None else labels[0], labels[1])

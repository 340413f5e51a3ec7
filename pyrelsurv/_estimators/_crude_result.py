"""The result of `cmp_rel`, and its summary."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, listing, shorten, warn
from survbase._input import flag, number, r_literal, vector
from survbase._lifetable import YEAR
from survbase._numerics import as_observed, steps_until
from survbase._results import (
    Canvas,
    CurveResult,
    CurveRows,
    Result,
    check_time_unit,
    group_columns,
    result,
    scaled_unit,
)
from survbase._storage import stored
from survbase._types import Floats, Ints

from .._cohort import within

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: relsurv's names for the two causes, and ours.
CAUSES = {"causeSpec": "disease", "population": "other"}


def _tidy(table: pd.DataFrame, groups: pd.DataFrame | None) -> CurveRows:
    return CurveRows(
        "crude probability",
        table["time"],
        table["est"],
        np.sqrt(table["var"]),
        table["lower"],
        table["upper"],
        groups=group_columns(table.get("group"), groups),
        cause=table["cause"].map(CAUSES),
    )


@stored("pyrelsurv.CrudeCurve")
@result
class CrudeCurve(CurveResult):
    """The crude probability of death from one cause in one group. `tidy` is in years.

    Attributes
    ----------
    cause, group : str
    time, est, var, lower, upper : ndarray
        The days of the grid from 0 on, with the estimate, its variance and its limits.
    area : float
        The area under the curve, in years: the life lost to this cause before the last time.
    index : ndarray
        The positions of time 0, the observed and added times, and the last time.
    add_times : ndarray or None
    """

    cause: str
    group: str
    time: Floats
    est: Floats
    var: Floats
    lower: Floats
    upper: Floats
    area: float
    index: Ints
    add_times: Floats | None

    def to_frame(self) -> pd.DataFrame:
        """Return one row per time."""
        return pd.DataFrame({k: self[k] for k in ("time", "est", "var", "lower", "upper")})

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the curve. The options are those of `CrudeProbabilities.plot`."""
        return self._alone().plot(ax, **options)

    def _rows(self, times: Floats | None) -> CurveRows:
        return self._alone()._rows(times)

    def _alone(self) -> "CrudeProbabilities":
        end, curves = self.time[-1], {self.cause: self}
        return CrudeProbabilities(tau=end, conf_int=np.nan, standard=None, _curves=curves)

    def _sections(self) -> list[str | pd.DataFrame]:
        name = {"causeSpec": "Disease", "population": "Other causes"}[self.cause]
        name += f", {self.group.strip()}" * bool(self.group)
        return [f"{name}: area {self.area:.5g} years", self.to_frame()]


@stored("pyrelsurv.CrudeSummary")
@result
class CrudeSummary(CurveResult):
    """Crude probabilities at chosen times.

    Attributes
    ----------
    est, var, lower, upper : DataFrame
        One row per curve, and one column per time.
    area : DataFrame or None
        The years lost to each cause, if asked for.
    time : ndarray
        In the unit asked for.
    """

    est: pd.DataFrame
    var: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    area: pd.DataFrame | None
    time: Floats
    _curves: pd.DataFrame
    _title: str
    _groups: pd.DataFrame | None = None
    _exact: bool = False

    def _rows(self, times: Floats | None) -> CurveRows:
        return _tidy(self.to_frame(), self._groups).pick(times)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per curve and time."""
        rows = self._curves.drop(columns=["area", "until"])
        rows = rows.loc[rows.index.repeat(len(self.time))].reset_index(drop=True)
        values = {k: self[k].to_numpy().ravel() for k in ("est", "var", "lower", "upper")}
        return rows.assign(time=np.tile(self.time, len(self.est)), **values)

    def _sections(self) -> list[str | pd.DataFrame]:
        table = self.to_frame().rename(columns={"var": "std.err"})
        table["std.err"] = np.sqrt(table["std.err"])
        caveat = "As in relsurv, the errors for `population` are too small; use exact=True."
        sections: list[str | pd.DataFrame] = [self._title, table, *[caveat] * (not self._exact)]
        if self.area is None:
            return sections
        areas = self._curves.rename(columns={"area": "years lost", "until": "up to year"})
        return [*sections, "Areas under the curves", areas]


@stored("pyrelsurv.CrudeProbabilities")
@result
class CrudeProbabilities(CurveResult):
    """Crude probabilities of death: a `CrudeCurve` for each cause and group, under R's names.

    With groups, `fit["causeSpec site=colon"]` is the same as R's `fit["causeSpec siterectum=0"]`.

    Attributes
    ----------
    causeSpec, population : CrudeCurve
        Death from the disease and from other causes, if there are no groups.
    tau : float
        The day on which the curves end.
    conf_int : float
    standard : Series or None
        The weights of the standard population.
    exact : bool
        Whether the variances come from the patients' influence, and not from relsurv's formulas.
    """

    tau: float
    conf_int: float
    standard: pd.Series | None
    _curves: dict[str, CrudeCurve]
    exact: bool = False
    _groups: pd.DataFrame | None = None
    #: By group, the numbers at risk on the grid of its curves.
    _at_risk: dict[str, Floats] | None = None

    def keys(self) -> list[str]:
        """List the curves, and then the other components."""
        return [*self._curves, *Result.keys(self)]

    def _find(self, key: object) -> CrudeCurve | None:
        plain = {f"{c.cause} {c.group}".strip(): c for c in self._curves.values()}
        return (plain | self._curves).get(key) if isinstance(key, str) else None

    def __contains__(self, key: object) -> bool:
        return self._find(key) is not None or Result.__contains__(self, key)

    def __getitem__(self, key: Any) -> Any:
        curve = self._find(key)
        return Result.__getitem__(self, key) if curve is None else curve

    def __getattr__(self, name: str) -> CrudeCurve:
        if name not in CAUSES:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.")
        if name not in self._curves:
            raise AttributeError(f"There are groups; index with one of {listing(self._curves)}.")
        return self._curves[name]

    def _names(self) -> pd.DataFrame:
        curves = self._curves.values()
        names = pd.DataFrame(
            {"group": [c.group for c in curves], "cause": [c.cause for c in curves]}
        )
        return names if names["group"].any() else names.drop(columns="group")

    def summary(self, times: Any = None, scale: float = YEAR, area: bool = False) -> CrudeSummary:
        """Read the curves at chosen times.

        Parameters
        ----------
        times
            In units of `scale` days, so in years by default. Each gets the value at the last
            point of the grid that is not after it. By default, a few round times.
        scale
            The days in one unit of `times`.
        area
            Also give the areas under the curves, in years.
        """
        scale = number("scale", scale, above=0)
        curves = list(self._curves.values())
        times = self._round_times(scale) if times is None else vector("times", times, at_least=0)
        times = np.unique(times)
        short = min(curves, key=lambda curve: curve.time[-1])
        seen = np.concatenate([curve.time[curve.index] for curve in curves])
        days = as_observed(times * scale, np.setdiff1d(seen, np.asarray(short.add_times, float)))
        check_time_unit(times, max(curve.time[-1] for curve in curves) / scale, scale)
        if days[-1] > short.time[-1] + 1:
            warn(
                f"times reaches {times[-1]:g} (day {times[-1] * scale:g}), but the curves end on "
                f"day {short.time[-1]:g}{within(short.group)}. Their last values are carried on.",
                ExtrapolationWarning,
            )
        rows = [steps_until(curve.time, days) - 1 for curve in curves]
        index, columns = list(self._curves), [r_literal(t) for t in times]
        tables = {
            name: pd.DataFrame(
                [getattr(c, name)[at] for c, at in zip(curves, rows, strict=True)], index, columns
            )
            for name in ("est", "var", "lower", "upper")
        }
        areas = [curve.area for curve in curves]
        heading = f"Area at tau = {r_literal(self.tau / scale)}"
        unit = f"time ({scaled_unit('days', scale)})"
        kind = "Crude" if self.standard is None else "Standardised crude"
        return CrudeSummary(
            **tables,
            area=pd.DataFrame({heading: areas}, index) if flag("area", area) else None,
            time=times,
            _groups=self._groups,
            _exact=self.exact,
            _curves=self._names().assign(area=areas, until=[c.time[-1] / YEAR for c in curves]),
            _title=f"{kind} probability of death by {unit}, with {100 * self.conf_int:g}% limits",
        )

    def _round_times(self, scale: float) -> Floats:
        end = min(curve.time[-1] for curve in self._curves.values()) / scale
        steps = 10 ** np.floor(np.log10(end / 5)) * np.array([1, 2, 5, 10])
        step = steps[end / steps < 6][0]
        times = step * np.arange(1, int(end / step + 1e-9) + 1)
        added = next(iter(self._curves.values())).add_times
        if added is not None and len(added) < 5:
            times = np.append(times, added[added <= end * scale] / scale)
        return np.round(times, 12)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per curve and day of the grid."""
        frames = [curve.to_frame() for curve in self._curves.values()]
        names = self._names().astype("category")
        names = names.loc[names.index.repeat([len(frame) for frame in frames])]
        values = pd.concat(frames, ignore_index=True)
        return pd.concat([names.reset_index(drop=True), values], axis=1)

    def _rows(self, times: Floats | None) -> CurveRows:
        if times is not None:
            return self.summary(times)._rows(None)
        table = self.to_frame()
        return _tidy(table.assign(time=table["time"] / YEAR), self._groups)

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary(area=True)._sections()

    def _chosen(self, name: str, which: Any) -> list[CrudeCurve]:
        curves = list(self._curves.values())
        if which is None or isinstance(which, bool | np.bool_):
            return curves if which is None or which else []
        found = []
        for key in [which] if np.ndim(which) == 0 else which:
            curve = curves[int(key) - 1] if key in range(1, len(curves) + 1) else self._find(key)
            if curve is None:
                raise ValueError(
                    f"{name} holds {shorten(repr(key))}; give numbers from 1 to {len(curves)}, or "
                    f"names among {listing(self._curves)}."
                )
            found.append(curve)
        return found

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        curves: Any = None,
        conf_int: Any = True,
        stacked: bool = False,
        all_times: bool = False,
        curvlab: Sequence[str] | None = None,
        xscale: float | None = None,
        xlim: tuple[float, float] | None = None,
        ylim: tuple[float, float] | None = None,
        xlab: str | None = None,
        ylab: str = "Probability of death",
        main: str | None = None,
        wh: Any = None,
        **style: Any,
    ) -> "Axes":
        """Draw the curves with their confidence bands, and return the axes.

        `curves` picks the curves and `conf_int` the bands, by name or by number from 1 as in R.
        `stacked` piles up the two causes of one group. `all_times` draws every point of the grid,
        not the observed times alone. `curvlab` names all the curves. Times are divided by `xscale`,
        which gives years by default. `wh` is the point for the legend's top left corner. R's `col`,
        `lty` and `lwd` take one value, or one for each curve. `style` also takes what every plot
        does, such as `labels` and `risk_table=True`.
        """
        shown, banded = self._chosen("curves", curves), self._chosen("conf_int", conf_int)
        every, all_times = list(self._curves.values()), flag("all_times", all_times)
        if curvlab is not None and len(curvlab) != len(every):
            raise ValueError(f"curvlab has {len(curvlab)} labels for {len(every)} curves.")
        curvlab = None if curvlab is None else list(curvlab)
        style |= {"curvlab": curvlab, "xlim": xlim, "ylim": ylim, "xlab": xlab, "main": main}
        # As in R, these run over all the curves, shown or not.
        for name in ("curvlab", "col", "color", "lty", "lwd"):
            if isinstance(each := style.get(name), list | np.ndarray) and len(each):
                style[name] = [each[every.index(curve) % len(each)] for curve in shown]
        canvas = Canvas(ax, style | {"wh": wh}, days=1, xscale=xscale, causes=list(CAUSES))
        groups = {curve.group: curve.time for curve in shown}
        if flag("stacked", stacked):
            if len(groups) != 1:
                raise ValueError("A stacked plot shows one group. Pick it, as in curves=[1, 2].")
            canvas.stack(shown[0].time, {curve.cause: curve.est for curve in shown}, step=True)
        for c in [] if stacked else shown:
            at, step = slice(None) if all_times else c.index, c.cause == "causeSpec"
            band = (c.lower[at], c.upper[at]) if c in banded else ()
            canvas.curve(c.time[at], c.est[at], *band, label=c.group, cause=c.cause, step=step)
        if self._at_risk is not None:
            for group, time in groups.items():
                canvas.at_risk(group, time[1:], self._at_risk[group])
        return canvas.finish(ylab, ylim=(0, 1))

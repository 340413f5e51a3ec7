"""The result of `cuminc`, and `timepoints`, which reads its curves."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survbase._errors import listing
from survbase._input import flag, r_format, vector, z_value
from survbase._nonparametric import Sheet, confidence_limits, time_axis
from survbase._numerics import ratio, steps_until
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("pypseudo.IncidenceCurve")
@result
class IncidenceCurve(Result):
    """One curve, as the corners of its steps: each time of an event comes twice."""

    time: Floats
    est: Floats
    var: Floats

    def to_frame(self) -> pd.DataFrame:
        """Return the value at time 0, after each step, and at the end of follow-up."""
        frame = pd.DataFrame({"time": self.time, "est": self.est, "var": self.var})
        return frame.drop_duplicates("time", keep="last").reset_index(drop=True)


@stored("pypseudo.TimePoints")
@result
class TimePoints(Result):
    """Estimates and variances, with a row per curve and a column per time."""

    est: pd.DataFrame
    var: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return one row per curve and time."""
        est = self.est
        columns = {
            "curve": est.index.repeat(est.shape[1]),
            "time": np.tile(est.columns.astype(float), len(est)),
        }
        return pd.DataFrame(columns | {"est": np.ravel(est), "var": np.ravel(self.var)})

    def _sections(self) -> list[str | pd.DataFrame]:
        return ["Estimates", self.est, "Variances", self.var]


@stored("pypseudo.CumulativeIncidence")
@result
class CumulativeIncidence(Result):
    """Curves named "group cause", which also read as `fit["F 1"]`, and Gray's `Tests`."""

    curves: dict[str, IncidenceCurve]
    #: One row per cause, with `stat`, `pv` and `df`; None with a single group.
    Tests: pd.DataFrame | None
    _keys: list[tuple[str, str]]

    def keys(self) -> list[str]:
        """List the curves and then the tests, as R's `names` does."""
        return [*self.curves, *([] if self.Tests is None else ["Tests"])]

    def __contains__(self, key: object) -> bool:
        return key in self.keys()

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise KeyError(f"There is no {key!r}; the names are {listing(self.keys(), 50)}.")
        return self.Tests if key == "Tests" else self.curves[key]

    def to_frame(self) -> pd.DataFrame:
        """Return one row per group, cause and step."""
        parts = {k: c.to_frame() for k, c in zip(self._keys, self.curves.values(), strict=True)}
        frame = pd.concat(parts, names=["group", "cause", None])
        return frame.reset_index(["group", "cause"]).reset_index(drop=True)

    def without_data(self) -> Self:
        """Return the curves themselves, which hold no rows of the data."""
        return self

    def _sections(self) -> list[str | pd.DataFrame]:
        end = max(curve.time[-1] for curve in self.curves.values())
        times = np.zeros(1)
        if end > 0:
            steps = 10 ** np.floor(np.log10(end / 6)) * np.array([1, 2, 5, 10])
            step = steps[steps >= end / 6][0]
            times = step * np.arange(1, end // step + 1)
        tests = [] if self.Tests is None else ["Gray's test of equal curves, by cause", self.Tests]
        title = "Cumulative incidence, by group and cause (rows) and time (columns)"
        return [*tests, title, *timepoints(self, times)._sections()]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        curvlab: Any = None,
        conf_int: float | bool = 0.95,
        xscale: float | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw every curve, with a band on the log(−log) scale unless `conf_int` is False.

        `style` takes R's `color`, `lty`, `lwd`, `xlab`, `ylab`, `main`, `xlim` and `ylim`, and the
        keywords of `Axes.plot`.
        """
        one_group = len({group for group, _ in self._keys}) == 1
        labels = [f"cause {c}" if one_group else f"{g}, cause {c}" for g, c in self._keys]
        if curvlab is not None and len(labels := list(np.atleast_1d(curvlab))) != len(self._keys):
            raise ValueError(f"curvlab has {len(labels)} labels for {len(self._keys)} curves.")
        switch = isinstance(conf_int, bool | np.bool_)
        z = z_value("conf_int", 0.95 if switch else conf_int)
        xscale, time_label = time_axis(None, xscale)
        sheet = Sheet(ax, style)
        for label, c in zip(labels, self.curves.values(), strict=True):
            band = confidence_limits(c.est, ratio(np.sqrt(c.var), c.est), "log-log", z)
            lines = [c.est] if switch and not flag("conf_int", conf_int) else [c.est, *band]
            sheet.curve(c.time / xscale, *lines, label=str(label))
        sheet.ax.set_ylim(bottom=0)
        return sheet.finish(time_label, "Cumulative incidence")


def timepoints(w: CumulativeIncidence | Mapping[str, Any], times: Any) -> TimePoints:
    """Read cumulative incidence curves at chosen times.

    Parameters
    ----------
    w
        The result of `cuminc`, or a dict of some of its curves.
    times
        The times, which are sorted and made distinct.

    Returns
    -------
    TimePoints
        Data frames `est` and `var`, of curves by times. They hold NaN beyond the end of a group's
        follow-up.
    """
    curves = w.curves if isinstance(w, CumulativeIncidence) else w
    if not isinstance(curves, Mapping) or not all(
        isinstance(curve, IncidenceCurve) for curve in curves.values()
    ):
        raise TypeError(f"w is a {type(w).__name__}; give the result of cuminc.")
    times = np.unique(vector("times", times))
    values = np.full((2, len(curves), len(times)), np.nan)
    for i, curve in enumerate(curves.values()):
        steps = steps_until(curve.time, times)
        known = (steps > 0) & (steps_until(curve.time, times, strictly=True) < len(curve.time))
        values[:, i, known] = curve.est[steps[known] - 1], curve.var[steps[known] - 1]
    est, var = (pd.DataFrame(v, list(curves), [r_format(t) for t in times]) for v in values)
    return TimePoints(est=est, var=var)

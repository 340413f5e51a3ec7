"""The result of `cuminc`, and `timepoints`, which reads its curves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import listing, names_its_arguments
from survbase._input import r_format, vector, z_value
from survbase._nonparametric import confidence_limits
from survbase._numerics import as_observed, ratio, steps_until
from survbase._results import (
    Canvas,
    CurveResult,
    CurveRows,
    check_time_unit,
    group_columns,
    result,
    typed_labels,
)
from survbase._storage import stored
from survbase._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _limits(est: Floats, var: Floats, level: Any = 0.95) -> Any:
    """Return confidence limits on the log(−log) scale."""
    return confidence_limits(est, ratio(np.sqrt(var), est), "log-log", z_value("conf_int", level))


def _as_rows(
    table: pd.DataFrame, groups: pd.DataFrame | None = None, cause: Any = None
) -> CurveRows:
    est, var = table["est"].to_numpy(), table["var"].to_numpy()
    figures = est, np.sqrt(var), *_limits(est, var)
    return CurveRows("cumulative incidence", table["time"], *figures, groups=groups, cause=cause)


def _named_rows(
    table: pd.DataFrame, keys: list[tuple[str, str]], sizes: Any, groups: pd.DataFrame | None
) -> CurveRows:
    """Tidy the curves that `keys` name by group and cause, which have `sizes` rows of `table`."""
    labels, causes = map(list, zip(*keys, strict=True))
    if groups is not None:
        columns = group_columns(labels, groups)
    else:
        columns = pd.DataFrame(
            {} if set(labels) == {"1"} else {"group": typed_labels(labels)}, range(len(keys))
        )
    curve = np.repeat(np.arange(len(keys)), sizes)
    return _as_rows(table, columns.iloc[curve], typed_labels(causes)[curve])


@stored("pypseudo.IncidenceCurve")
@result
class IncidenceCurve(CurveResult):
    """One curve, as the corners of its steps: each time of an event comes twice.

    Attributes
    ----------
    time, est, var : ndarray
        The times, the cumulative incidence, and its variance.
    """

    time: Floats
    est: Floats
    var: Floats

    def to_frame(self) -> pd.DataFrame:
        """Return the value at time 0, after each step, and at the end of follow-up."""
        frame = pd.DataFrame({"time": self.time, "est": self.est, "var": self.var})
        return frame.drop_duplicates("time", keep="last").reset_index(drop=True)

    def _rows(self, times: Floats | None) -> CurveRows:
        return _read(_as_rows(self.to_frame()), times)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the curve, with the arguments of the plot of all curves."""
        return CumulativeIncidence(curves={"": self}, Tests=None, _keys=[("1", "")]).plot(
            ax, **options
        )


@stored("pypseudo.TimePoints")
@result
class TimePoints(CurveResult):
    """Cumulative incidence at chosen times.

    Attributes
    ----------
    est, var : DataFrame
        Estimates and variances, with a row for each curve and a column for each time.
    """

    est: pd.DataFrame
    var: pd.DataFrame
    _keys: list[tuple[str, str]] | None = None
    _groups: pd.DataFrame | None = None

    def _rows(self, times: Floats | None) -> CurveRows:
        keys = self._keys or [str(name).rpartition(" ")[::2] for name in self.est.index]
        return _named_rows(self.to_frame(), keys, self.est.shape[1], self._groups).pick(times)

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
class CumulativeIncidence(CurveResult):
    """The result of `cuminc`. `tidy` gives 95% limits on the log(−log) scale.

    Attributes
    ----------
    curves : dict of IncidenceCurve
        Named "group cause". They also read as `fit["F 1"]`.
    Tests : DataFrame or None
        Gray's test for each cause, with `stat`, `pv` and `df`; None with a single group.
    """

    curves: dict[str, IncidenceCurve]
    Tests: pd.DataFrame | None
    _keys: list[tuple[str, str]]
    _groups: pd.DataFrame | None = None
    #: By group, the times of exit and the numbers at risk.
    _at_risk: dict[str, tuple[Floats, Floats]] | None = None

    def keys(self) -> list[str]:
        """List the curves and then the tests, as R's `names` does."""
        return [*self.curves, *([] if self.Tests is None else ["Tests"])]

    def __contains__(self, key: object) -> bool:
        return key in self.keys()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, list):
            return {name: self[name] for name in key}
        if key not in self:
            raise KeyError(f"There is no {key!r}; the names are {listing(self.keys(), 50)}.")
        return self.Tests if key == "Tests" else self.curves[key]

    def to_frame(self) -> pd.DataFrame:
        """Return one row per group, cause and step."""
        parts = {k: c.to_frame() for k, c in zip(self._keys, self.curves.values(), strict=True)}
        frame = pd.concat(parts, names=["group", "cause", None])
        return frame.reset_index(["group", "cause"]).reset_index(drop=True)

    def _rows(self, times: Floats | None) -> CurveRows:
        parts = [curve.to_frame() for curve in self.curves.values()]
        rows = _named_rows(pd.concat(parts), self._keys, list(map(len, parts)), self._groups)
        return _read(rows, times)

    def _sections(self) -> list[str | pd.DataFrame]:
        end = max(curve.time[-1] for curve in self.curves.values())
        times = np.zeros(1)
        if end > 0:
            steps = 10 ** np.floor(np.log10(end / 6)) * np.array([1, 2, 5, 10])
            step = steps[steps >= end / 6][0]
            times = step * np.arange(1, end // step + 1)
        tests = [] if self.Tests is None else ["Gray's test of equal curves, by cause", self.Tests]
        title = "Cumulative incidence, by group and cause (rows) and time (columns)"
        return [*tests, title, *_points(self.curves, times, times)._sections()]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        curvlab: Any = None,
        conf_int: float | bool = 0.95,
        xscale: float | None = None,
        risk_table: Any = False,
        **style: Any,
    ) -> "Axes":
        """Draw every curve, with a band on the log(−log) scale unless `conf_int` is False.

        `curvlab` names the curves. The other arguments are those of `survfit`'s plot.
        """
        switch = isinstance(conf_int, bool | np.bool_)
        level, band = (0.95, bool(conf_int)) if switch else (conf_int, True)
        style |= {"curvlab": curvlab, "risk_table": risk_table}
        canvas = Canvas(ax, style, conf_int=band, xscale=xscale)
        grouped = len({group for group, _ in self._keys}) > 1
        for (group, cause), c in zip(self._keys, self.curves.values(), strict=True):
            limits = _limits(c.est, c.var, level)
            canvas.curve(c.time, c.est, *limits, label=group * grouped, cause=cause or None)
        for group, counts in (self._at_risk or {}).items():
            canvas.at_risk(group * grouped, *counts)
        return canvas.finish("Cumulative incidence", ylim=(0, None))


def _read(rows: CurveRows, times: Floats | None) -> CurveRows:
    if times is None:
        return rows
    observed = rows.table["time"].to_numpy()
    check_time_unit(times, observed.max())
    return rows.step(times, 0.0, as_observed(times, observed))


@names_its_arguments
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

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.cuminc([1, 2, 3, 4, 5], [1, 2, 0, 1, 0])
    >>> sp.timepoints(fit, [2, 4]).est.round(3).to_numpy().tolist()
    [[0.2, 0.5], [0.2, 0.2]]
    """
    curves = w.curves if isinstance(w, CumulativeIncidence) else w
    if not isinstance(curves, Mapping) or not all(
        isinstance(curve, IncidenceCurve) for curve in curves.values()
    ):
        raise TypeError(f"w is a {type(w).__name__}; give the result of cuminc.")
    times = np.unique(vector("times", times))
    observed = np.concatenate([[0], *(curve.time for curve in curves.values())])
    check_time_unit(times, observed.max())
    points = _points(curves, times, as_observed(times, observed))
    if isinstance(w, CumulativeIncidence):
        return replace(points, _keys=w._keys, _groups=w._groups)
    return points


def _points(curves: Mapping[str, IncidenceCurve], times: Floats, at: Floats) -> TimePoints:
    """Read the curves at `at`, under the headings `times`."""
    values = np.full((2, len(curves), len(times)), np.nan)
    for i, curve in enumerate(curves.values()):
        steps = steps_until(curve.time, at)
        known = (steps > 0) & (steps_until(curve.time, at, strictly=True) < len(curve.time))
        values[:, i, known] = curve.est[steps[known] - 1], curve.var[steps[known] - 1]
    est, var = (pd.DataFrame(v, list(curves), [r_format(t) for t in times]) for v in values)
    return TimePoints(est=est, var=var)

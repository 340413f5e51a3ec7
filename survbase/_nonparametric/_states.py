"""Aalen-Johansen curves as a result: R's `survfitms` object and its summary."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._input import choice
from .._numerics import step_area
from .._results import Canvas, CurveRows, Imputations, group_columns, result
from .._storage import stored
from .._types import Floats
from . import _layout
from ._family import Counts, Estimates, Family
from ._pooled import pooled_fields

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Aalen-Johansen estimate of the probability of each state"
_RMEAN = "the mean time in the state, restricted"


@result
class _Occupancy(Counts):
    #: One column per state, the initial one first.
    pstate: Floats
    #: One column per cause.
    cumhaz: Floats


@result
class StateCurve(_Occupancy):
    """The curves of one group of `n` rows."""

    n: int


@result
class _States(_Occupancy, Estimates):
    states: list[str]
    logse: bool = False

    def _first(self) -> Floats:
        return np.eye(len(self.states))[0]

    def _frame(self, strata: pd.Categorical | None) -> pd.DataFrame:
        k = len(self.states)
        rows = np.tile(np.arange(len(self.time)), k)
        columns = {} if strata is None else {"strata": strata[rows]}
        columns["state"] = _layout.strata_column(self.states, len(self.time))
        columns["time"] = self.time[rows]
        for name in ("n_risk", "n_event", "pstate", "std_err", "lower", "upper"):
            if (values := getattr(self, name)) is not None:
                columns[name.replace("_", ".")] = values.T.ravel()
        return pd.DataFrame(columns)

    def _as_rows(self, strata: pd.Categorical | None) -> CurveRows:
        """Give each cause its crude probability; the initial state is left to `to_frame`."""
        causes = self.states[1:]
        rows = np.tile(np.arange(len(self.time)), len(causes))
        figures = [self.pstate, self.std_err, self.lower, self.upper]
        return CurveRows(
            "cumulative incidence",
            self.time[rows],
            *(None if x is None else x[:, 1:].T for x in figures),
            groups=group_columns(None if strata is None else strata[rows], self._groups),
            cause=_layout.strata_column(causes, len(self.time)),
        )


@stored("survbase.StateSummary")
@result
class StateSummary(_States):
    """State probabilities read at chosen times.

    Attributes
    ----------
    time : ndarray
        The times of each group, one group after another.
    pstate, std_err, lower, upper, n_risk, n_event : ndarray
        A row for each time, and a column for each of `states`.
    strata : Categorical or None
        The group of each row, if there are several.
    table : DataFrame
        Counts, and the mean time in each state up to `rmean_endtime`.
    p0, transitions : DataFrame
        As in the curves themselves.
    """

    strata: pd.Categorical | None
    table: pd.DataFrame
    #: One horizon for all curves, or one for each.
    rmean_endtime: Floats | None
    p0: pd.DataFrame | pd.Series
    transitions: pd.DataFrame

    def _pooled(self, each: Imputations) -> Self:
        each.same("states")
        fields = pooled_fields(self, each, "pstate", True)
        return replace(self, **fields, p0=each.mean("p0"), transitions=each.mean("transitions"))

    def to_frame(self) -> pd.DataFrame:
        """Return one row per state, curve and time."""
        return self._frame(self.strata)

    def _rows(self, times: Floats | None) -> CurveRows:
        return self._as_rows(self.strata).pick(times)

    def _sections(self) -> list[str | pd.DataFrame]:
        columns = {} if self.strata is None else {"strata": self.strata}
        columns |= {"time": self.time, "n.risk": self.n_risk[:, 0]}
        columns["n.event"] = self.n_event.sum(axis=1)
        for k, state in enumerate(self.states):
            columns[f"P({state})"] = self.pstate[:, k]
            if self.std_err is not None and k:
                columns[f"se({state})"] = self.std_err[:, k]
        by_time = _layout.by_stratum(pd.DataFrame(columns))
        return [_TITLE, *by_time, self.table, *_layout.horizon_note(self.rmean_endtime, _RMEAN)]


@stored("survbase.StateCurves")
@result
class StateCurves(_States, Family[StateSummary]):
    """Aalen-Johansen curves from `survfit`, laid end to end. `tidy` gives those of the causes.

    Attributes
    ----------
    states : list of str
        "(s0)", in which everybody starts, and then the causes.
    time, n_censor : ndarray
        Each time of an event or a censoring, and the number censored then.
    pstate, std_err, lower, upper, n_risk, n_event : ndarray
        A row for each time, and a column for each state.
    cumhaz : ndarray
        The cumulative hazards, with a column for each cause.
    n : ndarray
        The number of rows in each group.
    strata : Series or None
        The number of times in each group, by label, if there are several.
    """

    @property
    def p0(self) -> pd.DataFrame | pd.Series:
        """The probabilities at the start, with a row per group if there are several."""
        if self.strata is None:
            return pd.Series(self._first(), self.states)
        return pd.DataFrame([self._first()] * len(self.n), self.strata.index, self.states)

    @property
    def transitions(self) -> pd.DataFrame:
        """The numbers who leave each state (rows) for each cause or by censoring (columns)."""
        counts = np.zeros((len(self.states), len(self.states)))
        counts[0] = np.append(self.n_event.sum(axis=0)[1:], self.n_censor.sum())
        return pd.DataFrame(counts, self.states, [*self.states[1:], "(censored)"])

    def _rows(self, times: Floats | None) -> CurveRows:
        if times is not None:
            return self._rows_at(times)
        return self._as_rows(_layout.row_strata(self.strata))

    def _curves(self) -> dict[str, StateCurve]:
        return _layout.split_curves(self, StateCurve)

    def _table(self, ends: Floats | None, scale: float) -> pd.DataFrame:
        curves = self._curves()
        columns = {
            "n": np.tile(self.n, len(self.states)),
            "nevent": np.ravel([c.n_event.sum(axis=0) for c in curves.values()], order="F"),
        }
        if ends is not None:
            areas = [
                step_area(c.time, c.pstate, end, self._first(), _layout.origin(self))
                for c, end in zip(curves.values(), ends, strict=True)
            ]
            columns["rmean"] = np.ravel(areas, order="F") / scale
        names = [f"{label}, {s}" if label else s for s in self.states for label in curves]
        return pd.DataFrame(columns, index=names)

    def _starts(self) -> dict[str, Any]:
        first = self._first()
        return {"pstate": first, "cumhaz": 0, "std_err": 0, "lower": first, "upper": first}

    def _summary(self, shown: dict[str, Any], ends: Floats | None, scale: float) -> StateSummary:
        table = self._table(ends, scale)
        if ends is not None:
            ends = (ends if np.ptp(ends) else ends[:1]) / scale
        known = {name: self[name] for name in ("states", "p0", "transitions")}
        return StateSummary(**shown, **known, table=table, rmean_endtime=ends)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per state, curve and time."""
        return self._frame(_layout.row_strata(self.strata))

    def _sections(self) -> list[str | pd.DataFrame]:
        ends = np.full(len(self.n), self.time.max())
        return [_TITLE, self._table(ends, 1.0), *_layout.horizon_note(ends, _RMEAN)]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        states: str | Sequence[str] | None = None,
        noplot: str | Sequence[str] = "(s0)",
        conf_int: bool = True,
        xscale: float | None = None,
        risk_table: Any = False,
        **style: Any,
    ) -> "Axes":
        """Draw the probability of `states`, by default all but `noplot`, and return the axes.

        The other arguments are those of the plot of a Kaplan-Meier curve.
        """
        hidden = [choice("noplot", s, self.states) for s in np.atleast_1d(noplot).tolist() if s]
        wanted = [s for s in self.states if s not in hidden] if states is None else states
        names = [choice("states", s, self.states) for s in np.atleast_1d(wanted).tolist()]
        style["risk_table"] = risk_table
        canvas = Canvas(ax, style, conf_int=conf_int, xscale=xscale, causes=self.states)
        curves = self._curves()
        for state in names:
            k = self.states.index(state)
            for group, c in curves.items():
                y = [
                    np.append(k == 0, p[:, k])
                    for p in (c.pstate, c.lower, c.upper)
                    if p is not None
                ]
                x = np.append(_layout.origin(self), c.time)
                canvas.curve(x, *y, label=group, cause=state, step=True)
        for group, c in curves.items():
            canvas.at_risk(group, c.time, c.n_risk[:, 0])
        return canvas.finish("Probability in state", ylim=(0, None))

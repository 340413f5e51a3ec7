"""Aalen-Johansen curves as a result: R's `survfitms` object and its summary."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._checks import choice, flag, number
from .._plot import axes, draw_curve, finish
from .._result import Result, result
from .._types import Floats, Ints
from . import _layout
from ._risk import step_area

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Aalen-Johansen estimate of the probability of each state"
_RMEAN = "the mean time in the state, restricted"


@dataclass(frozen=True, kw_only=True)
class StateCurve:
    """The curves of one group: one row per time and one column per state, the initial one first."""

    n: int
    time: Floats
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    pstate: Floats
    #: One column per cause.
    cumhaz: Floats
    std_err: Floats | None = None
    lower: Floats | None = None
    upper: Floats | None = None


@result
class _States(Result):
    n: Ints
    time: Floats
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    pstate: Floats
    cumhaz: Floats
    std_err: Floats | None
    lower: Floats | None
    upper: Floats | None
    states: list[str]
    conf_type: str | None
    conf_int: float | None
    type: str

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


@result
class StateSummary(_States):
    """State probabilities read at chosen times."""

    strata: pd.Categorical | None
    #: Counts and the restricted mean time in each state.
    table: pd.DataFrame
    rmean_endtime: Floats | None

    def to_frame(self) -> pd.DataFrame:
        """Return one row per state, curve and time."""
        return self._frame(self.strata)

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


@result
class StateCurves(_States):
    """Probabilities of being in each of `states`; `strata` gives the number of times per group."""

    strata: pd.Series | None
    start_time: float | None = None
    logse: bool = False

    @property
    def p0(self) -> pd.Series:
        """The probabilities at the start."""
        return pd.Series(np.eye(len(self.states))[0], index=self.states)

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
                step_area(c.time, c.pstate, end, self.p0.to_numpy(), _layout.origin(self))
                for c, end in zip(curves.values(), ends, strict=True)
            ]
            columns["rmean"] = np.ravel(areas, order="F") / scale
        names = [f"{label}, {s}" if label else s for s in self.states for label in curves]
        return pd.DataFrame(columns, index=names)

    def summary(
        self,
        times: Any = None,
        censored: bool = False,
        scale: float = 1,
        extend: bool = False,
        rmean: float | str | None = "common",
    ) -> StateSummary:
        """Read the curves at chosen times, and tabulate the mean time spent in each state.

        The arguments are those of the summary of a Kaplan-Meier curve.
        """
        scale = number("scale", scale, above=0)
        curves, p0 = self._curves(), self.p0.to_numpy()
        ends = _layout.horizons(rmean, list(curves.values()), _layout.origin(self))
        starts = {"pstate": p0, "cumhaz": 0, "std_err": 0, "lower": p0, "upper": p0}
        return StateSummary(
            **_layout.summary_fields(curves, starts, times, censored, extend, scale),
            table=self._table(ends, scale),
            rmean_endtime=None if ends is None else ends / scale,
            states=self.states,
            conf_type=self.conf_type,
            conf_int=self.conf_int,
            type=self.type,
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row per state, curve and time."""
        return self._frame(_layout.row_strata(self.strata))

    def without_data(self) -> Self:
        """Return the curves themselves: they hold counts by time, and no rows of the data."""
        return self

    def _sections(self) -> list[str | pd.DataFrame]:
        ends = np.full(len(self.n), self.time.max())
        return [_TITLE, self._table(ends, 1.0), *_layout.horizon_note(ends, _RMEAN)]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        states: str | Sequence[str] | None = None,
        conf_int: bool = True,
        xscale: float | None = None,
        xlab: str | None = None,
        ylab: str | None = None,
        main: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw the probability of `states` (by default, every cause), and return the axes."""
        wanted = self.states[1:] if states is None else np.atleast_1d(states).tolist()
        columns = [self.states.index(choice("states", name, self.states)) for name in wanted]
        xscale, time_label = _layout.time_axis(None, xscale)
        conf_int = flag("conf_int", conf_int)
        ax = axes(ax)
        for k in columns:
            for group, c in self._curves().items():
                lines = [c.pstate, c.lower, c.upper] if conf_int else [c.pstate]
                y = [np.append(k == 0, line[:, k]) for line in lines if line is not None]
                label = f"{group}, {self.states[k]}" if group else self.states[k]
                x = np.append(_layout.origin(self), c.time) / xscale
                draw_curve(ax, x, *y, **{"label": label, "step": True, **style})
        ax.set_ylim(0, max(ax.dataLim.y1, 1e-3) * 1.03)
        return finish(ax, xlab or time_label, ylab or "Probability in state", main)

"""The result of `survtab`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, warn
from survbase._formula import per_row
from survbase._input import as_table, choice, is_logical, r_format, vector
from survbase._lifetable import YEAR
from survbase._results import (
    Canvas,
    CurveResult,
    CurveRows,
    check_time_unit,
    cut_short,
    result,
    spread,
)
from survbase._storage import stored
from survbase._types import Floats, Ints

from ._scales import TOLERANCE
from ._table import Tabulated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The measure and the cause of each column, and then the starts of columns that go on to a cause.
_MEASURES = {
    "surv.obs": ("overall survival", None),
    "r.e2": ("relative survival", None),
    "r.pp": ("net survival", None),
    "CIF.rel": ("crude probability", "disease"),
}
_BY_CAUSE = {"surv.obs.": "cause-specific survival", "CIF_": "crude probability"}


@stored("pyrelsurv.Survtab")
@result
class Survtab(Tabulated, CurveResult):
    """Survival by intervals of follow-up, in years.

    Attributes
    ----------
    table : DataFrame
        A row for each group and interval, from `Tstart` to `Tstop`, with its sums and the estimates
        at its end. An estimate such as `r.e2` has the error `SE.r.e2` and the limits `r.e2.lo` and
        `r.e2.hi`. A column also reads as `x["r.e2"]`.
    groups, estimates : list of str
        The names of those columns. Standardised estimates end in `.as`.
    weights : DataFrame or None
        The share of each level of the adjusting variables.
    formula, surv_method, conf_level, conf_type
    """

    groups: list[str]
    estimates: list[str]
    weights: pd.DataFrame | None
    formula: str
    surv_method: str
    conf_level: float
    conf_type: str

    def _curves(self) -> list[Ints]:
        starts = np.flatnonzero(self.table["surv.int"] == 1)
        return np.split(np.arange(len(self.table)), starts[1:])

    def _meaning(self, name: str) -> tuple[str, str | None]:
        name = name if self.weights is None else name.removesuffix(".as")
        found = ((x, name.removeprefix(k)) for k, x in _BY_CAUSE.items() if name.startswith(k))
        return _MEASURES.get(name) or next(found)

    def _figures(self, name: str) -> list[Floats]:
        columns = ["Tstop", name, f"SE.{name}", f"{name}.lo", f"{name}.hi"]
        return list(self.table.reindex(columns=columns).to_numpy(dtype=float).T)

    def _rows(self, times: Floats | None) -> CurveRows:
        size, names = len(self.table), self.estimates
        measure, cause = (
            np.repeat(x, size) for x in np.array(list(map(self._meaning, names)), object).T
        )
        return CurveRows(
            measure,
            *np.hstack([self._figures(name) for name in names]),
            groups=pd.concat([self.table[self.groups]] * len(names)),
            cause=cause if cause[-1] is not None else None,
        ).pick(times)

    def summary(
        self,
        t: Any = None,
        subset: Any = None,
        q: Mapping[str, Any] | None = None,
        *,
        times: Any = None,
    ) -> pd.DataFrame:
        """Return the rows of the intervals that hold the times `t`, or `times`, in each group.

        With `q`, such as `{"surv.obs": 0.5}`, they are the intervals in which an estimate first
        reaches each value. Where there is none, the row is missing. `subset` is a condition on the
        columns of the table.
        """
        table, t = self.table, times if t is None else t
        if t is not None and q is not None:
            raise ValueError("Give either t or q, not both.")
        if t is not None or q is not None:
            found = self._reaching(q) if q is not None else self._holding(vector("t", t))
            firsts = np.repeat([rows[0] for rows in self._curves()], len(found[0]))
            picked = table.reindex(np.concatenate(found)).reset_index(drop=True)
            table = picked.assign(**{name: table[name].array.take(firsts) for name in self.groups})
        if subset is None:
            return table
        if not is_logical(kept := per_row("subset", subset, as_table(table, "the table"))):
            raise TypeError('subset must be true or false for each row, such as "sex == 1".')
        return table[kept.to_numpy(dtype=bool, na_value=False)].reset_index(drop=True)

    def _holding(self, times: Floats) -> list[Ints]:
        start, stop = (self.table[name].to_numpy() for name in ("Tstart", "Tstop"))
        check_time_unit(times, stop.max(), YEAR, name="t")
        found = [
            np.concatenate([[-1], rows, [-1]])[
                np.append(start[0], stop[rows]).searchsorted(times - TOLERANCE)
            ]
            for rows in self._curves()
        ]
        if (np.array(found)[:, times > start[0]] < 0).any():
            warn(
                "Some of the times lie beyond a group's last interval, so their rows are missing.",
                ExtrapolationWarning,
            )
        return found

    def _reaching(self, q: Mapping[str, Any]) -> list[Ints]:
        if not isinstance(q, Mapping) or not q:
            raise TypeError("q must be a dict, such as {'surv.obs': 0.5}.")
        passed = []
        for name, values in q.items():
            estimate = self.table[choice("A name in q", name, self.estimates)].to_numpy()
            sign = 1 if name.startswith("CIF") else -1
            passed += [sign * (estimate - value) >= 0 for value in vector("q", values)]
        return [np.array([[*rows[x[rows]][:1], -1][0] for x in passed]) for rows in self._curves()]

    def plot(
        self, y: Any = None, ax: "Axes | None" = None, *, conf_int: bool = True, **style: Any
    ) -> "Axes":
        """Draw the estimates named in `y`, by default those that `surv_type` asked for.

        It takes the keywords that all plots share, such as `xlab`, `ylim`, `labels` and `col`.
        """
        if hasattr(y, "plot") and ax is None:
            y, ax = None, y
        wanted = self.estimates[1:] or self.estimates if y is None else np.atleast_1d(y).tolist()
        names = [choice("y", name, self.estimates) for name in wanted]
        measures = list(dict.fromkeys(self._meaning(name)[0] for name in names))
        canvas = Canvas(ax, style, conf_int=conf_int, days=YEAR, xscale=style.pop("xscale", None))
        table = self.table
        for name in names:
            (measure, cause), figures = (
                self._meaning(name),
                np.delete(self._figures(name), 2, axis=0),
            )
            rising = name.startswith("CIF")
            origin = [table["Tstart"].iloc[0], *([0, np.nan, np.nan] if rising else [1, 1, 1])]
            for rows in self._curves():
                label = [f"{key}={r_format(table[key].iloc[rows[0]])}" for key in self.groups]
                label += [measure] * (len(measures) > 1)
                canvas.curve(
                    *np.column_stack([origin, figures[:, rows]]),
                    label=", ".join(label),
                    cause=cause,
                )
        words = "standardised " * (self.weights is not None) + (
            measures[0] if len(measures) == 1 else "probability"
        )
        return canvas.finish(words.capitalize(), ylim=(0, None if rising else 1))

    def _sections(self) -> list[str | pd.DataFrame]:
        rows = np.concatenate([rows[spread(len(rows), 5)] for rows in self._curves()])
        names = [
            f"{x}{end}" for x in self.estimates[1:] or self.estimates for end in ("", ".lo", ".hi")
        ]
        columns = dict.fromkeys([*self.groups, "Tstop", self.estimates[0], *names])
        method = "actuarial" if self.surv_method == "lifetable" else "hazard"
        heading = f"Life table by the {method} method, with {100 * self.conf_level:g}% limits"
        heading = cut_short(heading, len(rows), len(self.table), "rows")
        table = self.table.iloc[rows][[name for name in columns if name in self.table]]
        return [f"{heading}\n{self.formula}", table.reset_index(drop=True)]

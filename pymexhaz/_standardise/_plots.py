"""A table of results or of contrasts, as curves."""

import dataclasses
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import listing
from survbase._input import flag, r_format
from survbase._results import Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

#: The causes of an excess hazard and of a life table, as every tidy table names them.
RELATIVE = {"causeSpec": "disease", "population": "other"}


@dataclasses.dataclass(frozen=True)
class Picture:
    """The rows to draw, in order of the column that runs `along` the plot."""

    table: pd.DataFrame
    #: The columns that tell one curve from another.
    keys: list[str]
    along: str
    causes: list[str]

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        keys: list[str],
        along: str,
        causes: list[str],
        at: Any,
        cause: Any,
    ) -> "Picture":
        """Keep the named settings and causes, at distinct finite places."""
        for column, wanted in (("at", at), ("cause", cause)):
            if wanted is not None:
                names, known = [str(x) for x in np.atleast_1d(wanted)], table[column].unique()
                if not names or set(names) - set(known):
                    raise ValueError(f"{column} is {wanted!r}; use any of {listing(known)}.")
                table = table[table[column].isin(names)]
        table = table[np.isfinite(table[along])].drop_duplicates(keys)
        if table.empty:
            raise ValueError("There is no finite time to plot; give times.")
        others = [key for key in keys if key != along]
        return cls(table.sort_values(along, kind="stable"), others, along, causes)

    @property
    def varying(self) -> list[str]:
        """The columns besides the setting and the cause that differ between curves."""
        return [k for k in self.keys if k not in ("at", "cause") and self.table[k].nunique() > 1]

    def curves(self) -> Iterator[pd.DataFrame]:
        return (rows for _, rows in self.table.groupby(self.keys, sort=False, observed=True))

    def draw(
        self, ax: "Axes | None", ci: bool, style: Any, axes: dict[str, Any], sign: str = ""
    ) -> "Axes":
        """Draw the curves. `sign` stands between a contrast's setting and its reference."""
        band, timed = flag("ci", style.pop("conf_int", ci)), self.along == "time"
        canvas = Canvas(ax, style, conf_int=band, causes=self.causes, timed=timed)
        varying, named = self.varying, self.table["at"].nunique() > 1
        for rows in self.curves():
            first = rows.iloc[0]
            words = [f"{key}={r_format(first[key])}" for key in varying]
            if sign and (named or not first["reference"].startswith(f"{self.along}=")):
                words.append(first["at"] + sign + first["reference"])
            elif sign or named:
                words.append(f"against {first['reference']}" if sign else first["at"])
            canvas.curve(
                *(rows[name] for name in (self.along, "estimate", "lower", "upper")),
                label=", ".join(words),
                cause=first["cause"] if len(self.causes) > 1 else None,
            )
        axes = {**axes, "ylab": textwrap.fill(axes["ylab"], 58)}
        ax = canvas.finish(**axes)
        if band and "band_lower" in self.table:
            for rows, line in zip(self.curves(), self.lines(ax), strict=True):
                limits = rows["band_lower"], rows["band_upper"]
                ax.fill_between(line.get_xdata(), *limits, color=line.get_color(), alpha=0.1, lw=0)
        return ax

    def lines(self, ax: "Axes") -> list["Line2D"]:
        """Return the lines of the curves, just after they were drawn."""
        count = len(self.table.drop_duplicates(self.keys))
        return list(vars(ax)["_survport"].artists[-count:])

"""The result of `rs_measures`: its printed table and its stacked plot."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import listing, shorten
from survbase._results import Result, axes, draw_stack, finish, pyplot, result
from survbase._storage import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAYERS = {"disease": "Died of the disease", "other": "Died of other causes", "alive": "Alive"}
_MAX_PANELS = 24


@stored("pyrelsurv.Measures")
@result
class Measures(Result):
    """Summary measures of survival. Times, means and time lost are in years."""

    #: One row for each group, measure and time. `note` says why a figure is missing.
    table: pd.DataFrame
    #: By group: the probabilities of the three states, and net survival, over time.
    curves: dict[str, pd.DataFrame]
    conf_int: float
    n_boot: int
    #: The weights of the standard population, if there is one.
    standard: pd.Series | None

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each group, measure and time."""
        return self.table

    def _sections(self) -> list[str | pd.DataFrame]:
        kind = "Measures" if self.standard is None else "Age-standardised measures"
        samples = f" ({self.n_boot} bootstrap samples for those marked *)" if self.n_boot else ""
        sections: list[str | pd.DataFrame] = [
            f"{kind} of survival, with {100 * self.conf_int:g}% intervals{samples}.\n"
            "Means and time lost are in years."
        ]
        table = self.table if "group" in self.table else self.table.assign(group="All")
        for label, rows in table.groupby("group", sort=False):
            notes = [f"Note: {note}." for note in rows["note"].unique() if note]
            sections.append("\n".join([f"{label}: n = {rows['n'].iloc[0]:,}", *notes]))
            if rows["estimate"].notna().any():
                sections.append(self._wide(rows))
        return sections

    def _wide(self, rows: pd.DataFrame) -> pd.DataFrame:
        cells: dict[str, dict[str, str]] = {"number at risk": {}}
        for row in rows.to_dict("records"):
            name, heading = row["measure"], f"{row['time']:g} year{'s' * (row['time'] != 1)}"
            if not math.isnan(row["given"]):
                name += f", given {row['given']:g}"
            name += " *" * (row["interval"] == "bootstrap" and self.n_boot > 0)
            text = "NA" if math.isnan(row["estimate"]) else f"{row['estimate']:.3f}"
            if not math.isnan(row["lower"]):
                text += f" ({row['lower']:.3f}, {row['upper']:.3f})"
            cells.setdefault(name, {})[heading] = text
            cells["number at risk"][heading] = f"{row['n.risk']:,}"
        return pd.DataFrame(list(cells.values()), index=list(cells)).fillna("")

    def plot(self, ax: "Axes | None" = None, *, group: str | None = None) -> Any:
        """Stack the probabilities of death by cause and of being alive, over time.

        A line shows the net probability of death, 1 − net survival. With one group, or the label
        of one in `group`, this returns the axes. Otherwise it draws a panel for each group that
        has estimates, and returns an array of axes.
        """
        curves = self.curves
        if not curves:
            raise ValueError("No group has estimates to draw; see the notes in the table.")
        if group is not None:
            if group not in curves:
                raise ValueError(f"group is {shorten(repr(group))}; use one of {listing(curves)}.")
            curves = {group: curves[group]}
        if len(curves) == 1:
            return self._panel(axes(ax), *next(iter(curves.items())))
        if ax is not None or len(curves) > _MAX_PANELS:
            raise ValueError(
                f"There is no room for {len(curves)} groups; pick one of {listing(curves)} with "
                "group=."
            )
        columns = len(curves) if len(curves) < 4 else math.ceil(math.sqrt(len(curves)))
        rows = math.ceil(len(curves) / columns)
        figure = pyplot().figure(figsize=(4.2 * columns, 3.4 * rows + 0.5), layout="constrained")
        panels = [figure.add_subplot(rows, columns, k + 1) for k in range(len(curves))]
        for panel, (label, curve) in zip(panels, curves.items(), strict=True):
            self._panel(panel, label, curve)
            panel.set_xlim(0, max(other["time"].iloc[-1] for other in curves.values()))
            panel.get_legend().remove()
        handles = panels[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside lower center", ncols=4, edgecolor="none")
        return np.array(panels)

    def _panel(self, ax: "Axes", label: str, curve: pd.DataFrame) -> "Axes":
        draw_stack(ax, curve["time"], {name: curve[key] for key, name in _LAYERS.items()})
        ax.plot(curve["time"], 1 - curve["net"], "k--", label="1 − net survival")
        ax.set_ylim(0, 1)
        ylabel = "Probability" if self.standard is None else "Age-standardised probability"
        finish(ax, "Time since diagnosis (years)", ylabel, label)
        ax.title.set_parse_math(False)
        return ax

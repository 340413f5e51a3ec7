"""The result of `rs_measures`: its printed table and its stacked plot."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survbase._errors import listing, shorten
from survbase._lifetable import YEAR
from survbase._results import (
    Canvas,
    CurveResult,
    CurveRows,
    Imputations,
    Wording,
    group_columns,
    pyplot,
    result,
)
from survbase._storage import stored
from survbase._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PANELS = 24


@stored("pyrelsurv.Measures")
@result
class Measures(CurveResult):
    """Summary measures of survival. Times, means and time lost are in years.

    Attributes
    ----------
    table : DataFrame
        One row for each group, measure and time. The label `group` is followed by the grouping
        variables. `note` says why a figure is missing, or is not to be trusted.
    curves : dict of DataFrame
        By group: the probabilities of the three states, and net survival, over time.
    conf_int : float
    n_boot : int
    standard : Series or None
        The weights of the standard population.
    se : str
        Where the errors come from: formulas and the `"bootstrap"`, or the patients' `"influence"`.
    contrast : str or None
    contrasts : DataFrame or None
        The differences or ratios of each `group` against the one labelled in `reference`, with
        `measure`, `given`, `time`, `estimate`, `std.err`, `lower`, `upper` and `p_value`.
    """

    table: pd.DataFrame
    curves: dict[str, pd.DataFrame]
    conf_int: float
    n_boot: int
    standard: pd.Series | None
    se: str = "bootstrap"
    contrast: str | None = None
    contrasts: pd.DataFrame | None = None
    #: Whether other causes are those of a reference life table.
    _adjusted: bool = False
    _groups: pd.DataFrame | None = None
    #: By group, the days on which the number at risk changes, and that number.
    _at_risk: dict[str, tuple[Floats, Floats]] | None = None

    def _pooled(self, each: Imputations) -> Self:
        each.same("conf_int", "standard", "se", "contrast", "_adjusted")
        own = np.where(self.table["interval"] == "log", "log", "plain")
        compared = "log" if self.contrast == "ratio" else "plain"
        table = each.table("table", own, self.conf_int, se="std.err", counts=["n", "n.risk"])
        capped = table["measure"].str.contains("overall") & (table["estimate"] <= 1)
        table.loc[capped, "upper"] = table.loc[capped, "upper"].clip(upper=1)
        contrasts = each.table("contrasts", compared, self.conf_int, se="std.err")
        return dataclasses.replace(self, table=table, contrasts=contrasts, curves={}, _at_risk=None)

    def _wording(self, times: Floats | None) -> Wording:
        rows = None
        if (table := self.contrasts) is not None:
            rows = dataclasses.replace(self, table=table.assign(note=""))._rows(times)
            rows.table["reference"] = table["reference"].iloc[0]
        notes = ["Means and time lost are in years."]
        notes += ["Standardised for age."] * (self.standard is not None)
        notes += ["Mortality from other causes is that of the reference table."] * self._adjusted
        return Wording(self.conf_int, "years", "", self.contrast, rows, tuple(notes))

    def _rows(self, times: Floats | None) -> CurveRows:
        table = self.table
        words = table["measure"].str.extract(r"([^,]+)(?:, (\w+))?")
        return CurveRows(
            words[0],
            table["time"],
            table["estimate"],
            table["std.err"],
            table["lower"],
            table["upper"],
            groups=group_columns(table.get("group"), self._groups),
            cause=words[1],
            extra={name: table[name] for name in ("given", "note")},
        ).pick(times)

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each group, measure and time."""
        return self.table

    def _sections(self) -> list[str | pd.DataFrame]:
        kind = "Measures" if self.standard is None else "Age-standardised measures"
        samples = f" ({self.n_boot} bootstrap samples for those marked *)" if self.n_boot else ""
        samples += " from influence functions" * (self.se == "influence")
        sections: list[str | pd.DataFrame] = [
            f"{kind} of survival, with {100 * self.conf_int:g}% intervals{samples}.\n"
            "Means and time lost are in years."
            + "\nMortality from other causes is that of the reference table."
            * self._adjusted
        ]
        table = self.table if "group" in self.table else self.table.assign(group="All")
        for label, rows in table.groupby("group", sort=False):
            notes = [f"Note: {note}." for note in rows["note"].unique() if note]
            sections.append("\n".join([f"{label}: n = {rows['n'].iloc[0]:,}", *notes]))
            if rows["estimate"].notna().any():
                sections.append(self._wide(rows))
        if self.contrasts is not None:
            word = "over" if self.contrast == "ratio" else "less"
            for label, rows in self.contrasts.groupby("group", sort=False):
                versus = rows["reference"].iloc[0]
                sections += [f"{label} {word} {versus}", self._wide(rows)]
        return sections

    def _wide(self, rows: pd.DataFrame) -> pd.DataFrame:
        cells: dict[str, dict[str, str]] = {"number at risk": {}} if "n.risk" in rows else {}
        for row in rows.to_dict("records"):
            name, heading = row["measure"], f"{row['time']:g} year{'s' * (row['time'] != 1)}"
            if not math.isnan(row["given"]):
                name += f", given {row['given']:g}"
            name += " *" * (row.get("interval") == "bootstrap" and self.n_boot > 0)
            text = "NA" if math.isnan(row["estimate"]) else f"{row['estimate']:.3f}"
            if not math.isnan(row["lower"]):
                text += f" ({row['lower']:.3f}, {row['upper']:.3f})"
            cells.setdefault(name, {})[heading] = text
            if "n.risk" in row:
                cells["number at risk"][heading] = f"{row['n.risk']:,}"
        return pd.DataFrame(list(cells.values()), index=list(cells)).fillna("")

    def plot(self, ax: "Axes | None" = None, *, group: str | None = None, **style: Any) -> Any:
        """Stack the probabilities of death by cause and of being alive, over time.

        A line shows the net probability of death, 1 − net survival. With one group, or the label
        of one in `group`, this returns the axes. Otherwise it draws a panel for each group that
        has estimates, and returns an array of axes. `style` takes what every plot does, such as
        `main`, `labels` and `risk_table=True`.
        """
        curves = self.curves
        if not curves:
            raise ValueError("No group has estimates to draw; see the notes in the table.")
        if group is not None:
            if group not in curves:
                raise ValueError(f"group is {shorten(repr(group))}; use one of {listing(curves)}.")
            curves = {group: curves[group]}
        if len(curves) == 1:
            return self._panel(ax, next(iter(curves)), style)
        if ax is not None or len(curves) > _MAX_PANELS:
            raise ValueError(
                f"There is no room for {len(curves)} groups; pick one of {listing(curves)} with "
                "group=."
            )
        columns = len(curves) if len(curves) < 4 else math.ceil(math.sqrt(len(curves)))
        rows = math.ceil(len(curves) / columns)
        figure = pyplot().figure(figsize=(4.2 * columns, 3.4 * rows + 0.5), layout="constrained")
        panels = [figure.add_subplot(rows, columns, k + 1) for k in range(len(curves))]
        if (main := style.pop("main", None)) is not None:
            figure.suptitle(main, parse_math=False)
        end = max(curve["time"].iloc[-1] for curve in curves.values())
        shared = {} if {"xscale", "xmin", "xmax"} & set(style) else {"xlim": (0, end)}
        for panel, label in zip(panels, curves, strict=True):
            self._panel(panel, label, shared | style | {"legend": False})
        if style.get("legend", True):
            handles = panels[0].get_legend_handles_labels()
            legend = figure.legend(*handles, loc="outside lower center", ncols=4, edgecolor="none")
            for text in legend.get_texts():
                text.set_parse_math(False)
        return np.array(panels)

    def _panel(self, ax: "Axes | None", label: str, style: dict[str, Any]) -> "Axes":
        curve, xscale = self.curves[label], style.pop("xscale", None)
        canvas = Canvas(ax, style, days=YEAR, xscale=xscale)
        canvas.stack(curve["time"], {key: curve[key] for key in ("disease", "other", "alive")})
        line: dict[str, Any] = {"color": "black", "linestyle": "--"}
        canvas.curve(curve["time"], 1 - curve["net"], label="1 − net survival", **line)
        if self._at_risk is not None:
            days, at_risk = self._at_risk[label]
            canvas.at_risk(None, days / YEAR, at_risk)
        ylab = "Probability" if self.standard is None else "Age-standardised probability"
        return canvas.finish(ylab, label, ylim=(0, 1))

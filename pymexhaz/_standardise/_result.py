"""Standardised measures as tables and plots."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing
from survbase._numerics import delta_covariance
from survbase._results import Canvas, CurveResult, CurveRows, result
from survbase._storage import stored
from survbase._types import Floats

from ._tables import MEASURES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The causes of an excess hazard and of a life table, as every tidy table names them.
_RELATIVE = {"causeSpec": "disease", "population": "other"}


@stored("pymexhaz.Standardised")
@result
class Standardised(CurveResult):
    """The result of `standsurv`.

    Attributes
    ----------
    results : DataFrame
        `at`, `cause`, `time`, `estimate`, `se`, `lower` and `upper`, sorted in that order.
    contrasts : DataFrame or None
        The same for each setting against `reference`, with a `p_value`. For a ratio, `se` is that
        of the ratio itself, and the interval and the test are on the log scale.
    n : dict
        The number of rows averaged under each setting.
    """

    measure: str
    results: pd.DataFrame
    contrast: str | None
    contrasts: pd.DataFrame | None
    n: dict[str, int]
    level: float
    _net: bool
    _notes: tuple[str, ...]
    _gradient: Floats
    _covariance: Floats

    @property
    def _label(self) -> str:
        label = MEASURES[self.measure].label
        return (("excess " if self.measure == "hazard" else "net ") if self._net else "") + label

    @property
    def _causes(self) -> list[str]:
        """The causes, for a measure that is split by cause."""
        return list(self.results["cause"].unique()) if self.measure in ("cif", "lyl") else []

    def covariance(self) -> pd.DataFrame:
        """Return the covariance of the rows of `results`, for contrasts of your own."""
        _input.check_cells("The covariance", len(self._gradient), len(self._gradient))
        labels = pd.MultiIndex.from_frame(self.results[["at", "cause", "time"]])
        return pd.DataFrame(delta_covariance(self._gradient, self._covariance), labels, labels)

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    def _rows(self, times: Floats | None) -> CurveRows:
        table = self.results
        figures = (table[name] for name in ("time", "estimate", "se", "lower", "upper"))
        cause = table["cause"] if self._causes else None
        if cause is not None and self._causes == list(_RELATIVE):
            cause = cause.map(_RELATIVE)
        return CurveRows(self._label, *figures, groups={"at": table["at"]}, cause=cause).pick(times)

    def _sections(self) -> list[str | pd.DataFrame]:
        sizes = list(dict.fromkeys(self.n.values()))
        whom = (
            "for one person"
            if sizes == [1]
            else f"standardised over {' / '.join(f'{n:,}' for n in sizes)} rows"
        )
        heading = f"{self._label.capitalize()}, {whom}, with {100 * self.level:g}% intervals"
        hidden = [] if self._causes else ["cause"]
        sections = [heading, self.results.drop(columns=hidden)]
        if self.contrasts is not None:
            sections += [f"{str(self.contrast).capitalize()}s", self.contrasts.drop(columns=hidden)]
        return [*sections, *self._notes]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        at: Any = None,
        cause: Any = None,
        ci: bool = True,
        unit: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw a curve with its band for each setting and cause, or for those named.

        `unit` names the unit of time for the axes, such as "years". `style` holds what all plots
        take: `xlab`, `ylab`, `main`, `xlim`, `ylim`, `labels`, and the keywords of `Axes.plot`.
        """
        table = _select(self.results, at, cause)
        names = table["at"] if table["at"].nunique() > 1 else ""
        canvas = self._curves(ax, table.assign(at=names), ci, style)
        return canvas.finish(**self._axes(self._label, unit))

    def plot_contrasts(
        self,
        ax: "Axes | None" = None,
        *,
        at: Any = None,
        cause: Any = None,
        ci: bool = True,
        unit: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Draw the contrasts, and a line for no effect. The arguments are those of `plot`."""
        if self.contrasts is None:
            raise ValueError("There are no contrasts; call standsurv with contrast=.")
        table, ratio = _select(self.contrasts, at, cause), self.contrast == "ratio"
        names = table["at"] + (" / " if ratio else " − ") + table["reference"]
        canvas = self._curves(ax, table.assign(at=names), ci, style)
        label = f"{'ratio of' if ratio else 'difference in'} {self._label}"
        return canvas.finish(**self._axes(label, unit, unitless=ratio), reference=float(ratio))

    def plot_stacked(
        self,
        ax: "Axes | None" = None,
        *,
        at: str | None = None,
        unit: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Pile the causes of one setting on one another, with survival making up the rest."""
        if not self._causes:
            raise ValueError(f"Only 'cif' and 'lyl' add up over causes, not {self.measure!r}.")
        table = _select(self.results, at, None)
        if table["at"].nunique() > 1:
            raise ValueError(f"A stack shows one setting; give at, one of {listing(self.n)}.")
        if table["time"].nunique() < 2:
            raise ValueError("A stack needs several times; leave out times for a grid.")
        layers = {
            str(k): rows["estimate"].to_numpy() for k, rows in table.groupby("cause", sort=False)
        }
        time = np.unique(table["time"])
        rest = (time if self.measure == "lyl" else 1.0) - sum(layers.values())
        canvas = Canvas(ax, style)
        canvas.stack(time, layers | {"alive": np.maximum(rest, 0)})
        label = "probability" if self.measure == "cif" else "time lost and lived"
        main = table["at"].iloc[0] if len(self.n) > 1 else None
        return canvas.finish(**self._axes(label, unit), main=main)

    def _curves(self, ax: "Axes | None", table: pd.DataFrame, ci: bool, style: Any) -> Canvas:
        band = _input.flag("ci", style.pop("conf_int", ci))
        canvas, causes = Canvas(ax, style, conf_int=band, causes=self._causes), self._causes
        for (label, cause), rows in table.groupby(["at", "cause"], sort=False):
            figures = (rows[name] for name in ("time", "estimate", "lower", "upper"))
            canvas.curve(*figures, label=str(label), cause=cause if len(causes) > 1 else None)
        return canvas

    def _axes(self, label: str, unit: str | None, unitless: bool = False) -> dict[str, Any]:
        if unit and not unitless and (power := MEASURES[self.measure].power):
            label += f" ({unit if power > 0 else 'per ' + unit.removesuffix('s')})"
        return {"xlab": f"Time ({unit})" if unit else None, "ylab": label[0].upper() + label[1:]}


def _select(table: pd.DataFrame, at: Any, cause: Any) -> pd.DataFrame:
    """Keep the named settings and causes, at distinct finite times in order."""
    for column, wanted in (("at", at), ("cause", cause)):
        if wanted is not None:
            names, known = [str(name) for name in np.atleast_1d(wanted)], table[column].unique()
            if not names or set(names) - set(known):
                raise ValueError(f"{column} is {wanted!r}; use any of {listing(known)}.")
            table = table[table[column].isin(names)]
    table = table[np.isfinite(table["time"])].drop_duplicates(["at", "cause", "time"])
    if table.empty:
        raise ValueError("There is no finite time to plot; give times.")
    return table.sort_values("time", kind="stable")

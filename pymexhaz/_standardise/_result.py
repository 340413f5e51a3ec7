"""Standardised measures as tables and plots."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from survbase import _input, _results
from survbase._errors import listing
from survbase._numerics import delta_covariance, delta_variance, interval, two_sided_p
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Floats

from .._mexhaz._prediction import MAX_CURVES, TIME_LABEL

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Measure(NamedTuple):
    """A measure's name, the scale of its intervals, and its unit as a power of time."""

    label: str
    scale: str
    power: int = 0


MEASURES = {
    "survival": Measure("survival", "log-log"),
    "failure": Measure("probability of death", "cloglog"),
    "hazard": Measure("hazard", "log", -1),
    "cif": Measure("crude probability", "cloglog"),
    "lyl": Measure("life time lost", "log", 1),
    "rmst": Measure("restricted mean survival time", "log", 1),
    "rmft": Measure("restricted mean failure time", "log", 1),
    "net_survival": Measure("net survival", "log-log"),
    "lle": Measure("loss in life expectancy", "plain", 1),
}


def tidy(
    found: Mapping[str, Floats],
    causes: Sequence[str],
    times: Floats,
    covariance: Floats,
    z: float,
    scale: str,
    reference: str | None = None,
) -> pd.DataFrame:
    """Turn values and gradients into a row for each setting, cause and time."""
    both = np.stack(list(found.values())).reshape(-1, 1 + len(covariance))
    estimate, se = both[:, 0], np.sqrt(delta_variance(both[:, 1:], covariance))
    # Negative excess hazards can take an estimate off its scale; a plain interval still holds.
    lower, upper = (
        np.where(np.isnan(limit), plain, limit)
        for limit, plain in zip(
            interval(estimate, se, z, scale), interval(estimate, se, z), strict=True
        )
    )
    setting, cause, time = np.indices((len(found), len(causes), times.size)).reshape(3, -1)
    table = pd.DataFrame(
        {
            "at": np.array(list(found))[setting],
            "cause": np.array(causes)[cause],
            "time": times[time],
        }
    ).assign(estimate=estimate, se=se, lower=lower, upper=upper)
    if reference is not None:
        table.insert(1, "reference", reference)
        with np.errstate(all="ignore"):
            distance = np.log(estimate) * estimate if scale == "log" else estimate
            table["p_value"] = two_sided_p(distance / se)
    return table


@stored("pymexhaz.Standardised")
@result
class Standardised(Result):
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

    def covariance(self) -> pd.DataFrame:
        """Return the covariance of the rows of `results`, for contrasts of your own."""
        _input.check_cells("The covariance", len(self._gradient), len(self._gradient))
        labels = pd.MultiIndex.from_frame(self.results[["at", "cause", "time"]])
        return pd.DataFrame(delta_covariance(self._gradient, self._covariance), labels, labels)

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    def _sections(self) -> list[str | pd.DataFrame]:
        sizes = list(dict.fromkeys(self.n.values()))
        whom = (
            "for one person"
            if sizes == [1]
            else f"standardised over {' / '.join(f'{n:,}' for n in sizes)} rows"
        )
        heading = f"{self._label.capitalize()}, {whom}, with {100 * self.level:g}% intervals"
        hidden = [] if self.measure in ("cif", "lyl") else ["cause"]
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

        `unit` names the unit of time for the axes, such as "years". `style` goes to `Axes.plot`.
        """
        ax = _draw(ax, _select(self.results, at, cause), ci, style)
        return self._finish(ax, self._label, unit)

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
        ax = _draw(ax, table.assign(at=names), ci, style, always=True)
        ax.axhline(float(ratio), color="0.5", linewidth=0.8)
        label = f"{'ratio of' if ratio else 'difference in'} {self._label}"
        return self._finish(ax, label, unit, unitless=ratio)

    def plot_stacked(
        self, ax: "Axes | None" = None, *, at: str | None = None, unit: str | None = None
    ) -> "Axes":
        """Pile the causes of one setting on one another, with survival making up the rest."""
        if self.measure not in ("cif", "lyl"):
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
        ax = _results.axes(ax)
        _results.draw_stack(ax, time, layers | {"none (alive)": np.maximum(rest, 0)})
        label = "probability" if self.measure == "cif" else "time lost and lived"
        ax = self._finish(ax, label, unit, title=table["at"].iloc[0] if len(self.n) > 1 else None)
        if (legend := ax.get_legend()) is not None:
            legend.set_loc("upper left")
        return ax

    def _finish(
        self, ax: "Axes", label: str, unit: str | None, unitless: bool = False, title: Any = None
    ) -> "Axes":
        if unit and not unitless and (power := MEASURES[self.measure].power):
            label += f" ({unit if power > 0 else 'per ' + unit.removesuffix('s')})"
        xlabel = f"Time ({unit})" if unit else TIME_LABEL
        return _results.finish(ax, xlabel, label[0].upper() + label[1:], title)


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


def _draw(
    ax: "Axes | None", table: pd.DataFrame, ci: bool, style: Any, always: bool = False
) -> "Axes":
    curves = list(table.groupby(["at", "cause"], sort=False))
    if len(curves) > MAX_CURVES:
        raise ValueError(f"That is {len(curves):,} curves; choose at most {MAX_CURVES} with at=.")
    shown = (always or table["at"].nunique() > 1, table["cause"].nunique() > 1)
    ax, given = _results.axes(ax), style.pop("label", None)
    for key, rows in curves:
        label = ": ".join(part for part, show in zip(key, shown, strict=True) if show)
        band = (rows["lower"], rows["upper"]) if _input.flag("ci", ci) else ()
        _results.draw_curve(
            ax, rows["time"], rows["estimate"], *band, label=given or label or None, **style
        )
    return ax

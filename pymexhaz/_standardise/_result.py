"""Standardised measures as tables and plots."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing
from survbase._results import Canvas, CurveResult, CurveRows, Imputations, Wording, result
from survbase._storage import patient_data, stored
from survbase._types import Floats

from ._measures import MEASURES
from ._observed import draw_observed
from ._plots import RELATIVE, Picture
from ._variance import joint_covariance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _refuse(_: Any) -> None:
    raise ValueError(
        "With individual=True every row describes a patient, so nothing would be left."
    )


@stored("pymexhaz.Standardised")
@result
class Standardised(CurveResult):
    """The result of `standsurv`.

    Attributes
    ----------
    results : DataFrame
        `at`, `cause`, `time`, `estimate`, `se`, `lower` and `upper`, sorted in that order. Before
        them come `row` and the columns of `by` and `over`, and after them `band_lower` and
        `band_upper`, where those were asked for. Quantiles have `prob` in the place of `time`.
    contrasts : DataFrame or None
        The same for each setting against `reference`, with a `p_value`. For a ratio, `se` is that
        of the ratio itself, and the interval and the test are on the log scale.
    n : dict
        The number of rows averaged under each setting, in all groups together.
    measure, contrast, level, given, per
        As they were asked for.
    """

    measure: str
    results: pd.DataFrame
    contrast: str | None
    contrasts: pd.DataFrame | None
    n: dict[str, int]
    level: float
    given: float | None = None
    per: float | str | None = None
    _net: bool
    _notes: tuple[str, ...]
    #: For each row of `results`, as `_variance` reads it. It is empty where it is not known.
    _gradient: Floats
    _covariance: Floats
    _conf_type: str | None = None
    #: What `per` has multiplied each row of `results` by, after its interval was found.
    _factors: Floats | None = None
    #: The columns of `results` that hold these.
    _by: str | None = None
    _over: str | None = None
    _individual: bool | None = patient_data(left=_refuse, default=None)
    _formulas: dict[str, str] | None = None

    def _pooled(self, each: Imputations) -> Self:
        each.same("_label", "given", "per", "contrast", "level", "_scales", "_keys")
        each.same_rows("results")
        own, compared = self._scales
        return dataclasses.replace(
            self,
            results=each.table("results", own, self.level, per=each.mean("_factors")),
            contrasts=each.table("contrasts", compared, self.level),
            n=each.mean("n"),
            _factors=each.mean("_factors"),
            _notes=tuple(dict.fromkeys(note for notes in each.each("_notes") for note in notes)),
            _gradient=np.empty((0, 0)),
        )

    def _wording(self, times: Floats | None) -> Wording:
        rows = None
        if self.contrasts is not None:
            rows = dataclasses.replace(self, results=self.contrasts)._rows(times)
        multiple = self._described().removeprefix(self._described(per=False))
        return Wording(self.level, None, multiple, self.contrast, rows, self._notes)

    @property
    def _scales(self) -> tuple[str, str]:
        """Where intervals are symmetric: those of `results`/`_factors`, and of contrasts."""
        own = self._conf_type or MEASURES[self.measure].scale
        return own, "log" if self.contrast == "ratio" else "plain"

    @property
    def _keys(self) -> list[str]:
        """The columns that tell the rows of `results` apart."""
        names = list(self.results.columns)
        return names[: names.index("estimate")]

    @property
    def _label(self) -> str:
        label = MEASURES[self.measure].label
        if self._net and self.measure == "quantile":
            return label.replace("survival", "net survival")
        return (("excess " if self.measure == "hazard" else "net ") if self._net else "") + label

    def _described(self, per: bool = True) -> str:
        """The label, with the condition and the multiple."""
        label = self._label + ("" if self.given is None else f", given survival to {self.given:g}")
        if self.per is None or not per:
            return label
        return label + (", summed over people" if self.per == "n" else f", per {self.per:,.10g}")

    @property
    def _causes(self) -> list[str]:
        """The causes, for a measure that is split by cause."""
        return list(self.results["cause"].unique()) if MEASURES[self.measure].by_cause else []

    def covariance(self) -> pd.DataFrame:
        """Return the covariance of the rows of `results`, for contrasts of your own."""
        if len(self._gradient) != len(self.results):
            raise ValueError("Single patients' values and pooled results keep no covariance.")
        _input.check_cells("The covariance", len(self._gradient), len(self._gradient))
        labels = pd.MultiIndex.from_frame(self.results[self._keys])
        return pd.DataFrame(joint_covariance(self._gradient, self._covariance), labels, labels)

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    def _rows(self, times: Floats | None) -> CurveRows:
        table = self.results
        if times is not None and "time" not in table:
            raise ValueError("Quantiles are not estimated at times; leave out times.")
        figures = (table.get(name) for name in ("time", "estimate", "se", "lower", "upper"))
        cause = table["cause"] if self._causes else None
        if cause is not None and self._causes == list(RELATIVE):
            cause = cause.map(RELATIVE)
        groups = {key: table[key] for key in self._keys if key not in ("cause", "time")}
        if self.given is not None:
            groups["given"] = pd.Series(self.given, table.index)
        bands = {
            f"band.{k}": table.get(f"band_{v}") for k, v in (("low", "lower"), ("high", "upper"))
        }
        extra = bands if "band_lower" in table else None
        return CurveRows(self._label, *figures, groups=groups, cause=cause, extra=extra).pick(times)

    def _sections(self) -> list[str | pd.DataFrame]:
        sizes = list(dict.fromkeys(self.n.values()))
        whom = f"standardised over {' / '.join(f'{n:,}' for n in sizes)} rows"
        if sizes == [1] or self._individual:
            whom = "for one person" if sizes == [1] else f"for each of {sizes[0]:,} rows"
        whom += f" by {self._by}" if self._by else ""
        heading = f"{self._described().capitalize()}, {whom}, with {100 * self.level:g}% intervals"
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
        observed: Any = None,
        **style: Any,
    ) -> "Axes":
        """Draw a curve with its band for each group, setting and cause, or for those named.

        Curves run along time, or along the covariate of `over`. A simultaneous band is the paler.

        Parameters
        ----------
        unit : str, optional
            The unit of time for the axes, such as "years".
        observed : data frame or curves, optional
            Check the model against non-parametric curves. From a data frame come the Kaplan-Meier
            or Aalen-Johansen estimates of the fits' own outcome, unweighted, in the groups of
            `by`. For net survival give the result of `rs_surv`, and for a life table's causes that
            of `cmp_rel`.
        **style
            What all plots take: `xlab`, `ylab`, `main`, `xlim`, `ylim`, `labels`, and the keywords
            of `Axes.plot`.
        """
        picture = self._picture(self.results, at, cause)
        ax = picture.draw(ax, ci, style, self._axes(self._described(), unit))
        if observed is not None:
            draw_observed(ax, self, picture, observed)
        return ax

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
        ratio = self.contrast == "ratio"
        label = f"{'ratio of' if ratio else 'difference in'} {self._described(not ratio)}"
        axes = self._axes(label, unit, unitless=ratio) | {"reference": float(ratio)}
        sign = " / " if ratio else " − "
        return self._picture(self.contrasts, at, cause).draw(ax, ci, style, axes, sign)

    def plot_stacked(
        self,
        ax: "Axes | None" = None,
        *,
        at: str | None = None,
        unit: str | None = None,
        **style: Any,
    ) -> "Axes":
        """Pile the causes of one setting on one another, with survival making up the rest."""
        if self.measure not in ("cif", "lyl"):
            raise ValueError(f"Only 'cif' and 'lyl' add up over causes, not {self.measure!r}.")
        picture = self._picture(self.results, at, None)
        table = picture.table
        if table["at"].nunique() > 1:
            raise ValueError(f"A stack shows one setting; give at, one of {listing(self.n)}.")
        if varying := picture.varying:
            raise ValueError(f"A stack has room for one value of {varying[0]}; ask for only one.")
        if table[picture.along].nunique() < 2:
            raise ValueError("A stack needs several times; leave out times for a grid.")
        parts = dict(iter(table.groupby("cause", sort=False)))
        layers = {str(name): rows["estimate"].to_numpy() for name, rows in parts.items()}
        first = next(iter(parts.values()))
        whole = first["time"].to_numpy() - (self.given or 0) if self.measure == "lyl" else 1.0
        whole = whole * (1 if self._factors is None else self._factors[first.index])
        canvas = Canvas(ax, style, timed=self._over is None)
        rest = np.maximum(whole - sum(layers.values()), 0)
        canvas.stack(first[picture.along], layers | {"alive": rest})
        label = "probability" if self.measure == "cif" else "time lost and lived"
        main = table["at"].iloc[0] if len(self.n) > 1 else None
        label = self._described().replace(self._label, label)
        return canvas.finish(**self._axes(label, unit), main=main)

    def _picture(self, table: pd.DataFrame, at: Any, cause: Any) -> Picture:
        along = self._over or self._keys[-1]
        return Picture.of(table, self._keys, along, self._causes, at, cause)

    def _axes(self, label: str, unit: str | None, unitless: bool = False) -> dict[str, Any]:
        if unit and not unitless and (power := MEASURES[self.measure].power):
            label += f" ({unit if power > 0 else 'per ' + unit.removesuffix('s')})"
        across = "Share who have died" if self.measure == "quantile" else unit and f"Time ({unit})"
        return {"xlab": self._over or across or None, "ylab": label[0].upper() + label[1:]}

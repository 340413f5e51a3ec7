"""Individual and standardised predictions from a direct model."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, did_you_mean, listing, warn
from survbase._input import Table, check_cells, choice, flag, r_format, vector
from survbase._nonparametric import Sheet
from survbase._numerics import delta_variance, interval
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Floats, Ints

from .._gee._predict import average_mean
from ._model import MeanStructure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The most settings in `at`, and the most curves in one plot.
MAX_SETTINGS, MAX_CURVES = 1000, 32
_FIGURES = ["estimate", "std.err", "lower", "upper"]


@stored("pypseudo.DirectPrediction")
@result
class DirectPrediction(Result):
    """Estimates with limits: one row per person or setting, cause and time."""

    results: pd.DataFrame
    #: Each later setting against the first, if a contrast was asked for.
    contrasts: pd.DataFrame | None = None
    _title: str
    _contrast: str | None = None
    _time_label: str

    def to_frame(self) -> pd.DataFrame:
        """Return `results`."""
        return self.results

    def _sections(self) -> list[str | pd.DataFrame]:
        more = [] if self.contrasts is None else [f"{self._contrast}s".capitalize(), self.contrasts]
        return [self._title, self.results, *more]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        contrast: bool = False,
        conf_int: bool = True,
        **style: Any,
    ) -> "Axes":
        """Draw the curves, or with `contrast` their contrasts, and return the axes.

        The model is defined only at its times, which are marked; straight lines join them.
        `style` is as in the plot of `survfit`.
        """
        table = self.contrasts if flag("contrast", contrast) else self.results
        if table is None:
            raise ValueError("There are no contrasts; use standardise(at=..., contrast=...).")
        keys = [c for c in table.columns if c not in ("time", *_FIGURES) and table[c].nunique() > 1]
        curves = list(table.groupby(keys, sort=False)) if keys else [((), table)]
        if len(curves) > MAX_CURVES:
            raise ValueError(
                f"There are {len(curves):,} curves; the limit for a plot is {MAX_CURVES}. Predict "
                "for fewer rows, or standardise."
            )
        conf_int, sheet = flag("conf_int", conf_int), Sheet(ax, style)
        ax = sheet.ax
        names = [
            ", ".join(f"row {v}" if k == "row" else str(v) for k, v in zip(keys, key, strict=True))
            for key, _ in curves
        ]
        lone = table["time"].nunique() == 1
        for place, (name, (_, rows)) in enumerate(zip(names, curves, strict=True)):
            band = [rows["lower"], rows["upper"]] if conf_int else []
            x, label = ([place], None) if lone else (rows["time"], name or None)
            sheet.curve(x, rows["estimate"], *band, marker="o", label=label)
        xlabel = self._time_label
        if lone:
            ax.set_xticks(range(len(names)), names, parse_math=False)
            ax.set_xlim(-0.5, len(names) - 0.5)
            xlabel = xlabel.replace("Time", f"At time {table['time'].iloc[0]:.5g}", 1)
        if not contrast:
            return sheet.finish(xlabel, self._title.replace(" (cause", "\n(cause"))
        ax.axhline(self._contrast == "ratio", color="0.5", linewidth=0.8)
        against = "" if "at" in keys else f": {table['at'].iloc[0]}"
        return sheet.finish(xlabel, str(self._contrast).capitalize() + against, self._title)


def chosen_cells(model: MeanStructure, times: Any) -> Ints:
    """Return the cells of the times asked for, which must be times of the fit."""
    wanted = np.ones(len(model.times), dtype=bool)
    if times is not None:
        times = vector("times", times, max_size=10_000)
        # Five digits, as printed, are enough to name a time.
        gaps = np.abs(times[:, None] - model.times)
        if (unknown := gaps.min(axis=1) > 1e-4 * np.abs(times)).any():
            raise ValueError(
                f"times holds {times[unknown][0]:g}, but the model is defined only at "
                f"{listing(model.times.round(6), 20)}. Refit with that time among its times."
            )
        wanted = np.isin(np.arange(len(wanted)), gaps.argmin(axis=1))
    return np.flatnonzero(np.tile(wanted, max(len(model.causes), 1)))


def individual(
    model: MeanStructure, beta: Floats, vcov: Floats, table: Table, cells: Ints, z: float
) -> pd.DataFrame:
    """Predict for each row of `table`."""
    check_cells("The predictions", table.n, len(cells), 2 * len(_FIGURES))
    x = model.covariates.matrix(table)
    if missing := int(np.isnan(x).any(axis=1).sum()):
        warn(f"{missing:,} rows of newdata have missing values, so their predictions are missing.")
    estimate, se = np.empty((2, table.n, len(cells)))
    for k, cell in enumerate(cells):
        pick = model.selector(cell)
        estimate[:, k], slope = model.mean(x @ (pick @ beta))
        se[:, k] = np.abs(slope) * np.sqrt(delta_variance(x, pick @ vcov @ pick.T))
    labels = table.index.to_flat_index() if table.index.is_unique else pd.RangeIndex(table.n)
    return _checked(model, _frame(model, "row", labels, cells, estimate, se, z))


def standardised(
    model: MeanStructure,
    beta: Floats,
    vcov: Floats,
    table: Table,
    settings: dict[str, dict[str, Any]],
    weights: Floats | None,
    contrast: str | None,
    cells: Ints,
    z: float,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Average the predictions over the rows of `table` under each setting, and compare them."""
    estimate = np.empty((len(settings), len(cells)))
    gradient = np.empty((*estimate.shape, len(beta)))
    for s, values in enumerate(settings.values()):
        x = model.covariates.matrix(table.assign(values) if values else table)
        if missing := int(np.isnan(x).any(axis=1).sum()):
            raise ValueError(
                f"{missing:,} rows of newdata have missing values in the model's variables; fill "
                "them in or drop those rows."
            )
        for k, cell in enumerate(cells):
            pick = model.selector(cell)
            estimate[s, k], slopes = average_mean(model.link, x, pick @ beta, weights=weights)
            gradient[s, k] = slopes @ pick
    if model.flipped:
        estimate, gradient = 1 - estimate, -gradient
    labels = pd.Index(list(settings))
    se = np.sqrt(delta_variance(gradient, vcov))
    results = _checked(model, _frame(model, "at", labels, cells, estimate, se, z))
    if contrast is None:
        return results if labels[0] else results.drop(columns="at"), None
    if len(settings) < 2:
        raise ValueError('contrast needs at least two settings, as in at={"sex": ["F", "M"]}.')
    if contrast == "difference":
        value, gradient = estimate[1:] - estimate[0], gradient[1:] - gradient[0]
    else:
        if (estimate <= 0).any():
            raise ValueError("A ratio needs positive estimates; use contrast='difference'.")
        value, logs = estimate[1:] / estimate[0], gradient / estimate[..., None]
        gradient = value[..., None] * (logs[1:] - logs[0])
    se, scale = np.sqrt(delta_variance(gradient, vcov)), "log" if contrast == "ratio" else "plain"
    pairs = labels[1:] + f" vs {labels[0]}"
    return results, _frame(model, "at", pairs, cells, value, se, z, scale)


def read_settings(at: Any, variables: list[str]) -> dict[str, dict[str, Any]]:
    """Return the settings that `at` stands for, by their labels."""
    if at is None:
        return {"": {}}
    labels = None
    if isinstance(at, Mapping) and at and all(isinstance(v, Mapping) for v in at.values()):
        labels, at = [str(label) for label in at], list(at.values())
    elif isinstance(at, Mapping):
        options = [[v] if np.ndim(v) == 0 else list(v) for v in at.values()]
        crossed = itertools.islice(itertools.product(*options), MAX_SETTINGS + 1)
        at = [dict(zip(at, values, strict=True)) for values in crossed]
    if not isinstance(at, list | tuple) or not at or not all(isinstance(s, Mapping) for s in at):
        raise TypeError('at must map variables to values, as in {"sex": ["F", "M"]}.')
    if len(at) > MAX_SETTINGS:
        raise ValueError(f"at has more than {MAX_SETTINGS:,} settings, which is the limit.")
    for name, value in (item for setting in at for item in setting.items()):
        if name not in variables:
            raise ValueError(
                f"at sets {name!r}, which is not in the model.{did_you_mean(str(name), variables)} "
                f"Its variables are {listing(variables)}."
            )
        if np.ndim(value):
            raise ValueError(f"A setting in at gives {name!r} several values; give it one.")
    labels = labels or [
        ", ".join(f"{k}={r_format(v)}" for k, v in s.items()) or "as observed" for s in at
    ]
    return dict(zip(labels, map(dict, at), strict=True))


def read_contrast(contrast: Any) -> str | None:
    return None if contrast is None else choice("contrast", contrast, ("difference", "ratio"))


def _frame(
    model: MeanStructure,
    name: str,
    labels: pd.Index,
    cells: Ints,
    estimate: Floats,
    se: Floats,
    z: float,
    scale: str | None = None,
) -> pd.DataFrame:
    frame = model.cell_table().take(np.tile(cells, len(labels))).reset_index(drop=True)
    frame.insert(0, name, labels.repeat(len(cells)))
    figures = (estimate, se, *interval(estimate, se, z, scale or model.interval_scale))
    return frame.assign(**{k: v.ravel() for k, v in zip(_FIGURES, figures, strict=True)})


def _checked(model: MeanStructure, frame: pd.DataFrame) -> pd.DataFrame:
    top = frame["time"] if model.measure.area else 1
    outside = (frame["estimate"] < -1e-10) | (frame["estimate"] > top * (1 + 1e-10))
    if outside.any():
        span = "the horizon" if model.measure.area else "1"
        warn(
            f"{outside.sum():,} of {len(frame):,} predictions lie outside the range from 0 to "
            f"{span}, which the {model.link_name} link does not prevent.",
            ExtrapolationWarning,
        )
    return frame

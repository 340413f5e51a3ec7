"""Individual and standardised predictions from a direct model."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, listing, warn
from survbase._formula import apply_setting
from survbase._input import Table, check_cells, vector
from survbase._numerics import delta_variance, interval, mean_over_people
from survbase._types import Floats, Ints

from ._model import MeanStructure

FIGURES = ["estimate", "std.err", "lower", "upper"]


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


class DirectPredictor(NamedTuple):
    """A fitted model, the cells to predict in, and the quantile of the limits."""

    model: MeanStructure
    beta: Floats
    vcov: Floats
    cells: Ints
    z: float

    def individual(self, table: Table) -> pd.DataFrame:
        """Predict for each row of `table`."""
        model, beta, vcov, cells, _ = self
        check_cells("The predictions", table.n, len(cells), 2 * len(FIGURES))
        x = model.covariates.matrix(table, "keep")
        estimate, se = np.empty((2, table.n, len(cells)))
        for k, cell in enumerate(cells):
            pick = model.selector(cell)
            estimate[:, k], slope = model.mean(x @ (pick @ beta))
            se[:, k] = np.abs(slope) * np.sqrt(delta_variance(x, pick @ vcov @ pick.T))
        labels = table.index.to_flat_index() if table.index.is_unique else pd.RangeIndex(table.n)
        return _checked(model, self._frame("row", labels, estimate, se))

    def standardised(
        self, table: Table, settings: dict[str, Any], weights: Floats | None, contrast: str | None
    ) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """Average the predictions over the rows of `table` under each setting, and compare them."""
        model, beta, vcov, cells, _ = self

        def predict(_: slice) -> Iterator[tuple[Floats, Any]]:
            for name, values in settings.items():
                x = model.covariates.matrix(apply_setting(table, name, values), "refuse")
                for pick in map(model.selector, cells):
                    mean, slope = model.mean(x @ (pick @ beta))
                    yield mean, lambda w, slope=slope, x=x, pick=pick: (w * slope) @ x @ pick

        estimate, gradient = mean_over_people(
            predict, np.ones(table.n) if weights is None else weights
        )
        estimate = estimate.reshape(len(settings), len(cells))
        gradient = gradient.reshape(*estimate.shape, len(beta))
        labels = pd.Index(list(settings))
        se = np.sqrt(delta_variance(gradient, vcov))
        results = _checked(model, self._frame("at", labels, estimate, se))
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
        se, scale = (
            np.sqrt(delta_variance(gradient, vcov)),
            "log" if contrast == "ratio" else "plain",
        )
        pairs = labels[1:] + f" vs {labels[0]}"
        return results, self._frame("at", pairs, value, se, scale)

    def _frame(
        self, name: str, labels: pd.Index, estimate: Floats, se: Floats, scale: str = ""
    ) -> pd.DataFrame:
        model, _, _, cells, z = self
        frame = model.cell_table().take(np.tile(cells, len(labels))).reset_index(drop=True)
        frame.insert(0, name, labels.repeat(len(cells)))
        figures = (estimate, se, *interval(estimate, se, z, scale or model.interval_scale))
        return frame.assign(**{k: v.ravel() for k, v in zip(FIGURES, figures, strict=True)})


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

"""The Poisson model of excess deaths in cells: d has the mean μ = d* + exp(xβ + offset)."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._formula import Design, finite, per_row
from survbase._input import Table, as_float
from survbase._numerics import Maximum, invert_information, maximise, standardise
from survbase._storage import stored
from survbase._types import Floats

from ._scales import TOLERANCE


@stored("pyrelsurv.relpois.Counts")
@dataclasses.dataclass(frozen=True, eq=False)
class FittedCells:
    """The cells that are fitted."""

    x: Floats
    deaths: Floats
    expected: Floats
    offset: Floats

    def deviances(self, mean: Floats) -> Floats:
        from scipy.special import kl_div

        return 2 * kl_div(self.deaths, mean)

    def __call__(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """Return minus half the deviance, with its gradient and Hessian."""
        excess = np.exp(self.x @ beta + self.offset)
        mean = self.expected + excess
        share = excess / mean
        slope = self.deaths * share - excess
        bend = slope - self.deaths * share**2
        return -self.deviances(mean).sum() / 2, slope @ self.x, (self.x.T * bend) @ self.x


def estimate(cells: FittedCells, intercept: bool) -> tuple[Floats, Floats, Maximum]:
    """Return β, the inverse of its expected information, and the search."""
    z, scaling = standardise(cells.x, centre=intercept)
    back = scaling.matrix(0 if intercept else None)
    excess = max(cells.deaths.sum() - cells.expected.sum(), cells.deaths.sum() / 10)
    level = np.log(excess) - np.logaddexp.reduce(cells.offset)
    start = np.linalg.lstsq(z, np.full(len(z), level))[0]
    found = maximise(dataclasses.replace(cells, x=z), start, scale=1.0).unscaled_drift(back)
    excesses = np.exp(z @ found.estimate + cells.offset)
    information = (z.T * (excesses**2 / (cells.expected + excesses))) @ z
    return back @ found.estimate, back @ invert_information(information, quiet=True) @ back.T, found


def with_intervals(table: Table, breaks: Mapping[str, Floats]) -> Table:
    """Turn the time scales into factors. A value outside its breaks becomes missing."""
    factors = {}
    for name, points in breaks.items():
        for digits in (2, 4, 8):
            ends = [f"{x:.12g}".replace("inf", "Inf") for x in points.round(digits)]
            if len(set(ends)) == len(ends):
                break
        labels = [f"[{a}, {b})" for a, b in itertools.pairwise(ends)]
        if isinstance(column := table.column(name), pd.Categorical):
            continue
        band = points.searchsorted(as_float(column, name) + TOLERANCE, side="right")
        factors[name] = pd.Categorical.from_codes(
            np.where(band < len(points), band - 1, -1), pd.Index(labels)
        )
    return table.assign(factors) if factors else table


@stored("pyrelsurv.relpois.Model")
@dataclasses.dataclass(frozen=True, eq=False)
class RelpoisModel:
    """What prediction needs. `sources` holds the text of `d_exp` and `offset`; None for arrays."""

    design: Design
    breaks: dict[str, Floats]
    sources: dict[str, str | None]

    def read(self, name: str, table: Table, context: Mapping[str, Any] | None) -> Floats:
        """Evaluate `d_exp` or `offset` for new rows."""
        if name not in self.sources:
            return np.zeros(table.n)
        if self.sources[name] is None:
            raise ValueError(
                f"{name} was given as an array, so new rows have none. Fit with a column."
            )
        return finite(as_float(per_row(name, self.sources[name], table, context), name), name)

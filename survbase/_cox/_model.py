"""What a Cox model needs to predict: its design, coefficients and baseline hazard."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._formula import (
    Design,
    Node,
    Variable,
    complete_rows,
    evaluate,
    new_data,
    new_table,
    recode,
    strata,
)
from .._input import Surv, Table
from .._numerics import AtRisk, keyed
from .._storage import patient_data, stored
from .._types import Data, Floats, Ints
from ._likelihood import Moments, PartialLikelihood
from ._rows import CoxRows

#: The mean of fewer rows than this says too much about each.
_FEW = 5


@stored("survbase.cox.Baseline")
@dataclasses.dataclass(frozen=True)
class BaselineTable:
    """The counts and the baseline hazard at every time of exit, in order of stratum and time."""

    stratum: Ints
    time: Floats
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    #: The jump of the cumulative hazard, Σ w̄/R, and its variance, Σ w̄/R².
    hazard: Floats
    variance: Floats
    #: The number of rows in each stratum.
    n: Ints

    @classmethod
    def of(cls, rows: CoxRows, moments: Moments) -> "BaselineTable":
        grid, at = np.unique(keyed(rows.time, rows.stratum), return_inverse=True)
        sets, dying = AtRisk(grid, rows.time, rows.entry, rows.stratum), at[moments.deaths.rows]

        def total(places: Ints, values: Floats) -> Floats:
            return np.bincount(places, values, len(grid)).astype(float, copy=False)

        return cls(
            np.zeros(len(grid), dtype=np.intp) if sets.strata is None else sets.strata,
            sets.grid,
            sets.sums(rows.weights),
            total(at, rows.weighted(rows.dead * 1.0)),
            total(at, rows.weighted(~rows.dead * 1.0)),
            total(dying, moments.steps),
            total(dying, moments.steps / moments.total),
            np.array([rows.n]) if rows.stratum is None else np.bincount(rows.stratum),
        )


class NewRows(NamedTuple):
    """People to predict for. Those with a missing value have NaN, or the stratum −1."""

    table: Table
    #: The covariates less the model's `means`.
    X: Floats
    offset: Floats
    #: None if the model has strata and the data do not say which.
    stratum: Ints | None


def _coarse_means(model: "CoxModel") -> Floats | None:
    return model.stratum_means if model.baseline.n.min() >= _FEW else None


@stored("survbase.cox.Model")
@dataclasses.dataclass(frozen=True)
class CoxModel:
    """The hazard is the stratum's baseline times exp((x − means)β + offset − offset_mean)."""

    design: Design
    #: The columns of the design that have coefficients; the others only code the strata.
    columns: Ints
    outcome: Node
    #: The `strata()` terms, and the labels of their combinations.
    layers: tuple[Variable, ...]
    labels: tuple[str, ...]
    ties: str
    #: With 0 for what cannot be estimated.
    beta: Floats
    var: Floats
    means: Floats
    offset_mean: float
    baseline: BaselineTable
    #: The mean of x − means in each stratum.
    stratum_means: Floats | None = patient_data(left=_coarse_means)

    def variables(self) -> tuple[str, ...]:
        """List the columns of the data that the covariates, offsets and strata read."""
        layers = (name for layer in self.layers for name in layer.memory.columns)
        return tuple(dict.fromkeys([*self.design.variables, *layers]))

    def read(
        self, data: Data, *, need_strata: bool, name: str = "newdata", missing: Any = "keep"
    ) -> NewRows:
        """Code new rows. `missing` is as in `new_data`."""
        table = new_table(data, name, self.variables() if need_strata else self.design.variables)
        new = new_data(table, self.design, missing="pass")
        X, stratum = new.x[:, self.columns] - self.means, np.zeros(table.n, dtype=np.intp)
        known = need_strata or all(column in table for column in self.variables())
        if self.layers and known:
            crossed = strata({layer.label: layer.read(table) for layer in self.layers}, short=True)
            stratum = recode(crossed, self.labels, "The stratum").codes.astype(np.intp)
            X[stratum < 0] = np.nan
        offset = np.where(stratum < 0, np.nan, new.offset)
        kept = complete_rows(table.name, X, offset, missing=missing)
        if missing == "drop" and not kept.all():
            table, X, offset, stratum = table.take(kept), X[kept], offset[kept], stratum[kept]
        return NewRows(table, X, offset, stratum if known else None)

    def follow_up(self, table: Table) -> Surv:
        """Evaluate the left side of the formula on new rows."""
        return evaluate(self.outcome, table)

    def risk(self, X: Floats, offset: Floats) -> Floats:
        """Return the multiple of the baseline hazard for centred covariates."""
        return relative_risk(X @ self.beta + offset - self.offset_mean)

    def slopes(self, rows: CoxRows) -> Floats:
        """Return the derivative in β of each jump of the baseline, −Σ w̄x̄/R.

        It is not kept with the model, since the covariates of every patient follow from it.
        """
        moments = baseline_moments(rows, self.ties, self.means, self.beta, self.offset_mean)
        slopes = np.zeros((len(self.baseline.time), len(self.beta)))
        steps = moments.deaths.total(moments.mean * moments.steps[:, None])
        slopes[self.baseline.n_event > 0] = -steps
        return slopes


def relative_risk(log: Floats) -> Floats:
    """Exponentiate the log hazard ratios of new data, unless they are past belief."""
    if (log > 700).any():
        raise ValueError(
            f"newdata gives a log hazard ratio of {np.nanmax(log):.0f}; check that its "
            "covariates are in the units of the data."
        )
    return np.exp(log)


def baseline_moments(
    rows: CoxRows, ties: str, means: Floats, beta: Floats, offset_mean: float
) -> Moments:
    """Return the risk sets, with risks relative to the given covariates and offset."""
    offset = rows.offset - offset_mean
    return PartialLikelihood(rows.deaths(ties), rows.centred(means), offset, rows.weights).at(beta)


def stratum_means(rows: CoxRows, means: Floats) -> Floats | None:
    """Return the weighted mean of x − means in each stratum, if there are strata."""
    if rows.stratum is None:
        return None
    sums = pd.DataFrame(rows.weighted(rows.centred(means))).groupby(rows.stratum).sum()
    return sums.to_numpy() / np.bincount(rows.stratum, rows.weights)[:, None]

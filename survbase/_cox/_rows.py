"""The checked arrays that a Cox model is fitted to."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from .._numerics import counted
from .._storage import stored
from .._types import Bools, Floats, Ints
from ._deaths import Deaths
from ._likelihood import PartialLikelihood


@stored("survbase.cox.Rows")
@dataclasses.dataclass(frozen=True)
class CoxRows:
    """Rows followed over (entry, time]. What a model lacks is None."""

    entry: Floats | None
    time: Floats
    dead: Bools
    X: Floats
    offset: Floats
    index: pd.Index
    weights: Floats | None = None
    stratum: Ints | None = None
    cluster: Ints | None = None
    #: Where episodes share a patient's covariates, each one's row of `X` and `index`.
    source: Ints | None = None
    #: Where `index` has rows that were left out and are to show as missing, those that were used.
    used: Ints | None = None

    @property
    def n(self) -> int:
        return len(self.time)

    def stratum_codes(self) -> Ints:
        """Return each row's stratum, which is 0 without strata."""
        return np.zeros(self.n, dtype=np.intp) if self.stratum is None else self.stratum

    def column(self, j: int) -> Floats:
        return self.X[:, j] if self.source is None else self.X[:, j][self.source]

    def centred(self, centre: Floats, columns: Any = None) -> Floats:
        """Return a new matrix of the covariates less `centre`, or of some of them."""
        columns = range(len(centre)) if columns is None else columns
        out = np.empty((self.n, len(columns)), order="F")
        for column, j in counted(zip(out.T, columns, strict=True)):
            np.subtract(self.column(j), centre[j], out=column)
        return out

    def centred_offset(self) -> Floats:
        """Take off the mean of the finite offsets: log 0 marks a row that cannot die."""
        return self.offset - self.offset[np.isfinite(self.offset)].mean()

    def deaths(self, ties: str) -> Deaths:
        return Deaths(self.time, self.dead, self.entry, ties, self.stratum)

    def likelihood(self, ties: str, X: Floats) -> PartialLikelihood:
        return PartialLikelihood(self.deaths(ties), X, self.centred_offset(), self.weights)

    def weighted(self, values: Floats) -> Floats:
        return values if self.weights is None else (values.T * self.weights).T

    def by_cluster(self, values: Floats) -> Floats:
        """Add up the columns of `values` within each independent unit."""
        if self.cluster is None:
            return values
        return np.column_stack([np.bincount(self.cluster, column) for column in values.T])

    def outcome(self) -> pd.DataFrame:
        """Return the columns of R's `Surv`."""
        times = (
            {"time": self.time} if self.entry is None else {"start": self.entry, "stop": self.time}
        )
        return self.labelled(times | {"status": self.dead * 1}, [*times, "status"])

    def labelled(self, values: Any, columns: Any = None) -> Any:
        """Return one value, or one row of them, for each row, under the labels of the data."""
        found = pd.Series(values) if columns is None else pd.DataFrame(values, columns=columns)
        if self.used is not None:
            found = found.set_axis(self.used).reindex(range(len(self.index)))
        return found.set_axis(self.index if self.source is None else self.index[self.source])

"""The rows and the options behind the curves of `survfit`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._numerics import RiskSets, risk_sets
from .._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Sample:
    """The rows of one group."""

    time: Floats
    status: Ints
    entry: Floats | None
    weights: Floats | None
    #: Independent units of several rows, for a robust variance.
    cluster: Ints | None
    #: Whether follow-up ends with the row, where it may go on in another row of the same person.
    final: Bools | None

    def sets(self, n_causes: int = 1) -> RiskSets:
        return risk_sets(self.time, self.status, self.entry, self.weights, n_causes)

    def censored(self, sets: RiskSets) -> Floats:
        if self.final is None:
            return sets.censored
        ends = self.final & (self.status == 0)
        counts = ends if self.weights is None else self.weights * ends
        return np.bincount(sets.last, counts, len(sets.time)).astype(float)


@dataclass(frozen=True)
class Options:
    """The checked arguments of `survfit` that shape each curve."""

    stype: int
    ctype: int
    se_fit: bool
    z: float
    conf_type: str
    conf_lower: str
    robust: bool = False


@dataclass(frozen=True)
class Source:
    """What curves were estimated from, which `pseudo` needs."""

    samples: dict[str, Sample]
    #: The positions of each sample's rows in the data, whose labels are `index`.
    rows: dict[str, Ints]
    index: pd.Index
    #: Marks the rows that `subset` chose, whether or not they were complete.
    chosen: Bools
    #: The values of `id`, by position.
    ids: pd.Series | None
    options: Options

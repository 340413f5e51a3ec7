"""The mean of a direct model: which coefficient acts on which cause at which time.

A person's responses are "cells", cause by cause and within that time by time. Each coefficient
multiplies one of the person's covariates in some of the cells, so no long design matrix is needed.
"""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from survbase._formula import Design, Missing, new_data
from survbase._input import Table, r_format
from survbase._storage import stored
from survbase._types import Floats, Ints

from .._gee import LINKS, Link
from ._measures import Measure


@stored("pypseudo.direct.Covariates")
@dataclass(frozen=True, eq=False)
class Covariates:
    """The recipe for a person's covariates: a one, the constant effects, then the varying ones."""

    main: Design
    varying: Design

    @property
    def constant(self) -> list[int]:
        """The columns of `main` whose effects do not vary with time."""
        return [k for k, name in enumerate(self.main.names) if name not in self.varying.names]

    @property
    def names(self) -> list[str]:
        return [*(self.main.names[k] for k in self.constant), *self.varying.names]

    @property
    def term_labels(self) -> list[str]:
        """The term of the formula that each covariate belongs to."""
        main = [("", *self.main.term_labels)[self.main.assign[k]] for k in self.constant]
        return main + [f"nph({self.varying.term_labels[k - 1]})" for k in self.varying.assign]

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(self.main.variables + self.varying.variables))

    def join(self, main: Floats, varying: Floats) -> Floats:
        return np.vstack([main.T[self.constant], varying.T]).T if varying.size else main

    def matrix(self, table: Table, missing: Missing) -> Floats:
        return self.join(*new_data(table, self.main, self.varying, missing=missing).matrices)


@stored("pypseudo.direct.MeanStructure")
@dataclass(frozen=True, eq=False)
class MeanStructure:
    """g(E θ) = α(cause, time) + x'β(cause) + z'γ(cause, time)."""

    measure: Measure
    link_name: str
    covariates: Covariates
    #: Empty for a measure that counts all causes.
    causes: list[str]
    times: Floats
    #: For each coefficient: `cause`, `term`, and `time` (NaN if it acts at all times).
    terms: pd.DataFrame
    #: For each coefficient, the covariate that it multiplies, and the cells in which it does.
    source: Ints
    cells: Floats

    @classmethod
    def of(
        cls, measure: Measure, link: str, covariates: Covariates, causes: list[str], times: Floats
    ) -> Self:
        names = covariates.names
        n_constant, every = len(covariates.constant), range(len(times))
        entries: list[tuple[int, int | None]] = [(0, None), *((0, t) for t in every[1:])]
        entries += [(column, None) for column in range(1, n_constant)]
        entries += itertools.product(range(n_constant, len(names)), every)
        cells = np.array([[t in (None, at) for at in every] for _, t in entries], dtype=float)
        rows = []
        for cause, (column, t) in itertools.product(causes or [""], entries):
            parts = [cause] * (len(causes) > 1) + [names[column]] * (column > 0 or t is None)
            parts += [] if t is None else [f"as.factor(tpseudo){r_format(times[t])}"]
            rows.append((":".join(parts), cause, names[column], np.nan if t is None else times[t]))
        terms = pd.DataFrame(rows, columns=["name", "cause", "term", "time"]).set_index("name")
        copies = max(len(causes), 1)
        source = np.tile([column for column, _ in entries], copies)
        cells = np.kron(np.eye(copies), cells)
        return cls(measure, link, covariates, causes, times, terms.rename_axis(None), source, cells)

    @property
    def link(self) -> Link:
        return LINKS[self.link_name]

    @property
    def flipped(self) -> bool:
        """Whether the link applies to 1 − S, which makes cloglog effects log hazard ratios."""
        return not self.measure.by_cause and self.link_name == "cloglog"

    @property
    def interval_scale(self) -> str:
        """The scale, in the delta method's terms, on which intervals are symmetric."""
        return "log-log" if self.flipped else self.link_name.replace("identity", "plain")

    def selector(self, cell: int) -> Floats:
        """Return the matrix that takes the coefficients to those of the covariates in one cell."""
        picks = self.source == np.arange(self.source.max() + 1)[:, None]
        return picks * self.cells[:, cell]

    def mean(self, eta: Floats) -> tuple[Floats, Floats]:
        """Return the measure itself, and its derivative in the linear predictor."""
        mean, slope = self.link.inverse(eta)
        return (1 - mean, -slope) if self.flipped else (mean, slope)

    def predictor(self, mean: Floats) -> Floats:
        """Return the linear predictor that gives a value of the measure."""
        return self.link.link(1 - mean if self.flipped else mean)

    def fitted(self, x: Floats, beta: Floats) -> tuple[Floats, Floats]:
        """Return the linear predictor and the mean, each with shape (people, cells)."""
        eta = x @ np.column_stack([self.selector(c) @ beta for c in range(self.cells.shape[1])])
        return eta, self.mean(eta)[0]

    def cell_table(self) -> pd.DataFrame:
        """Return the `cause` (if there is one) and `time` of each cell."""
        if not self.causes:
            return pd.DataFrame({"time": self.times})
        return pd.DataFrame(itertools.product(self.causes, self.times), columns=["cause", "time"])

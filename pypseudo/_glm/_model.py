"""What a generalised linear model needs to predict, free of patients."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, warn
from survbase._formula import Design, finite, new_data, per_row
from survbase._input import as_float
from survbase._numerics import delta_variance
from survbase._storage import stored
from survbase._types import Bools, Data, Floats

from ._family import Family


@stored("pypseudo.glm.Model")
@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """The design and the estimates. Aliased columns have a coefficient of 0, with no variance."""

    family: Family
    design: Design
    beta: Floats
    kept: Bools
    covariance: Floats
    #: The mean of each column, from which the terms are measured; 0 without an intercept.
    centre: Floats
    #: In the rows of the fit, the aliased columns are the kept ones times this.
    aliases: Floats
    #: The `offset` argument: its text, or whether there was an array.
    offset: str | bool

    def read(
        self, data: Data, context: Mapping[str, Any] | None
    ) -> tuple[Floats, Floats, pd.Index]:
        """Return the matrix, the offset and the labels of new rows."""
        if self.offset is True:
            raise ValueError(
                "The offset was given as an array, so new rows have none. Fit with a column "
                "name, or with offset() in the formula."
            )
        new = new_data(data, self.design)
        x, offset = new.x, new.offset
        if self.offset:
            more = per_row("offset", self.offset, new.table, context)
            offset = offset + finite(as_float(more, "offset"), "offset")
        known, aliased = x[:, self.kept], x[:, ~self.kept]
        slack = 1e-6 * (1 + np.abs(known) @ np.abs(self.aliases))
        if count := (np.abs(aliased - known @ self.aliases) > slack).any(axis=1).sum():
            warn(
                f"{count:,} rows of newdata need a coefficient that the data did not determine. "
                "It is taken as 0, so their predictions are arbitrary.",
                ExtrapolationWarning,
            )
        return x, offset, new.table.index

    def predict(self, x: Floats, offset: Floats, response: bool, se_fit: bool) -> dict[str, Floats]:
        """Return `fit`, which is the linear predictor or the mean, and perhaps `se.fit`."""
        fit: Floats = x @ self.beta + offset
        slope: Floats = np.ones(1)
        if response:
            with np.errstate(all="ignore"):
                fit, slope = self.family.link.inverse(fit)
        if not se_fit:
            return {"fit": fit}
        return {"fit": fit, "se.fit": np.abs(slope) * np.sqrt(delta_variance(x, self.covariance))}

    def terms(self, x: Floats, index: pd.Index | None) -> dict[str, pd.DataFrame]:
        """Return each term's part of the linear predictor, and its error."""
        fit, se = {}, {}
        for k, label in enumerate(self.design.term_labels, 1):
            own = np.array(self.design.assign) == k
            part = x[:, own] - self.centre[own]
            fit[label] = part @ self.beta[own]
            se[label] = np.sqrt(delta_variance(part, self.covariance[np.ix_(own, own)]))
        return {"fit": pd.DataFrame(fit, index), "se.fit": pd.DataFrame(se, index)}

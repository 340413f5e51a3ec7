"""What a generalised linear model needs to predict, free of patients."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, warn
from survbase._formula import Design, new_data
from survbase._numerics import delta_variance
from survbase._storage import stored
from survbase._types import Bools, Data, Floats

from .._gee import new_offset
from ._family import GlmFamily


@stored("pypseudo.glm.Model")
@dataclasses.dataclass(frozen=True, eq=False)
class GlmModel:
    """The design and the estimates. Aliased columns have a coefficient of 0, with no variance."""

    family: GlmFamily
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
        new = new_data(data, self.design)
        x, offset = new.x, new.offset + new_offset(self.offset, new.table, context)
        known, aliased = x[:, self.kept], x[:, ~self.kept]
        slack = 1e-6 * (1 + np.abs(known) @ np.abs(self.aliases))
        if count := (np.abs(aliased - known @ self.aliases) > slack).any(axis=1).sum():
            warn(
                f"{count:,} rows of newdata need a coefficient that the data did not determine. "
                "It is taken as 0, so their predictions are arbitrary.",
                ExtrapolationWarning,
            )
        return x, offset, new.table.index

    def terms(self, x: Floats, index: pd.Index | None) -> dict[str, pd.DataFrame]:
        """Return each term's part of the linear predictor, and its error."""
        fit, se = {}, {}
        for k, label in enumerate(self.design.term_labels, 1):
            own = np.array(self.design.assign) == k
            part = x[:, own] - self.centre[own]
            fit[label] = part @ self.beta[own]
            se[label] = np.sqrt(delta_variance(part, self.covariance[np.ix_(own, own)]))
        return {"fit": pd.DataFrame(fit, index), "se.fit": pd.DataFrame(se, index)}

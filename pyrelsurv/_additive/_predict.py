"""The hazards of new people under an additive model."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._formula import new_data
from survbase._input import choice, flag, z_value
from survbase._lifetable import Population
from survbase._numerics import blocks, delta_variance
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats

from ._model import ExcessModel


@stored("pyrelsurv.regression.Predictor")
@dataclasses.dataclass(frozen=True)
class NewPatients:
    """New people under a model. Their survival is net unless they are placed in the life table."""

    model: ExcessModel
    X: Floats = patient_data()
    offset: Floats = patient_data()
    index: pd.Index = patient_data(left=lambda self: pd.RangeIndex(len(self.index)))
    people: Population | None = patient_data()
    overall: bool = False
    se_fit: bool = True
    conf_type: str = "log"
    conf_int: float = 0.95

    @staticmethod
    def _upgrade(state: dict[str, Any]) -> dict[str, Any]:
        if "fit" in state:
            state |= {"model": state.pop("fit")._model(), "overall": state["people"] is not None}
        return state

    def excess_hazard(self, times: Floats) -> Floats:
        """Return the cumulative excess hazard, as times by people."""
        return np.outer(self.model.cumulative_hazard(times), self.model.risk(self.X, self.offset))

    def standard_error(self, times: Floats) -> Floats:
        """Return its error by the delta method, for a baseline without steps."""
        model, X = self.model, self.X - self.model.centre
        baseline, gradient = model.cumulative_hazard(times), model.gradient(times)
        variance = np.empty((len(times), len(X)))
        for rows in blocks(len(X), len(times) * len(model.var)):
            in_beta = baseline[:, None, None] * X[rows]
            in_alpha = np.repeat(gradient[:, None], in_beta.shape[1], axis=1)
            variance[:, rows] = delta_variance(
                np.concatenate([in_beta, in_alpha], axis=2), model.var
            )
        return model.risk(self.X, self.offset) * np.sqrt(variance)


def new_patients(
    model: ExcessModel,
    newdata: Data,
    times: Any,
    *,
    overall: bool,
    rmap: Any = None,
    context: Mapping[str, Any] | None = None,
    se_fit: bool = True,
    conf_type: str = "log",
    conf_int: float = 0.95,
) -> tuple[NewPatients, Floats]:
    """Check a request for predictions, and return its people and times."""
    z_value("conf_int", conf_int)
    conf_type = choice("conf_type", conf_type, ["log", "log-log", "plain", "none"])
    new = new_data(newdata, model.recipe.design)
    se_fit = flag("se_fit", se_fit)
    times = model.checked_times(times, new.table.n, overall, se_fit)
    people = model.recipe.people(new.table, times.max(), rmap, context) if overall else None
    options = overall, se_fit, conf_type, conf_int
    return NewPatients(model, new.x, new.offset, new.table.index, people, *options), times

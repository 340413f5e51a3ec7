"""What the additive, multiplicative and transformed-time fits have in common."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._cox import ProportionalFit
from survbase._formula import ModelFrame
from survbase._lifetable import RateTable
from survbase._results import Fingerprint, result, term_columns
from survbase._storage import patient_data

from ._rows import Recipe, RegressionRows


@result
class LifeTableFit(ProportionalFit):
    """A model of proportional hazards for patients who have a place in a life table."""

    _recipe: Recipe
    _sample: RegressionRows | None = patient_data()

    @property
    def ratetable(self) -> RateTable:
        """The life table of the fit."""
        return self._recipe.ratetable

    @property
    def rmap(self) -> Any:
        """What stands for each axis of the life table, where that is not a column of its name."""
        return self._recipe.rmap

    @property
    def data(self) -> pd.DataFrame:
        """The rows used: follow-up, place in the life table (categories from 1), covariates."""
        sample = self._patients("data")
        outcome = {"start": sample.entry, "Y": sample.time, "stat": sample.dead.astype(int)}
        axes = zip(self.ratetable.axes, sample.people.positions, strict=True)
        places = {f"ratetable({axis.name})": x + np.intp(not axis.moves) for axis, x in axes}
        parts = [pd.DataFrame(outcome | places), pd.DataFrame(sample.X, columns=self._names())]
        return pd.concat(parts, axis=1).set_axis(sample.index)

    @property
    def y(self) -> pd.DataFrame:
        """The outcome of each row used."""
        return self.data.iloc[:, :3].set_axis(["start", "stop", "status"], axis=1)

    def _names(self) -> list[str]:
        return list(self._recipe.design.names)

    def _term_columns(self) -> dict[str, list[str]]:
        return term_columns(self._recipe.design)

    def _days(self) -> bool:
        return True

    def _patients(self, what: str) -> RegressionRows:
        return self._held(self._sample, what)


def common_fields(frame: ModelFrame, sample: RegressionRows, recipe: Recipe) -> dict[str, Any]:
    """Return the fields of a `LifeTableFit` that do not depend on the method."""
    return {
        "formula": frame.formula.text,
        "n": sample.n,
        "nevent": int(sample.dead.sum()),
        "n_dropped": frame.n_total - sample.n,
        "_recipe": recipe,
        "_sample": sample,
        "_fingerprint": Fingerprint.of(
            sample.time, sample.dead, sample.entry, sample.death_rates()
        ),
    }

"""The summary of a direct model, and its tests."""

import numpy as np
import pandas as pd

from survbase._numerics import delta_covariance, wald_test
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Floats

from ._model import MeanStructure


@stored("pypseudo.DirectSummary")
@result
class DirectSummary(Result):
    """The summary of a `DirectFit`.

    Attributes
    ----------
    coefficients, effects : DataFrame
        The estimates on the scale of the link, and those of the covariates on their natural scale.
    tests : DataFrame
        Wald tests that an effect is the same at all times, and for all causes.
    """

    coefficients: pd.DataFrame
    effects: pd.DataFrame
    tests: pd.DataFrame
    _heading: str

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients."""
        return self.coefficients

    def _sections(self) -> list[str | pd.DataFrame]:
        effects = ["Effects", self.effects] if len(self.effects) else []
        tests = ["Wald tests", self.tests] if len(self.tests) else []
        return [self._heading, self.coefficients, *effects, *tests]


def equality_tests(model: MeanStructure, beta: Floats, vcov: Floats) -> pd.DataFrame:
    """Test that each effect is the same at all times, and for all causes."""
    terms, rows = model.terms.reset_index(drop=True), []
    unit = np.eye(len(terms))

    def test(term: str, hypothesis: str, places: np.ndarray) -> None:
        """Test that the rows of `places` point to equal sets of coefficients."""
        contrast = (unit[places[1:]] - unit[places[0]]).reshape(-1, len(unit))
        covariance = delta_covariance(contrast, vcov)
        found = wald_test(contrast @ beta, covariance)
        rows.append((term, hypothesis, *found))

    for term, found in terms[model.source > 0].groupby("term", sort=False):
        places = found.index.to_numpy().reshape(max(len(model.causes), 1), -1)
        if places.shape[1] > 1:
            for cause, times in zip(model.causes or [""], places, strict=True):
                where = f" ({cause})" * (len(model.causes) > 1)
                test(term, f"constant over time{where}", times[:, None])
        if len(places) > 1:
            test(term, "equal for all causes", places)
    return pd.DataFrame(rows, columns=["term", "hypothesis", "chisq", "df", "p"])

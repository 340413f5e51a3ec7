"""The summary of a Cox model."""

import pandas as pd

from .._results import Result, result
from .._storage import stored
from .._types import Floats
from ._proportional import describe_test


@stored("pyrelsurv.CoxSummary")
@result
class CoxSummary(Result):
    """The tables and tests of R's `summary.coxph`.

    Attributes
    ----------
    coefficients, conf_int : DataFrame
        The coefficients with their tests, and the hazard ratios with their limits.
    logtest, waldtest, sctest, robscore : Series or None
        The likelihood-ratio, Wald, score and robust score tests: `test`, `df` and `pvalue`. All
        are None without covariates, and the last without a robust variance.
    concordance : Series
        Harrell's `C` and `se(C)`.
    rsq : Series
        Cox and Snell's R², and the largest that it could be.
    loglik, n, nevent
        Those of the fit.
    """

    coefficients: pd.DataFrame
    conf_int: pd.DataFrame
    logtest: pd.Series | None
    waldtest: pd.Series | None
    sctest: pd.Series | None
    robscore: pd.Series | None = None
    concordance: pd.Series
    rsq: pd.Series
    loglik: Floats
    n: int
    nevent: int
    _heading: str

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients and hazard ratios, with their names in a column."""
        table = pd.concat([self.coefficients, self.conf_int.iloc[:, 2:]], axis=1)
        return table.rename_axis("term").reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        tests = {"Likelihood ratio": self.logtest, "Wald": self.waldtest, "Score": self.sctest}
        tests["Robust score"] = self.robscore
        lines = ["Concordance = {:.3f} (se = {:.3f})".format(*self.concordance)]
        lines += [describe_test(f"{name} test", t) for name, t in tests.items() if t is not None]
        if self.robscore is not None:
            lines.append("Only the Wald and robust score tests allow for clusters and weights.")
        sections = [self._heading, self.coefficients, self.conf_int, "\n".join(lines)]
        return [section for section in sections if len(section)]

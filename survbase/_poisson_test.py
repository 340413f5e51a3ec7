"""`poisson_test`: exact tests of a rate, and of the ratio of two."""

from typing import Any

import numpy as np
import pandas as pd

from ._errors import listing, names_its_arguments
from ._input import choice, number, vector
from ._numerics import poisson_limits
from ._results import Result, result
from ._storage import stored
from ._types import Floats


@stored("survbase.PoissonTest")
@result
class PoissonTest(Result):
    """An exact test of a rate, or of the ratio of two.

    Attributes
    ----------
    estimate, conf_int
        The rate or the ratio, and its two limits.
    p_value, null_value, alternative
        The test, and what it is of.
    statistic, parameter
        The first count; and its time at risk, or with two rates the count expected.
    """

    estimate: float
    conf_int: Floats
    p_value: float
    null_value: float
    alternative: str
    statistic: float
    parameter: float
    _what: str

    def to_frame(self) -> pd.DataFrame:
        """Return one row: `estimate`, `conf.low`, `conf.high` and `p.value`."""
        figures = [[self.estimate, *self.conf_int, self.p_value]]
        return pd.DataFrame(figures, columns=["estimate", "conf.low", "conf.high", "p.value"])

    def _sections(self) -> list[str | pd.DataFrame]:
        title = f"Exact test that the {self._what} is {self.null_value:g} ({self.alternative})"
        return [title, self.to_frame()]


@names_its_arguments
def poisson_test(
    x: Any,
    T: Any = 1,
    r: float = 1,
    alternative: str = "two.sided",
    conf_level: float = 0.95,
) -> PoissonTest:
    """Test a rate, or the ratio of two rates, exactly, as R's `poisson.test` does.

    Parameters
    ----------
    x : int or pair of ints
        The events. With two, the first rate is divided by the second.
    T : float or pair of floats
        The time at risk; or the events expected, for a standardised ratio.
    r : float
        The rate, or the ratio, under the null hypothesis.
    alternative : {"two.sided", "less", "greater"}
    conf_level : float

    Returns
    -------
    PoissonTest
        `estimate`, `conf_int` and `p_value`.

    Examples
    --------
    >>> import survport as sp
    >>> sp.poisson_test([11, 23], [800, 3011]).conf_int.round(2).tolist()
    [0.79, 3.84]
    """
    from scipy import stats

    counts, time = vector("x", x, at_least=0, at_most=1e9), vector("T", T, above=0)
    if len(counts) > 2 or len(time) not in (1, len(counts)) or (counts % 1).any():
        raise ValueError(f"x holds {listing(counts)}; give one or two counts, and a T for each.")
    r, level = number("r", r, above=0), number("conf_level", conf_level, above=0, below=1)
    side = choice("alternative", alternative, ["two.sided", "less", "greater"])
    k, total = int(counts[0]), int(counts.sum())
    if len(counts) == 2:
        if not total:
            raise ValueError("x holds no events, so the rates have no ratio.")
        # Given their total, the first count is binomial.
        share = r * time[0] / (r * time[0] + time[-1])
        test = stats.binomtest(k, total, share, side.replace(".", "-"))
        shares = np.array([k / total, *test.proportion_ci(level)])
        with np.errstate(divide="ignore"):
            figures = shares / (1 - shares) * time[-1] / time[0]
        p_value, parameter = test.pvalue, total * share
    else:
        limits = poisson_limits(k, level if side == "two.sided" else 2 * level - 1)
        lower, upper = (
            0 if side == "less" else limits[0],
            np.inf if side == "greater" else limits[1],
        )
        figures, parameter = np.array([k, lower, upper]) / time[0], time[0]
        p_value = _poisson_p(stats.poisson(number("r * T", r * time[0], at_most=1e9)), k, side)
    return PoissonTest(
        estimate=float(figures[0]),
        conf_int=figures[1:],
        p_value=float(p_value),
        null_value=r,
        alternative=side,
        statistic=float(k),
        parameter=float(parameter),
        _what="rate" if len(counts) == 1 else "ratio of the rates",
    )


def _poisson_p(law: Any, k: int, side: str) -> float:
    """Return a tail, or for two sides the chance of a count that is no likelier than `k`."""
    if side != "two.sided":
        return float(law.cdf(k) if side == "less" else law.sf(k - 1))
    # Beyond this reach no count has a chance that a float can hold.
    reach = 40 * law.std() + 200
    counts = np.arange(max(0, int(law.mean() - reach)), law.mean() + reach)
    chances = law.pmf(counts)
    return min(1.0, float(chances[chances <= law.pmf(k) * (1 + 1e-7)].sum()))

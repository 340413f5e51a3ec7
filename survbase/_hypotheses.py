"""Tests that teaching scripts put beside a fit: of rates, and of sums of coefficients."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ._errors import listing, names_its_arguments, shorten
from ._input import choice, flag, number, vector, z_value
from ._numerics import chi_square_p, poisson_limits, wald_test
from ._results import Fit, Result, coef, result, vcov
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


@names_its_arguments
def lincom(
    model: Fit, specification: str | Sequence[str], level: float = 0.95, eform: bool = False
) -> pd.DataFrame:
    """Estimate sums of a fit's coefficients, with Wald limits and tests, as biostat3 does.

    Parameters
    ----------
    model
        Any fitted model.
    specification : str or list of str
        Such as `"sexM + 10 * sexM:age"`, with the names of the coefficients as they are printed.
    level : float
    eform : bool
        Exponentiate the estimates and their limits.

    Returns
    -------
    DataFrame
        A row for each sum: `Estimate`, its limits, `Chisq` and `Pr(>Chisq)`.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.coxph("Surv(futime, death) ~ sex * age", sp.data("mgus2"))
    >>> sp.lincom(fit, "sexM + 70 * sexM:age", eform=True)["Estimate"].round(2).tolist()
    [1.43]
    """
    z, tail = z_value("level", level), 50 * (1 - level)
    texts, value, covariance = _sums(model, specification)
    error = np.sqrt(np.diag(covariance))
    figures = value[:, None] + np.outer(error, [0, -z, z])
    names = ["Estimate", f"{tail:.4g} %", f"{100 - tail:.4g} %"]
    out = pd.DataFrame(np.exp(figures) if flag("eform", eform) else figures, texts, names)
    out["Chisq"] = (value / error) ** 2
    out["Pr(>Chisq)"] = chi_square_p(out["Chisq"].to_numpy(), 1)
    return out


@names_its_arguments
def linearHypothesis(model: Fit, hypothesis: str | Sequence[str]) -> pd.DataFrame:
    """Test linear hypotheses about a fit's coefficients together, by car's Wald χ² test.

    Parameters
    ----------
    model
        Any fitted model.
    hypothesis : str or list of str
        Such as `["stage2 = 0", "stage3 = 2 * stage2"]`. Without `=`, a sum is taken to be 0.

    Returns
    -------
    DataFrame
        One row: `Df`, `Chisq` and `Pr(>Chisq)`.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.coxph("Surv(futime, death) ~ sex * age", sp.data("mgus2"))
    >>> sp.linearHypothesis(fit, ["sexM = 0", "sexM:age = 0"])["Chisq"].round(1).tolist()
    [29.8]
    """
    texts, value, covariance = _sums(model, hypothesis)
    chisq, df, p_value = wald_test(value, covariance)
    if df < len(texts):
        raise ValueError(f"Some of {listing(texts)} follow from the others; leave those out.")
    return pd.DataFrame({"Df": [df], "Chisq": chisq, "Pr(>Chisq)": p_value})


def _sums(model: Any, given: Any) -> tuple[list[str], Floats, Floats]:
    """Return the texts, the value of each (left side less right), and their covariance."""
    if not isinstance(model, Fit):
        raise TypeError(f"model is of type {type(model).__name__}; give a fitted model.")
    texts = [given] if isinstance(given, str) else list(given) if np.ndim(given) == 1 else []
    if not texts or not all(isinstance(text, str) for text in texts):
        raise TypeError(f"Write the sums as text, such as 'a - b', not {shorten(repr(given))}.")
    covariance = vcov(model)
    names = list(map(str, covariance.index))
    rows = np.array([_read(text, names) for text in texts])
    used = np.flatnonzero(rows[:, :-1].any(axis=0))
    weights = rows[:, used]
    value = weights @ coef(model)[covariance.index].to_numpy()[used] + rows[:, -1]
    spread = weights @ covariance.to_numpy()[np.ix_(used, used)] @ weights.T
    if not (sound := np.diag(spread) > 0).all():
        raise ValueError(f"{texts[sound.argmin()]!r} holds no coefficient that the fit estimated.")
    return texts, value, spread


def _read(text: str, names: list[str]) -> Floats:
    """Return the multiple of each coefficient, and last the constant."""
    # Names hold signs and spaces, as in `agegrp75+`, so the longest that fits is taken.
    name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    size = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    term = re.compile(
        rf"\s*(=\s*)?([-+]\s*)?(?:(?:({size})\s*(?:\*\s*)?)??({name})|({size}))\s*(?=[-+=]|$)"
    )
    row, side, at = np.zeros(len(names) + 1), 1, 0
    while at < len(text):
        found = term.match(text, at)
        if found is None or (found[1] and (side < 0 or not at)):
            raise ValueError(
                f"Cannot read {shorten(text)!r} from character {at + 1}. Write a sum such as "
                f"'a - 2 * b = 0', of the coefficients {listing(names, 30)}."
            )
        side, at = -1 if found[1] else side, found.end()
        sign = -side if (found[2] or "").startswith("-") else side
        row[names.index(found[4]) if found[4] else -1] += sign * float(found[3] or found[5] or 1)
    return row

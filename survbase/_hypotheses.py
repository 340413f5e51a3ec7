"""`lincom` and `linearHypothesis`: estimates and tests of sums of coefficients."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ._errors import listing, names_its_arguments, shorten, warn
from ._input import flag, z_value
from ._numerics import chi_square_p, wald_test
from ._results import Fit, PooledFit, coef, vcov
from ._types import Floats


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
    if isinstance(model, PooledFit) and (df := model.df[covariance.index[used]]).min() < 100:
        warn(
            f"These limits and tests take the imputations for many, but {df.idxmin()!r} has only "
            f"{df.min():.3g} degrees of freedom, so they are too narrow. Impute more data sets."
        )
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

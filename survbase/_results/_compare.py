"""Comparisons of fits by their likelihoods, and the checks that they can be compared."""

import math
from typing import Any

import numpy as np
import pandas as pd

from .._errors import UnitsWarning, listing, warn
from .._input import number
from .._numerics import chi_square_p
from .._storage import stored
from ._base import Result, result
from ._fitted import Fit
from ._likelihood import LogLikelihood
from ._terms import lies_within, variables_of


def _likelihoods(name: str, fits: tuple[Any, ...], fewest: int) -> list[LogLikelihood]:
    if len(fits) < fewest:
        raise TypeError(f"{name}() needs at least {fewest} fit{'s' * (fewest > 1)}.")
    found = []
    for fit in fits:
        if not isinstance(fit, Fit):
            raise TypeError(f"{name}() takes fitted models, not {type(fit).__name__}.")
        if (likelihood := fit._log_likelihood()) is None:
            raise TypeError(
                f"{name}() needs a likelihood, and a {type(fit).__name__} has none. Test terms "
                "with drop1(), or compare GEE fits by QIC()."
            )
        found.append(likelihood)
    for part, words in [("nobs", "observations"), ("nevent", "events")]:
        counts = [count for fit in fits if (count := fit._overview().get(part)) is not None]
        if len(set(counts)) > 1:
            raise ValueError(
                f"The fits have different numbers of {words} ({listing(counts)}), so their "
                "likelihoods cannot be compared. Fit them to the same rows; missing values are a "
                "common cause."
            )
    return found


def _other_kinds(found: list[LogLikelihood]) -> str | None:
    if len(kinds := dict.fromkeys(likelihood.kind for likelihood in found)) > 1:
        return f"The fits have likelihoods of different kinds ({listing(kinds)})."
    if len({likelihood.excess for likelihood in found}) > 1:
        return (
            "Only some of the fits have expected rates. An excess-hazard likelihood leaves out the "
            "population's survival, and so cannot be compared with an all-cause one."
        )
    return None


def _check_outcomes(fits: tuple[Fit, ...], kind: str) -> None:
    """Warn of fits to other times, deaths or expected rates, whose likelihoods differ anyway."""
    marks = [fit._fingerprint for fit in fits if fit._fingerprint is not None]
    same_time = all(marks[0].same_time(mark) for mark in marks)
    if not same_time and kind == "partial":
        # It reads only the order of the times, whatever their unit.
        return
    if not same_time and kind == "full":
        totals = listing(float(f"{mark.time:.6g}") for mark in marks)
        warn(
            f"The fits have different person-time ({totals}), as from another unit of time, which "
            "shifts a likelihood by a constant for each death. They cannot be compared; fit all "
            "to the same times.",
            UnitsWarning,
        )
    elif not all(marks[0].same_events(mark) for mark in marks):
        warn("The fits have different outcomes, so their likelihoods cannot be compared.")
    elif not all(marks[0].same_rates(mark) for mark in marks):
        warn(
            "The fits have different expected rates. Their likelihoods leave out the population's "
            "survival, which flatters the higher life table, and so cannot be compared. Fit all "
            "with the same life table."
        )


def _criterion(
    name: str, fits: tuple[Any, ...], named: dict[str, Any], penalty: float | None
) -> Any:
    labels = [*range(len(fits)), *named] if named else None
    fits = (*fits, *named.values())
    found = _likelihoods(name, fits, 1)
    if problem := _other_kinds(found):
        warn(problem)
    else:
        _check_outcomes(fits, found[0].kind)
    values = [(math.log(x.n) if penalty is None else penalty) * x.df - 2 * x.value for x in found]
    if len(fits) == 1 and not named:
        return float(values[0])
    return pd.DataFrame({"df": [x.df for x in found], name: values}, index=labels)


def AIC(*fits: Any, k: float = 2, **named: Any) -> Any:
    """Return Akaike's information criterion, k × parameters − 2 × log-likelihood.

    One fit gives a number. Several, fitted to the same rows, give a table with `df` and `AIC`,
    whose rows take the names of fits given by keyword. Fits with other life tables or units of
    time get a warning.

    Examples
    --------
    >>> import survport as sp
    >>> small = sp.mexhaz("Surv(futime, death) ~ sex", sp.data("mgus2"))
    >>> sp.AIC(sex=small, both=small.update("~ . + age"))["df"].to_dict()
    {'sex': 3, 'both': 4}
    """
    return _criterion("AIC", fits, named, number("k", k))


def BIC(*fits: Any, **named: Any) -> Any:
    """Return the Bayesian information criterion, log(n) × parameters − 2 × log-likelihood.

    As in R, n counts the rows, or for a Cox model the events. It takes fits as `AIC` does.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.mexhaz("Surv(futime, death) ~ sex", sp.data("mgus2"))
    >>> round(sp.BIC(fit) - sp.AIC(fit), 1)
    15.7
    """
    return _criterion("BIC", fits, named, None)


@stored("pymexhaz.LikelihoodRatioTest")
@result
class LikelihoodRatioTest(Result):
    """Each fit tested against the one before.

    Attributes
    ----------
    table : DataFrame
        One row for each fit.
    statistic, df, p_value
        Those of the last test.
    """

    table: pd.DataFrame
    statistic: float
    df: int
    p_value: float
    _notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each fit."""
        return self.table

    def _sections(self) -> list[str | pd.DataFrame]:
        table = self.table.assign(loglik=self.table["loglik"].map("{:.4f}".format))
        return ["\n".join(["Likelihood-ratio test", *self._notes]), table]


def _why_not_nested(small: Fit, large: Fit, inner: LogLikelihood, outer: LogLikelihood) -> str:
    if inner.scale != outer.scale:
        return f"one is a model of the {inner.scale}, and the other of the {outer.scale}"
    if inner.variances > outer.variances:
        return "only the smaller has a random effect"
    inside, outside = small._span(), large._span()
    within = lies_within(inside, outside) if inside and outside else None
    lacking = variables_of(small._term_columns()) - variables_of(large._term_columns())
    if lacking and not within:
        return f"only the smaller has {listing(sorted(lacking))}"
    if within is False:
        return "the larger cannot give every curve that the smaller can, as with other knots"
    if outer.value < inner.value - 5e-7:
        return "the larger has the lower likelihood, unless one did not converge"
    return ""


def lrtest(*fits: Any) -> LikelihoodRatioTest:
    """Compare nested models by the ratio of their likelihoods.

    Twice the gain in log-likelihood is referred to χ² on the number of parameters gained. If
    those include the variance of a random intercept, which lies on its boundary under the null
    hypothesis, the reference is an equal mixture of χ² on df and on df − 1 degrees of freedom.

    Parameters
    ----------
    *fits
        Two or more fits to the same rows. Each is tested against the one before it, and either
        may be the larger. Models that are not nested get a warning.

    Returns
    -------
    LikelihoodRatioTest
        `statistic`, `df` and `p_value`, and a `table` with a row for each fit.

    Examples
    --------
    >>> import survport as sp
    >>> small = sp.mexhaz("Surv(futime, death) ~ age", sp.data("mgus2"))
    >>> test = sp.lrtest(small, small.update("~ . + sex"))
    >>> test.df, test.p_value < 0.001
    (1, True)
    """
    found = _likelihoods("lrtest", fits, 2)
    if any(likelihood.pseudo for likelihood in found):
        warn(
            "A weighted, clustered or penalised fit maximises a pseudo-likelihood, whose ratio "
            "does not follow χ². Trust Wald tests, or compare penalised fits by AIC."
        )
    if problem := _other_kinds(found):
        raise ValueError(problem)
    _check_outcomes(fits, found[0].kind)
    rows = [(np.nan, np.nan, np.nan)]
    notes = [f"Model {i}: {getattr(fit, 'formula', '')}" for i, fit in enumerate(fits, 1)]
    for i in range(1, len(fits)):
        small, large = sorted((i - 1, i), key=lambda k: found[k].df)
        inner, outer = found[small], found[large]
        df, gain = outer.df - inner.df, 2 * (outer.value - inner.value)
        if not df:
            raise ValueError(
                f"Fits {i} and {i + 1} both have {inner.df} parameters, so neither is nested "
                "in the other. Compare them by AIC."
            )
        if reason := _why_not_nested(fits[small], fits[large], inner, outer):
            warn(
                f"Fits {i} and {i + 1} are not nested: {reason}. Their ratio does not follow χ²; "
                "compare them by AIC."
            )
        p = float(chi_square_p(gain, df))
        if outer.variances > inner.variances:
            p = (p + (float(chi_square_p(gain, df - 1)) if df > 1 else float(gain < 1e-6))) / 2
            notes.append(f"Test {i} against {i + 1} allows for a variance on its boundary, 0")
        rows.append((df, max(gain, 0.0), p))
    table = pd.DataFrame(rows, columns=["df", "statistic", "p.value"])
    table.insert(0, "model", range(1, len(fits) + 1))
    table.insert(1, "n.par", [likelihood.df for likelihood in found])
    table.insert(2, "loglik", [likelihood.value for likelihood in found])
    last: Any = df
    return LikelihoodRatioTest(
        table=table, statistic=rows[-1][1], df=last, p_value=p, _notes=tuple(notes)
    )

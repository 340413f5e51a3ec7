"""`rsmul`: mortality relative to that of the population."""

from collections.abc import Mapping
from typing import Any

from survbase._input import choice
from survbase._lifetable import RateTable
from survbase._progress import with_progress
from survbase._results import remembers_call
from survbase._types import Data

from .._regression import common_fields, read_rows, years_argument
from ._episodes import with_population_rates
from ._estimate import fit_episodes, search_options, years_used
from ._result import CoxFit


@remembers_call("pyrelsurv.rsmul")
@with_progress("rsmul")
def rsmul(
    formula: str,
    data: Data = None,
    ratetable: RateTable | None = None,
    int: Any = None,
    na_action: str | None = None,
    init: Any = None,
    method: str = "mul",
    control: Mapping[str, Any] | None = None,
    rmap: Any = None,
    *,
    ties: str = "efron",
    context: Mapping[str, Any] | None = None,
    **tuning: Any,
) -> CoxFit:
    """Fit the multiplicative model of relative mortality: h(t | x) = h_P(t) ν₀(t) exp(xβ).

    It is a Cox model with log h_P as a time-dependent offset.

    Parameters
    ----------
    formula : str
        `Surv(time, event) ~ terms` or `Surv(entry, exit, event) ~ terms`, with times in days.
    data : data frame
    ratetable : RateTable, optional
        By default `slopop`.
    int : float, optional
        Censor at this many years.
    na_action : {"na.omit", "na.fail"}, optional
    init : array-like, optional
        Starting values, by default 0.
    method : {"mul", "mul1"}
        "mul" takes the mean of h_P over each year of follow-up. "mul1" follows every change of it.
    control : dict, optional
        The settings of `coxph_control`, which can be keywords too.
    rmap : dict or str, optional
        What stands for each axis of the life table, as in `{"age": "age * 365.241"}`.
    ties : {"efron", "breslow"}
    context : dict, optional
        Values that the formula names and `data` lacks.

    Returns
    -------
    CoxFit
        `coefficients`, `var`, `std_errors`, `loglik` and `basehaz`, with `summary`, `predict` and
        `residuals`.

    References
    ----------
    Andersen, Borch-Johnsen, Deckert, Green, Hougaard, Keiding and Kreiner (1985). Biometrics 41,
    921–932.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rsmul("Surv(time, cens) ~ sex", d, int=5, rmap=age)
    >>> fit.coefficients.round(3).to_dict()
    {'sex': 0.473}
    """
    by_year = choice("method", method, ["mul", "mul1"]) == "mul"
    years, options = years_argument(int), search_options(control, tuning, ties, init)
    sample, recipe, frame = read_rows(
        formula, data, ratetable, rmap, years, na_action=na_action, context=context
    )
    rows, names = with_population_rates(sample, by_year), list(recipe.design.names)
    counted = f"n counts the episodes of {sample.n:,} rows"
    return CoxFit(
        **common_fields(frame, sample, recipe)
        | fit_episodes("rsmul", rows, sample, names, options),
        int=years_used(years, sample),
        _title=f"Multiplicative model of relative mortality ({counted})",
        _in_days=True,
    )

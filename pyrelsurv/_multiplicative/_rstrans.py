"""`rstrans`: time measured as the population's probability of having died."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from survbase._lifetable import RateTable
from survbase._progress import with_progress
from survbase._results import remembers_call
from survbase._types import Data

from .._regression import common_fields, read_rows, years_argument
from ._episodes import on_transformed_time
from ._estimate import fit_episodes, search_options, years_used
from ._result import CoxFit


@remembers_call("pyrelsurv.rstrans")
@with_progress("rstrans")
def rstrans(
    formula: str,
    data: Data = None,
    ratetable: RateTable | None = None,
    int: Any = None,
    na_action: str | None = None,
    init: Any = None,
    control: Mapping[str, Any] | None = None,
    rmap: Any = None,
    *,
    ties: str = "efron",
    context: Mapping[str, Any] | None = None,
    **tuning: Any,
) -> CoxFit:
    """Fit a Cox model on the transformed time Y = 1 − S_P(T).

    Y is the share of a patient's peers in the population who would have died by their time T.

    Parameters
    ----------
    formula : str
        `Surv(time, event) ~ terms` or `Surv(entry, exit, event) ~ terms`, with times in days.
        `~ 1` gives the transformed times alone.
    data : data frame
    ratetable : RateTable, optional
        By default `slopop`.
    int : float, optional
        Censor at this many years, before transforming.
    na_action : {"na.omit", "na.fail"}, optional
    init : array-like, optional
        Starting values, by default 0.
    control : dict, optional
        As in `rsmul`.
    rmap : dict or str, optional
        What stands for each axis of the life table, as in `{"age": "age * 365.241"}`.
    ties : {"efron", "breslow"}
    context : dict, optional
        Values that the formula names and `data` lacks.

    Returns
    -------
    CoxFit
        As from `rsmul`. `y` holds the transformed times.

    References
    ----------
    Stare, Henderson and Pohar (2005). Journal of the Royal Statistical Society C 54, 115–126.

    Examples
    --------
    >>> import survport as sp
    >>> d, age = sp.data("rdata"), {"age": "age * 365.241"}
    >>> fit = sp.rstrans("Surv(time, cens) ~ sex", d, int=5, rmap=age)
    >>> fit.coefficients.round(3).to_dict()
    {'sex': 0.554}
    """
    years, options = years_argument(int), search_options(control, tuning, ties, init)
    sample, recipe, frame = read_rows(
        formula, data, ratetable, rmap, years, na_action=na_action, context=context
    )
    rows, names = on_transformed_time(sample), list(recipe.design.names)
    fields = common_fields(frame, sample, recipe) | fit_episodes(
        "rstrans", rows, sample, names, options
    )
    fields["_sample"] = dataclasses.replace(sample, entry=rows.entry, time=rows.time)
    return CoxFit(
        **fields,
        int=years_used(years, sample),
        _title="Cox model on transformed time (the population's probability of death)",
        _in_days=False,
    )

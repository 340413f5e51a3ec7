"""`pseudorel`: pseudo-observations of crude probabilities and years lost, from a life table."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyrelsurv._cohort import groups_of, prepare
from survbase._errors import names_its_arguments, warn
from survbase._input import check_cells, number, vector
from survbase._lifetable import YEAR, RateTable, check_days, check_scale
from survbase._numerics import as_observed
from survbase._progress import working
from survbase._results import check_time_unit
from survbase._types import Data

from ._kept import kept_table
from ._life_table import CAUSES, crude_values
from ._net import NetRecipe
from ._result import PseudoRelative, by_time
from ._strata import Strata
from ._times import beyond, event_quantiles


@names_its_arguments
def pseudorel(
    formula: str,
    data: Data = None,
    ratetable: RateTable | None = None,
    times: Any = None,
    tau: float | None = None,
    rmap: Any = None,
    *,
    scale: float = YEAR,
    precision: float = 1,
    na_action: Any = None,
    context: Mapping[str, Any] | None = None,
) -> PseudoRelative:
    """Compute pseudo-observations of crude probabilities of death and of life years lost.

    Person i's value is n·θ − (n − 1)·θ⁻ⁱ, where θ is an estimate of `cmp_rel` and θ⁻ⁱ leaves that
    person out. The values are exact, and nothing is refitted.

    Parameters
    ----------
    formula
        `Surv(days, dead) ~ 1`. With groups on the right, people are left out of their own group's
        estimate, which allows censoring to depend on the group.
    data
        A pandas or polars data frame, or a dict of columns.
    ratetable
        The life table. By default `slopop`, as in `cmp_rel`.
    times
        The times of the crude probabilities, in years, as in the summary of `cmp_rel`. They are
        sorted and made distinct. By default, five quantiles of the times of death.
    tau
        The horizon of the years lost, in days, as in `cmp_rel`. By default, the last follow-up.
    rmap
        The patients' age, sex and date for the life table.
    scale
        The number of days in one unit of `times`.
    precision
        The step of the grid, in days.
    na_action
        What to do with missing values.
    context
        Values that the formula names and the data lack.

    Returns
    -------
    PseudoRelative
        `cpr[cause]` (people by times) and `lyl[cause]` (years), for the causes "causeSpec" and
        "population", with the row labels of `data`. `long(measure, cause)` joins them to the data.
        `net_survival` has the infinitesimal values of Pohar Perme's estimator.

    References
    ----------
    Kipourou, Pohar Perme, Rachet and Belot (2022), Biostatistics 23.

    Examples
    --------
    >>> import survport as sp
    >>> colrec, rmap = sp.data("colrec"), {"year": "diag"}
    >>> values = sp.pseudorel("Surv(time, stat) ~ 1", colrec, times=[1, 5], rmap=rmap)
    >>> values.cpr["causeSpec"].mean().round(3).tolist()
    [0.313, 0.534]
    """
    scale, precision = number("scale", scale, above=0), number("precision", precision, above=0)
    limit = math.inf if tau is None else number("tau", tau, above=0)
    mf, cohort = prepare(formula, data, ratetable, rmap, na_action=na_action, context=context)
    mf.surv(entry=False)
    check_scale(scale, cohort.population.table)
    if not cohort.status.any():
        warn("There are no events: everybody is censored. Check the status in Surv().")
    if limit < cohort.time.max():
        check_days(np.array([limit]), "tau")
    groups = groups_of(mf)
    strata = Strata.of(groups.codes[cohort.rows], groups.labels, cohort.time)
    table = kept_table(data, mf.table, mf.rows[cohort.rows])
    recipe = NetRecipe.of(cohort, strata, precision)
    del mf, groups, cohort
    cohort = recipe.cohort()
    if times is None:
        at = event_quantiles(cohort.time[cohort.status > 0], 0, min(limit, *strata.ends), scale)
    else:
        at = np.unique(vector("times", times, at_least=0))
    horizon = max(strata.ends) if tau is None else limit
    days = as_observed(at * scale, cohort.time)
    limit = limit if tau is None else as_observed([limit], cohort.time)[0]
    strata.check_followed(days[-1], scale, precision)
    if beyond(days[-1], limit) and days[-1] >= limit + precision:
        raise ValueError(
            f"times holds {at[-1]:g}, which is day {at[-1] * scale:g}, but the curves end at tau = "
            f"{limit:g}. tau is in days; give at least {at[-1] * scale:g}."
        )
    if times is not None:
        check_time_unit(at, max(strata.ends) / scale, scale)
    check_cells("The pseudo-observations (people x times x causes)", cohort.n, len(at), 2)

    with working("Pseudo-observations"):
        parts = [crude_values(part, days, limit, precision) for part in strata.split(cohort)]
    probability = strata.join([part.probability for part in parts])
    lost = strata.join([part.time_lost for part in parts])
    lost /= YEAR
    return PseudoRelative(
        times=at,
        tau=horizon,
        scale=scale,
        cpr={c: by_time(probability[k], at, table.index) for k, c in enumerate(CAUSES)},
        _lyl={c: pd.Series(lost[k], table.index, name=c, copy=False) for k, c in enumerate(CAUSES)},
        _reach=[(horizon, part.end, part.shared_until, precision) for part in parts],
        _table=table,
        _net=recipe,
    )

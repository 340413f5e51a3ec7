"""`pseudorel`: pseudo-observations of crude probabilities and years lost, from a life table."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrelsurv._estimators.cohort import groups_of, prepare
from survbase._errors import warn
from survbase._input import Table, check_cells, choice, number, vector
from survbase._lifetable import YEAR, RateTable, check_days
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Data, Floats

from ._life_table import CAUSES, crude_values
from ._result import by_time, long_form, overview, stacked
from ._strata import Strata
from ._times import beyond, event_quantiles, warn_of_short_follow_up


@stored("pypseudo.PseudoRelative")
@result
class PseudoRelative(Result):
    """Pseudo-observations for the causes "causeSpec" (the disease) and "population"."""

    #: In units of `scale` days.
    times: Floats
    #: The horizon of `lyl`, in days.
    tau: float
    scale: float
    #: Crude probabilities: for each cause, a data frame of people by times.
    cpr: dict[str, pd.DataFrame]
    _lyl: dict[str, pd.Series]
    #: The arguments of `warn_of_short_follow_up`, for each stratum.
    _reach: list[tuple[float, float, float, float]]
    _table: Table | None

    @property
    def lyl(self) -> dict[str, pd.Series]:
        """Life years lost before `tau`: for each cause, one value per person."""
        # The warning waits until here because it does not concern those who only want `cpr`.
        for reach in self._reach:
            warn_of_short_follow_up(*reach)
        return {cause: values.copy() for cause, values in self._lyl.items()}

    def long(self, measure: str = "cpr", cause: str = "causeSpec") -> pd.DataFrame:
        """Return the data with one row per person and time, ready for `geese`.

        `measure` is "cpr" or "lyl". The columns `tpseudo` and `pseudo` are added, and `id` unless
        the data have an `id` that tells people apart. Columns in their way get the suffix ".data".
        """
        yearly = choice("measure", measure, ("cpr", "lyl")) == "lyl"
        values = (self.lyl if yearly else self.cpr)[choice("cause", cause, CAUSES)]
        times = np.array([self.tau / self.scale]) if yearly else self.times
        added = long_form(values, times)
        if self._table is None:
            return pd.DataFrame(added)
        people = self._table.to_frame()
        if "id" in people and people["id"].is_unique and people["id"].notna().all():
            del added["id"]
        people = people.rename(columns={name: f"{name}.data" for name in added})
        rows = people.take(np.repeat(np.arange(len(people)), len(times)))
        return rows.reset_index(drop=True).assign(**added)

    def without_data(self) -> Self:
        """Return the pseudo-observations alone, without the columns of the data."""
        return dataclasses.replace(self, _table=None)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per measure, cause, person and time. `id` counts the people from 1."""
        parts = {
            "cpr": stacked(self.cpr, self.times),
            "lyl": stacked(self.lyl, np.array([self.tau / self.scale])),
        }
        return pd.concat(parts, names=["measure", None]).reset_index(0).reset_index(drop=True)

    def _sections(self) -> list[str | pd.DataFrame]:
        unit = "years" if self.scale == YEAR else f"units of {self.scale:g} days"
        return [
            f"Pseudo-observations for {len(self._lyl[CAUSES[0]]):,} people; time is in {unit}",
            "Crude probability of death (cpr)",
            overview(self.cpr, self.times),
            "Life years lost (lyl)",
            overview(self._lyl, np.array([self.tau / self.scale])),
        ]


def pseudorel(
    formula: str,
    data: Data,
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

    References
    ----------
    Kipourou, Pohar Perme, Rachet and Belot (2022), Biostatistics 23.
    """
    scale, precision = number("scale", scale, above=0), number("precision", precision, above=0)
    limit = math.inf if tau is None else number("tau", tau, above=0)
    mf, cohort = prepare(formula, data, ratetable, rmap, na_action=na_action, context=context)
    mf.surv(entry=False)
    if not cohort.status.any():
        warn("There are no events: everybody is censored. Check the status in Surv().")
    if limit < cohort.time.max():
        check_days(np.array([limit]), "tau")
    groups = groups_of(mf)
    strata = Strata.of(groups.codes[cohort.rows], groups.labels, cohort.time)
    if times is None:
        at = event_quantiles(cohort.time[cohort.status > 0], 0, min(limit, *strata.ends), scale)
    else:
        at = np.unique(vector("times", times, at_least=0))
    strata.check_followed(at, scale, precision)
    if beyond(at[-1] * scale, limit) and at[-1] * scale >= limit + precision:
        raise ValueError(
            f"times holds {at[-1]:g}, which is day {at[-1] * scale:g}, but the curves end at tau = "
            f"{limit:g}. tau is in days; give at least {at[-1] * scale:g}."
        )
    check_cells("The pseudo-observations (people x times x causes)", cohort.n, len(at), 2)

    horizon = max(strata.ends) if tau is None else limit
    parts = [crude_values(part, at * scale, limit, precision) for part in strata.split(cohort)]
    probability = strata.join([part.probability for part in parts])
    days_lost = strata.join([part.time_lost for part in parts])
    table = mf.table.take(mf.rows[cohort.rows])
    return PseudoRelative(
        times=at,
        tau=horizon,
        scale=scale,
        cpr={c: by_time(probability[k], at, table.index) for k, c in enumerate(CAUSES)},
        _lyl={c: pd.Series(days_lost[k] / YEAR, table.index, name=c) for k, c in enumerate(CAUSES)},
        _reach=[(horizon, part.end, part.shared_until, precision) for part in parts],
        _table=table,
    )

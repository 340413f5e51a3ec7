"""From a formula and a data frame to the arrays that every regression here starts from."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import UnitsWarning, listing, warn
from survbase._formula import Design, ModelFrame, Node, formula_table
from survbase._input import vector, warn_dropped
from survbase._lifetable import YEAR, Population, RateTable, check_reach, place, population_frame
from survbase._numerics import as_observed, check_full_rank
from survbase._storage import stored
from survbase._types import Bools, Data, Floats, Ints

from .._cohort import default_table, tidy_times

MAX_YEARS = 300
MAX_INTERVALS = 1_000


@stored("pyrelsurv.regression.Sample")
@dataclasses.dataclass(frozen=True)
class RegressionRows:
    """The rows that a model is fitted to, followed over (entry, time] in days."""

    entry: Floats
    time: Floats
    dead: Bools
    X: Floats
    offset: Floats
    people: Population
    index: pd.Index
    #: The positions of these rows in the model frame.
    rows: Ints

    @property
    def n(self) -> int:
        return len(self.time)

    @property
    def late_entry(self) -> Floats | None:
        """The times of entry, or None if they are all 0."""
        return self.entry if self.entry.any() else None

    def expected_deaths(self) -> Floats:
        """Return each row's population hazard, accumulated over its follow-up."""
        late = 0.0 if self.late_entry is None else self.people.cumhaz(self.entry)
        return self.people.cumhaz(self.time) - late

    def death_rates(self) -> Floats:
        """Return the population hazard of each death: relsurv's is its mean over the next day."""
        return self.people.take(self.dead).later(self.time[self.dead]).cumhaz(1.0)


@stored("pyrelsurv.regression.Recipe")
@dataclasses.dataclass(frozen=True)
class Recipe:
    """How to read new data for a prediction. It holds no patient's data."""

    design: Design
    ratetable: RateTable
    rmap: Any
    #: The axes of the life table that `rmap` gave as arrays, which new data cannot inherit.
    arrays: tuple[str, ...]

    @classmethod
    def of(cls, frame: ModelFrame, design: Design, ratetable: RateTable, rmap: Any) -> "Recipe":
        rmap = frame.formula.ratetable or rmap
        if not isinstance(rmap, Mapping):
            return cls(design, ratetable, rmap, ())
        kept = {k: v for k, v in rmap.items() if isinstance(v, Node) or np.ndim(v) == 0}
        return cls(design, ratetable, kept, tuple(key for key in rmap if key not in kept))

    def people(
        self, newdata: Data, until: float, rmap: Any, context: Mapping[str, Any] | None
    ) -> Population:
        """Place new people in the life table, by the fit's `rmap` unless another is given."""
        if rmap is None and self.arrays:
            raise ValueError(
                f"The fit's rmap gave {listing(self.arrays)} as values for its own patients. "
                "Give an rmap for newdata."
            )
        rmap = self.rmap if rmap is None else rmap
        people = place(
            newdata, self.ratetable, rmap, context=context, name="newdata", like_relsurv=True
        )
        check_reach(people, until)
        return people


def years_argument(value: Any) -> Floats | None:
    """Check `int`, which is a number of years or the cuts between intervals."""
    if value is None:
        return None
    years = vector("int", value, at_least=0, max_size=MAX_INTERVALS + 1)
    if years.max() > MAX_YEARS:
        raise ValueError(f"int reaches {years.max():g}; give years, not days.")
    if not years[-1] > 0 or (np.diff(years) <= 0).any():
        raise ValueError(
            f"int is {listing(years)}; give a positive number of years, or cuts that increase."
        )
    return years


def follow_up(frame: ModelFrame, years: Floats | None) -> tuple[Ints, Floats, Floats, Bools]:
    """Censor at the last of `years`. Return the rows with any follow-up, and their outcomes."""
    y = frame.surv()
    entry, time = tidy_times(np.zeros(frame.n) if y.entry is None else y.entry, y.time)
    empty = time <= entry
    dead, late = y.status > 0, np.zeros(frame.n, dtype=bool)
    if years is not None:
        _check_years(years, time.max())
        cuts = np.append(0, years if len(years) > 1 else [*np.arange(1, years[0]), *years]) * YEAR
        entry, time = (_snapped(t, np.unique(cuts)) for t in (entry, time))
        end = years[-1] * YEAR
        empty, late = time <= entry, entry >= end
        dead, time = dead & (time <= end), np.minimum(time, end)
    warn_dropped(empty, "that have no follow-up", y.status)
    warn_dropped(late, "that enter after int ends", among=~empty)
    rows = np.flatnonzero(~empty & ~late)
    if not dead[rows].any():
        within = "" if years is None else f" within int = {years[-1]:g} years"
        raise ValueError(f"There are no events{within}, so the model cannot be fitted.")
    return rows, entry[rows], time[rows], dead[rows]


def _check_years(years: Floats, longest: float) -> None:
    if (
        years[-1] >= 24
        and not (years % 6).any()
        and years[-1] / 12 <= longest / YEAR < years[-1] / 2
    ):
        warn(
            f"int reaches {years[-1]:g} years, and follow-up only {longest / YEAR:.1f}. If these "
            "are months, divide them by 12.",
            UnitsWarning,
        )


def _snapped(time: Floats, cuts: Floats) -> Floats:
    """Move times onto the cuts that they plainly are: month 12 ends the first year."""
    nearest = np.searchsorted((cuts[1:] + cuts[:-1]) / 2, time)
    rounded = np.abs(time - cuts[nearest]) <= 1e-10 * cuts[nearest]
    return np.where(rounded | (time == as_observed(cuts, time)[nearest]), cuts[nearest], time)


def read_rows(
    formula: str,
    data: Data,
    ratetable: RateTable | None,
    rmap: Any,
    years: Floats | None,
    **options: Any,
) -> tuple[RegressionRows, Recipe, ModelFrame]:
    """Evaluate and check everything. `options` go to `population_frame`."""
    ratetable = default_table(ratetable)
    table = formula_table(data, options.get("context"), formula, rmap)
    frame, people = population_frame(
        formula, table, ratetable, rmap, specials=("strata",), reach=False, **options
    )
    if frame.terms("strata").terms:
        raise ValueError(
            "This model has one baseline, so it cannot take strata(). Fit each stratum on its "
            "own, or make the variable a covariate."
        )
    rows, entry, time, dead = follow_up(frame, years)
    people = people.take(rows)
    check_reach(people, time)
    design, X = frame.design(intercept=False)
    X = np.asfortranarray(X[rows])
    check_full_rank(X, design.names, intercept=True)
    offset = np.zeros(len(rows)) if frame.offset is None else frame.offset[rows]
    sample = RegressionRows(entry, time, dead, X, offset, people, frame.index[rows], rows)
    return sample, Recipe.of(frame, design, ratetable, rmap), frame

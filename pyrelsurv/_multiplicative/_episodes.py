"""The rows of the two models: follow-up cut where the life table changes, or on its scale."""

import dataclasses

import numpy as np

from survbase._cox import CoxRows
from survbase._errors import listing
from survbase._input import check_cells
from survbase._lifetable import YEAR
from survbase._numerics import TIMEFIX, counted, merge_near_ties
from survbase._storage import stored
from survbase._types import Bools, Floats, Ints

from .._regression import RegressionRows, episodes


@stored("pyrelsurv.regression.Episodes")
@dataclasses.dataclass(frozen=True)
class Episodes:
    """The rows of a Cox model. Each is part of the follow-up of the sample's row `row`."""

    row: Ints
    entry: Floats
    time: Floats
    dead: Bools
    offset: Floats

    def of(self, sample: RegressionRows) -> CoxRows:
        """Join them to the covariates of their patients."""
        entry = self.entry if self.entry.any() else None
        parts = self.time, self.dead, sample.X, self.offset, sample.index
        return CoxRows(entry, *parts, source=self.row)


def _held(sample: RegressionRows) -> int:
    """Count the numbers that a fit holds for each episode."""
    return sample.X.shape[1] + 20


def _by_year(sample: RegressionRows) -> tuple[Ints, Floats, Floats, Floats]:
    """Cut follow-up into years, each with its mean population hazard."""
    cuts = YEAR * np.arange(1, sample.time.max() / YEAR + 1)
    row, year, start, end = episodes(sample.entry, sample.time, cuts, _held(sample))
    return row, start, end, sample.people.take(row).later(year * YEAR).cumhaz(YEAR) / YEAR


def _by_cell(sample: RegressionRows) -> tuple[Ints, Floats, Floats, Floats]:
    """Cut follow-up wherever it passes into another cell of the life table."""
    walk = sample.people.walk(sample.time, sample.entry)
    parts = [(p.person, p.start, p.end, p.rate) for p in counted(walk)]
    check_cells("The episodes", sum(len(part[0]) for part in parts), _held(sample))
    row, start, end, rate = map(np.concatenate, zip(*parts, strict=True))
    # A birthday that falls on the day of exit but for rounding must not open another episode.
    start, end = merge_near_ties(start, end, tolerance=TIMEFIX)
    kept = np.flatnonzero(end > start)
    kept = kept[np.argsort(row[kept], kind="stable")]
    return row[kept], start[kept], end[kept], rate[kept]


def with_population_rates(sample: RegressionRows, by_year: bool) -> Episodes:
    """Cut follow-up, and put the log of the population hazard in the offset."""
    row, start, end, rate = _by_year(sample) if by_year else _by_cell(sample)
    last = np.zeros(sample.n)
    np.maximum.at(last, row, end)
    dead = sample.dead[row] & (end == last[row])
    if (impossible := dead & (rate <= 0)).any():
        labels = listing(sample.index[row[impossible]])
        raise ValueError(
            f"The life table's rate is 0 at the death in row {labels}, "
            "which no multiple of it can explain. Smooth the table, or leave out those rows."
        )
    with np.errstate(divide="ignore"):
        return Episodes(row, start, end, dead, np.log(rate) + sample.offset[row])


def on_transformed_time(sample: RegressionRows) -> Episodes:
    """Measure each row's entry and exit as the population's probability of having died."""
    start, end = merge_near_ties(
        *(-np.expm1(-sample.people.cumhaz(time)) for time in (sample.entry, sample.time)),
        tolerance=TIMEFIX,
    )
    # Where the table's rate is 0 transformed time stands still, yet the row is at risk at its exit.
    end = np.maximum(end, np.finfo(float).eps)
    start = np.minimum(start, np.nextafter(end, 0))
    return Episodes(np.arange(sample.n), start, end, sample.dead, sample.offset)

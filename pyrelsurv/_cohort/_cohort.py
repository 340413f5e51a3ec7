"""Patients placed in a life table."""

import dataclasses
import functools
from typing import NamedTuple, Self

import numpy as np

from survbase._lifetable import (
    FollowUp,
    Grid,
    Population,
)
from survbase._numerics import AtRisk, blocks, group_rows
from survbase._types import Floats, Ints


class Tally(NamedTuple):
    """The (weighted) numbers at risk in each step, and dying or censored at its end."""

    at_risk: Floats
    deaths: Floats
    censored: Floats
    #: The sum of the squared weights of those who die, which variances need.
    squares: Floats


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Cohort(FollowUp):
    """Patients placed in a life table. Times are days since diagnosis."""

    status: Ints
    #: Each patient's position in the model frame.
    rows: Ints
    #: How long each could have been followed, for Hakulinen's method.
    potential: Floats | None = None
    #: Each patient's group in a standard population.
    band: Ints | None = None
    #: The same patients in a reference life table.
    reference: Population | None = None

    @functools.cached_property
    def exits(self) -> Floats:
        """The distinct times of exit, in order."""
        return _distinct(self.time)

    @functools.cached_property
    def entries(self) -> Floats | None:
        """The distinct times of entry, in order."""
        return None if self.entry is None else _distinct(self.entry)

    def split(self, codes: Ints, size: int) -> list[Self]:
        """Return the patients with each of the codes 0 to `size - 1`, which may be none."""
        return [self] if size == 1 else [self.take(rows) for rows in group_rows(codes, size)]

    @property
    def known_until(self) -> float:
        """The last time, or infinity if all who were then at risk died: the rest is known."""
        end = self.time.max()
        return np.inf if self.status[self.time == end].all() else float(end)

    def gaps(self) -> list[tuple[float, float]]:
        """List the stretches of time that delayed entry leaves with nobody at risk."""
        if self.entry is None:
            return []
        entry, left = np.sort(self.entry), np.append(0.0, np.sort(self.time)[:-1])
        return list(zip(left[entry > left].tolist(), entry[entry > left].tolist(), strict=True))

    def counts(self, grid: Grid) -> Tally:
        """Count the patients in each step. Their entries and exits are on the grid or beyond it."""
        parts = (np.array(part._counts(grid)) for part in self.blocks(grid))
        return Tally(*functools.reduce(np.add, parts))

    def _counts(self, grid: Grid) -> Tally:
        last, weight = grid.locate(self.time), self.weight
        first = None if self.entry is None else grid.completed(self.entry)
        rows = AtRisk.placed(grid.time, np.minimum(last + 1, grid.size), first)
        at_risk, leaving = rows.sums(weight), grid.total(last, weight)
        if weight is not None:
            # Where nobody stays on, weights that cancel must leave no rounding error behind.
            at_risk = np.where(rows.sums() == grid.total(last), leaving, at_risk)
        dead = (self.status > 0) * (1.0 if weight is None else weight)
        deaths = grid.total(last, dead)
        squares = deaths if weight is None else grid.total(last, dead**2)
        return Tally(at_risk, deaths, leaving - deaths, squares)


def _distinct(times: Floats) -> Floats:
    parts = [np.unique(times[rows]) for rows in blocks(len(times), cells=1 << 20)]
    return parts[0] if len(parts) == 1 else np.unique(np.concatenate([times[:0], *parts]))

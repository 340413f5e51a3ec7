"""Estimated hazards in each step, and how they move with each patient's weight. Arrays only."""

import dataclasses
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from survbase._lifetable import (
    FollowUp,
    Grid,
    Sums,
    own_hazard,
    own_weighted,
    population_hazard,
    weighted_sums,
)
from survbase._numerics import AtRisk, ratio, risk_sets
from survbase._types import Bools, Floats, Ints

from ._cohort import Cohort, Tally


class StepHazards(Protocol):
    """The hazard of any death, and that of one part of them, in steps that end at `time`."""

    time: Floats
    #: From when a rise in each step counts towards an area.
    origin: Floats
    total: Floats
    part: Floats | None

    def moves(self, rows: Any, on_total: Floats, on_part: Floats, steps: Ints) -> Floats:
        """Differentiate Σ (on_total·total + on_part·part) in the weight of each patient in `rows`.

        The sums run over the first `steps`. The result is (rows of terms, patients, steps).
        """


def inverse(values: Floats) -> Floats:
    """Return 1/values, or 0 for 0. Of complex values, the real part decides."""
    return np.divide(1, values, out=np.zeros_like(values), where=values.real != 0)


@dataclasses.dataclass
class _Counted:
    """Hazards that are counts over the number at risk. Patients are at risk in `first:stop`."""

    time: Floats
    origin: Floats
    total: Floats
    part: Floats | None
    share: Floats
    first: Ints | None
    stop: Ints
    dead: Bools
    #: The part is these deaths, or else those that the life table expects of this cohort.
    counted: Bools | tuple[Cohort, Grid]

    def moves(self, rows: Any, on_total: Floats, on_part: Floats, steps: Ints) -> Floats:
        on_total, on_part = on_total * self.share, on_part * self.share
        stop = self.stop[rows, None]
        until, over = np.minimum(stop, steps), stop <= steps
        since = 0 if self.first is None else np.minimum(self.first[rows, None], steps)
        out = np.empty((len(on_total), *until.shape), on_total.dtype)
        for values, of_total, of_part in zip(out, on_total, on_part, strict=True):
            exposure = np.append(0, np.cumsum(of_total * self.total + of_part * self.part))
            at_exit = of_total.take(stop - 1) * self.dead[rows, None]
            if isinstance(self.counted, np.ndarray):
                at_exit += of_part.take(stop - 1) * self.counted[rows, None]
            values[:] = exposure.take(since) - exposure.take(until) + at_exit * over
        if isinstance(self.counted, tuple) and (used := np.flatnonzero(on_part.any(axis=1))).size:
            cohort, grid = self.counted
            out[used] += own_hazard(cohort.take(rows), grid, on_part[used], steps)
        return out


def cause_hazards(
    time: Floats,
    dead: Bools,
    counted: Bools,
    entry: Floats | None = None,
    weight: Floats | None = None,
) -> StepHazards:
    """Return the hazards of any death, and of the deaths that are `counted`.

    Complex weights carry a derivative along their imaginary part, here and in `table_hazards`.
    """
    counted = counted & dead
    sets = risk_sets(time, dead.astype(np.intp) + counted, entry, _real(weight), 2)
    first, size = None if entry is None else sets.first, len(sets.time)
    rows = AtRisk.placed(sets.time, sets.last + 1, first)

    def tally(w: Floats) -> list[Floats]:
        deaths: list[Any] = [np.bincount(sets.last, w * k, size) for k in (dead, counted)]
        return [rows.sums(w), *deaths]

    sums = _complete([sets.at_risk, sets.deaths, sets.events[:, 1]], tally, weight)
    return _Counted(sets.time, sets.time, *_rates(*sums), first, rows.stop, dead, counted)


def table_hazards(cohort: Cohort, grid: Grid) -> StepHazards:
    """Return the hazards of any death, and of death from population causes."""

    def tally(w: Floats | None) -> list[Floats]:
        people = dataclasses.replace(cohort, weight=w)
        return [*people.counts(grid)[:2], population_hazard(people, grid)]

    sums = _complete(tally(_real(cohort.weight)), tally, cohort.weight)
    first = None if cohort.entry is None else grid.completed(cohort.entry)
    stop, dead = _exits(cohort, grid)
    return _Counted(grid.time, grid.start, *_rates(*sums), first, stop, dead, (cohort, grid))


def _real(weight: Floats | None) -> Floats | None:
    return None if weight is None else weight.real


def _complete(
    real: list[Floats], tally: Callable[[Floats], list[Floats]], weight: Floats | None
) -> Floats:
    """Add their imaginary parts to sums that are linear in the weights."""
    if weight is None or not np.iscomplexobj(weight):
        return np.array(real)
    return np.array(real) + 1j * np.array(tally(weight.imag))


def _rates(at_risk: Floats, deaths: Floats, part: Floats) -> tuple[Floats, Floats, Floats]:
    share = inverse(at_risk)
    emptied = (deaths.real == at_risk.real) & (at_risk.real > 0)
    return np.where(emptied, 1.0, deaths * share), part * share, share


def _exits(cohort: Cohort, grid: Grid) -> tuple[Ints, Bools]:
    """Return the steps that each patient sees the end of, and who dies on the grid."""
    last = grid.locate(cohort.time)
    return np.minimum(last + 1, grid.size), (cohort.status > 0) & (last < grid.size)


class WeightedHazards:
    """The hazards under a reference table's mortality, or under none, which gives net survival.

    With e = exp(H − H*), the total is Σ e (dN − Y dH + Y dH*) / Σ e Y, by the trapezoid rule of
    Pohar Perme's estimator, and its part is Σ e Y dH* / Σ e Y. Where all at risk die, it is 1.
    """

    def __init__(self, cohort: Cohort, grid: Grid) -> None:
        self._cohort, self._grid = cohort, grid
        self.time, self.origin = grid.time, grid.start
        sums, other, at_exit = weighted_sums(cohort, cohort.reference, grid)
        self._stop, dead = _exits(cohort, grid)
        self._death = at_exit * dead
        weighted = self._death if cohort.weight is None else self._death * cohort.weight
        deaths, squares = (grid.total(self._stop - 1, weighted**k) for k in (1, 2))
        plain = cohort.counts(grid)
        occupied = plain.at_risk > 0
        self._emptied = occupied & (plain.deaths == plain.at_risk)
        #: The numbers at risk and dying, weighted by e.
        self.counts = Tally(
            np.where(self._emptied, deaths, sums.end * occupied), deaths, plain.censored, squares
        )
        self._shares = ratio(occupied, np.array([sums.start, sums.end]))
        self._means = self._shares * [sums.start_rated, sums.end_rated]
        self._observed = deaths * self._shares[1]
        expected = grid.width * self._means.mean(axis=0)
        self.total: Floats = np.where(self._emptied, 1.0, self._observed - expected)
        self.part: Floats | None = None
        if cohort.reference is not None and other is not None:
            self._other = other * self._shares[1] * grid.width
            # Crude probabilities integrate a table exactly, so make up for reading it in steps.
            people = FollowUp(cohort.reference, cohort.time, cohort.entry, cohort.weight)
            lag = population_hazard(people, grid) - population_hazard(people, grid, stepped=True)
            self.part = self._other + ratio(lag, plain.at_risk)

    def moves(self, rows: Any, on_total: Floats, on_part: Floats, steps: Ints) -> Floats:
        """Differentiate sums of the hazards, as `StepHazards.moves` says."""
        on_total, half, on_other = on_total * ~self._emptied, self._grid.width / 2, None
        start, end = (on_total * share for share in self._shares)
        level = end * (half * self._means[1] - self._observed)
        if self.part is not None:
            level -= on_part * self._shares[1] * self._other
            on_other = on_part * self._shares[1] * self._grid.width
        terms = Sums(start * half * self._means[0], -start * half, level, -end * half)
        people, stop = self._cohort.take(rows), self._stop[rows, None]
        out = own_weighted(people, people.reference, self._grid, terms, on_other, steps)
        for values, of_death in zip(out, end, strict=True):
            values += of_death.take(stop - 1) * self._death[rows, None] * (stop <= steps)
        return out


def weighted_hazards(cohort: Cohort, grid: Grid) -> WeightedHazards:
    """Return the excess hazard of net survival, whether or not the cohort has a reference table."""
    return WeightedHazards(dataclasses.replace(cohort, reference=None), grid)

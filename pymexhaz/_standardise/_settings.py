"""From `data`, `at` and `weights` to the people whom each setting averages over."""

import dataclasses
import itertools
from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import listing
from survbase._formula import (
    apply_setting,
    complete_rows,
    new_table,
    per_row,
)
from survbase._input import Table, as_float, as_table, is_missing
from survbase._lifetable import Population, axis_columns, check_reach, place_complete
from survbase._types import Bools, Floats, Ints

from .._hazard import Sightings
from ._life_table import LifeTable
from ._measures import Averager
from ._population import Background
from ._system import System
from ._ties import check_ties


@dataclasses.dataclass(frozen=True)
class Setting:
    """One entry of `at`, ready to be averaged over."""

    name: str
    averager: Averager
    #: Each row's place among the distinct patterns.
    pattern: Ints


@dataclasses.dataclass(frozen=True)
class Reader:
    """Reads what the models, the weights and the life table need of each row."""

    system: System
    weights: Any
    life: LifeTable | None
    context: Mapping[str, Any] | None
    #: Whether the measure is net of the life table, and so does not depend on it.
    net: bool
    #: The latest place in the life table, under any setting so far, of each set of rows.
    _places: dict[Any, Any] = dataclasses.field(default_factory=dict)

    @property
    def variables(self) -> list[str]:
        """The columns that a setting may change."""
        axes = [] if self.life is None else self.life.sources()
        return [*self.system.variables, *itertools.chain(*axes)]

    def settings(self, data: Table | None, at: Mapping[str, Any]) -> Iterator[Setting]:
        """Yield the settings in turn. Those that change `data` all use the same rows of it."""
        changes = {name: values for name, values in at.items() if isinstance(values, Mapping)}
        if changes:
            base = new_table(data, "data", ())
            for values in changes.values() if data is None else ():
                if unset := [name for name in self.system.variables if name not in values]:
                    raise ValueError(f"Give data to average over, or set {listing(unset)} in at.")
            gaps = [self._gaps(apply_setting(base, *setting)) for setting in changes.items()]
            shared = complete_rows("data", *gaps)
            self._check_ties(base, changes)
        for name, values in at.items():
            if name in changes:
                table = apply_setting(base, name, values)
                yield self._setting(name, table, shared, len(at) > 1, values)
            else:
                table = as_table(values, f"at[{name!r}]")
                yield self._setting(
                    name, table, complete_rows(table.name, self._gaps(table)), True, ()
                )

    def check_reach(self, time: float) -> None:
        """Warn, once for all the settings read, of people whom `time` takes past the life table."""
        if self.life is not None and not self.net:
            places = tuple(map(np.concatenate, zip(*self._places.values(), strict=True)))
            check_reach(Population(self.life.table, places), time * self.life.scale)

    def _check_ties(self, base: Table, changes: Mapping[str, Mapping[str, Any]]) -> None:
        if not any(changes.values()):
            return
        inputs: dict[tuple[str, ...], Any] = {
            (v,): base.column(v) for v in self.system.variables if v in base
        }
        free = len(inputs)
        if self.life is not None and not self.net:
            # Columns that only the settings supply are needed to evaluate rmap.
            name, first = next(iter(changes.items()))
            table = apply_setting(base, name, {k: v for k, v in first.items() if k not in base})
            life = self.life
            values = axis_columns(table, life.table, life.rmap, self.context, "data")
            for axis, names, value in zip(
                life.table.axes, life.sources(table), values, strict=True
            ):
                # To compare periods of diagnosis under one population's mortality is usual.
                if axis.origin is None:
                    inputs.setdefault(names or (f"rmap's {axis.name}",), value)
        check_ties(changes, inputs, free)

    def _weights(self, table: Table) -> Floats:
        if self.weights is None:
            return np.ones(table.n)
        return as_float(per_row("weights", self.weights, table, self.context), "weights")

    def _gaps(self, table: Table) -> Floats:
        """Return a column that is NaN for the rows that lack something."""
        missing = np.isnan(self._weights(table))
        for rows in self.system.rows(table):
            missing = missing | np.isnan(rows).any(axis=1)
        if self.life is not None:
            for column in axis_columns(
                table, self.life.table, self.life.rmap, self.context, "data"
            ):
                missing = missing | is_missing(column)
        return np.where(missing, np.float32("nan"), np.float32(0))[:, None]

    def _setting(
        self, name: str, table: Table, keep: Bools, named: bool, changed: Container[str]
    ) -> Setting:
        weights = self._weights(table)
        _input.vector("weights", weights[keep], at_least=0, max_size=table.n)
        keep = keep & (weights > 0)
        if not keep.any():
            raise ValueError("Every weight is 0, so there is nobody to average over.")
        rows = [matrix if keep.all() else matrix[keep] for matrix in self.system.rows(table)]
        columns, background = [column for matrix in rows for column in matrix.T], None
        if self.life is not None:
            people = place_complete(table, self.life.table, self.life.rmap, self.context, keep)[0]
            background = Background(people, self.life.scale)
            columns += people.positions
            sources = zip(self.life.table.axes, self.life.sources(changed), strict=True)
            if not any(axis.moves and names for axis, names in sources):
                self.life.check_rates(people)
            whose = table.name, keep.tobytes()
            before = self._places.get(whose, people.positions)
            self._places[whose] = tuple(map(np.maximum, before, people.positions))
        first, pattern = _patterns(columns)
        shares = np.bincount(pattern, weights[keep] / weights[keep].max())
        averager = Averager(
            self.system,
            [matrix.take(first, axis=0) for matrix in rows],
            shares / shares.sum(),
            None if background is None else background.take(first),
            Sightings(table.index[keep], f" under {name!r}" * named),
        )
        return Setting(name, averager, pattern)


def _patterns(columns: list[Floats]) -> tuple[Ints, Ints]:
    """Return one row of each distinct pattern, and each row's pattern.

    Sorting on a mixture of the columns brings equal rows together, in an order that does not
    depend on that of the data.
    """
    key = np.zeros(len(columns[0]))
    for k, column in enumerate(columns):
        key += column * np.sqrt(2 + np.e * k)
    order = np.argsort(key)
    new = np.r_[True, np.diff(key[order]) != 0]
    same = np.flatnonzero(~new)
    later, earlier = order[same], order[same - 1]
    for column in columns:
        new[same] |= column[later] != column[earlier]
    pattern = np.empty_like(order)
    pattern[order] = np.cumsum(new) - 1
    return order[new], pattern

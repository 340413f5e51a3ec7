"""From `data`, `at` and `weights` to the people whom each setting averages over."""

import dataclasses
import itertools
from collections.abc import Container, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import did_you_mean, listing
from survbase._formula import apply_setting, complete_rows, new_table, per_row, read_at
from survbase._input import Table, as_factor, as_float, as_table, is_missing
from survbase._lifetable import Population, axis_columns, check_reach, place_complete
from survbase._parallel import progress
from survbase._types import Bools, Floats, Ints

from ._life_table import LifeTable
from ._over import Over
from ._people import People
from ._population import Background
from ._system import System
from ._ties import check_ties

Changes = Mapping[str, Mapping[str, Any]]


class Setting(NamedTuple):
    """One entry of `at`, at one value of `over`, ready to be averaged over."""

    name: str
    value: int
    people: People
    index: pd.Index
    #: Each row's level of `by`.
    group: Ints | None


class _Read(NamedTuple):
    """The data as the models see it, what they make of it, and the data for the life table."""

    table: Table
    rows: list[Floats]
    weights: Floats
    placed: Table


@dataclasses.dataclass(frozen=True)
class Reader:
    """Reads what the models, the weights and the life table need of each row."""

    system: System
    weights: Any
    life: LifeTable | None
    context: Mapping[str, Any] | None
    #: Whether the measure is net of the life table, and so does not depend on it.
    net: bool
    #: What the life table sees of each setting, or None if that is what the models see.
    table_at: Changes | None
    by: pd.Categorical | None
    #: The latest place in the life table, under any setting so far, of each set of rows.
    _places: dict[Any, Any] = dataclasses.field(default_factory=dict)

    @property
    def table_variables(self) -> list[str]:
        return [] if self.life is None else list(itertools.chain(*self.life.sources()))

    @property
    def variables(self) -> list[str]:
        return [*self.system.variables, *self.table_variables]

    def read_at(self, at: Any, data: Table | None) -> dict[str, Any]:
        """Return the settings by name, once `table_at` is found to agree with them."""
        known = self.variables if self.table_at is None else self.system.variables
        rows = 1 if data is None else data.n
        settings = read_at(at, known, rows=rows, frames=True, spell=str)
        if self.table_at is None:
            return settings
        if self.life is None or self.net:
            raise ValueError("table_at needs a life table, and a measure that is not net of it.")
        given = self.table_at
        if not isinstance(given, Mapping) or not all(
            isinstance(x, Mapping) for x in given.values()
        ):
            raise TypeError(
                "table_at must map names of settings to changes: {'women': {'sex': 2}}."
            )
        for name, values in given.items():
            if str(name) not in settings:
                raise ValueError(f"table_at names {name!r}; the settings are {listing(settings)}.")
            for column in set(values) - set(known := self.table_variables):
                raise ValueError(
                    f"table_at sets {column!r}, which the life table does not read."
                    f"{did_you_mean(str(column), known)}"
                )
        return settings

    def settings(
        self, data: Table | None, at: Mapping[str, Any], over: Over | None
    ) -> Iterator[Setting]:
        """Yield the settings in turn. Those that change `data` all use the same rows of it."""
        changes = {name: values for name, values in at.items() if isinstance(values, Mapping)}
        steps = [{}] if over is None else over.changes()
        early: dict[str, _Read] = {}
        if changes:
            base = new_table(data, "data", ())
            self._check_columns(data, changes, steps[0])
            gaps = []
            for name, values in changes.items():
                read = self._read(apply_setting(base, name, steps[0]), name, values)
                gaps.append(self._gaps(read))
                early |= {name: read} if len(early) < 2 else {}
            shared = complete_rows("data", *gaps)
            self._check_ties(base, changes, steps[0])
        every = list(itertools.product(enumerate(steps), at.items()))
        for (k, step), (name, values) in progress(every, "Settings") if every[1:] else every:
            if name in changes:
                moved = apply_setting(base, name, step)
                read = early.pop(name) if name in early else self._read(moved, name, values)
                keep = shared
            else:
                read, values = self._read(as_table(values, f"at[{name!r}]"), name, {}), {}
                keep = complete_rows(read.table.name, self._gaps(read))
            people, keep = self._people(read, keep, [*step, *self._for_table(name, values)])
            group = None if self.by is None else self.by.codes[keep].astype(np.intp)
            index = read.table.index if keep.all() else read.table.index[keep]
            yield Setting(name, k, people, index, group)

    def check_reach(self, time: float) -> None:
        """Warn, once for all the settings read, of people whom `time` takes past the life table."""
        if self.life is not None and not self.net:
            places = tuple(map(np.concatenate, zip(*self._places.values(), strict=True)))
            check_reach(Population(self.life.table, places), time * self.life.scale)

    def _check_columns(self, data: Table | None, changes: Changes, step: Mapping[str, Any]) -> None:
        for name, values in changes.items():
            if both := [
                column for column in step if column in {*values, *self._for_table(name, values)}
            ]:
                raise ValueError(f"Both over and the setting {name!r} set {listing(both)}.")
            unset = [v for v in self.system.variables if v not in values and v not in step]
            if data is None and unset:
                raise ValueError(f"Give data to average over, or set {listing(unset)} in at.")

    def _check_ties(self, base: Table, changes: Changes, step: Mapping[str, Any]) -> None:
        changes = {name: {**step, **values} for name, values in changes.items()}
        if not any(changes.values()):
            return
        inputs: dict[tuple[str, ...], Any] = {
            (v,): base.column(v) for v in self.system.variables if v in base
        }
        free = len(inputs)
        if self.table_at is not None:
            check_ties(changes, inputs, free)
        if self.life is not None and not self.net:
            # Columns that only the settings supply are needed to evaluate rmap.
            name, first = next(iter(changes.items()))
            first = {**first, **self._for_table(name, {})}
            table = apply_setting(base, name, {k: v for k, v in first.items() if k not in base})
            life = self.life
            values = axis_columns(table, life.table, life.rmap, self.context, "data")
            for axis, names, value in zip(
                life.table.axes, life.sources(table), values, strict=True
            ):
                # To compare periods of diagnosis under one population's mortality is usual.
                if axis.origin is None:
                    inputs.setdefault(names or (f"rmap's {axis.name}",), value)
        check_ties(changes if self.table_at is None else dict.fromkeys(changes, step), inputs, free)

    def _for_table(self, name: str, values: Mapping[str, Any]) -> Mapping[str, Any]:
        if self.table_at is None:
            return values
        return {str(key): changes for key, changes in self.table_at.items()}.get(name, {})

    def _read(self, data: Table, name: str, values: Mapping[str, Any]) -> _Read:
        placed = table = apply_setting(data, name, values)
        if self.table_at is not None:
            placed = apply_setting(data, name, self._for_table(name, values))
        weights: Floats = np.ones(table.n)
        if self.weights is not None:
            weights = as_float(per_row("weights", self.weights, table, self.context), "weights")
        return _Read(table, self.system.rows(table), weights, placed)

    def _gaps(self, read: _Read) -> Floats:
        """Return a column that is NaN for the rows that lack something."""
        missing = np.isnan(read.weights)
        for rows in read.rows:
            if np.isnan(rows.sum()):
                missing |= np.isnan(rows).any(axis=1)
        if (life := self.life) is not None:
            for column in axis_columns(read.placed, life.table, life.rmap, self.context, "data"):
                missing |= is_missing(column)
        if self.by is not None:
            missing |= self.by.codes < 0
        return np.where(missing, np.float32("nan"), np.float32(0))

    def _people(self, read: _Read, keep: Bools, changed: Container[str]) -> tuple[People, Bools]:
        _input.vector("weights", read.weights[keep], at_least=0, max_size=keep.size)
        keep = keep & (read.weights > 0)
        if not keep.any():
            raise ValueError("Every weight is 0, so there is nobody to average over.")
        people = People(read.rows, read.weights)
        people = people if keep.all() else people.take(keep)
        if (life := self.life) is None:
            return people, keep
        placed = place_complete(read.placed, life.table, life.rmap, self.context, keep)[0]
        sources = zip(life.table.axes, life.sources(changed), strict=True)
        if not any(axis.moves and names for axis, names in sources):
            life.check_rates(placed)
        whose = read.table.name, keep.tobytes()
        before = self._places.get(whose, placed.positions)
        self._places[whose] = tuple(map(np.maximum, before, placed.positions))
        background = None if self.net else Background(placed, life.scale)
        return dataclasses.replace(people, background=background), keep


def read_by(by: Any, data: Table | None) -> pd.Categorical | None:
    if by is None:
        return None
    if not isinstance(by, str) or data is None:
        raise TypeError("by must be the name of one column of data.")
    return as_factor(data.column(by))

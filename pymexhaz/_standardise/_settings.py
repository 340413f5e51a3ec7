"""From `data`, `at` and `weights` to the people whom each setting averages over."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import did_you_mean, listing, shorten
from survbase._formula import names_in, parse, parse_arguments, per_row
from survbase._input import Table, as_float, as_table, is_missing, is_polars
from survbase._lifetable import RateTable, axis_columns, place_complete
from survbase._types import Bools, Data, Floats, Ints

from .._hazard import Sightings
from .._mexhaz._model import complete_rows
from .._royston_parmar._predict import with_values
from ._measures import Averager
from ._population import Background
from ._system import System

MAX_SETTINGS = 10_000
#: The name of the setting that changes nothing.
OBSERVED = "observed"


@dataclasses.dataclass(frozen=True)
class LifeTable:
    """A life table, how the data are placed in it, and the days in a unit of the model's time."""

    table: RateTable
    rmap: Any
    scale: float

    @property
    def variables(self) -> list[str]:
        """The columns of the data that it reads."""
        rmap = parse_arguments(self.rmap) if isinstance(self.rmap, str) else self.rmap or {}
        names = [axis for axis in self.table.dimid if rmap.get(axis) is None]
        for source in rmap.values():
            if isinstance(source, str):
                names += [source, *_names_in_text(source)]
            elif isinstance(self.rmap, str):
                names += names_in(source)
        return names


def _names_in_text(text: str) -> list[str]:
    try:
        return list(names_in(parse(text)))
    except ValueError:
        # A column name or a level need not be an expression.
        return []


@dataclasses.dataclass(frozen=True)
class Setting:
    """One entry of `at`, ready to be averaged over."""

    name: str
    averager: Averager
    #: Each row's place among the distinct patterns.
    pattern: Ints


def read_at(at: Any) -> dict[str, Any]:
    """Name the settings. Each is a dict of values, or a data frame of its own."""
    if at is None:
        return {OBSERVED: {}}
    if isinstance(at, Mapping) and not any(map(_is_setting, at.values())):
        at = [at]
    if isinstance(at, list | tuple) and all(isinstance(each, Mapping) for each in at):
        names = [_describe(each) for each in at]
        if len(set(names)) < len(names):
            names = [f"at{k + 1}" for k in range(len(at))]
        at = dict(zip(names, at, strict=True))
    if not isinstance(at, Mapping) or not at or not all(map(_is_setting, at.values())):
        raise TypeError(
            f"at is {shorten(repr(at))}; give named settings, as in "
            "{'women': {'sex': 'F'}, 'men': {'sex': 'M'}}."
        )
    if len(at) > MAX_SETTINGS:
        raise ValueError(f"at has {len(at):,} settings; the limit is {MAX_SETTINGS:,}.")
    return {str(name): setting for name, setting in at.items()}


def _is_setting(value: Any) -> bool:
    frame = is_polars(value) and hasattr(value, "collect_schema")
    return frame or isinstance(value, Mapping | pd.DataFrame)


def _describe(values: Mapping[str, Any]) -> str:
    parts = [f"{k}=..." if np.ndim(v) else f"{k}={v}" for k, v in values.items()]
    return ", ".join(parts) or OBSERVED


@dataclasses.dataclass(frozen=True)
class Reader:
    """Reads what the models, the weights and the life table need of each row."""

    system: System
    weights: Any
    life: LifeTable | None
    context: Mapping[str, Any] | None

    def settings(self, data: Data, at: Mapping[str, Any]) -> Iterator[Setting]:
        """Yield the settings in turn. Those that change `data` all use the same rows of it."""
        changes = {name: values for name, values in at.items() if isinstance(values, Mapping)}
        if changes:
            base = as_table({"row": [0]} if data is None else data)
            self._check_used(changes)
            if data is None:
                self._check_complete(changes)
            gaps = [
                self._gaps(self._assign(base, name, values)) for name, values in changes.items()
            ]
            shared = complete_rows("data", *gaps)
        for name, values in at.items():
            if name in changes:
                yield self._setting(name, self._assign(base, name, values), shared, len(at) > 1)
            else:
                table = as_table(values, f"at[{name!r}]")
                yield self._setting(name, table, complete_rows(table.name, self._gaps(table)), True)

    def _check_used(self, changes: Mapping[str, Mapping[str, Any]]) -> None:
        used = [*self.system.variables, *([] if self.life is None else self.life.variables)]
        for column in (column for values in changes.values() for column in values):
            if column not in used:
                raise ValueError(
                    f"at sets {column!r}, which no model uses.{did_you_mean(str(column), used)} "
                    f"The models read {listing(self.system.variables) or 'no columns'}."
                )

    def _check_complete(self, changes: Mapping[str, Mapping[str, Any]]) -> None:
        for values in changes.values():
            if unset := [name for name in self.system.variables if name not in values]:
                raise ValueError(f"Give data to average over, or set {listing(unset)} in at.")

    def _assign(self, base: Table, name: str, values: Mapping[str, Any]) -> Table:
        if not base.n:
            raise ValueError("data has no rows.")
        table = with_values(base, values)
        for column in values:
            if is_missing(table.column(column)).all():
                raise ValueError(f"The setting {name!r} gives {column!r} a missing value.")
        return table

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

    def _setting(self, name: str, table: Table, keep: Bools, named: bool) -> Setting:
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

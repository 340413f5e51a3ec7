"""The variables that define cells: columns, expressions, and the intervals of time scales."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, shorten
from survbase._formula import Name, Node, deparse, formula_table, names_in, parse, per_row
from survbase._input import Table, Text, as_table, check_cells, is_logical, is_missing, to_pandas
from survbase._types import Data, Floats, Ints

from ._scales import SCALES


def rows_of(data: Data, context: Mapping[str, Any] | None, *expressions: Any) -> Table:
    """Wrap `data`. Without it, the columns are the values in `context` with one for each row."""
    table = formula_table(data, context, *expressions)
    if data is not None or context is None:
        return table
    return table.assign({k: x for k, x in context.items() if _length(x) == table.n})


def _length(value: Any) -> int | None:
    flat = isinstance(value, list | tuple | range) or len(getattr(value, "shape", ())) == 1
    return len(value) if flat else None


def read_names(argument: str, given: Any) -> dict[str, Any]:
    """Read a name, a list of names, or a dict from new names to expressions or arrays."""
    if given is None or isinstance(given, Mapping):
        return {str(name): source for name, source in (given or {}).items()}
    names = [given] if isinstance(given, str) else list(given) if np.iterable(given) else [given]
    if not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"{argument} is {shorten(repr(given))}; give names of columns, or a dict from new "
            "names to expressions."
        )
    return dict(zip(names, names, strict=True))


def check_free(argument: str, names: Iterable[str], taken: Iterable[str]) -> None:
    """Refuse variables whose names the table needs for its own columns."""
    if clash := sorted(set(names) & set(taken)):
        raise ValueError(
            f"{argument} has {listing(clash)}, which names another column of the result. Rename it."
        )


def coded(column: Any) -> tuple[Ints, pd.Series]:
    """Return each value's place among the levels, and the levels. Missing values come last."""
    if isinstance(column, pd.Categorical):
        plain = isinstance(column, Text)
        codes, levels = (
            column.codes,
            pd.Series(column.categories, dtype=None if plain else column.dtype),
        )
    else:
        codes, found = pd.factorize(pd.Series(to_pandas(column)), sort=True)
        levels = pd.Series(found)
    codes = codes.astype(np.intp)
    if (missing := is_missing(column)).any():
        return np.where(missing, len(levels), codes), levels.reindex(range(len(levels) + 1))
    return codes, levels.astype(bool) if is_logical(column) else whole_if_possible(levels)


def whole_if_possible(values: pd.Series) -> pd.Series:
    """Return whole numbers as integers."""
    whole = values.dtype.kind == "f" and ((values.abs() < 2**53) & (values == values.round())).all()
    return values.astype(np.int64) if whole else values


def cross(codes: Iterable[Ints], n: int) -> tuple[Ints, Ints]:
    """Number the combinations that occur in sorted order, and pick a row of each."""
    joint = np.zeros(n, dtype=np.intp)
    for code in codes:
        joint = pd.factorize(joint * (code.max(initial=0) + 1) + code, sort=True)[0]
    example = np.zeros(joint.max(initial=-1) + 1, dtype=np.intp)
    example[joint] = np.arange(n)
    return joint, example


@dataclasses.dataclass(frozen=True)
class CellVariable:
    """A piece has the level `lookup[kind of its row, its interval on each of the scales]`."""

    levels: pd.Series
    kind: Ints
    scales: tuple[str, ...] = ()
    lookup: Ints | None = None

    def of(self, row: Ints, bands: Mapping[str, Ints]) -> Ints:
        """Return the level of each piece."""
        at = self.kind.take(row)
        if self.lookup is None:
            return at
        for scale, size in zip(self.scales, self.lookup.shape[1:], strict=True):
            at = at * size + (bands[scale] - 1)
        return self.lookup.ravel().take(at)


def as_node(source: Any, table: Table) -> Node | None:
    """Return the expression that a variable is, if it is no array."""
    if isinstance(source, str):
        return Name(source) if source in table else parse(source)
    return source if isinstance(source, Node) else None


def scales_in(source: Any, table: Table) -> tuple[str, ...]:
    """Name the time scales that a variable reads."""
    node = as_node(source, table)
    return tuple(name for name in SCALES if node is not None and name in set(names_in(node)))


def read_variable(
    name: str,
    source: Any,
    table: Table,
    rows: Ints,
    breaks: Mapping[str, Floats],
    context: Mapping[str, Any] | None,
) -> CellVariable:
    """Evaluate a variable for some rows. In it, a time scale stands for its lower break."""
    scales, node = scales_in(source, table), as_node(source, table)
    if node is None or not scales:
        codes, levels = coded(per_row(name, source, table, context)[rows])
        return CellVariable(levels, codes)
    if lacking := [scale for scale in scales if scale not in breaks]:
        raise ValueError(
            f"{shorten(deparse(node))} groups by the time scale {lacking[0]!r}, so breaks must "
            "have it. For its value at diagnosis, use a column with another name."
        )
    read = [x for x in dict.fromkeys(names_in(node)) if x in table and x not in SCALES]
    columns = {x: table.column(x)[rows] for x in read}
    kind, example = cross((coded(column)[0] for column in columns.values()), len(rows))
    shape = (len(example), *(len(breaks[scale]) - 1 for scale in scales))
    check_cells(f"The values of {shorten(name)}", *shape, 10)
    which, *bands = np.unravel_index(np.arange(math.prod(shape)), shape)
    grid = {x: column[example[which]] for x, column in columns.items()}
    grid |= {scale: breaks[scale][band] for scale, band in zip(scales, bands, strict=True)}
    codes, levels = coded(per_row(name, node, as_table(grid), context))
    return CellVariable(levels, kind, scales, codes.reshape(shape))


def labelled(variables: Mapping[str, CellVariable], codes: Iterable[Ints], n: int) -> pd.DataFrame:
    """Return the values that the codes of `n` cells stand for."""
    pairs = zip(variables.items(), codes, strict=True)
    columns = {name: x.levels.take(code).reset_index(drop=True) for (name, x), code in pairs}
    return pd.DataFrame(columns, index=pd.RangeIndex(n))

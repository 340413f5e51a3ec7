"""The values of a covariate over which a curve is drawn."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import did_you_mean, listing, shorten
from survbase._input import Table
from survbase._types import Floats

MAX_VALUES = 1_000
_DEFAULT_VALUES = 31


@dataclasses.dataclass(frozen=True)
class Over:
    """Columns that change together. The curve runs along the first."""

    columns: dict[str, Floats]

    @property
    def name(self) -> str:
        return next(iter(self.columns))

    @property
    def values(self) -> Floats:
        return self.columns[self.name]

    def changes(self) -> list[dict[str, float]]:
        rows = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in rows]

    def including(self, reference: float) -> tuple["Over", int]:
        """Return the values with this one among them, and its place."""
        if (same := np.isclose(self.values, reference, rtol=1e-9, atol=1e-12)).any():
            return self, int(same.argmax())
        if len(self.columns) > 1:
            raise ValueError(f"reference is {reference:g}; give one of over's {self.name!r}.")
        values = np.sort(np.r_[self.values, reference])
        return Over({self.name: values}), int(values.searchsorted(reference))


def read_over(over: Any, data: Table | None, variables: Sequence[str]) -> Over | None:
    if over is None:
        return None
    if not isinstance(over, str | Mapping) or not over:
        raise TypeError(
            f"over is {shorten(repr(over))}; give a column, or its values as in "
            "{'age': range(50, 91)}."
        )
    for name in [over] if isinstance(over, str) else over:
        if name not in variables:
            raise ValueError(
                f"over names {name!r}, which no model uses.{did_you_mean(str(name), variables)} "
                f"It can name {listing(dict.fromkeys(variables)) or 'no columns'}."
            )
    if isinstance(over, str):
        return Over({over: _usual_values(over, data)})
    columns = {k: _input.vector(f"over[{k!r}]", v, max_size=MAX_VALUES) for k, v in over.items()}
    if len({values.size for values in columns.values()}) > 1:
        raise ValueError("The columns in over change together, so give each as many values.")
    return Over(columns)


def _usual_values(name: str, data: Table | None) -> Floats:
    """Span the middle 95% of a column, or take the few values that it has."""
    column = None if data is None else data.column(name)
    known = column[~np.isnan(column)] if isinstance(column, np.ndarray) else np.empty(0)
    if (distinct := np.unique(known)).size < 2:
        raise ValueError(
            f"over is {name!r}, but data has no range of numbers for it. Give the values, as in "
            f"over={{{name!r}: [50, 60, 70]}}, or for a factor use at."
        )
    if distinct.size <= _DEFAULT_VALUES:
        return distinct
    low, high = np.quantile(known, [0.025, 0.975])
    return np.linspace(low, high, _DEFAULT_VALUES)

"""The results of several imputations, from which a result's `_pooled` takes its parts."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, shorten
from ._pool_rules import Pooled, centred, pool_figures


def alike(one: Any, other: Any) -> bool:
    """Say whether two values are the same but for rounding, at any depth."""
    if dataclasses.is_dataclass(one) and type(one) is type(other):
        one, other = vars(one), vars(other)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(alike(one[k], other[k]) for k in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(alike, one, other))
    a, b = np.asarray(one), np.asarray(other)
    if a.shape != b.shape:
        return False
    if a.dtype.kind in "fiu" and b.dtype.kind in "fiu":
        return bool(np.allclose(a, b, rtol=1e-9, atol=1e-12, equal_nan=True))
    return bool((a.astype(str) == b.astype(str)).all())


def first_unlike(values: Sequence[Any]) -> int:
    """Return the place of the first value that is unlike the one at 0, or 0 if there is none."""
    return next((k for k, value in enumerate(values) if k and not alike(values[0], value)), 0)


def contrasted(values: Sequence[Any], k: int) -> str:
    """Word what the first result has, and the one at `k`."""

    def shown(value: Any) -> str:
        if np.ndim(value) == 0 or isinstance(value, tuple):
            return shorten(repr(value.item() if isinstance(value, np.generic) else value), 80)
        return listing(pd.unique(np.ravel(np.asarray(value))), 8) or "none"

    return f"results[0] has {shown(values[0])}, and results[{k}] has {shown(values[k])}"


class Imputations:
    """Results of one class. Each method reads a field, or a property, of them all."""

    def __init__(self, results: Sequence[Any]) -> None:
        self._results = results

    def each(self, name: str) -> list[Any]:
        """List the values of a field."""
        return [getattr(found, name) for found in self._results]

    def same(self, *names: str) -> None:
        """Refuse results that differ in any of these fields."""
        for name in names:
            if k := first_unlike(values := self.each(name)):
                raise ValueError(
                    f"The results differ in {name.strip('_').replace('_', ' ')}: "
                    f"{contrasted(values, k)}. Make each by the same call, at the same times."
                )

    def same_rows(self, name: str, counts: Sequence[str] = ()) -> None:
        """Refuse tables that differ in the columns before `estimate`, other than `counts`."""
        tables = self.each(name)
        before = tables[0].columns[: tables[0].columns.get_loc("estimate")]
        _check_rows(tables, [key for key in before if key not in counts])

    def mean(self, name: str) -> Any:
        """Return the mean of a count: an array, a table, a dict of numbers, or None."""
        if (first := (values := self.each(name))[0]) is None:
            return None
        if isinstance(first, dict):
            means = {key: float(np.mean([x[key] for x in values])) for key in first}
            return {key: int(x) if x.is_integer() else x for key, x in means.items()}
        return first * 0 + centred(np.array(values, dtype=float))[0]

    def arrays(self, estimate: str, se: str, scale: Any, level: float) -> Pooled:
        """Pool an array of estimates, whose standard errors are in the field `se`."""
        return _pooled(self.each(estimate), self.each(se), scale, level)

    def table(
        self,
        name: str,
        scale: Any,
        level: float,
        *,
        se: str = "se",
        counts: Sequence[str] = (),
        per: Any = None,
    ) -> Any:
        """Pool a table of `estimate`, `se`, `lower`, `upper` and perhaps `p_value`; None stays.

        The columns before `estimate` name the rows, but for `counts`, which are averaged. Other
        numbers cannot be pooled and become NaN, and any imputation's `note` is kept. `scale` and
        `per`, a factor that was applied after the interval was found, may differ between rows.
        """
        tables = self.each(name)
        if (first := tables[0]) is None:
            return None
        self.same_rows(name, counts)
        start = first.columns.get_loc("estimate")
        per = 1.0 if per is None else per
        estimates, errors = ([table[x] / per for table in tables] for x in ("estimate", se))
        found = _pooled(estimates, errors, scale, level)
        columns: dict[str, Any] = dict.fromkeys(
            first.iloc[:, start:].select_dtypes("number"), np.nan
        )
        columns |= zip(("estimate", se, "lower", "upper"), np.array(found[:4]) * per, strict=True)
        columns |= {"p_value": found.p} if "p_value" in first else {}
        for count in first.columns.intersection(counts):
            columns[count] = centred(np.array([table[count] for table in tables], dtype=float))[0]
        if "note" in first.columns[start:]:
            notes = zip(*(table["note"] for table in tables), strict=True)
            columns["note"] = [next(filter(None, row), "") for row in notes]
        return first.assign(**columns)


def _pooled(estimates: list[Any], errors: list[Any], scale: Any, level: float) -> Pooled:
    if any(error is None for error in errors):
        raise ValueError("Pooling needs standard errors; make the results with them.")
    return pool_figures(np.array(estimates, float), np.array(errors, float), scale, level)


def _check_rows(tables: list[pd.DataFrame], keys: list[str]) -> None:
    def parts() -> Iterator[tuple[str, list[Any]]]:
        yield "columns", [table.columns for table in tables]
        # Distinct values first, so that the message names the column that is at fault.
        yield from ((key, [table[key].unique() for table in tables]) for key in keys)
        yield from ((key, [table[key] for table in tables]) for key in keys)

    for key, values in parts():
        if k := first_unlike(values):
            raise ValueError(
                f"The rows of the results differ in {key}: {contrasted(values, k)}. Make each by "
                "the same call, and state its times and settings."
            )

"""Estimates by group, measure, cause and time: what a result hands over to be tidied."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, listing, warn
from .._numerics import group_rows, steps_until
from .._types import Floats, Ints

_FIGURES = ("estimate", "std.error", "conf.low", "conf.high")


class CurveRows:
    """A long table. Each argument has a value for every row, or one for all; None is missing.

    `groups` holds the grouping variables, settings or people, and `extra` any columns that follow
    `conf.high`. A group that has the name of another column gets an underscore, as in `time_`.
    """

    def __init__(
        self,
        measure: Any,
        time: Any,
        estimate: Any,
        std_error: Any = None,
        conf_low: Any = None,
        conf_high: Any = None,
        *,
        groups: pd.DataFrame | Mapping[str, Any] | None = None,
        cause: Any = None,
        extra: Mapping[str, Any] | None = None,
    ) -> None:
        own = {"measure": measure} | ({} if cause is None else {"cause": cause})
        numbers = (time, estimate, std_error, conf_low, conf_high)
        for name, x in zip(("time", *_FIGURES), numbers, strict=True):
            own[name] = np.ravel(np.asarray(np.nan if x is None else x, dtype=float))
        own |= extra or {}
        given = {} if groups is None else {str(name): x for name, x in groups.items()}
        columns = {}
        for name, values in given.items():
            free = name
            while free in own or (free != name and free in given):
                free += "_"
            columns[free] = values
        #: The columns that tell one curve from another.
        self.keys = [*columns, *(name for name in ("measure", "cause") if name in own)]
        size = len(own["estimate"])
        self.table = pd.DataFrame({k: _column(x, size) for k, x in (columns | own).items()})

    def curves(self) -> list[Ints]:
        """List the rows of each curve, in order of time."""
        by = self.table.groupby(self.keys, sort=False, observed=True, dropna=False)
        codes, time = pd.factorize(by.ngroup())[0], self.table["time"].to_numpy()
        found = group_rows(codes, codes.max() + 1) if len(codes) else []
        return [rows[np.argsort(time[rows], kind="stable")] for rows in found]

    def pick(self, times: Floats | None) -> Self:
        """Keep the rows at `times`, for estimates that are known at their own times only."""
        if times is None:
            return self
        time = self.table["time"].to_numpy()
        known = np.unique(time[~np.isnan(time)])
        after = np.searchsorted(known, times)
        padded = np.concatenate([[np.nan], known, [np.nan]])
        below, above = padded[after], padded[after + 1]
        with np.errstate(invalid="ignore"):
            nearest = np.where(np.isnan(above) | (times - below < above - times), below, above)
        # Five digits, as printed, are enough to name a time.
        if not (found := np.isclose(times, nearest, rtol=1e-4, atol=0)).all():
            raise ValueError(
                f"times holds {times[~found][0]:g}, but this result has estimates only at "
                f"{listing(known.round(6))}. Ask for that time in the call that made it."
            )
        self.table = self.table[np.isin(time, nearest)].reset_index(drop=True)
        return self

    def step(self, times: Floats | None, start: float, at: Floats | None = None) -> Self:
        """Read each curve as a step function, which is `start` before its first row.

        A curve's last row is taken for the end of its follow-up: later times are left out, with a
        warning. Curves are read at `at`, if that is given, and reported at `times`.
        """
        if times is None:
            return self
        time, at = self.table["time"].to_numpy(), times if at is None else at
        parts, late = [], 0
        for rows in self.curves():
            kept = steps_until(time[rows], at, strictly=True) < len(rows)
            steps, late = steps_until(time[rows], at[kept]), late + (not kept.all())
            parts.append((rows[np.maximum(steps - 1, 0)], times[kept], steps == 0))
        rows, shown, early = map(np.concatenate, zip(*parts, strict=True))
        table = self.table.iloc[rows].reset_index(drop=True).assign(time=shown)
        for name, value in zip(_FIGURES, (start, 0.0, start, start), strict=True):
            if self.table[name].notna().any():
                table[name] = np.where(early, value, table[name])
        warn_of_ended_curves(late, len(parts), times)
        self.table = table
        return self


def warn_of_ended_curves(ended: int, total: int, times: Floats) -> None:
    """Say that some of the curves have no row at the last of the times asked for."""
    if ended:
        which = "The curve ends" if total == 1 else f"{ended:,} of the {total:,} curves end"
        warn(
            f"{which} before time {times.max():g}; times beyond follow-up are left out.",
            ExtrapolationWarning,
        )


def _column(values: Any, size: int) -> pd.Series:
    column = pd.Series([values] if np.isscalar(values) else values).reset_index(drop=True)
    if len(column) == 1:
        return column.repeat(size).reset_index(drop=True)
    if len(column) != size:
        raise ValueError(f"A column has {len(column):,} values for {size:,} estimates.")
    return column

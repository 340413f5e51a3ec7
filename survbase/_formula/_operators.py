"""R's operators on columns."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from .._input import (
    MAX_GRID,
    Column,
    Dates,
    Text,
    as_factor,
    as_float,
    codes_behind,
    has_codes,
    is_logical,
    is_missing,
    number,
    numerals,
    r_format,
    sort_key,
    text_column,
    used_levels,
    with_levels,
)
from .._storage import stored
from .._types import Bools, Floats

_ARITHMETIC: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@stored("survbase.formula.Basis")
@dataclass(frozen=True, eq=False)
class Basis:
    """Several columns from one term, such as a spline, with the suffixes of their names."""

    values: Floats
    labels: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> "Basis":
        return Basis(self.values[rows], self.labels)

    def isna(self) -> Bools:
        """Mark the rows with a missing value."""
        return np.asarray(np.isnan(self.values).any(axis=1))


def floats(value: Column) -> Floats:
    """Return an operand as numbers."""
    return as_float(value, "a value")


def logical(values: Any, missing: Any = False) -> Column:
    """Build a logical column."""
    values, missing = np.broadcast_arrays(values, missing)
    return pd.arrays.BooleanArray(values.astype(bool), missing.copy())


def truth(value: Column) -> Column:
    """Return an operand as a logical: any number but zero is true."""
    return value if is_logical(value) else logical(floats(value) != 0, is_missing(value))


def same_length(*values: Column) -> list[Column]:
    """Repeat single values to the length of the others. R's wider recycling hides mistakes."""
    lengths = {len(value) for value in values} - {1}
    if len(lengths) > 1:
        raise ValueError(
            f"values of lengths {listing(sorted(lengths))} cannot be combined. "
            "To test for one of several values, use %in%."
        )
    n = max(lengths, default=1)
    return [v if len(v) == n else v[np.zeros(n, dtype=np.intp)] for v in values]


def parse_dates(text: pd.Categorical, format: str | None = None) -> Dates:
    """Read text as dates: year, month and day, unless `format` says otherwise."""
    # paste() writes a missing part of a date as NA.
    text = with_levels(text, [x for x in used_levels(text) if x and "NA" not in x])
    spelled = text.categories
    if not format:
        spelled = spelled.str.replace("/", "-").str.replace(r"[ T]\d\d?:[\d:.]+Z?$", "", regex=True)
    dates = pd.to_datetime(spelled, format=format or "%Y-%m-%d", errors="coerce")
    if dates.isna().any():
        raise ValueError(
            f"{listing(text.categories[dates.isna()], 3)} cannot be read as a date. Write it as "
            '2001-12-31, or give its layout, as in as.Date(x, format = "%d/%m/%Y").'
        )
    days = dates.to_numpy().astype("datetime64[D]").astype(float)
    return Dates(np.append(days, np.nan)[text.codes])


def label_numbers(labels: pd.Categorical, other: Column, ordering: bool = False) -> Floats | None:
    """Return labels as the numbers to compare with `other`, or None to compare them as text.

    R would find text unequal to every number, which turns a slip into a result.
    """
    wanted, spelled = floats(other), numerals(labels.categories)
    codes = codes_behind(labels, None if ordering else wanted)
    if codes is not None:
        for label, value in zip(labels.categories, spelled, strict=True):
            if not np.isnan(value) and value not in label.codes:
                raise ValueError(
                    f"the label {label!r} has the code {label.codes[0]:g}, so a number could mean "
                    "either. Put a label in quotation marks, or read the file with labels=False."
                )
        return codes
    if ordering or not len(spelled) or np.isnan(wanted).all():
        return None
    if is_logical(other) and {"TRUE", "FALSE"} & set(labels.categories):
        return None
    if np.isnan(spelled).all():
        raise ValueError(
            f"the labels {listing(labels.categories, 5)} never equal numbers such as "
            f"{wanted[~np.isnan(wanted)][0]:g}. Compare labels with labels, in quotation marks, or "
            "numbers with numbers; read_cohort(labels=False) gives a file's codes."
        )
    return np.append(np.where(np.isnan(spelled), np.inf, spelled), np.nan)[labels.codes]


def _as_labels(text: pd.Categorical, other: pd.Categorical) -> pd.Categorical:
    """Put the labels of `other` for its codes in `text`, where c(1, "Dead") makes them text."""
    if not has_codes(other.categories) or has_codes(text.categories):
        return text
    known = {r_format(x.codes[0]): x for x in other.categories if len(x.codes) == 1}
    labels = [x if x in other.categories else known.get(x, x) for x in text.categories]
    return text_column(np.array([*labels, None], dtype=object)[text.codes])


def _comparable(left: Column, right: Column, ordering: bool) -> tuple[Floats, Floats]:
    """Return numbers that compare as the two operands do."""
    factors = [x for x in (left, right) if isinstance(x, pd.Categorical)]
    if not factors:
        return floats(left), floats(right)
    if isinstance(left, Dates):
        return left.days, parse_dates(right).days
    if isinstance(right, Dates):
        return parse_dates(left).days, right.days
    if len(factors) == 1:
        other = right if factors[0] is left else left
        if (numbers := label_numbers(factors[0], other, ordering)) is not None:
            return (numbers, floats(right)) if factors[0] is left else (floats(left), numbers)
    elif not ordering:
        left, right = _as_labels(left, right), _as_labels(right, left)
    left, right = as_factor(left), as_factor(right)
    levels = list(dict.fromkeys([*left.categories, *right.categories]))
    if ordering and all(isinstance(x, Text) for x in (left, right)):
        levels.sort(key=sort_key)
    elif ordering:
        ordered = [list(x.categories) for x in factors if x.ordered]
        if not ordered or set(levels) != set(ordered[0]):
            raise ValueError(
                f"the categories {listing(levels, 6)} have no order. Use == or %in%, "
                "or make them an ordered factor."
            )
        levels = ordered[0]
    first, second = (with_levels(x, levels).codes for x in (left, right))
    return np.where(first < 0, np.nan, first), np.where(second < 0, np.nan, second)


def sequence(start: float, stop: float, step: float) -> Floats:
    """Count from `start` to `stop` as R does, forgiving rounding error at the end."""
    steps = 0 if start == stop else (stop - start) / step if step else -1
    if not 0 <= steps < MAX_GRID:
        raise ValueError(
            f"steps of {step:g} from {start:g} must reach {stop:g} within {MAX_GRID:,} values."
        )
    return start + step * np.arange(int(steps + 1e-10) + 1.0)


def binary(op: str, left: Column, right: Column) -> Column:
    """Apply a binary operator."""
    if op == "%in%":
        a, b = _comparable(left, right, ordering=False)
        return logical(pd.Index(a, dtype=float).isin(b))
    if op == ":":
        start, stop = (
            number("each side of :", floats(left)),
            number("each side of :", floats(right)),
        )
        return sequence(start, stop, 1 if stop >= start else -1)
    if op == "~":
        raise ValueError("a formula has only one ~.")
    if 1 not in (len(left), len(right)) or op[0] in "&|":
        left, right = same_length(left, right)
    if op in _COMPARISONS:
        a, b = _comparable(left, right, ordering=op not in ("==", "!="))
        return logical(_COMPARISONS[op](a, b), np.isnan(a) | np.isnan(b))
    if op[0] in "&|":
        return truth(left) & truth(right) if op[0] == "&" else truth(left) | truth(right)
    return _arithmetic(op, left, right)


def _arithmetic(op: str, left: Column, right: Column) -> Column:
    dated = isinstance(left, Dates), isinstance(right, Dates)
    if any(dated) and (op, dated) not in _DATE_ARITHMETIC:
        raise ValueError(
            f"{op} does not apply to these dates. Subtract one date from another, add days to a "
            "date, or use as.numeric() for the days since 1970."
        )
    value = _ARITHMETIC[op](floats(left), floats(right))
    return Dates(value) if sum(dated) == 1 else value


_DATE_ARITHMETIC = {
    ("+", (True, False)),
    ("+", (False, True)),
    ("-", (True, False)),
    ("-", (True, True)),
}


def unary(op: str, value: Column) -> Column:
    """Apply a unary operator."""
    if op == "~":
        raise ValueError("a formula has only one ~.")
    return ~truth(value) if op == "!" else -floats(value) if op == "-" else floats(value)


def level_numbers(factor: pd.Categorical) -> Floats:
    """Return a factor as numbers: its file's codes if it has them, or else its levels counted."""
    codes = codes_behind(factor)
    return np.where(factor.codes < 0, np.nan, factor.codes + 1.0) if codes is None else codes


def pick(value: Column, index: Column) -> Column:
    """Return `value[index]`, for positions counted from 1 or a logical mask."""
    if is_logical(index):
        value, index = same_length(value, index)
        return value[index.to_numpy(dtype=bool, na_value=False)]
    if isinstance(index, pd.Categorical) and not isinstance(index, Text):
        index = level_numbers(index)
    at = floats(index)
    if len(at) and np.isin(-at, np.arange(1, len(value) + 1)).all():
        return value[np.setdiff1d(np.arange(len(value)), -at - 1).astype(np.intp)]
    missing = np.isnan(at)
    if not (len(value) and np.isin(at[~missing], np.arange(1, len(value) + 1)).all()):
        raise ValueError(f"positions must be whole numbers from 1 to {len(value)}.")
    picked = value[np.where(missing, 1, at).astype(np.intp) - 1]
    (picked.days if isinstance(picked, Dates) else picked)[missing] = np.nan
    return picked


def pick_columns(value: Any, index: Column) -> Any:
    """Return `value[, index]`. A single column counts as a matrix, as `scale()` gives one in R."""
    basis = value if isinstance(value, Basis) else Basis(floats(value)[:, None], ("",))
    at = pick(np.arange(float(len(basis.labels))), index)
    if not len(at) or np.isnan(at).any() or len(at) > len(basis.labels):
        raise ValueError(f"choose among the columns 1 to {len(basis.labels)}.")
    values = basis.values[:, at.astype(np.intp)]
    return values[:, 0] if len(at) == 1 else Basis(values, tuple(basis.labels[int(k)] for k in at))

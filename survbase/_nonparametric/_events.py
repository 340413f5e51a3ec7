"""Times and causes given as bare vectors, as the functions without a formula take them."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing, warn
from .._input import as_column, as_float, check_same_order, means_censored, r_format
from .._numerics import distinct_values
from .._types import Floats, Ints

#: Among several labels that may mean censored, one of these decides.
_PLAINEST = frozenset({"0", "false", "alive", "cens", "censor", "censored", "censoring", "none"})


class _Unsaid(int):
    """A 0 that the caller did not write."""


#: The default for a `cencode` that R documents as 0. Only an explicit 0 says that the absence of
#: censoring is meant.
DEFAULT_CENCODE = _Unsaid(0)


def vector_columns(**given: Any) -> dict[str, Any]:
    """Convert the vectors that are not None, which must hold the same people in the same order."""
    check_same_order(given)
    columns = {k: as_column(v, k) for k, v in given.items() if v is not None}
    if len({len(column) for column in columns.values()}) > 1:
        sizes = ", ".join(f"{name} has {len(column):,}" for name, column in columns.items())
        raise ValueError(f"Give one value per person: {sizes}.")
    return columns


def follow_up_times(column: Any, name: str) -> Floats:
    """Return a column of times, none of them missing, infinite or negative."""
    if not isinstance(column, np.ndarray):
        raise TypeError(f"{name} is not numeric; give the length of follow-up as numbers.")
    time = as_float(column, name)
    if not len(time):
        raise ValueError(f"{name} is empty; give the follow-up of at least one person.")
    if not np.isfinite(time).all():
        bad = np.flatnonzero(~np.isfinite(time))
        raise ValueError(
            f"{name} has {len(bad):,} missing or infinite values, the first at position {bad[0]}; "
            "remove those people."
        )
    if time.min() < 0:
        raise ValueError(f"{name} holds {time.min():g}, which is negative; times start at 0.")
    return time


def cause_codes(column: Any, name: str, cencode: Any = None) -> tuple[Ints, list[Any]]:
    """Return a status that is 0 for censoring and k for `causes[k − 1]`, and the causes that occur.

    Without `cencode`, censoring is the number 0, or else the one label that plainly means it.
    """
    cencode = None if cencode is DEFAULT_CENCODE else cencode
    if column is None:
        raise TypeError(f"{name} is None; give each person's cause, with 0 for censored.")
    if not isinstance(column, pd.Categorical):
        column = as_float(column, name)
    if (missing := np.flatnonzero(pd.isna(column))).size:
        raise ValueError(
            f"{name} has {len(missing):,} missing values, the first at position {missing[0]}; "
            "remove those people."
        )
    censored: str | float
    if isinstance(column, pd.Categorical):
        codes, values = column.codes, list(column.categories)
        censored = _censoring_label(values, name, cencode)
    else:
        found, codes = distinct_values(column)
        values = [int(x) if x.is_integer() else x for x in found.tolist()]
        try:
            censored = float(0 if cencode is None else cencode)
        except (TypeError, ValueError):
            raise TypeError(f"cencode is {cencode!r}, but {name} holds numbers.") from None
        if cencode is None and values[0] < 0:
            raise ValueError(
                f"{name} holds {values[0]}, which is negative; code censoring as 0 and causes as "
                "1, 2, ..., or name the code for censoring in cencode."
            )
    is_cause = np.bincount(codes, minlength=len(values)) > 0
    is_cause &= [value != censored for value in values]
    causes = [value for value, kept in zip(values, is_cause, strict=True) if kept]
    if censored not in values:
        _warn_of_no_censoring(name, cencode, causes)
    return (np.cumsum(is_cause) * is_cause)[codes], causes


def _warn_of_no_censoring(name: str, cencode: Any, causes: list[Any]) -> None:
    if cencode is None and len(causes) > 1:
        warn(
            f"No row of {name} has the censoring code 0, so nobody is censored and all of "
            f"{listing(causes)} count as causes. Name the code for censoring in cencode, or give "
            "cencode=0 if nobody is censored."
        )
    elif cencode not in (None, 0, "0") and (len(causes) > 1 or 0 in causes):
        what = "0 counts as a cause" if 0 in causes else f"all of {listing(causes)} are causes"
        warn(f"cencode is {cencode!r}, which {name} never holds, so nobody is censored and {what}.")


def _censoring_label(levels: list[str], name: str, cencode: Any) -> str:
    if cencode is not None:
        label = cencode if isinstance(cencode, str) else r_format(float(cencode))
        if label not in levels and label != "0":
            raise ValueError(f"cencode is {cencode!r}, but {name} has only {listing(levels)}.")
        return label
    plain = [level for level in levels if means_censored(level)]
    if len(plain) == 1:
        return plain[0]
    if len(plainest := [level for level in plain if level.strip().lower() in _PLAINEST]) == 1:
        plain.remove(plainest[0])
        warn(
            f"In {name} only {plainest[0]!r} is taken for censored, so {listing(plain)} counts as "
            f"a cause. Recode it if it is censoring too, or else give cencode={plainest[0]!r}."
        )
        return plainest[0]
    if all(level.isdigit() for level in levels):
        return "0"
    raise ValueError(
        f"{name} has the labels {listing(levels)}, and it is not clear which means censored. Name "
        "it in cencode, or give cencode=0 if nobody is censored."
    )

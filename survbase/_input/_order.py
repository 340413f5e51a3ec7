"""Values go with rows by position, so pandas objects must not be labelled in different orders."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def row_labels(value: Any) -> pd.Index | None:
    """Return the row labels of a series, a data frame or a `Table`. Other things have none."""
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.index
    return getattr(value, "_given_labels", None)


def check_same_order(given: Mapping[str, Any]) -> None:
    """Refuse arguments, given by name, that hold the same rows in different orders."""
    seen: dict[str, pd.Index] = {}
    for name, value in given.items():
        labels = row_labels(value)
        if labels is None or any(labels.equals(other) for other in seen.values()):
            continue
        for first, expected in seen.items():
            if _same_rows(labels, expected):
                raise ValueError(
                    f"{name} has the row labels of {first} in another order. Use "
                    ".reindex(data.index) to match by label, or .to_numpy() to match by position."
                )
        seen[name] = labels


def _same_rows(one: pd.Index, other: pd.Index) -> bool:
    if len(one) != len(other):
        return False
    codes = pd.factorize(one.to_flat_index().append(other.to_flat_index()))[0] + 1
    return np.array_equal(np.bincount(codes[: len(one)]), np.bincount(codes[len(one) :]))

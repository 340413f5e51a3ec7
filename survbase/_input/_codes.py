"""Labels that remember their codes, as in the files of Stata, SPSS and SEER*Stat.

The codes are kept on the labels themselves, so they go wherever pandas takes the values, and are
lost only with the label: when it is renamed, or written out as text.
"""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import listing
from .._storage import stored
from .._types import Floats


@stored("survbase.Label")
class Label(str):
    """Text that stood for a code in its file, or for several codes."""

    codes: tuple[float, ...]

    def __new__(cls, text: str, codes: Iterable[float]) -> Self:
        label = super().__new__(cls, text)
        label.codes = tuple(map(float, codes))
        return label

    def __reduce__(self) -> tuple[Any, ...]:
        return Label, (str(self), self.codes)


def numerals(labels: Iterable[Any]) -> Floats:
    """Return the number that each label spells, or NaN."""
    return np.asarray(pd.to_numeric(pd.Series([*labels], dtype=object), errors="coerce"), float)


def has_codes(labels: Iterable[Any]) -> bool:
    """Tell whether every label has its codes, and no two share one, as those of two files may."""
    codes = [label.codes if isinstance(label, Label) else () for label in labels]
    return bool(codes) and all(codes) and len(set().union(*codes)) == sum(map(len, codes))


def codes_behind(column: Any, among: Floats | None = None) -> Floats | None:
    """Return each row's code, or None unless the column is labels that have their codes.

    A label of several codes is refused, unless only equality with `among` matters, and they
    agree on it.
    """
    if not isinstance(column, pd.Categorical) or not has_codes(column.categories):
        return None
    for label in column.categories:
        if len(label.codes) > 1 and (among is None or np.isin(label.codes, among).any()):
            raise ValueError(
                f"the label {label!r} stands for the codes {listing(map(int, label.codes))}. "
                "Use the label, or read the file with labels=False to tell them apart."
            )
    return np.array([*(label.codes[0] for label in column.categories), np.nan])[column.codes]

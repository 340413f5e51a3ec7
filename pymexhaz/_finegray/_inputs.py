"""The covariate matrices that `crr` and its `predict` take in place of a formula."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._input import as_column, as_float, as_table, is_polars
from survbase._types import Floats


def named_columns(values: Any, name: str) -> tuple[list[str], list[Floats]]:
    """Split a frame, matrix or vector into columns. Unnamed ones are `name` and a number."""
    if values is None:
        return [], []
    if isinstance(values, pd.DataFrame):
        # By position: a covariate comes twice if it meets two functions of time.
        labels = [c if isinstance(c, str) else f"{name}{j + 1}" for j, c in enumerate(values)]
        columns = [as_column(column, name) for _, column in values.items()]
    elif isinstance(values, Mapping) or (is_polars(values) and hasattr(values, "columns")):
        table = as_table(values, name)
        labels, columns = list(table.names), [table.column(label) for label in table.names]
    elif np.ndim(values) == 2:
        columns = [as_column(column, name) for column in np.asarray(values).T]
        labels = [f"{name}{j + 1}" for j in range(len(columns))]
    else:
        columns = [as_column(values, name)]
        labels = [str(getattr(values, "name", None) or f"{name}1")]
    for label, column in zip(labels, columns, strict=True):
        if isinstance(column, pd.Categorical):
            raise TypeError(
                f"{name} holds text or a factor in {label!r}. Code it as numbers first, as with "
                "model_matrix('~ age + sex', data).iloc[:, 1:]."
            )
    return labels, [as_float(column, name) for column in columns]

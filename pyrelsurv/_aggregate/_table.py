"""The base of results that are one table."""

from typing import Any

import pandas as pd

from survbase._results import Result, result


@result
class Tabulated(Result):
    """A result whose columns read as `x["r.e2"]`, like those of R's data frame."""

    table: pd.DataFrame

    def __getitem__(self, key: Any) -> Any:
        names = key if isinstance(key, list) else [key]
        return self.table[key] if set(names) <= set(self.table) else super().__getitem__(key)

    def to_frame(self) -> pd.DataFrame:
        """Return the table, with R's columns."""
        return self.table

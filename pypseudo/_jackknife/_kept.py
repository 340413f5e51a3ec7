"""The patients' data that a result keeps."""

from collections.abc import Collection

import pandas as pd

from survbase._input import Table
from survbase._results import COPY_ON_WRITE
from survbase._types import Data, Ints


def kept_table(data: Data, table: Table, rows: Ints, used: Collection[str] = ()) -> Table:
    """Return some rows of the `table` of `data`, safe from the caller's later edits.

    Where pandas copies a column on writing to it, only the columns that are `used` are copied now.
    """
    if not (COPY_ON_WRITE and isinstance(data, pd.DataFrame) and len(rows) == table.n):
        return table.take(rows)
    frame = data.copy(deep=False)
    for j, name in enumerate(table.names):
        if name in used:
            frame.isetitem(j, frame.iloc[:, j].array.copy())
    return Table(frame, table.name)

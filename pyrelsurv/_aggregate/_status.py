"""The status at exit: 0 or the first category for none, and otherwise a cause."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._input import Surv, as_float, r_format, to_pandas
from survbase._types import Ints


def read_status(column: Any) -> tuple[Ints, pd.Index]:
    """Return the number of each row's cause, or 0, and the value that each number stands for."""
    if isinstance(column, pd.Categorical):
        # Surv objects to a first category that plainly means an event.
        factor = to_pandas(column)
        return Surv(np.zeros(len(factor)), factor).status, pd.CategoricalIndex(
            factor.categories, dtype=factor.dtype
        )
    values = as_float(column, "status")
    found = np.unique(values)
    if (bad := (found < 0) | (found != found.round()) | np.isinf(found)).any():
        raise ValueError(
            f"status holds {found[bad][0]:g}; use 0 for no event, and 1, 2, ... for causes."
        )
    if found[0] > 0 and len(found) > 1:
        warn(
            f"status holds {listing(map(int, found))} and no 0, so everybody has an event. If one "
            'of them means alive, compare with it, as in status="status != 1".'
        )
    states = np.union1d(found, [0])
    return states.searchsorted(values), pd.Index(states.astype(np.int64))


def state_names(states: pd.Index) -> list[str]:
    """Spell the states, for the names of columns."""
    return [r_format(state) for state in states]

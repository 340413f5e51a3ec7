"""A call of every public function on one small cohort, for the tests that all must pass.

Each module here adds its calls to any of `FITS`, `BY_ROW`, `IN_ORDER` and `DERIVED`; `core` says
what belongs in which.
"""

import importlib
import pkgutil
from functools import cache

import numpy as np
import pandas as pd

from tests.calls import core
from tests.calls.core import TABLE as TABLE
from tests.calls.core import cohort

_MODULES = [importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)]
FITS, BY_ROW, IN_ORDER, DERIVED = (
    {name: call for module in _MODULES for name, call in getattr(module, table, {}).items()}
    for table in ("FITS", "BY_ROW", "IN_ORDER", "DERIVED")
)
CALLS = FITS | BY_ROW | IN_ORDER


def figures(value):
    """Return the numbers of a result's tidy table."""
    table = value.to_frame() if hasattr(value, "to_frame") else pd.DataFrame(value)
    assert isinstance(table, pd.DataFrame)
    # Columns that only pass through keep the type that they came with.
    table = table.drop(columns=["id", "unit", "row", "dead"], errors="ignore")
    numbers = table.select_dtypes("number").to_numpy(dtype=float, na_value=np.nan)
    assert np.isfinite(numbers).any()
    return numbers


@cache
def plain(name):
    if name in DERIVED:
        return DERIVED[name]()
    return core.fitted(name) if name in core.FITS else CALLS[name](cohort())

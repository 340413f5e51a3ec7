"""Formulas, life tables, data and estimators that the other packages share."""

# ruff: noqa: F403, I001
from . import _formula
from ._formula import *
from . import _lifetable
from ._lifetable import *
from . import _io
from ._io import *
from . import _nonparametric
from ._nonparametric import *
from ._errors import (
    ConvergenceError,
    ConvergenceWarning,
    DroppedRowsWarning,
    ExtrapolationWarning,
    SurvportWarning,
    UnitsWarning,
)

__all__: list[str] = [
    "ConvergenceError",
    "ConvergenceWarning",
    "DroppedRowsWarning",
    "ExtrapolationWarning",
    "SurvportWarning",
    "UnitsWarning",
]
__all__ += _formula.__all__
__all__ += _lifetable.__all__
__all__ += _io.__all__
__all__ += _nonparametric.__all__

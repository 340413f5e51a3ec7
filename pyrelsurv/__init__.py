"""Relative survival: estimators, tests, regression and simulation."""

# ruff: noqa: F403, I001
from . import _estimators
from ._estimators import *
from . import _years
from ._years import *
from . import _regression
from ._regression import *
from . import _simulation
from ._simulation import *
import survbase
from survbase import *

__all__: list[str] = []
__all__ += _estimators.__all__
__all__ += _years.__all__
__all__ += _regression.__all__
__all__ += _simulation.__all__
__all__ += survbase.__all__

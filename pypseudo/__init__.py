"""Pseudo-observations and generalised estimating equations."""

# ruff: noqa: F403, I001
from . import _jackknife
from ._jackknife import *
from . import _gee
from ._gee import *
from . import _direct
from ._direct import *
from . import _cuminc
from ._cuminc import *
from ._least_false import least_false
import survbase
from survbase import *

__all__: list[str] = ["least_false"]
__all__ += _jackknife.__all__
__all__ += _gee.__all__
__all__ += _direct.__all__
__all__ += _cuminc.__all__
__all__ += survbase.__all__

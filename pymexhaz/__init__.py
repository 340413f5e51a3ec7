"""Hazard models, and the measures derived from them."""

# ruff: noqa: F403, I001
from . import _mexhaz
from ._mexhaz import *
from . import _crude
from ._crude import *
from . import _royston_parmar
from ._royston_parmar import *
from . import _finegray
from ._finegray import *
from . import _standardise
from ._standardise import *
import survbase
from survbase import *

__all__: list[str] = []
__all__ += _mexhaz.__all__
__all__ += _crude.__all__
__all__ += _royston_parmar.__all__
__all__ += _finegray.__all__
__all__ += _standardise.__all__
__all__ += survbase.__all__

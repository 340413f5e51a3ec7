"""Cox models that use a life table: as an offset, or as the scale of time."""

from ._invtime import InverseTime, invtime
from ._result import CoxFit
from ._rsmul import rsmul
from ._rstrans import rstrans

__all__ = ["CoxFit", "InverseTime", "invtime", "rsmul", "rstrans"]

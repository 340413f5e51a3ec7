"""Standardised measures of survival from any hazard model."""

from ._result import Standardised
from ._standsurv import standsurv

__all__ = ["Standardised", "standsurv"]

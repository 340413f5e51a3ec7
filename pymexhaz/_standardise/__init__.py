"""Standardised measures of survival from any hazard model."""

from ._standsurv import standsurv

__all__ = ["standsurv"]

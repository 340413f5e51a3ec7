"""Aalen's additive model of the hazard, or of the excess hazard."""

from ._result import AalenFit, MultiStateAalenFit
from ._rsaalen import rsaalen, survaalen

__all__ = ["AalenFit", "MultiStateAalenFit", "rsaalen", "survaalen"]

"""Risk sets, Kaplan-Meier and Aalen-Johansen estimates, and `survfit`."""

from ._survfit import survfit

__all__ = ["survfit"]

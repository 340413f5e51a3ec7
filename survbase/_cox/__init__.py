"""Cox's partial likelihood."""

from ._likelihood import TIES, AtRisk, Deaths, PartialLikelihood

__all__ = ["TIES", "AtRisk", "Deaths", "PartialLikelihood"]

"""Cox's model: the one partial likelihood, and what is built on it."""

from ._likelihood import PartialLikelihood
from ._risk_sets import TIES, AtRisk, Deaths

__all__ = ["TIES", "AtRisk", "Deaths", "PartialLikelihood"]

"""Generalised linear models of independent rows, as in R's stats."""

from ._glm import glm
from ._result import Glm
from ._summary import GlmSummary

__all__ = ["Glm", "GlmSummary", "glm"]

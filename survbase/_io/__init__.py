"""Shipped data, and readers of R files, life tables and patient files."""

from ._datasets import data
from ._rdata import load
from ._rdata import load

__all__ = ["data", "load"]

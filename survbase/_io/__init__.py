"""Shipped data, and readers of R files, life tables and patient files."""

from ._datasets import data

__all__ = ["data"]

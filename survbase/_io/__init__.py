"""Shipped data, and readers of R files, life tables and patient files."""

from ._cohort import read_cohort
from ._datasets import data
from ._ratetable import read_ratetable
from ._rdata import load
from ._transrate import transrate_hld, transrate_hmd

__all__ = ["data", "load", "read_cohort", "read_ratetable", "transrate_hld", "transrate_hmd"]

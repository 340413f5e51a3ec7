"""Exact pseudo-observations, without refits."""

from ._causes import pseudoci, pseudomean, pseudosurv, pseudoyl
from ._pseudorel import pseudorel

__all__ = ["pseudoci", "pseudomean", "pseudorel", "pseudosurv", "pseudoyl"]

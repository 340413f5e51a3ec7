"""Direct regression on pseudo-observations."""

from ._least_false import least_false
from ._pseudoglm import pseudoglm

__all__ = ["least_false", "pseudoglm"]

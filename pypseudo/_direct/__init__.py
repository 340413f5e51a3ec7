"""Direct regression on pseudo-observations."""

from ._pseudoglm import pseudoglm

__all__ = ["pseudoglm"]

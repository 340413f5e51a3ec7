"""Fine and Gray's regression, the comparator of the models on the subdistribution scale."""

from ._crr import crr

__all__ = ["crr"]

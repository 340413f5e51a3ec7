"""Fine and Gray's regression, the comparator of the models on the subdistribution scale."""

from ._crr import crr
from ._prediction import FineGrayPrediction
from ._result import FineGrayFit, FineGraySummary

__all__ = ["FineGrayFit", "FineGrayPrediction", "FineGraySummary", "crr"]

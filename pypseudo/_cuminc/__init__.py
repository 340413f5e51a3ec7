from ._cuminc import cuminc
from ._result import CumulativeIncidence, IncidenceCurve, TimePoints, timepoints

__all__ = ["CumulativeIncidence", "IncidenceCurve", "TimePoints", "cuminc", "timepoints"]

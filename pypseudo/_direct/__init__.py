"""Direct regression on pseudo-observations."""

from ._least_false import least_false
from ._prediction import DirectPrediction
from ._pseudoglm import pseudoglm
from ._result import DirectFit
from ._summary import DirectSummary

__all__ = ["DirectFit", "DirectPrediction", "DirectSummary", "least_false", "pseudoglm"]

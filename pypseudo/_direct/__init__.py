"""Direct regression on pseudo-observations."""

from ._gof import DirectGof
from ._least_false import least_false
from ._prediction import DirectPrediction
from ._pseudoglm import pseudoglm
from ._result import DirectFit
from ._summary import DirectSummary

__all__ = [
    "DirectFit",
    "DirectGof",
    "DirectPrediction",
    "DirectSummary",
    "least_false",
    "pseudoglm",
]

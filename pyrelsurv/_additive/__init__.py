"""`rsadd`: proportional excess hazards, and what follows from a fit."""

from ._companions import predict_rsadd, residuals_rsadd, rs_surv_rsadd, survfit_rsadd
from ._curves import PredictedCurves
from ._epa import SmoothHazard, epa
from ._residuals import AdditiveMoments, PartialResiduals
from ._result import AdditiveFit, AdditiveSummary, EMFit, GroupedFit
from ._rsadd import rsadd

__all__ = [
    "AdditiveFit",
    "AdditiveMoments",
    "AdditiveSummary",
    "EMFit",
    "GroupedFit",
    "PartialResiduals",
    "PredictedCurves",
    "SmoothHazard",
    "epa",
    "predict_rsadd",
    "residuals_rsadd",
    "rs_surv_rsadd",
    "rsadd",
    "survfit_rsadd",
]

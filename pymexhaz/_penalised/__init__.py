"""Penalised splines for the hazard, the excess hazard and relative mortality: R's survPen."""

from ._prediction import SurvPenPrediction
from ._result import SurvPenFit
from ._splitmult import splitmult
from ._summary import SurvPenSummary
from ._survpen import survPen

__all__ = ["SurvPenFit", "SurvPenPrediction", "SurvPenSummary", "splitmult", "survPen"]

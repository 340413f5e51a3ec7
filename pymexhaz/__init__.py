"""Hazard models, and the measures derived from them.

What `survbase` exports is exported here too, so that a script needs only one import.
"""

import survbase
from survbase import *  # noqa: F403
from survbase._storage import admit_format_1

from ._crude import (
    AverageProbabilities,
    CauseSpecific,
    IndividualProbabilities,
    ProbabilityDifferences,
    csprob,
    csprobdif,
    cumIncidence_CS,
    predict_prob,
)
from ._cure import CureFit, CureSummary, calc_cure_quantile, fit_cure_model
from ._finegray import FineGrayFit, FineGrayPrediction, FineGraySummary, crr
from ._mexhaz import (
    Contrast,
    HazardPrediction,
    MexhazFit,
    MexhazSummary,
    RatePrediction,
    adjsurv,
    fixef,
    mexhaz,
    ranef,
    riskfunc,
)
from ._penalised import SurvPenFit, SurvPenPrediction, SurvPenSummary, splitmult, survPen
from ._royston_parmar import RoystonParmarSummary, Stpm2crFit, Stpm2Fit, stcrprep, stpm2, stpm2cr
from ._standardise import Standardised, standsurv

__all__ = [
    "AverageProbabilities",
    "CauseSpecific",
    "Contrast",
    "CureFit",
    "CureSummary",
    "FineGrayFit",
    "FineGrayPrediction",
    "FineGraySummary",
    "HazardPrediction",
    "IndividualProbabilities",
    "MexhazFit",
    "MexhazSummary",
    "ProbabilityDifferences",
    "RatePrediction",
    "RoystonParmarSummary",
    "Standardised",
    "Stpm2Fit",
    "Stpm2crFit",
    "SurvPenFit",
    "SurvPenPrediction",
    "SurvPenSummary",
    "adjsurv",
    "calc_cure_quantile",
    "crr",
    "csprob",
    "csprobdif",
    "cumIncidence_CS",
    "fit_cure_model",
    "fixef",
    "mexhaz",
    "predict_prob",
    "ranef",
    "riskfunc",
    "splitmult",
    "standsurv",
    "stcrprep",
    "stpm2",
    "stpm2cr",
    "survPen",
]
__all__ += survbase.__all__

admit_format_1(__name__)

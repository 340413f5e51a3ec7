"""Pseudo-observations and generalised estimating equations.

What `survbase` exports is exported here too, so that a script needs only one import.
"""

import survbase
from survbase import *  # noqa: F403
from survbase._storage import admit_format_1

from ._cuminc import CumulativeIncidence, IncidenceCurve, TimePoints, cuminc, timepoints
from ._direct import DirectFit, DirectGof, DirectPrediction, DirectSummary, least_false, pseudoglm
from ._gee import (
    QIC,
    CoefficientChange,
    Geeglm,
    GeeglmSummary,
    Geese,
    GeeseSummary,
    compCoef,
    fixed2Zcor,
    geeglm,
    geese,
    geese_control,
    geese_fit,
    genZcor,
    ordgee,
    pseudo_pred,
    relRisk,
)
from ._glm import Glm, GlmSummary, glm
from ._jackknife import (
    PseudoByCause,
    PseudoRelative,
    PseudoSurvival,
    pseudoci,
    pseudomean,
    pseudorel,
    pseudosurv,
    pseudoyl,
)

__all__ = [
    "QIC",
    "CoefficientChange",
    "CumulativeIncidence",
    "DirectFit",
    "DirectGof",
    "DirectPrediction",
    "DirectSummary",
    "Geeglm",
    "GeeglmSummary",
    "Geese",
    "GeeseSummary",
    "Glm",
    "GlmSummary",
    "IncidenceCurve",
    "PseudoByCause",
    "PseudoRelative",
    "PseudoSurvival",
    "TimePoints",
    "compCoef",
    "cuminc",
    "fixed2Zcor",
    "geeglm",
    "geese",
    "geese_control",
    "geese_fit",
    "genZcor",
    "glm",
    "least_false",
    "ordgee",
    "pseudo_pred",
    "pseudoci",
    "pseudoglm",
    "pseudomean",
    "pseudorel",
    "pseudosurv",
    "pseudoyl",
    "relRisk",
    "timepoints",
]
__all__ += survbase.__all__

admit_format_1(__name__)

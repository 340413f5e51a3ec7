"""Cox's model: the one partial likelihood, and what is built on it."""

from ._concordance import Concordance, concordance
from ._cox_zph import ProportionalityTest, cox_zph, global_flag
from ._coxph import basehaz, coxph, coxph_control
from ._curves import CoxCurves, CoxCurveSummary
from ._deaths import TIES, Deaths
from ._estimate import estimate
from ._likelihood import Moments, PartialLikelihood, combination, cross_products
from ._model import relative_risk
from ._proportional import ProportionalFit
from ._regression import CoxRegression
from ._result import CoxphFit, HazardSteps
from ._rows import CoxRows
from ._scaled import ScaledResiduals, transformed_times
from ._settings import cox_settings, settings, starting_values
from ._summary import CoxSummary

__all__ = [
    "TIES",
    "Concordance",
    "CoxCurveSummary",
    "CoxCurves",
    "CoxRegression",
    "CoxRows",
    "CoxSummary",
    "CoxphFit",
    "Deaths",
    "HazardSteps",
    "Moments",
    "PartialLikelihood",
    "ProportionalFit",
    "ProportionalityTest",
    "ScaledResiduals",
    "basehaz",
    "combination",
    "concordance",
    "cox_settings",
    "cox_zph",
    "coxph",
    "coxph_control",
    "cross_products",
    "estimate",
    "global_flag",
    "relative_risk",
    "settings",
    "starting_values",
    "transformed_times",
]

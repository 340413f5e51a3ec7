"""Relative survival: estimators, tests, regression and simulation.

What `survbase` exports is exported here too, so that a script needs only one import.
"""

import survbase
from survbase import *  # noqa: F403
from survbase._storage import admit_format_1

from ._aalen import AalenFit, MultiStateAalenFit, rsaalen, survaalen
from ._additive import (
    AdditiveFit,
    AdditiveSummary,
    EMFit,
    GroupedFit,
    PartialResiduals,
    PredictedCurves,
    SmoothHazard,
    epa,
    predict_rsadd,
    residuals_rsadd,
    rs_surv_rsadd,
    rsadd,
    survfit_rsadd,
)
from ._aggregate import (
    DirectRates,
    IncidenceRatios,
    RelpoisFit,
    RelpoisSummary,
    Survtab,
    lexpand,
    rate,
    relpois_ag,
    sir,
    survtab,
)
from ._diagnostics import BridgeTest, rs_br, rs_zph
from ._estimators import (
    CrudeCurve,
    CrudeProbabilities,
    CrudeSummary,
    ExpectedSampleSize,
    Measures,
    NetSurvival,
    NetSurvivalTest,
    cmp_rel,
    nessie,
    rs_diff,
    rs_measures,
    rs_surv,
)
from ._multiplicative import CoxFit, InverseTime, invtime, rsmul, rstrans
from ._regression import survsplit
from ._simulation import (
    GeneralisedWeibull,
    Replicates,
    Scenario,
    SimulationSummary,
    cDataDesignOptim,
    replicate,
    sim_rel,
    simsum,
)
from ._years import LifeYears, plot_f, plot_years, years

__all__ = [
    "AalenFit",
    "AdditiveFit",
    "AdditiveSummary",
    "BridgeTest",
    "CoxFit",
    "CrudeCurve",
    "CrudeProbabilities",
    "CrudeSummary",
    "DirectRates",
    "EMFit",
    "ExpectedSampleSize",
    "GeneralisedWeibull",
    "GroupedFit",
    "IncidenceRatios",
    "InverseTime",
    "LifeYears",
    "Measures",
    "MultiStateAalenFit",
    "NetSurvival",
    "NetSurvivalTest",
    "PartialResiduals",
    "PredictedCurves",
    "RelpoisFit",
    "RelpoisSummary",
    "Replicates",
    "Scenario",
    "SimulationSummary",
    "SmoothHazard",
    "Survtab",
    "cDataDesignOptim",
    "cmp_rel",
    "epa",
    "invtime",
    "lexpand",
    "nessie",
    "plot_f",
    "plot_years",
    "predict_rsadd",
    "rate",
    "relpois_ag",
    "replicate",
    "residuals_rsadd",
    "rs_br",
    "rs_diff",
    "rs_measures",
    "rs_surv",
    "rs_surv_rsadd",
    "rs_zph",
    "rsaalen",
    "rsadd",
    "rsmul",
    "rstrans",
    "sim_rel",
    "simsum",
    "sir",
    "survaalen",
    "survfit_rsadd",
    "survsplit",
    "survtab",
    "years",
]
__all__ += survbase.__all__

admit_format_1(__name__)

"""Format 1 pickles name classes by their private paths. This table keeps those paths alive."""

import sys
from types import ModuleType

from ._pickling import named

#: For each module of format 1, the key of each thing that its pickles name. Never change a path.
PATHS = {
    "pymexhaz._crude._csprob": {"CauseSpecific": "pymexhaz.CauseSpecific"},
    "pymexhaz._crude._results": {
        "CrudeProbabilities": "pymexhaz.AverageProbabilities",
        "IndividualProbabilities": "pymexhaz.IndividualProbabilities",
        "ProbabilityDifferences": "pymexhaz.ProbabilityDifferences",
    },
    "pymexhaz._finegray._results": {
        "FineGrayFit": "pymexhaz.FineGrayFit",
        "FineGrayPrediction": "pymexhaz.FineGrayPrediction",
        "FineGraySummary": "pymexhaz.FineGraySummary",
    },
    "pymexhaz._mexhaz._baseline": {"Baseline": "pymexhaz.mexhaz.Baseline"},
    "pymexhaz._mexhaz._cohort": {
        "Dropped": "pymexhaz.mexhaz.Dropped",
        "Source": "pymexhaz.mexhaz.Source",
    },
    "pymexhaz._mexhaz._compare": {"LikelihoodRatioTest": "pymexhaz.LikelihoodRatioTest"},
    "pymexhaz._mexhaz._contrasts": {"Contrast": "pymexhaz.Contrast"},
    "pymexhaz._mexhaz._fit": {
        "ClusterEffects": "pymexhaz.mexhaz.ClusterEffects",
        "MexhazFit": "pymexhaz.MexhazFit",
    },
    "pymexhaz._mexhaz._frailty": {"Modes": "pymexhaz.mexhaz.Modes"},
    "pymexhaz._mexhaz._layout": {"Layout": "pymexhaz.mexhaz.Layout"},
    "pymexhaz._mexhaz._model": {"HazardModel": "pymexhaz.mexhaz.HazardModel"},
    "pymexhaz._mexhaz._prediction": {
        "HazardPrediction": "pymexhaz.HazardPrediction",
        "RatePrediction": "pymexhaz.RatePrediction",
    },
    "pymexhaz._mexhaz._summary": {"MexhazSummary": "pymexhaz.MexhazSummary"},
    "pymexhaz._royston_parmar._links": {"Link": "pymexhaz.stpm2.Link"},
    "pymexhaz._royston_parmar._model": {
        "Layout": "pymexhaz.stpm2.Layout",
        "Spline": "pymexhaz.stpm2.Spline",
        "SplineModel": "pymexhaz.stpm2.SplineModel",
        "SubdistributionModel": "pymexhaz.stpm2.SubdistributionModel",
    },
    "pymexhaz._royston_parmar._results": {
        "Stpm2Fit": "pymexhaz.Stpm2Fit",
        "Stpm2crFit": "pymexhaz.Stpm2crFit",
    },
    "pymexhaz._royston_parmar._summary": {"RoystonParmarSummary": "pymexhaz.RoystonParmarSummary"},
    "pymexhaz._standardise._result": {"Standardised": "pymexhaz.Standardised"},
    "pypseudo._cuminc._result": {
        "CumulativeIncidence": "pypseudo.CumulativeIncidence",
        "IncidenceCurve": "pypseudo.IncidenceCurve",
        "TimePoints": "pypseudo.TimePoints",
    },
    "pypseudo._direct._fit": {
        "DirectFit": "pypseudo.DirectFit",
        "DirectSummary": "pypseudo.DirectSummary",
    },
    "pypseudo._direct._measures": {"Measure": "pypseudo.direct.Measure"},
    "pypseudo._direct._model": {
        "Covariates": "pypseudo.direct.Covariates",
        "MeanStructure": "pypseudo.direct.MeanStructure",
    },
    "pypseudo._direct._predict": {"DirectPrediction": "pypseudo.DirectPrediction"},
    "pypseudo._gee._compare": {"CoefficientChange": "pypseudo.CoefficientChange"},
    "pypseudo._gee._geeglm_result": {
        "Geeglm": "pypseudo.Geeglm",
        "GeeglmSummary": "pypseudo.GeeglmSummary",
    },
    "pypseudo._gee._links": {
        "MeanModel": "pypseudo.gee.MeanModel",
        "Variance": "pypseudo.gee.Variance",
        "_link_named": "pypseudo.gee.link_named",
    },
    "pypseudo._gee._problem": {"Problem": "pypseudo.gee.Problem"},
    "pypseudo._gee._results": {"Geese": "pypseudo.Geese", "GeeseSummary": "pypseudo.GeeseSummary"},
    "pypseudo._gee._solver": {"Control": "pypseudo.gee.Control"},
    "pypseudo._jackknife._pseudorel": {"PseudoRelative": "pypseudo.PseudoRelative"},
    "pypseudo._jackknife._results": {
        "PseudoByCause": "pypseudo.PseudoByCause",
        "PseudoSurvival": "pypseudo.PseudoSurvival",
    },
    "pyrelsurv._estimators.crude_result": {
        "CrudeCurve": "pyrelsurv.CrudeCurve",
        "CrudeProbabilities": "pyrelsurv.CrudeProbabilities",
        "CrudeSummary": "pyrelsurv.CrudeSummary",
    },
    "pyrelsurv._estimators.measures_result": {"Measures": "pyrelsurv.Measures"},
    "pyrelsurv._estimators.nessie": {"ExpectedSampleSize": "pyrelsurv.ExpectedSampleSize"},
    "pyrelsurv._estimators.rs_diff": {"NetSurvivalTest": "pyrelsurv.NetSurvivalTest"},
    "pyrelsurv._estimators.rs_surv": {"NetSurvival": "pyrelsurv.NetSurvival"},
    "pyrelsurv._regression.aalen_fit": {
        "AalenFit": "pyrelsurv.AalenFit",
        "MultiStateAalenFit": "pyrelsurv.MultiStateAalenFit",
    },
    "pyrelsurv._regression.additive_fit": {
        "AdditiveFit": "pyrelsurv.AdditiveFit",
        "AdditiveSummary": "pyrelsurv.AdditiveSummary",
        "EMFit": "pyrelsurv.EMFit",
        "GroupedFit": "pyrelsurv.GroupedFit",
    },
    "pyrelsurv._regression.bridge": {"BridgeTest": "pyrelsurv.BridgeTest"},
    "pyrelsurv._regression.cox_fit": {
        "CoxFit": "pyrelsurv.CoxFit",
        "CoxSummary": "pyrelsurv.CoxSummary",
        "Episodes": "pyrelsurv.regression.Episodes",
    },
    "pyrelsurv._regression.curves": {
        "PredictedCurves": "pyrelsurv.PredictedCurves",
        "_Predictor": "pyrelsurv.regression.Predictor",
    },
    "pyrelsurv._regression.epanechnikov": {"SmoothHazard": "pyrelsurv.SmoothHazard"},
    "pyrelsurv._regression.sample": {
        "Recipe": "pyrelsurv.regression.Recipe",
        "Sample": "pyrelsurv.regression.Sample",
    },
    "pyrelsurv._regression.schoenfeld": {"PartialResiduals": "pyrelsurv.PartialResiduals"},
    "pyrelsurv._regression.time_varying": {"ScaledResiduals": "pyrelsurv.ScaledResiduals"},
    "pyrelsurv._regression.transformed": {"InverseTime": "pyrelsurv.InverseTime"},
    "pyrelsurv._simulation._baseline": {"GeneralisedWeibull": "pyrelsurv.GeneralisedWeibull"},
    "pyrelsurv._simulation._replicate": {"Replicates": "pyrelsurv.Replicates"},
    "pyrelsurv._simulation._scenario": {"Scenario": "pyrelsurv.Scenario"},
    "pyrelsurv._simulation._simsum": {"SimulationSummary": "pyrelsurv.SimulationSummary"},
    "pyrelsurv._years._result": {"LifeYears": "pyrelsurv.LifeYears"},
    "survbase._columns": {"Dates": "survbase.Dates", "Text": "survbase.Text"},
    "survbase._formula.design": {
        "Design": "survbase.formula.Design",
        "Variable": "survbase.formula.Variable",
        "_Coding": "survbase.formula.Coding",
    },
    "survbase._formula.evaluator": {"Memory": "survbase.formula.Memory"},
    "survbase._formula.operators": {"Basis": "survbase.formula.Basis"},
    "survbase._formula.syntax": {
        "Call": "survbase.formula.Call",
        "Chain": "survbase.formula.Chain",
        "Name": "survbase.formula.Name",
        "Number": "survbase.formula.Number",
        "String": "survbase.formula.String",
    },
    "survbase._formula.transforms": {
        "Cuts": "survbase.formula.Cuts",
        "Levels": "survbase.formula.Levels",
        "Ordered": "survbase.formula.Ordered",
        "Polynomials": "survbase.formula.Polynomials",
        "Scaling": "survbase.formula.Scaling",
        "Spline": "survbase.formula.Spline",
    },
    "survbase._frames": {"Table": "survbase.Table"},
    "survbase._lifetable._axis": {"Axis": "survbase.Axis"},
    "survbase._lifetable._cohort_curves": {"ExpectedSurvival": "survbase.ExpectedSurvival"},
    "survbase._lifetable._population": {"Population": "survbase.Population"},
    "survbase._lifetable._table": {"RateTable": "survbase.RateTable"},
    "survbase._nonparametric._curves": {
        "CurveSummary": "survbase.CurveSummary",
        "SurvivalCurves": "survbase.SurvivalCurves",
    },
    "survbase._nonparametric._quantiles": {"Quantiles": "survbase.Quantiles"},
    "survbase._nonparametric._states": {
        "StateCurves": "survbase.StateCurves",
        "StateSummary": "survbase.StateSummary",
    },
    "survbase._surv": {"Surv": "survbase.Surv"},
}


def admit_format_1(package: str) -> None:
    """Put the package's classes where old pickles look for them, once it is imported.

    `pickle` imports a path's package first, and then finds the rest of it in `sys.modules`.
    """
    for path, keys in PATHS.items():
        if path.partition(".")[0] != package:
            continue
        parent = path.rpartition(".")[0]
        vars(sys.modules.setdefault(parent, ModuleType(parent))).setdefault("__path__", [])
        module = sys.modules.setdefault(path, ModuleType(path))
        for name, key in keys.items():
            if vars(module).setdefault(name, named(key)) is not named(key):
                raise ImportError(f"{path}.{name} is a path of format 1; use another name.")

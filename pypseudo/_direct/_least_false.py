"""What a direct model estimates when its form is not the true one."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from pyrelsurv._simulation import Scenario
from survbase._errors import names_its_arguments, shorten
from survbase._formula import model_frame, parse_formula
from survbase._input import choice, vector
from survbase._types import Data

from .._gee import Control
from ._estimate import check_range, solve_direct
from ._measures import read_measure
from ._model import Covariates, MeanStructure

_CAUSES = {"causeSpec": "cancer", "population": "other"}


@names_its_arguments
def least_false(
    scenario: Scenario,
    formula: str,
    data: Data,
    measure: str = "cif",
    cause: str | None = None,
    times: Any = None,
    link: str = "identity",
) -> pd.Series:
    """Compute the coefficients to which `pseudoglm` converges in cohorts from a scenario.

    A pseudo-observation's expectation tends to the person's true value θ_i(t). So the limit
    solves the independence estimating equations with θ_i(t), found by quadrature, in its place:

        Σ_i Σ_t ∂μ_it/∂β (θ_i(t) − μ_it) = 0.

    Where the model holds, these are the true coefficients. Nothing is simulated.

    Parameters
    ----------
    scenario : Scenario
    formula : str
        The covariates, such as `"~ agecr + sex"`. A left side is not read.
    data : data frame
        The covariates of the cohort.
    measure, cause, times, link
        As in `pseudoglm` with a life table, for one cause (by default `"causeSpec"`). `times` is
        in the scenario's units.

    Returns
    -------
    Series
        Under the names that `pseudoglm` gives its coefficients.

    Examples
    --------
    >>> import survport as sp
    >>> people, baseline = sp.data("colrec").head(50), sp.GeneralisedWeibull(2, 1.6, 0.05)
    >>> table, rmap = sp.data("slopop"), {"year": "diag"}
    >>> truth = sp.Scenario(baseline, {"sex": 0.3}, table, rmap, subdistribution=True)
    >>> sp.least_false(truth, "~ sex", people, times=2, link="cloglog").round(3).tolist()[1]
    0.3
    """
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario is {shorten(repr(scenario))}; give a Scenario.")
    what, link = read_measure(measure, link)
    if cause is not None and not what.by_cause:
        raise ValueError(
            f"cause is {cause!r}, but measure={what.name!r} counts deaths from all causes. Leave "
            "cause out, or use measure='cif' or 'lyl'."
        )
    cause = choice("cause", "causeSpec" if cause is None else cause, _CAUSES)
    at = np.unique(vector("times", times, above=0))
    right = dataclasses.replace(parse_formula(formula, ["nph"]), response=None)
    frame = model_frame(right, data, context=scenario.context, na_action="na.fail")
    if frame.offset is not None or not right.main.intercept:
        raise ValueError("The model has an intercept and no offset; remove offset(), - 1 or + 0.")
    (main, x), (varying, z) = frame.design(intercept=True), frame.design("nph", intercept=False)
    covariates = Covariates(main, varying)
    model = MeanStructure.of(what, link, covariates, [cause] * what.by_cause, at)
    column = f"{what.name}_{_CAUSES[cause]}" if what.by_cause else what.name
    column = "net_surv" if what.net else column
    truth = scenario.true_values(data, at, individual=True)[column].to_numpy().reshape(-1, len(at))
    control = Control(epsilon=1e-10, maxit=100)
    check_range(model, truth.T, None)
    solution = solve_direct(model, covariates.join(x, z), truth.T, None, "independence", control)
    return pd.Series(solution.beta, model.terms.index)

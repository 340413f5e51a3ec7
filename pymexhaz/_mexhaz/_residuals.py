"""The residuals of a `mexhaz` fit."""

from typing import Any

import numpy as np

from survbase._numerics import blocks
from survbase._parallel import progress
from survbase._types import Floats

from .._hazard import hazard_residuals
from ._exposure import exposure
from ._likelihood import BLOCK, Observations
from ._model import HazardModel


def residuals(type: Any, model: HazardModel, cohort: Observations, shift: Floats | None) -> Floats:
    """Return a residual for each row. `shift` is added to the row's log hazard."""
    layout, n, dead = model.layout, cohort.time.size, cohort.event
    baseline, theta = layout.baseline, layout.inner(model.coefficients)[: layout.n_fixed]
    cumulative, hazard = np.zeros((2, n))
    # As in the likelihood, those at risk in an interval must be one run of rows.
    order = np.argsort(cohort.time)
    for block in progress(list(blocks(n, 1, BLOCK)), "Residuals"):
        part = cohort.take(rows := order[block])
        at_risk = exposure(baseline, part.covariates, part.entry, part.time)
        cumulative[rows] = at_risk(theta, baseline.nodes).value
        hazard[rows[part.event]] = np.exp(part.log_hazards(baseline)[0](theta).value)
    risk = 1.0 if shift is None else np.exp(shift)
    expected = None if cohort.expected is None else cohort.expected[dead]
    return hazard_residuals(type, dead, cumulative * risk, (hazard * risk)[dead], expected)

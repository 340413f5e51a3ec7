"""From a formula and a data frame to the checked arrays of a fit."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import SurvportWarning, warn
from survbase._formula import ModelFrame, model_frame
from survbase._input import as_factor, as_float, check_expected
from survbase._types import Floats

from ._layout import Layout
from ._likelihood import Observations
from ._model import HazardModel

#: Half a day in years, which stands in for a follow-up time of zero.
HALF_A_DAY = 1 / 730.5


def read_frame(given: Mapping[str, Any]) -> ModelFrame:
    """Evaluate the formula, the expected rates and the clusters among `mexhaz`'s arguments."""
    extras = {name: given.get(name) for name in ("expected", "random")}
    context = given.get("context")
    return model_frame(
        given["formula"], given["data"], context=context, specials=["nph"], extras=extras
    )


def exit_times(frame: ModelFrame) -> tuple[Floats, int]:
    """Return the times of exit, with none left at zero, and how many were."""
    time = frame.surv().time
    zero = time == 0
    if not zero.any():
        return time, 0
    warn(
        f"{zero.sum():,} follow-up times of 0 were set to 1/730.5, half a day if time is in "
        "years. In other units, replace them before fitting."
    )
    return np.where(zero, HALF_A_DAY, time), int(zero.sum())


def observe(
    frame: ModelFrame, layout: Layout, matrix: Floats, time: Floats
) -> tuple[Observations, list[str]]:
    """Return the arrays of the fit, and the names of its clusters."""
    outcome = frame.surv()
    event = outcome.status > 0
    if not event.any():
        raise ValueError(
            f"There are no events among the {frame.n:,} rows used, so there is no hazard to "
            "estimate. Check the event in Surv()."
        )
    expected = cluster = None
    names: list[str] = []
    if "expected" in frame.extras:
        expected = as_float(frame.extras["expected"], "expected")
        check_expected("expected", expected, time, event, outcome.entry)
    if "random" in frame.extras:
        factor = as_factor(frame.extras["random"])
        used = np.bincount(factor.codes, minlength=len(factor.categories)) > 0
        cluster, names = (np.cumsum(used) - 1)[factor.codes], list(factor.categories[used])
    entry = outcome.entry if outcome.entry is not None and outcome.entry.any() else None
    covariates = layout.covariates(matrix, frame.offset)
    return Observations(covariates, entry, time, event, expected, cluster), names


def observe_again(
    given: Mapping[str, Any], model: HazardModel
) -> tuple[Observations, list[str], pd.Index]:
    """Return the same and the rows' labels for a fit's arguments, coded as the fit learnt."""
    # The fit has already said what it dropped or changed.
    with warnings.catch_warnings(action="ignore", category=SurvportWarning):
        frame = read_frame(given)
        outside = [name for name in model.variables if name not in frame.table]
        table = frame.table.assign({name: given["context"][name] for name in outside})
        matrix = model.rows(table.take(frame.rows))
        return *observe(frame, model.layout, matrix, exit_times(frame)[0]), frame.index

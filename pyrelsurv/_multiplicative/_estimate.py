"""Fitting a Cox model to the episodes of patients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._cox import TIES, cox_settings, estimate
from survbase._input import choice
from survbase._lifetable import YEAR
from survbase._numerics import step_values
from survbase._types import Floats

from .._regression import RegressionRows
from ._episodes import Episodes


def search_options(control: Any, tuning: Mapping[str, Any], ties: str, init: Any) -> dict[str, Any]:
    """Check the arguments that steer the fit."""
    limit = cox_settings(control, tuning)[0]
    return {"ties": choice("ties", ties, TIES), "init": init, "max_iter": limit}


def years_used(years: Floats | None, sample: RegressionRows) -> float:
    """Return `int`, or else the whole years that cover the follow-up."""
    return float(np.ceil(sample.time.max() / YEAR) if years is None else years[-1])


def fit_episodes(
    what: str, episodes: Episodes, sample: RegressionRows, names: list[str], options: dict[str, Any]
) -> dict[str, Any]:
    """Return the estimates of the function `what`, as fields of a `CoxFit`."""
    rows = episodes.of(sample)
    fields = estimate(what, rows, names, **options)
    beta = fields["coefficients"].fillna(0).to_numpy()
    predictor = ((sample.X - fields["means"].to_numpy()) @ beta)[episodes.row, None]
    moments = rows.likelihood(options["ties"], predictor).at(np.ones(1))
    times = np.unique(episodes.time)
    hazard = step_values(moments.deaths.grid, np.cumsum(moments.baseline()), times, 0.0)
    return fields | {
        "basehaz": pd.DataFrame({"hazard": hazard, "time": times}),
        "_episodes": episodes,
    }

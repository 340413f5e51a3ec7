"""cuRe's types of prediction, with their standard errors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from survbase import _input
from survbase._formula import check_horizon, new_data
from survbase._numerics import blocks, delta_variance
from survbase._results import check_time_unit
from survbase._types import Data, Floats

from .._hazard import check_start
from ._model import CureModel


class Kind(NamedTuple):
    """A type of prediction, and the scale of its interval without and with `bhazard`."""

    label: str
    scales: tuple[str, str]


KINDS = {
    "surv": Kind("Survival", ("log-log", "log")),
    "curerate": Kind("Cure fraction", ("log-log", "log-log")),
    "probcure": Kind("Probability of cure", ("log-log", "log-log")),
    "survuncured": Kind("Survival of the uncured", ("log-log", "log")),
    "hazard": Kind("Hazard", ("log", "plain")),
    "cumhaz": Kind("Cumulative hazard", ("log", "plain")),
}
#: cuRe's names for the scales of intervals. Its cloglog is log(−log x).
LINKS = {"I": "plain", "log": "log", "cloglog": "log-log"}


def read_rows(model: CureModel, newdata: Data) -> tuple[Floats, pd.Index]:
    """Return the rows to predict for, and their labels."""
    new = new_data(newdata, *model.layout.designs)
    model.check_fractions(rows := new.rows)
    return rows, new.table.index


def read_times(model: CureModel, time: object, name: str) -> Floats:
    """Return the times that were asked for, or an even grid over the follow-up."""
    if name != "hazard":
        check_start(model.min_time, model.max_time)
    if name == "curerate":
        return np.array([np.inf])
    if time is None:
        return np.linspace(0, model.max_time, 101)[1:]
    times = _input.vector("time", time, at_least=0)
    check_time_unit(times, model.max_time, name="time")
    check_horizon(times, model.max_time)
    return times


def predictions(model: CureModel, rows: Floats, times: Floats, name: str) -> tuple[Floats, Floats]:
    """Return the estimates and their errors, as times x people.

    `times` is a column that all the people share, or a row with a time for each.
    """
    _input.check_cells("The predictions", len(times), len(rows), 4)
    times = np.broadcast_to(times, (len(times), len(rows)))
    estimate, se = np.empty((2, *times.shape))
    for part in blocks(len(rows), len(times) * rows.shape[1]):
        with np.errstate(all="ignore"):
            found = getattr(model.curves(rows[part], times[:, part]), name)
            gradient = model.layout.gradient(found, rows[part])
        estimate[:, part] = found.value
        se[:, part] = np.sqrt(delta_variance(gradient, model.covariance))
    estimate[:, np.isnan(rows).any(axis=1)] = np.nan
    return estimate, se

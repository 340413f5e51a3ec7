"""What an additive model needs to predict: its coefficients and its baseline excess hazard."""

import dataclasses
from typing import Any

import numpy as np

from survbase._cox import relative_risk
from survbase._formula import check_horizon
from survbase._input import check_cells, vector
from survbase._lifetable import check_days
from survbase._numerics import as_observed, step_values
from survbase._storage import stored
from survbase._types import Floats

from .._regression import Recipe
from ._likelihood import interval_of


@stored("pyrelsurv.regression.ExcessModel")
@dataclasses.dataclass(frozen=True)
class ExcessModel:
    """The excess hazard λ₀(t) exp((x − centre)β + offset), with t in days."""

    recipe: Recipe
    beta: Floats
    centre: Floats
    #: The covariance of β and of any coefficients of the baseline.
    var: Floats
    #: The cumulative baseline at `times`. It is linear between them, or with `steps` jumps there.
    times: Floats
    cumulative: Floats
    steps: bool
    #: λ₀ on each interval, or its smoothed value at each jump.
    rates: Floats
    end: float
    #: The number of rows that were fitted.
    n: int

    def risk(self, X: Floats, offset: Floats) -> Floats:
        return relative_risk((X - self.centre) @ self.beta + offset)

    def checked_times(self, given: Any, people: int, overall: bool, se_fit: bool) -> Floats:
        """Return the days at which to predict, by default the model's own."""
        times = self.times if given is None else vector("times", given, at_least=0)
        arrays = 12 if se_fit and not self.steps else 8 if overall else 3
        check_cells("The prediction", arrays, people, len(times))
        if given is not None:
            check_days(times, "of times")
            rule = (
                "is taken as 0 after that"
                if self.steps
                else "of its last interval is carried forward"
            )
            check_horizon(times[times > self.end + 1], self.end, f"The excess hazard {rule}.")
        return times

    def hazard(self, times: Floats) -> Floats:
        if self.steps:
            return step_values(self.times, self.rates, times, 0.0)
        return self.rates[interval_of(self.times, times)]

    def cumulative_hazard(self, times: Floats) -> Floats:
        if self.steps:
            return step_values(self.times, self.cumulative, as_observed(times, self.times), 0.0)
        k = interval_of(self.times, times)
        return self.cumulative[k] + self.rates[k] * (times - self.times[k])

    def gradient(self, times: Floats) -> Floats:
        """Return the derivatives of a cumulative baseline without steps in its coefficients."""
        widths = np.append(np.diff(self.times)[:-1], np.inf)
        return np.clip(times[:, None] - self.times[:-1], 0, widths) * self.rates

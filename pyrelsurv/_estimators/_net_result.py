"""The result of `rs_surv`."""

import dataclasses
from typing import Any

import pandas as pd

from survbase._errors import ExtrapolationWarning, listing, warn
from survbase._input import vector
from survbase._nonparametric import CurveSummary, SurvivalCurves
from survbase._numerics import as_observed
from survbase._results import result
from survbase._storage import stored

from .._cohort import (
    ROUNDING,
)


@stored("pyrelsurv.NetSurvival")
@result
class NetSurvival(SurvivalCurves):
    """Net or relative survival curves, with the components and methods of `survfit`'s result.

    Attributes
    ----------
    time, n_risk, n_event, n_censor : ndarray
        Days since diagnosis, and the counts then. The groups lie end to end, as `strata` says.
    surv, std_err, lower, upper : ndarray
        The estimate, the standard error of its logarithm, and its limits. They may pass 1.
    method : str
    standard : Series or None
        The weights of the standard population.
    brenner : bool
        Whether they became weights of patients.
    """

    method: str
    standard: pd.Series | None
    brenner: bool = False

    def summary(
        self,
        times: Any = None,
        censored: bool = False,
        scale: float = 1,
        extend: bool = False,
        rmean: float | str | None = "common",
    ) -> CurveSummary:
        """Read the curves at `times`, in days. The arguments are those of `SurvivalCurves.summary`.

        A standardised curve can end long before its patients' follow-up does, so that is warned of.
        """
        found = super().summary(times, censored, scale, extend, rmean)
        if times is None or self.standard is None or self.brenner:
            return found
        last, curves = vector("times", times).max(), self._curves()
        end = as_observed(last, self.time[self.n_event + self.n_censor > 0]) - ROUNDING
        if not (ended := [label for label, curve in curves.items() if curve.time[-1] < end]):
            return found
        which = (
            f"{len(ended)} of the {len(curves)} curves end" if len(curves) > 1 else "The curve ends"
        )
        fate = "The last values are carried on" if extend else "Later times are left out"
        note = (
            f"{which} before day {last:g}, with the follow-up of one of the standard's groups"
            f"{f': {listing(ended, 5)}' * (len(curves) > 1)}. {fate}. Join small groups of the "
            "standard to go further."
        )
        warn(note, ExtrapolationWarning)
        return dataclasses.replace(found, _title=f"{found._title}\n{note}")

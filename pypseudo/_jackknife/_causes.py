"""The four functions of R's pseudo, for data in which the cause of death is known."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, listing, names_its_arguments, warn
from survbase._input import check_cells, number, vector
from survbase._nonparametric import cause_codes, follow_up_times, vector_columns
from survbase._numerics import as_observed, merge_near_ties
from survbase._results import check_time_unit
from survbase._types import Floats, Ints

from ._core import CauseJackknife
from ._result import PseudoByCause, PseudoSurvival, by_time
from ._times import beyond

#: The most causes. More than this means that the times were given as the events.
MAX_CAUSES = 1000


@names_its_arguments
def pseudoci(time: Any, event: Any, tmax: Any = None, *, cencode: Any = None) -> PseudoByCause:
    """Compute pseudo-observations of the cumulative incidence of each cause.

    Person i's value is n·F(t) − (n − 1)·F⁻ⁱ(t), where F is the Aalen-Johansen estimate and F⁻ⁱ
    leaves that person out. It is exact, and takes time and memory in proportion to the result.

    Parameters
    ----------
    time
        Follow-up times, shape (n,).
    event
        0 for censoring and any other number for a cause, or labels.
    tmax
        The times t, none beyond the last follow-up. They are sorted. By default, every event time.
    cencode
        The value of `event` that means censored, if it is neither 0 nor a word such as "censored".
        Give 0 if nobody is censored.

    Returns
    -------
    PseudoByCause
        `time`, `cause`, and `pseudo`, which maps "cause1", ... to data frames of people by times.

    References
    ----------
    Klein and Andersen (2005), Biometrics 61.

    Examples
    --------
    >>> import survport as sp
    >>> values = sp.pseudoci([1, 2, 3, 4, 5], [1, 0, 2, 1, 0], tmax=4)
    >>> values.pseudo["cause1"]["time.4"].round(3).tolist()
    [1.0, 0.333, -0.167, 1.333, -0.167]
    """
    times, status, causes = _read(time, event, cencode)
    at, read_at = _time_points(tmax, times, status, len(causes))
    jackknife, index = CauseJackknife(times, status, len(causes)), _index(time)
    pseudo = {
        f"cause{cause}": by_time(jackknife.incidence(k, read_at), at, index)
        for k, cause in enumerate(causes, 1)
    }
    return PseudoByCause(time=at, cause=causes, pseudo=pseudo, _measure="cumulative incidence")


@names_its_arguments
def pseudoyl(time: Any, event: Any, tmax: Any = None, *, cencode: Any = None) -> PseudoByCause:
    """Compute pseudo-observations of the time lost to each cause, ∫₀^tmax F(t) dt.

    Parameters
    ----------
    time, event, cencode
        As in `pseudoci`.
    tmax
        One horizon, in the units of `time`. By default, the last event time.

    Returns
    -------
    PseudoByCause
        `time`, `cause`, and `pseudo`, which maps "cause1", ... to arrays of shape (n,).

    References
    ----------
    Andersen (2013), Statistics in Medicine 32.

    Examples
    --------
    >>> import survport as sp
    >>> lost = sp.pseudoyl([1, 2, 3, 4, 5], [1, 0, 2, 1, 0], tmax=5)
    >>> lost.pseudo["cause1"].round(3).tolist()
    [4.0, 0.333, -0.167, 1.333, -0.167]
    """
    times, status, causes = _read(time, event, cencode)
    at = _horizon(tmax, times, status)
    check_cells("The pseudo-observations", len(times), len(causes))
    jackknife = CauseJackknife(times, status, len(causes))
    pseudo = {f"cause{c}": jackknife.time_lost(k, at)[:, 0] for k, c in enumerate(causes, 1)}
    return PseudoByCause(time=at, cause=causes, pseudo=pseudo, _measure="time lost")


@names_its_arguments
def pseudosurv(time: Any, event: Any, tmax: Any = None, *, cencode: Any = None) -> PseudoSurvival:
    """Compute pseudo-observations of the Kaplan-Meier estimate, n·S(t) − (n − 1)·S⁻ⁱ(t).

    Parameters
    ----------
    time, tmax, cencode
        As in `pseudoci`.
    event
        1 for an event and 0 for censoring.

    Returns
    -------
    PseudoSurvival
        `time`, and `pseudo`, a data frame of people by times.

    References
    ----------
    Andersen, Klein and Rosthøj (2003), Biometrika 90.

    Examples
    --------
    >>> import survport as sp
    >>> values = sp.pseudosurv([1, 2, 3, 4, 5], [1, 0, 1, 1, 0], tmax=3)
    >>> values.pseudo["time.3"].round(3).tolist()
    [0.0, 0.667, -0.333, 1.167, 1.167]
    """
    times, status, _ = _read(time, event, cencode, binary=True)
    at, read_at = _time_points(tmax, times, status, 1)
    dead = CauseJackknife(times, status, 1).incidence(None, read_at)
    return PseudoSurvival(time=at, pseudo=by_time(np.subtract(1, dead, out=dead), at, _index(time)))


@names_its_arguments
def pseudomean(time: Any, event: Any, tmax: Any = None, *, cencode: Any = None) -> Floats:
    """Compute pseudo-observations of the restricted mean survival time, ∫₀^tmax S(t) dt.

    Parameters
    ----------
    time, event, cencode
        As in `pseudosurv`.
    tmax
        One horizon, in the units of `time`. By default, the last event time.

    Returns
    -------
    ndarray
        One value per person.

    References
    ----------
    Andersen, Hansen and Klein (2004), Lifetime Data Analysis 10.

    Examples
    --------
    >>> import survport as sp
    >>> sp.pseudomean([1, 2, 3, 4, 5], [1, 0, 1, 1, 0], tmax=5).round(3).tolist()
    [1.0, 4.0, 2.5, 4.0, 5.5]
    """
    times, status, _ = _read(time, event, cencode, binary=True)
    at = _horizon(tmax, times, status)
    return at[0] - CauseJackknife(times, status, 1).time_lost(None, at)[:, 0]


def _read(
    time: Any, event: Any, cencode: Any, binary: bool = False
) -> tuple[Floats, Ints, list[Any]]:
    columns = vector_columns(time=time, event=event)
    times = follow_up_times(columns.get("time"), "time")
    status, causes = cause_codes(columns.get("event"), "event", cencode)
    if not causes:
        raise ValueError("event shows no events: everybody is censored.")
    if binary and len(causes) > 1:
        raise ValueError(
            f"event holds the causes {listing(causes)}; give 1 for an event and 0 for censoring. "
            "For several causes use pseudoci or pseudoyl."
        )
    if len(causes) > MAX_CAUSES:
        raise ValueError(
            f"event has {len(causes):,} different values; the limit is {MAX_CAUSES:,} causes. "
            "Are time and event the wrong way round?"
        )
    return times, status, causes


def _index(time: Any) -> pd.Index:
    return time.index if isinstance(time, pd.Series) else pd.RangeIndex(len(time))


def _time_points(tmax: Any, time: Floats, status: Ints, n_causes: int) -> tuple[Floats, Floats]:
    """Return the times to report, and those at which the curves are read for them."""
    if tmax is None:
        at = read_at = np.unique(merge_near_ties(time)[0][status > 0])
    else:
        at = np.sort(vector("tmax", tmax, at_least=0))
        read_at = as_observed(at, time)
    if beyond(read_at[-1], time.max()):
        raise ValueError(
            f"tmax holds {at[-1]:g}, which is beyond the last follow-up time, {time.max():g}. "
            "Give earlier times, in the units of time."
        )
    if tmax is not None:
        check_time_unit(at, time.max(), name="tmax")
    check_cells("The pseudo-observations (people x tmax x causes)", len(time), len(at), n_causes)
    return at, read_at


def _horizon(tmax: Any, time: Floats, status: Ints) -> Floats:
    (time,) = merge_near_ties(time)
    at = time[status > 0].max() if tmax is None else number("tmax", tmax, at_least=0)
    if tmax is not None and at < time.max():
        check_time_unit(at, time.max(), name="tmax")
    if beyond(at, time.max()) and (status[time == time.max()] == 0).any():
        warn(
            f"tmax is {at:g}, which is beyond the last follow-up time, {time.max():g}. The values "
            "assume that nobody dies in between.",
            ExtrapolationWarning,
        )
    return np.array([at])

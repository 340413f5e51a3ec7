"""Crude probabilities from two cause-specific `mexhaz` models."""

from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import ExtrapolationWarning, names_its_arguments, warn
from survbase._formula import complete_rows, new_table
from survbase._results import check_time_unit
from survbase._types import Data, Floats

from .._hazard import check_causes, check_start
from .._mexhaz import ROUNDING, MexhazFit, survival_model
from ._predict_prob import CauseSpecific, predict_prob
from ._result import AverageProbabilities
from ._trapezoid import CompetingHazards

MAX_STEPS = 100_000
#: The most that the rule may be out by without a warning: in all, and as a share of the deaths.
_MOST_LOST, _MOST_SHARE_LOST = 0.01, 0.05


@names_its_arguments
def csprob(
    df: Data = None,
    modA: MexhazFit | None = None,
    modB: MexhazFit | None = None,
    time_max: float | None = None,
    frag: int | None = None,
    *,
    data_df: Data = None,
) -> CauseSpecific:
    """Turn two cause-specific hazard models into crude probabilities for each row of `df`.

    F_j(t) = ∫₀ᵗ S₁ S₂ h_j is found by the trapezoid rule on the grid time_max × (1, ..., frag) /
    frag, with the integrand taken as 0 at time 0. That understates F_j by about half a step times
    h_j(0), so use many steps: an error of over 0.01, or over 5% of the deaths, gets a warning. A
    random intercept is set to 0.

    Parameters
    ----------
    df, data_df : data frame
        The covariates, under either name. For an adjusted probability, set one of them to the same
        value in all rows.
    modA, modB : MexhazFit
        The models of causes 1 and 2, each with the other cause censored.
    time_max : float
    frag : int
        The number of steps.

    Returns
    -------
    CauseSpecific
        To be passed to `predict_prob`.

    References
    ----------
    Kipourou, Charvat, Rachet and Belot (2019). Statistics in Medicine 38.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> pcm = sp.mexhaz("Surv(ptime / 12, pstat) ~ sex", d)
    >>> death = sp.mexhaz("Surv(ptime / 12, death & !pstat) ~ sex", d)
    >>> applied = sp.csprob(d, pcm, death, time_max=10, frag=500)
    >>> applied.tidy(times=10)["estimate"].round(3).tolist()
    [0.064, 0.53]
    """
    if df is not None and data_df is not None:
        raise TypeError("df and data_df are two names of one argument; give only one.")
    people = ("df", df) if data_df is None else ("data_df", data_df)
    return _apply({"modA": modA, "modB": modB}, people, time_max, ("frag", frag))


@names_its_arguments
def cumIncidence_CS(
    model1: MexhazFit,
    model2: MexhazFit,
    time_max: float,
    subdiv: int,
    data_val: Data = None,
    alpha: float = 0.05,
) -> AverageProbabilities:
    """Return one person's crude probabilities of two causes, by the rule of `csprob`.

    Parameters
    ----------
    model1, model2 : MexhazFit
        The cause-specific models.
    time_max : float
    subdiv : int
        The number of steps.
    data_val : data frame, optional
        One row of covariates.
    alpha : float
        Intervals are at the level 1 − alpha.

    Returns
    -------
    AverageProbabilities
        The components of `predict_prob` with `pop=True`.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("mgus2")
    >>> pcm = sp.mexhaz("Surv(ptime / 12, pstat) ~ sex", d)
    >>> death = sp.mexhaz("Surv(ptime / 12, death & !pstat) ~ sex", d)
    >>> man = sp.cumIncidence_CS(pcm, death, 10, 500, {"sex": ["M"]})
    >>> man["CPr.1"][-1:].round(3).tolist()
    [0.06]
    """
    level = 1 - _input.number("alpha", alpha, above=0, below=1)
    fits = {"model1": model1, "model2": model2}
    applied = _apply(fits, ("data_val", data_val), time_max, ("subdiv", subdiv), single=True)
    return predict_prob(applied, level=level)


def _apply(
    fits: dict[str, Any],
    data: tuple[str, Data],
    time_max: Any,
    steps: tuple[str, Any],
    single: bool = False,
) -> CauseSpecific:
    first, second = (survival_model(name, fit) for name, fit in fits.items())
    frag = _input.integer(*steps, at_least=1, at_most=MAX_STEPS)
    time_max = _input.number("time_max", time_max, above=0)
    for name, fit in fits.items():
        check_start(fit._model.min_time, fit.max_time)
        if fit.expected is not None:
            warn(
                f"{name} is an excess-hazard model, and the population's hazard is left out here. "
                "For crude probabilities with a life table, use standsurv()."
            )
    check_causes(fits)
    if time_max > (end := min(first.max_time, second.max_time)) * (1 + ROUNDING):
        warn(
            f"time_max is {time_max:g}, beyond the longest follow-up ({end:g}). The hazards are "
            "extrapolated from there on.",
            ExtrapolationWarning,
        )
    else:
        check_time_unit(time_max, end, name="time_max")
    table = new_table(data[1], data[0], first.variables + second.variables)
    if single and table.n > 1:
        raise ValueError(f"{data[0]} has {table.n:,} rows; give one, or use csprob() for many.")
    rows = first.rows(table), second.rows(table)
    if not (keep := complete_rows(data[0], *rows)).all():
        rows = rows[0][keep], rows[1][keep]
    times = time_max * np.arange(1, frag + 1) / frag
    with np.errstate(over="ignore", invalid="ignore"):
        estimate, gradient, alive = CompetingHazards((first, second), times).average(rows)
    if not np.isfinite(gradient).all():
        raise ValueError(
            f"The hazards overflow before time_max={time_max:g}. Check that it and the covariates "
            "are in the units of the fits."
        )
    _check_grid(estimate.sum(axis=0), 1 - alive, *steps)
    return CauseSpecific(
        time=times,
        frag=frag,
        n=len(rows[0]),
        _models=(first, second),
        _people=rows,
        _labels=table.index[keep],
        _average=(estimate, gradient),
    )


def _check_grid(total: Floats, dead: Floats, name: str, steps: int) -> None:
    """The two probabilities must add up to 1 - S, which needs no grid."""
    error = (total - dead)[np.abs(total - dead).argmax()]
    if abs(error) > min(_MOST_LOST, _MOST_SHARE_LOST * dead[-1]) or total.max() > 1 + 1e-3:
        warn(
            f"With {name}={steps:,}, the two probabilities and survival add up to {1 + error:.4g}, "
            "not 1. Use more steps; or use standsurv(), whose integrals need no grid."
        )

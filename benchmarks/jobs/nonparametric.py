"""Kaplan-Meier and Aalen-Johansen curves with their standard errors, and Gray's test."""

from typing import Any

import numpy as np
import pandas as pd

import pypseudo as ps

from ..peer import Job, Peer

#: The days at which the curves are compared.
DAYS = [180, 365, 1826, 3400]


def _at(time: Any, values: Any) -> np.ndarray:
    return np.asarray(values)[np.searchsorted(time, DAYS, side="right") - 1]


def survfit(d: pd.DataFrame) -> Job:
    return (
        lambda: ps.survfit("Surv(days, dead) ~ 1", d),
        lambda fit: _at(fit.time, np.c_[fit.surv, fit.surv * fit.std_err]),
    )


def survfit_causes(d: pd.DataFrame) -> Job:
    return (
        lambda: ps.survfit("Surv(days, cause) ~ 1", d),
        lambda fit: _at(fit.time, fit.pstate[:, 1:]),
    )


def cuminc(d: pd.DataFrame) -> Job:
    return lambda: ps.cuminc(d.days, d.cause), lambda fit: ps.timepoints(fit, DAYS)["est"].T


def cuminc_groups(d: pd.DataFrame) -> Job:
    return lambda: ps.cuminc(d.days, d.cause, d.cluster % 20), lambda fit: fit.Tests["stat"]


def statsmodels_survival(d: pd.DataFrame) -> Job:
    from statsmodels.duration.survfunc import SurvfuncRight

    return (
        lambda: SurvfuncRight(d.days, d.dead),
        lambda fit: _at(fit.surv_times, np.c_[fit.surv_prob, fit.surv_prob_se]),
    )


def statsmodels_incidence(d: pd.DataFrame) -> Job:
    from statsmodels.duration.survfunc import CumIncidenceRight

    return (
        lambda: CumIncidenceRight(d.days, d.cause),
        lambda fit: _at(fit.times, np.column_stack(fit.cinc)),
    )


JOBS = {job.__name__: job for job in (survfit, survfit_causes, cuminc, cuminc_groups)}
PEERS = [
    Peer("survfit", 1_000_000, "statsmodels", "statsmodels", 1e-8, statsmodels_survival),
    Peer("survfit_causes", 1_000_000, "statsmodels", "statsmodels", 1e-8, statsmodels_incidence),
    Peer("cuminc", 1_000_000, "statsmodels", "statsmodels", 1e-8, statsmodels_incidence),
    Peer(
        "cuminc_groups", 100_000, "cmprsk", "cmprsk", 1e-8,
        "cuminc(d$days, d$cause, d$cluster %% 20)", 'x$Tests[, "stat"]',
    ),
]  # fmt: skip

"""Direct regression beyond the default call."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import pypseudo as ps

from ..peer import TIMES, Job
from .ports import long_rows


def _direct(table: bool, **options: Any) -> Callable[[pd.DataFrame], Job]:
    def job(d: pd.DataFrame) -> Job:
        outcome = "Surv(days, dead)" if table else "Surv(years, cause)"
        model = {"ratetable": ps.data("slopop")} if table else {"cause": 1}
        return (
            lambda: ps.pseudoglm(f"{outcome} ~ agecr + sex", d, times=TIMES, **model, **options),
            lambda fit: np.r_[fit.coefficients, fit.std_errors],
        )

    return job


def linear_geese(d: pd.DataFrame) -> Job:
    rows = long_rows(d)
    return (
        lambda: ps.geese("pseudo ~ as.factor(time) + agecr + sex", data=rows, id="id"),
        lambda fit: np.r_[fit.beta, np.sqrt(np.diag(fit.vbeta))],
    )


JOBS = {
    "pseudoglm by cause": _direct(False),
    "pseudoglm Cox censoring": _direct(True, link="cloglog", model_censoring="coxph"),
    "pseudoglm Aalen censoring": _direct(False, model_censoring="aareg"),
    "geese identity": linear_geese,
}

"""Cox's model with ten covariates. R's `coxph` counts concordant pairs too, so both sides do."""

import numpy as np
import pandas as pd

import pyrelsurv as rs

from ..peer import Job, Peer

OTHERS = [f"x{j}" for j in range(1, 9)]
FORMULA = "Surv(days, dead) ~ " + " + ".join(["agecr", "sex", *OTHERS])


def ten_covariates(d: pd.DataFrame) -> pd.DataFrame:
    noise = np.random.default_rng(0).normal(size=(len(OTHERS), len(d)))
    return d[["days", "dead", "agecr", "sex"]].assign(**dict(zip(OTHERS, noise, strict=True)))


def coxph(d: pd.DataFrame) -> Job:
    rows = ten_covariates(d)
    return (
        lambda: rs.coxph(FORMULA, rows).summary(),
        lambda s: np.r_[s.coefficients["coef"], s.coefficients["se(coef)"], s.concordance],
    )


JOBS = {"coxph": coxph}
ANSWER = "c(x$coefficients[, c(1, 3)], x$concordance)"
PEERS = [
    Peer(
        "coxph",
        n,
        "`coxph`",
        "survival",
        1e-6,
        f"summary(coxph({FORMULA}, d))",
        ANSWER,
        rows=ten_covariates,
    )
    for n in (100_000, 1_000_000)
]

"""`stpm2` beside rstpm2, cure models, and weights from a model of censoring."""

import numpy as np
import pandas as pd

import pymexhaz as mx

from ..peer import Job, Peer

REGISTRY = (
    "Surv(years, dead) ~ ns(agecr, knots = c(-1.5, 0), Boundary.knots = c(-3, 1.5)) + sex"
    " + bhazard(rate)"
)


def registry_model(d: pd.DataFrame) -> Job:
    return (
        lambda: mx.stpm2(REGISTRY, d, df=4, tvc={"agecr": 2}),
        lambda fit: np.r_[fit.coefficients, fit.std_errors],
    )


def cure_model(d: pd.DataFrame) -> Job:
    formula = "Surv(years, dead) ~ agecr + sex"
    return lambda: mx.fit_cure_model(formula, d, "~ agecr", bhazard="rate"), mx.coef


def modelled_censoring(d: pd.DataFrame) -> Job:
    options = {"df": 3, "method": "weighted", "censcov": ["agecr", "sex"]}
    return lambda: mx.stpm2cr("Surv(years, cause) ~ agecr + sex", d, **options), mx.coef


def plain_columns(d: pd.DataFrame) -> pd.DataFrame:
    """The Python beside conda's R lacks pyarrow, in which pandas may hold the columns' names."""
    names = pd.Index(["years", "dead", "agecr", "sex", "rate"], dtype=object)
    return d[names].set_axis(names, axis=1)


JOBS = {
    "stpm2 excess": registry_model,
    "fit_cure_model": cure_model,
    "stpm2cr censcov": modelled_censoring,
}
# R's optimiser stops early at its default tolerance.
PEERS = [
    Peer(
        "stpm2 excess", 100_000, "rstpm2", "rstpm2", 1e-3,
        f"stpm2({REGISTRY}, data = d, df = 4, tvc = list(agecr = 2))",
        "c(coef(x), sqrt(diag(vcov(x))))", rows=plain_columns,
    ),
]  # fmt: skip

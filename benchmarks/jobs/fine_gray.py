"""The fastest other implementations of Fine and Gray's model."""

import pandas as pd

import pymexhaz as mx

from ..peer import Job, Peer


def coefficients(d: pd.DataFrame) -> Job:
    """The whole fit. Only its coefficients are compared, as the peers' variances are others."""
    x = d[["agecr", "sex"]]
    return lambda: mx.crr(d.years, d.cause, x), lambda fit: fit["coef"]


def comprisk(d: pd.DataFrame) -> Job:
    from comprisk import FineGrayRegression

    x, time, event = d[["agecr", "sex"]].to_numpy(float), d.years.to_numpy(), d.cause.to_numpy()
    return lambda: FineGrayRegression().fit(x, time=time, event=event), lambda fit: fit.coef_


JOBS = {"crr coefficients": coefficients}
PEERS = [
    Peer("crr coefficients", 100_000, "comprisk", "comprisk", 1e-4, comprisk),
    Peer(
        "crr coefficients", 100_000, "mets", "mets", 1e-3,
        "cifreg(Event(years, cause) ~ agecr + sex, d, cause = 1, propodds = NULL)", "c(coef(x))",
    ),
]  # fmt: skip

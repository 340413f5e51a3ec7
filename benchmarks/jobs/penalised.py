"""The registries' model of trends: an excess hazard over time, age and year of diagnosis."""

import numpy as np
import pandas as pd

import pymexhaz as mx

from ..peer import Job, Peer

FORMULA = "~ tensor(years, agecr, period, df = c(6, 5, 4))"
NEW = {"years": [0.5, 2, 5, 9], "agecr": [-2.0, -1, 0, 1], "period": [1.0, 2, 3, 4]}


def with_period(d: pd.DataFrame) -> pd.DataFrame:
    period = (d.year - pd.Timestamp("2000-01-01")).dt.days / 365.241
    return d[["years", "dead", "rate", "agecr"]].assign(period=period)


def survpen(d: pd.DataFrame) -> Job:
    rows = with_period(d)
    return (
        lambda: mx.survPen(FORMULA, rows, t1="years", event="dead", expected="rate"),
        lambda fit: np.r_[(found := fit.predict(NEW)).haz, found.surv, found.surv_inf],
    )


JOBS = {"survPen": survpen}
COLUMNS = ", ".join(f"{name} = c({', '.join(map(str, x))})" for name, x in NEW.items())
PEERS = [
    Peer(
        "survPen",
        20_000,
        "`survPen`",
        "survPen",
        1e-4,
        f"survPen({FORMULA}, d, t1 = years, event = dead, expected = rate)",
        f"with(predict(x, data.frame({COLUMNS})), c(haz, surv, surv.inf))",
        rows=with_period,
    )
]

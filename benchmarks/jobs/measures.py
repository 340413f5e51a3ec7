"""What the errors from influence functions cost, beside the estimates alone."""

from collections.abc import Callable
from typing import Any

import pandas as pd

import pyrelsurv as rs

from ..peer import TAU, Job, Peer

FORMULA = "Surv(days, dead) ~ 1"


def _measures(**options: Any) -> Callable[[pd.DataFrame], Job]:
    def job(d: pd.DataFrame) -> Job:
        table = rs.data("slopop")
        return lambda: rs.rs_measures(FORMULA, d, table, **options), lambda fit: fit.table.estimate

    return job


def exact_crude(d: pd.DataFrame) -> Job:
    table = rs.data("slopop")
    return lambda: rs.cmp_rel(FORMULA, d, table, tau=TAU, exact=True), lambda f: f.population.var


JOBS = {"rs_measures influence": _measures(se="influence"), "cmp_rel exact": exact_crude}
PEERS = [
    Peer(
        "rs_measures influence", 100_000, "estimates alone", "survport", 1e-12, _measures(n_boot=0)
    )
]

"""Life tables by month: `lexpand` followed by `survtab`, beside popEpi."""

from functools import partial

import numpy as np
import pandas as pd

import pyrelsurv as rs

from ..peer import Job, Peer

# Follow-up ends at ten years, and popEpi loses deaths on the last break, so that lies beyond.
MONTHS = 121


def dated(d: pd.DataFrame) -> pd.DataFrame:
    born, end = (d.year + pd.to_timedelta(days, "D") for days in (-d.age, d.days))
    return pd.DataFrame({"born": born, "diag": d.year, "end": end, "dead": d.dead, "sex": d.sex})


def life_table(d: pd.DataFrame, method: str) -> Job:
    cells = pd.MultiIndex.from_product([[1, 2], range(2000, 2016), range(101)])
    life = cells.to_frame(index=False, name=["sex", "per", "age"])
    life["haz"] = np.exp(0.09 * life.age - 0.4 * life.sex - 0.02 * (life.per - 2000) - 9.3)
    patients, breaks = dated(d), {"fot": np.arange(MONTHS + 1) / 12}

    def run() -> object:
        x = rs.lexpand(patients, "born", "diag", "end", status="dead")
        return rs.survtab("fot ~ sex", x, breaks=breaks, pophaz=life, relsurv_method=method)

    return run, lambda table: np.r_[table[f"r.{method}"], table[f"SE.r.{method}"]]


LIFE = """
life <- expand.grid(sex = 1:2, per = 2000:2015, age = 0:100)
life$haz <- with(life, exp(0.09 * age - 0.4 * sex - 0.02 * (per - 2000) - 9.3))"""
CALL = f"""survtab(fot ~ sex, lexpand(d, birth = born, entry = diag, exit = end, status = dead),
                   breaks = list(fot = 0:{MONTHS} / 12), pophaz = life, relsurv.method = "%s")"""

JOBS = {f"survtab {method}": partial(life_table, method=method) for method in ("e2", "pp")}
# popEpi's Pohar Perme weights lag by one interval.
PEERS = [
    Peer(
        f"survtab {method}", 50_000, "popEpi", "popEpi", tolerance, CALL % method,
        f"c(x$r.{method}, x$SE.r.{method})", LIFE, rows=dated,
    )
    for method, tolerance in [("e2", 1e-8), ("pp", 1e-3)]
]  # fmt: skip

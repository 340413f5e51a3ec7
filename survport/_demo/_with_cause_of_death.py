"""Crude probabilities from two cause-specific hazard models, on mgus2.

This is the analysis of Kipourou, Charvat, Rachet and Belot (2019), Statistics in Medicine 38.
Patients with monoclonal gammopathy either progress to plasma-cell malignancy or die first.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymexhaz import csprob, csprobdif, data, mexhaz, predict_prob

from ._output import can_draw, panels, save, show

CAUSES = ("Plasma-cell malignancy", "Death")
YEARS, STEPS = 30, 900


def patients() -> pd.DataFrame:
    """Return mgus2 with the first event and its time in years, where the M-spike is known."""
    d = data("mgus2").dropna(subset="mspike")
    progressed = d.pstat == 1
    return d.assign(
        years=d.ptime.where(progressed, d.futime) / 12,
        pcm=progressed,
        died=~progressed & (d.death == 1),
        agec=d.age - 70,
    )


def at_decades(result: Any, columns: str) -> pd.DataFrame:
    """Read both causes at 10, 20 and 30 years. `columns` is R's prefix for their names."""
    rows = np.array([10, 20, 30]) * STEPS // YEARS - 1
    parts = {
        cause: pd.DataFrame(
            {
                "estimate": result[f"CPr.{k}" if columns == "CPr" else f"{columns}{k}"][rows],
                "lower": result[f"{columns}{k}Lo"][rows],
                "upper": result[f"{columns}{k}Up"][rows],
            },
            index=pd.Index([10, 20, 30], name="years"),
        )
        for k, cause in enumerate(CAUSES, 1)
    }
    return pd.concat(parts, axis=1)


def main(folder: Path) -> None:
    d = patients()
    spline: dict[str, Any] = {
        "base": "exp.bs",
        "degree": 3,
        "knots": d.years.quantile([1 / 3, 2 / 3]),
    }
    pcm = mexhaz("Surv(years, pcm) ~ agec + mspike + sex", data=d, **spline)
    death = mexhaz("Surv(years, died) ~ agec + nph(agec) + mspike + sex", data=d, **spline)
    show("mgus2: the hazard of plasma-cell malignancy", pcm.summary())
    show("mgus2: the hazard of death without it", death.summary())

    # Adjusting gives everybody the same sex, so that age and M-spike cannot confound.
    cohorts = {
        "Everybody": d,
        "Women": d[d.sex == "F"],
        "Men": d[d.sex == "M"],
        "Women, adjusted": d.assign(sex="F"),
        "Men, adjusted": d.assign(sex="M"),
    }
    crude = {
        name: predict_prob(csprob(rows, pcm, death, time_max=YEARS, frag=STEPS), pop=True)
        for name, rows in cohorts.items()
    }
    differences = {
        "As observed": csprobdif(crude["Women"], crude["Men"]),
        "Adjusted": csprobdif(crude["Women, adjusted"], crude["Men, adjusted"]),
    }
    show(
        "Crude probabilities, with 95% intervals",
        pd.concat({name: at_decades(result, "CPr") for name, result in crude.items()}),
        folder / "mgus_probabilities.csv",
    )
    show(
        "Women minus men, with 95% intervals",
        pd.concat({name: at_decades(result, "ProbDif") for name, result in differences.items()}),
        folder / "mgus_differences.csv",
    )

    if not can_draw():
        return
    figure, axes = panels(3, 2)
    for k, (cause, row) in enumerate(zip(CAUSES, axes, strict=True), 1):
        for name in ("Women", "Men"):
            crude[name].plot(k, labels=(name, name), ax=row[0])
            crude[f"{name}, adjusted"].plot(k, labels=(name, name), ax=row[1])
        for name, difference in differences.items():
            difference.plot(k, labels=(name, name), ax=row[2])
        for ax, title in zip(row, ["by sex", "adjusted", "women minus men"], strict=True):
            ax.set(title=f"{cause}: {title}", xlabel="Years since diagnosis")
    save(figure, folder / "mgus_probabilities.png")

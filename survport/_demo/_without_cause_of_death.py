"""Crude probabilities of death and life years lost without causes of death, on colrec.

This follows Kipourou, Pohar Perme, Rachet and Belot (2022), Biostatistics 23, on Slovenian
patients with cancer of the colon or rectum. The national life table stands in for the causes.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from pypseudo import geese, pseudo_pred, pseudorel
from pyrelsurv import cmp_rel, data

from ._output import can_draw, panels, save, show

CAUSES = {"causeSpec": "Cancer", "population": "Other causes"}
YEAR = 365.241
TIMES = [0.5, 1, 2, 3, 5, 7, 10]
COVARIATES = "age10 + sex + site + year"


def main(folder: Path) -> None:
    d = data("colrec")
    d = d.assign(
        age10=(d.age / YEAR - 70) / 10,
        sex=pd.Categorical.from_codes(d.sex - 1, ["male", "female"]),
        year=d.diag.dt.year - 1997,
    )
    setting: dict[str, Any] = {
        "ratetable": data("slopop"),
        "rmap": {"year": "diag"},
        "tau": 10 * YEAR,
    }

    crude = cmp_rel("Surv(time, stat) ~ 1", d, **setting)
    show(
        "colrec: crude probabilities of death, and years lost within 10 years",
        crude.summary(times=[1, 5, 10], area=True),
    )

    pseudo = pseudorel("Surv(time, stat) ~ 1", d, times=TIMES, **setting)
    show("Their pseudo-observations", pseudo)

    cohorts = {"Everybody": d, "Aged 60": d.assign(age10=-1), "Aged 80": d.assign(age10=1)}
    options: dict[str, Any] = {"id": "id", "jack": True, "scale_fix": True}
    probabilities, years_lost = {}, {}
    for cause, name in CAUSES.items():
        model = geese(
            f"pseudo ~ as.factor(tpseudo) + {COVARIATES}",
            data=pseudo.long("cpr", cause),
            mean_link="cloglog",
            **options,
        )
        show(
            f"{name}: crude probability of death, as log subdistribution hazard ratios",
            model.summary()["mean"],
            folder / f"colrec_{cause}_probability_model.csv",
        )
        lost = geese(f"pseudo ~ {COVARIATES}", data=pseudo.long("lyl", cause), **options)
        show(
            f"{name}: years lost within 10 years, as differences in years",
            lost.summary()["mean"],
            folder / f"colrec_{cause}_years_lost_model.csv",
        )
        for who, rows in cohorts.items():
            probabilities[name, who] = pseudo_pred(model, rows, TIMES).set_axis(TIMES)
            years_lost[name, who] = pseudo_pred(lost, rows).iloc[0].rename({"cpd": "years"})

    predicted = pd.concat(probabilities, names=["cause", "cohort", "years"])
    show(
        "Predicted crude probabilities of death in the population, with 95% intervals",
        predicted.query("years in (1, 5, 10)"),
        folder / "colrec_predictions.csv",
    )
    show(
        "Predicted years lost within 10 years, with 95% intervals",
        pd.DataFrame(years_lost).T,
        folder / "colrec_years_lost.csv",
    )

    if not can_draw():
        return
    figure, (estimated, *modelled) = panels(3)
    crude.plot(estimated, curvlab=list(CAUSES.values()), main="Non-parametric estimates")
    for ax, name in zip(modelled, CAUSES.values(), strict=True):
        for who, color in zip(cohorts, ["#000000", "#0072B2", "#D55E00"], strict=True):
            p = probabilities[name, who]
            errors = [p.cpd - p.lower, p.upper - p.cpd]
            ax.errorbar(TIMES, p.cpd, errors, marker="o", color=color, label=who)
        ax.set(title=f"{name}: model predictions", ylim=(0, 0.7))
        ax.set(xlabel="Years since diagnosis", ylabel="Probability of death")
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(edgecolor="none")
    save(figure, folder / "colrec_predictions.png")

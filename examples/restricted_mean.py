"""Restricted mean survival and life years lost by cause, on mgus2.

This is the analysis of Mozumder, Rutherford and Lambert (2021), BMC Medical Research Methodology
21, on other data: men are compared with women, and the causes are plasma-cell malignancy and
death without it. Royston-Parmar models are fitted to the cause-specific hazards, and on the
subdistribution scale both directly and with censoring weights.
"""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pymexhaz import crr, data, model_matrix, standsurv, stpm2, stpm2cr

from ._report import output_folder, panels, save, show

CAUSES = ("malignancy", "death")
HORIZON = 10
SEXES = {"women": {"sex": "F"}, "men": {"sex": "M"}}
COVARIATES = "sex + age + mspike"
PAST_ONE = "The probabilities of the causes sum past 1"


def patients() -> pd.DataFrame:
    """Return mgus2 with the first event within the horizon, where the M-spike is known."""
    d = data("mgus2").dropna(subset="mspike")
    years = d.ptime.where(d.pstat == 1, d.futime) / 12
    code = np.where(d.pstat == 1, 1, 2 * d.death.astype(int)) * (years <= HORIZON)
    event = pd.Categorical.from_codes(code, pd.Index(["censored", *CAUSES]))
    return d.assign(years=years.clip(upper=HORIZON), event=event)


def fit_models(d: pd.DataFrame) -> dict[str, Any]:
    """Fit each approach, letting the effect of age on death change over time."""
    tvc: dict[str, Any] = {"malignancy": {}, "death": {"age": 2}}
    specific = {
        cause: stpm2(f'Surv(years, event == "{cause}") ~ {COVARIATES}', d, df=3, tvc=tvc[cause])
        for cause in CAUSES
    }
    formula = f"Surv(years, event) ~ {COVARIATES}"
    return {"cause-specific": specific} | {
        f"subdistribution, {method}": stpm2cr(formula, d, method=method, df=3, tvc=tvc)
        for method in ("direct", "weighted")
    }


def with_interval(table: pd.DataFrame, digits: int = 2) -> pd.Series:
    """Write the first three columns as an estimate and its interval."""
    form = "{:.#f} ({:.#f}, {:.#f})".replace("#", str(digits))
    return pd.Series([form.format(*row[:3]) for row in table.to_numpy()], table.index)


def effects_of_sex(d: pd.DataFrame, models: dict[str, Any]) -> pd.DataFrame:
    """Set the hazard ratios of each approach beside Fine and Gray's."""
    specific = {c: fit.summary().ratios.loc["sexM"] for c, fit in models["cause-specific"].items()}
    rows = {"cause-specific": pd.DataFrame(specific).T}
    for name in list(models)[1:]:
        rows[name] = models[name].summary().ratios.loc[[f"{cause}:sexM" for cause in CAUSES]]
    x = model_matrix(f"~ {COVARIATES}", d).iloc[:, 1:]
    gray = [crr(d.years, d.event, x, failcode=cause, cencode="censored") for cause in CAUSES]
    rows["Fine-Gray"] = pd.DataFrame([f.summary().conf_int.iloc[0, [0, 2, 3]] for f in gray])
    return pd.DataFrame({k: with_interval(v).to_numpy() for k, v in rows.items()}, CAUSES).T


def by_sex(model: Any, people: Any, measure: str, digits: int = 2) -> pd.DataFrame:
    """Tabulate a measure at the horizon for women, for men, and their difference."""
    found = standsurv(model, people, HORIZON, measure, at=SEXES, contrast="difference")
    assert found.contrasts is not None
    both = pd.concat([found.results, found.contrasts.assign(at="men − women")])
    cells = with_interval(both.set_index(["cause", "at"])[["estimate", "lower", "upper"]], digits)
    # pandas 2 scrambles the cells of unstack(sort=False).
    ordered = cells.unstack().reindex(index=both["cause"].unique(), columns=both["at"].unique())
    return ordered.rename_axis(index="cause", columns=None)


def breakdowns(d: pd.DataFrame, models: dict[str, Any]) -> str:
    """Nothing keeps separate subdistributions from adding to more than 1, as in the oldest."""
    lines = []
    for approach, model in models.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            standsurv(model, d, measure="cif", at=SEXES)
        lines += [textwrap.fill(f"{approach}: {note.message}", 100) for note in caught]
    return "\n".join(lines) or "Nowhere."


def tabulate(d: pd.DataFrame, models: dict[str, Any], folder: Path) -> None:
    measures = {
        "cif": "Standardised crude probability at {} years",
        "lyl": "Standardised years lost before {} years",
        "rmft": "Standardised restricted mean failure time to {} years",
        "rmst": "Standardised restricted mean survival time to {} years",
    }
    for measure, title in measures.items():
        tables = {k: by_sex(m, d, measure, 2 + (measure == "cif")) for k, m in models.items()}
        path = folder / f"restricted_mean_{measure}.csv"
        show(title.format(HORIZON), pd.concat(tables, names=["approach"]), path)

    tables = {
        (age, approach): by_sex(model, {"age": age, "mspike": 1.2}, "lyl")
        for age in (60, 70, 80)
        for approach, model in list(models.items())[:2]
    }
    show(
        f"Years lost before {HORIZON} years by one person with an M-spike of 1.2 g/dl",
        pd.concat(tables, names=["age", "approach"]),
        folder / "restricted_mean_by_age.csv",
    )


def draw(d: pd.DataFrame, models: dict[str, Any], folder: Path) -> None:
    for measure, name in (("cif", "probability"), ("lyl", "years_lost")):
        figure, axes = panels(3, len(models))
        for (approach, model), row in zip(models.items(), axes, strict=True):
            found = standsurv(model, d, measure=measure, at=SEXES, contrast="difference")
            for sex, ax in zip(SEXES, row, strict=False):
                found.plot_stacked(ax, at=sex, unit="years").set_title(f"{sex}: {approach}")
            found.plot_contrasts(row[2], unit="years").set_title(approach)
        save(figure, folder / f"restricted_mean_{name}.png")

    figure, axes = panels(2)
    for approach, model in models.items():
        found = standsurv(model, d, measure="rmst", at=SEXES, contrast="difference")
        found.plot_contrasts(axes[0], unit="years", label=approach).set_title("Men − women")
    at = {f"aged {age}": {"age": age, "sex": "F", "mspike": 1.2} for age in (60, 70, 80)}
    conditional = standsurv(models["cause-specific"], measure="rmft", at=at)
    conditional.plot(axes[1], unit="years").set_title("Women with an M-spike of 1.2 g/dl")
    save(figure, folder / "restricted_mean_time.png")


def main(folder: Path) -> None:
    d = patients()
    models = fit_models(d)
    for cause, fit in models["cause-specific"].items():
        show(f"The hazard of {cause}", fit)
    show("Both causes on the subdistribution scale", models["subdistribution, direct"])
    show("Hazard ratios, men against women", effects_of_sex(d, models))

    show("Where the subdistribution models break down", breakdowns(d, models))
    # That has now been said once, and holds for every measure.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", PAST_ONE)
        tabulate(d, models, folder)
        draw(d, models, folder)
    print(f"\nPlots and tables are in {folder}")


if __name__ == "__main__":
    main(output_folder(__doc__))

"""Bias and coverage of direct regression when censoring depends on covariates, and of its errors.

Every cohort has a risk of death from cancer that is linear in a group and in the year of diagnosis,
so the true coefficients are known exactly. Run with `python -m examples.censoring_study`.
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyrelsurv as rs
from pypseudo import pseudoglm

YEAR = 365.241
#: The time of the model, and the span of the diagnoses, in years.
HORIZON, YEARS = 5.0, 10.0
#: The risk of death from cancer by the horizon. `year` counts decades from the middle year.
BASE, TRUE = 0.35, {"group": 0.25, "year": -0.3}
#: The excess hazard of the reference group, and the log of the other's ratio to it.
EXCESS, LOG_RATIO = 0.1, 0.5
TABLE = rs.data("slopop")
#: What is studied, how it is fitted, the term and its true value, and the arguments of the fit.
Analysis = tuple[str, str, str, float, dict[str, Any]]


def cohort(n: int, rng: np.random.Generator, centre_effect: float = 0.0) -> pd.DataFrame:
    """Draw people with their time and cause of death. A centre effect comes with its group."""
    centre = np.arange(n) % 100
    group = centre % 2 if centre_effect else rng.integers(2, size=n)
    year = rng.uniform(-0.5, 0.5, n)
    risk = BASE + TRUE["group"] * group + TRUE["year"] * year
    risk += centre_effect * rng.uniform(-1, 1, 100)[centre]
    cancer = rng.random(n) < risk
    time = np.where(cancer, HORIZON * rng.random(n), rng.exponential(20, n))
    columns = {"group": group, "year": year, "centre": centre}
    return pd.DataFrame(columns | {"time": time, "cause": np.where(cancer, 1, 2)})


def censored(d: pd.DataFrame, at: Any) -> pd.DataFrame:
    return d.assign(time=np.minimum(d.time, at), cause=d.cause * (d.time <= at))


def with_cause(n: int, rng: np.random.Generator) -> Iterator[Analysis]:
    formula = "Surv(time, cause) ~ group + year"

    def analysis(design: str, method: str, term: str, data: Any, **options: Any) -> Analysis:
        model = {"formula": formula, "data": data, "cause": 1, "times": HORIZON}
        return design, method, term, TRUE[term], model | options

    d = cohort(n, rng)
    uneven = censored(d, rng.exponential(np.where(d.group == 1, 4, 50)))
    for model in ["independent", "stratified", "coxph", "aareg"]:
        terms = {"formula_censoring": "~ group"} if model == "stratified" else {}
        method = "none" if model == "independent" else model
        yield analysis(
            "heavier in one group", method, "group", uneven, model_censoring=model, **terms
        )
    hajek = {"model_censoring": "coxph", "ipcw_method": "hajek"}
    yield analysis("heavier in one group", "coxph, hajek", "group", uneven, **hajek)

    room = YEARS * (0.5 - d.year)
    closed = censored(d, room)
    yield analysis("closing date", "none", "year", closed)
    yield analysis("closing date", "coxph", "year", closed, model_censoring="coxph")
    yield analysis("closing date", "diagnosed early enough", "year", closed[room > HORIZON])

    even = censored(d, rng.exponential(8, n))
    yield analysis("independent", "sandwich", "group", even)
    yield analysis("independent", "corrected", "group", even, variance="corrected")
    chance = np.where(even.cause == 1, 1, 0.4)
    sample = even.assign(weight=1 / chance)[rng.random(n) < chance]
    yield analysis("case-cohort sample", "weights", "group", sample, weights="weight")
    late = even.assign(entry=np.maximum(rng.uniform(-2, 3, n), 0)).query("entry < time")
    entered = formula.replace("time", "entry, time")
    yield analysis("delayed entry", "entry times", "group", late, formula=entered)
    centres = censored(cohort(n, rng, centre_effect=0.2), rng.exponential(8, n))
    yield analysis("100 centres", "none", "group", centres)
    yield analysis("100 centres", "id", "group", centres, id="centre")


def with_life_table(n: int, rng: np.random.Generator) -> Iterator[Analysis]:
    people = pd.DataFrame(
        {
            "age": rng.uniform(50, 75, n).round() * YEAR,
            "sex": rng.integers(1, 3, n),
            "year": pd.Timestamp("1995-01-01") + pd.to_timedelta(rng.integers(3652, size=n), "D"),
            "group": np.arange(n) % 2,
        }
    )
    rates = EXCESS * np.exp(LOG_RATIO * people.group)
    other = rs.Scenario(rs.GeneralisedWeibull(1, 1e-12), {}, TABLE).simulate(people, 12, seed=rng)
    excess = rng.exponential(1 / rates)
    dead = (other.finalcause > 0) | (excess < other.timesurv)
    d = people.assign(time=np.minimum(other.timesurv, excess), cause=dead * 1)
    model: dict[str, Any] = {"formula": f"Surv(time * {YEAR}, cause) ~ group", "ratetable": TABLE}
    model |= {"times": HORIZON}

    # Both groups have the same other causes, whose survival is averaged over this cohort's people.
    at = np.linspace(0, HORIZON, 41)
    alive = rs.survexp("~ 1", people, ratetable=TABLE, times=at[1:] * YEAR).surv
    hazards = EXCESS * np.exp(np.array([[0], [LOG_RATIO]]))
    crude = np.trapezoid(hazards * np.exp(-hazards * at) * np.append(1, alive), at)
    true = float(crude[1] - crude[0])
    uneven = {"data": censored(d, rng.exponential(np.where(d.group == 1, 4, 50)))}
    design = "heavier in one group, life table"
    yield design, "none", "group", true, model | uneven
    yield design, "coxph", "group", true, model | uneven | {"model_censoring": "coxph"}
    yield "period, life table", "period", "group", true, model | {"data": d, "period": (2000, 2004)}
    net = {"data": censored(d, rng.exponential(8, n)), "measure": "net_survival", "link": "cloglog"}
    yield "independent, life table", "net survival", "group", LOG_RATIO, model | net


def analyse(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw one cohort of each design, and fit it in each way."""
    rows = []
    for design, method, term, true, arguments in [*with_cause(n, rng), *with_life_table(n, rng)]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = pseudoglm(**arguments)
        warned = any("may be biased" in str(note.message) for note in caught)
        rows.append((design, method, true, fit.coefficients[term], fit.std_errors[term], warned))
    return pd.DataFrame(rows, columns=["design", "method", "true", "estimate", "se", "warned"])


def main() -> None:
    parser = argparse.ArgumentParser(prog="censoring_study", description=__doc__)
    parser.add_argument("--size", type=int, default=1000)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1, help="workers; all cores by default")
    parser.add_argument("--folder", type=Path, default=Path("output"), help="for the CSV file")
    options = parser.parse_args()
    done = rs.replicate(
        partial(analyse, options.size), options.replicates, seed=options.seed, n_jobs=options.jobs
    )
    found = done.results
    error = found.estimate - found.true
    found = found.assign(error=error, covers=error.abs() < 1.959964 * found.se)
    groups = found.groupby(["design", "method"], sort=False)
    table = pd.DataFrame(
        {
            "cohorts": groups.size(),
            "bias %": 100 * groups.error.mean() / groups.true.mean(),
            "its error": 100 * groups.error.sem() / groups.true.mean().abs(),
            "mean se / sd": groups.se.mean() / groups.error.std(),
            "coverage": groups.covers.mean(),
            "warned": groups.warned.mean(),
        }
    )
    options.folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.folder / "censoring_study.csv")
    print(table.to_string(float_format="{:.3f}".format))
    if len(done.failures):
        print(f"{len(done.failures)} cohorts failed. First: {done.failures.message.iloc[0]}")


if __name__ == "__main__":
    main()

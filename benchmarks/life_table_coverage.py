"""Check by simulation that the intervals of `standsurv`'s life-table measures cover the truth.

One cohort's covariates are reused. Its excess hazard is a Weibull's, infinite at time 0, and
its other deaths follow the Slovene life table. The true values come from sums over a fine grid.
"""

import argparse
import functools
import warnings

import numpy as np
import pandas as pd

from pymexhaz import data, expected_rate, mexhaz, standsurv, stpm2
from survbase._errors import ConvergenceWarning, SurvportWarning
from survbase._lifetable import YEAR, Population, place
from survbase._parallel import parallel_map, spawn_seeds

RMAP = {"age": "age * 365.241"}
SHAPE, FOLLOW_UP = 0.7, 10.0
#: The times at which each measure is checked. The last loss in life expectancy is for life.
TIMES = {"cif": [1, 5, 10], "lyl": [10], "rmst": [10], "net_survival": [5], "lle": [10, np.inf]}
MODELS = ("stpm2", "mexhaz")


def covariates(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(n)
    age, sex = rng.uniform(45, 85, n), rng.choice(["male", "female"], n)
    year = pd.Timestamp("1995-01-01") + pd.to_timedelta(rng.integers(1826, size=n), "D")
    return pd.DataFrame({"age": age, "sex": sex, "year": year})


def risk(people: pd.DataFrame) -> np.ndarray:
    """The cumulative excess hazard at one year."""
    return 0.15 * np.exp(0.02 * (people.age - 70) + 0.3 * (people.sex == "male")).to_numpy()


def draw(people: pd.DataFrame, placed: Population, rng: np.random.Generator) -> pd.DataFrame:
    """Add follow-up: the first of a death from cancer, another death, and censoring."""
    n = len(people)
    death = (rng.exponential(size=n) / risk(people)) ** (1 / SHAPE)
    fate = rng.exponential(size=n)
    for p in placed.walk(FOLLOW_UP * YEAR):
        left = fate[p.person] - p.cumhaz
        dies = (left >= 0) & (left < p.rate * (p.end - p.start))
        np.minimum.at(death, p.person[dies], (p.start[dies] + left[dies] / p.rate[dies]) / YEAR)
    censoring = np.minimum(rng.exponential(1 / 0.035, n), FOLLOW_UP)
    drawn = people.assign(time=np.minimum(death, censoring), dead=death <= censoring)
    return drawn.assign(rate=expected_rate("time", drawn, placed.table, rmap=RMAP, scale=YEAR))


def truth(people: pd.DataFrame, placed: Population) -> dict[tuple[str, str, float], float]:
    """Return the true value for each measure, cause and time."""
    grid = np.unique(np.r_[np.linspace(0, 1, 300) ** 3, np.arange(100, 1001) / 100, 10:100:0.05])
    net = np.exp(-np.outer(risk(people), grid**SHAPE))
    expected = np.exp(-placed.cumhaz_at(grid * YEAR))

    def middle(x: np.ndarray) -> np.ndarray:
        return (x[..., 1:] + x[..., :-1]) / 2

    def total(steps: np.ndarray) -> np.ndarray:
        return np.r_[0, np.cumsum(steps)]

    def area(curve: np.ndarray) -> np.ndarray:
        return total(middle(curve) * np.diff(grid))

    cancer = total(np.mean(-np.diff(net) * middle(expected), axis=0))
    other = total(np.mean(-np.diff(expected) * middle(net), axis=0))
    alive = np.mean(net * expected, axis=0)
    curves = {
        ("cif", "causeSpec"): cancer,
        ("cif", "population"): other,
        ("lyl", "causeSpec"): area(cancer),
        ("lyl", "population"): area(other),
        ("rmst", "all"): area(alive),
        ("net_survival", "causeSpec"): net.mean(axis=0),
        ("lle", "causeSpec"): area(expected.mean(axis=0) - alive),
    }
    return {
        (measure, cause, t): float(np.interp(t, grid, curve))
        for (measure, cause), curve in curves.items()
        for t in TIMES[measure]
    }


def replicate(
    people: pd.DataFrame,
    placed: Population,
    models: tuple[str, ...],
    measures: tuple[str, ...],
    seed: np.random.SeedSequence,
) -> pd.DataFrame:
    """Draw one data set, and return every estimate from it. A failed fit gives missing values."""
    drawn = draw(people, placed, np.random.default_rng(seed))
    formula, tables = "Surv(time, dead) ~ age + sex", []
    life = {"ratetable": placed.table, "rmap": RMAP, "scale": YEAR, "extrapolate": "model"}
    for model in models:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SurvportWarning)
            if model == "stpm2":
                fit = stpm2(formula, drawn, df=3, bhazard="rate")
            else:
                fit = mexhaz(formula, drawn, base="weibull", expected="rate")
        failed = any(issubclass(note.category, ConvergenceWarning) for note in caught)
        for measure in measures:
            table = standsurv(fit, people, TIMES[measure], measure, **life).results
            if failed:
                table[["estimate", "se", "lower", "upper"]] = np.nan
            tables.append(table.assign(model=model, measure=measure))
    return pd.concat(tables)


def study(
    n: int = 1000,
    replicates: int = 500,
    seed: int = 1,
    models: tuple[str, ...] = MODELS,
    measures: tuple[str, ...] = tuple(TIMES),
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Return the bias, the standard errors and the coverage of 95% intervals.

    A failed fit counts as an interval that missed.
    """
    people = covariates(n)
    placed = place(people, data("slopop"), RMAP)
    task = functools.partial(replicate, people, placed, models, measures)
    runs = pd.concat(parallel_map(task, spawn_seeds(seed, replicates), n_jobs=n_jobs))
    true = truth(people, placed)
    runs["truth"] = [true[key] for key in zip(runs.measure, runs.cause, runs.time, strict=True)]
    runs["covered"] = (runs.lower <= runs.truth) & (runs.truth <= runs.upper)
    runs["error"], runs["failed"] = runs.estimate - runs.truth, runs.estimate.isna()
    table = runs.groupby(["model", "measure", "cause", "time"], sort=False).agg(
        truth=("truth", "first"),
        bias=("error", "mean"),
        empirical_se=("estimate", "std"),
        model_se=("se", "mean"),
        failed=("failed", "sum"),
        coverage=("covered", "mean"),
    )
    return table.assign(mc_error=np.sqrt(table.coverage * (1 - table.coverage) / replicates))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=1000)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    table = study(given.patients, given.replicates, given.seed, n_jobs=given.jobs)
    print(table.to_string(float_format="{:.4f}".format))


if __name__ == "__main__":
    main()

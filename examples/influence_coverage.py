"""How often the 95% intervals from influence functions hold the truth, in simulated cohorts."""

import argparse
from functools import partial

import numpy as np
import pandas as pd

import survport as sp

TABLE = sp.data("slopop")
REFERENCE = TABLE.select(year=2015)
HORIZON, GIVEN, OLD = 5, 1, 70
STANDARD = {0: 0.4, OLD: 0.6}
CRUDE = {"causeSpec": "crude probability, disease", "population": "crude probability, other causes"}


def scenario(table: sp.RateTable) -> sp.Scenario:
    effects = {"(age / 365.241 - 70) / 10": 0.2, "sex == 1": 0.3}
    return sp.Scenario(sp.GeneralisedWeibull(1.3, 0.3, 0.3), effects, table, {"age": "age"})


def population(size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return the people from whom every cohort is drawn."""
    days = pd.to_timedelta(rng.integers(1826, size=size), "D")
    age, sex = rng.uniform(45, 85, size) * sp.YEAR, rng.integers(1, 3, size)
    return pd.DataFrame({"age": age, "sex": sex, "year": pd.Timestamp("1995-01-01") + days})


def true_measures(people: pd.DataFrame, table: sp.RateTable = TABLE) -> pd.Series:
    times = np.linspace(0, HORIZON, 20 * HORIZON + 1)
    curves = scenario(table).true_values(people, times)
    end, given = curves.iloc[-1], curves.iloc[20 * GIVEN]
    return pd.Series(
        {
            "overall survival": end.surv,
            "net survival": end.net_surv,
            "conditional overall survival": end.surv / given.surv,
            "conditional net survival": end.net_surv / given.net_surv,
            CRUDE["causeSpec"]: end.cif_cancer,
            CRUDE["population"]: end.cif_other,
            "restricted mean survival": end.rmst,
            "restricted mean net survival": np.trapezoid(curves.net_surv, times),
            "years lost, disease": end.lyl_cancer,
            "years lost, other causes": end.lyl_other,
        }
    )


def truth(people: pd.DataFrame) -> pd.Series:
    """Return the true value of each design and measure."""
    plain, old = true_measures(people), people.age >= OLD * sp.YEAR
    standardised = STANDARD[0] * true_measures(people[~old])
    standardised += STANDARD[OLD] * true_measures(people[old])
    men, women = (true_measures(people[people.sex == sex]) for sex in (1, 2))
    adjusted, crude = true_measures(people, REFERENCE), plain[list(CRUDE.values())]
    designs = {
        "cohort": plain,
        "late entry": plain,
        # One weighted estimate conditions after averaging, so its conditional truths differ.
        "brenner": standardised[~standardised.index.str.startswith("conditional")],
        "reference": adjusted[~adjusted.index.str.contains("net")],
        "difference": women - men,
        "cmp_rel exact": crude,
        "cmp_rel default": crude,
    }
    return pd.concat(designs, names=["design", "measure"]).rename("true")


def analyse(people: pd.DataFrame, size: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw one cohort, and return every design's limits."""
    cohort = people.iloc[rng.integers(len(people), size=size)].reset_index(drop=True)
    d = scenario(TABLE).simulate(cohort, adm_cens=HORIZON + 1, drop_out=0.05, seed=rng)
    d["days"], d["dead"] = np.ceil(d.timesurv * sp.YEAR), d.finalcause > 0
    d["entry"] = np.maximum(rng.integers(-730, 730, size), 0)
    everybody, late = "Surv(days, dead) ~ 1", "Surv(entry, days, dead) ~ 1"
    measures = partial(sp.rs_measures, ratetable=TABLE, times=HORIZON, given=GIVEN, se="influence")
    found = {
        "cohort": measures(everybody, d).table,
        "late entry": measures(late, d[d.entry < d.days]).table,
        "brenner": measures(everybody, d, standard=STANDARD, brenner=True).table,
        "reference": measures(everybody, d, reference=REFERENCE).table,
        "difference": measures("Surv(days, dead) ~ sex", d, contrast="difference").contrasts,
    }
    for name, exact in {"cmp_rel exact": True, "cmp_rel default": False}.items():
        rows = sp.cmp_rel(everybody, d, TABLE, exact=exact).summary(HORIZON).to_frame()
        found[name] = rows.assign(measure=rows.cause.map(CRUDE))
    columns = ["design", "measure", "lower", "upper"]
    return pd.concat([rows.assign(design=name)[columns] for name, rows in found.items()])


def main() -> None:
    parser = argparse.ArgumentParser(prog="influence_coverage", description=__doc__)
    parser.add_argument("--size", type=int, default=500, help="patients in a cohort")
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1, help="workers; all cores by default")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    people = population(4000, rng)
    true, study = truth(people), partial(analyse, people, options.size)
    done = sp.replicate(study, options.replicates, seed=rng, n_jobs=options.jobs)
    rows = done.results.merge(true.reset_index())
    rows["covered"] = rows.true.between(rows.lower, rows.upper)
    table = rows.pivot_table("covered", "measure", "design", sort=False)
    margin = 1.96 * np.sqrt(0.95 * 0.05 / options.replicates)
    print(f"Coverage at {HORIZON} years in {options.replicates} cohorts of {options.size}")
    print(table[true.index.unique("design")].to_string(float_format="{:.3f}".format, na_rep=""))
    print(f"Chance puts 1 in 20 sound figures outside [{0.95 - margin:.3f}, {0.95 + margin:.3f}].")


if __name__ == "__main__":
    main()

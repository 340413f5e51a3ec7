"""Rerun the three published simulation studies, and print our figures beside the papers'."""

import argparse
import re
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from pyrelsurv import data, read_ratetable, replicate, simsum

from .design import DROP_OUT, FOLLOW_UP, people
from .flexible_models import first_study, second_study
from .pseudo_observations import third_study
from .published import beside_published

STUDIES = {1: first_study, 2: second_study, 3: third_study}
#: Evenly spread people, enough for their average to stand for the design, as opposed to one cohort.
DESIGN_SIZE = 4096


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="simulation_studies", description=__doc__)
    parser.add_argument("--ratetable", nargs="+", help="life-table file; survexp.us by default")
    parser.add_argument("--studies", nargs="+", type=int, choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--sizes", nargs="+", type=int, default=[300, 1000])
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1, help="workers; all cores by default")
    parser.add_argument("--folder", type=Path, default=Path("output"), help="for the CSV files")
    return parser.parse_args()


def run(study: Any, size: int, seeds: list[int], options: argparse.Namespace) -> pd.DataFrame:
    """Run a study at one size, print what went wrong, and return its summary."""
    rng = np.random.default_rng([*seeds, size])
    # Every data set of a study reuses one cohort's covariates.
    cohort = people(rng.random((size, 3)), study.women, study.ages)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        analyse = partial(study.analyse, cohort)
        done = replicate(analyse, options.replicates, seed=rng, n_jobs=options.jobs)
        results = done.results.merge(study.truth(cohort))
        limits = ["lower", "upper"]
        table = simsum(results, "estimate", "se", "true", "method", study.keys, limits).table
    failed = results[results.failure != ""].drop_duplicates(["replicate", "method"])
    for method, messages in failed.groupby("method").failure:
        print(
            f"n = {size}: {method} failed in {len(messages)} data sets. First: {messages.iloc[0]}"
        )
    kinds = {re.sub(r"[-\d.,]+", "", str(note.message)): note.message for note in caught}
    for message in kinds.values():
        print(f"n = {size}: warned, for example: {message}")
    table["n_failed"] += len(done.failures)
    table.insert(0, "size", size)
    return table


def design_truth(study: Any, seed: int) -> pd.DataFrame:
    crowd = people(qmc.Sobol(3, seed=seed).random(DESIGN_SIZE), study.women, study.ages)
    censored = study.scenario.true_values(crowd, FOLLOW_UP, drop_out=DROP_OUT).censored
    return pd.concat([study.truth(crowd), pd.DataFrame({"term": "censored", "true": censored})])


def main() -> None:
    options, start = read_options(), time.perf_counter()
    paths = options.ratetable
    table = read_ratetable(paths if paths[1:] else paths[0]) if paths else data("survexp.us")
    options.folder.mkdir(parents=True, exist_ok=True)
    for number in options.studies:
        study = STUDIES[number](table)
        print(f"\n{study.title}\n{'=' * len(study.title)}")
        summary = pd.concat(run(study, n, [options.seed, number], options) for n in options.sizes)
        summary.to_csv(options.folder / f"study{number}.csv", index=False)
        shown = [
            c for c in summary if not c.endswith("_mcse") or c in ("bias_mcse", "coverage_mcse")
        ]
        print(summary[shown].to_string(index=False, float_format="{:.4f}".format))
        compared = beside_published(number, design_truth(study, options.seed), summary)
        print(f"\n{compared.to_string(index=False, float_format='{:.4f}'.format, na_rep='')}")
    minutes = (time.perf_counter() - start) / 60
    print(f"\nDone in {minutes:.1f} minutes. All Monte Carlo errors are in {options.folder}.")


if __name__ == "__main__":
    main()

"""Study 3: direct models of crude probabilities and years lost, without causes of death.

Kipourou, Pohar Perme, Rachet and Belot (2022), Biostatistics 23.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypseudo import least_false, pseudoglm
from pyrelsurv import GeneralisedWeibull, RateTable, Scenario

from .design import DROP_OUT, FOLLOW_UP, THESIS_AGES, YEAR, attempt, rmap

TERMS = ["agecr", "man", "yearcr"]
FORMULA = f"Surv(timesurv * {YEAR}, finalcause > 0) ~ {' + '.join(TERMS)}"
#: The times of the authors' tutorial.
TIMES = [0.4, 1, 2.3, 4.8, 9.4, 10]
CAUSES = {"cancer": "causeSpec", "other": "population"}
MODELS: dict[str, dict[str, Any]] = {
    **{k: {"measure": "cif", "times": TIMES, "link": k} for k in ["cloglog", "log", "identity"]},
    "years lost": {"measure": "lyl", "times": FOLLOW_UP},
}


@dataclass(frozen=True)
class PseudoStudy:
    scenario: Scenario
    title = "Study 3: pseudo-observations"
    women = 0.3
    ages = THESIS_AGES
    keys = ("cause", "term")

    def truth(self, people: pd.DataFrame) -> pd.DataFrame:
        parts = []
        for method, model in MODELS.items():
            for cause, name in CAUSES.items():
                beta = least_false(self.scenario, FORMULA, people, cause=name, **model)[TERMS]
                labels = {"method": method, "cause": cause, "term": TERMS}
                # An effect that is truly 0 must be exactly so, or it would get a relative bias.
                parts.append(pd.DataFrame(labels | {"true": beta.to_numpy().round(8) + 0}))
        return pd.concat(parts)

    def analyse(self, people: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        """Simulate one data set, and fit every model to it."""
        d = self.scenario.simulate(people, FOLLOW_UP, DROP_OUT, seed=rng)
        table = {"ratetable": self.scenario.ratetable, "rmap": self.scenario.rmap}

        def estimate(cause: str, model: dict[str, Any]) -> np.ndarray:
            fit = pseudoglm(FORMULA, d, cause=cause, **model, **table)
            if not fit.converged:
                raise ValueError("The fit did not converge.")
            return fit.to_frame().loc[TERMS, ["estimate", "std.err", "lower", "upper"]].to_numpy()

        return pd.concat(
            pd.DataFrame(
                {"method": method, "cause": cause, "term": TERMS}
                | attempt(estimate, len(TERMS), name, model)
            )
            for method, model in MODELS.items()
            for cause, name in CAUSES.items()
        ).reset_index(drop=True)


def third_study(table: RateTable) -> PseudoStudy:
    baseline, effects = GeneralisedWeibull(2, 1.6, 0.05), {"agecr": 0.2, "man": 0.3}
    return PseudoStudy(Scenario(baseline, effects, table, rmap(table), subdistribution=True))

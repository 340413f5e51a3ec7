"""Studies 1 and 2: crude probabilities from cause-specific hazard models.

Kipourou, Charvat, Rachet and Belot (2019), Statistics in Medicine 38.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pymexhaz import mexhaz, standsurv
from pypseudo import cuminc, timepoints
from pyrelsurv import GeneralisedWeibull, RateTable, Scenario

from .design import DROP_OUT, FOLLOW_UP, PAPER_AGES, THESIS_AGES, attempt, rmap

TIMES = [1, 5, 10]
CAUSES = ["cancer", "other"]
AALEN_JOHANSEN = "Aalen-Johansen"
#: The degree and the further terms of each model of the cancer hazard.
MODELS = {"(a)": (2, ""), "(b)": (3, ""), "(c)": (3, " + nph(man)")}
GROUPS = {"all": [0, 1], "men": [1], "women": [0]}
Z = 1.959963984540054

MEN, WOMEN = GeneralisedWeibull(2, 0.4, 0.2), GeneralisedWeibull(2, 0.3, 0.2)


def men_against_women(time: np.ndarray) -> np.ndarray:
    return np.log(MEN(time) / WOMEN(time))


def aalen_johansen(d: pd.DataFrame) -> np.ndarray:
    """Estimate without a model, with limits on the same log(−log) scale as the models'."""
    found = timepoints(cuminc(d.timesurv, d.finalcause), TIMES)
    p, se = found["est"].to_numpy().ravel(), np.sqrt(found["var"].to_numpy().ravel())
    if len(p) < len(CAUSES) * len(TIMES):
        raise ValueError("Nobody died of one of the causes.")
    # Before the first death from a cause, its estimate and its interval are the point 0.
    spread = np.exp(Z * se / np.where(p > 0, (p - 1) * np.log1p(-p), 1))
    return np.column_stack([p, se, 1 - (1 - p) ** (1 / spread), 1 - (1 - p) ** spread])


@dataclass(frozen=True)
class FlexibleStudy:
    title: str
    scenario: Scenario
    women: float
    ages: dict[int, float]
    models: tuple[str, ...]
    groups: tuple[str, ...]
    keys = ("group", "cause", "time")

    def truth(self, people: pd.DataFrame) -> pd.DataFrame:
        parts = []
        for group in self.groups:
            values = self.scenario.true_values(people[people.man.isin(GROUPS[group])], TIMES)
            for cause in CAUSES:
                labels = {"group": group, "cause": cause, "time": TIMES}
                parts.append(pd.DataFrame(labels | {"true": values[f"cif_{cause}"]}))
        return pd.concat(parts)

    def analyse(self, people: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        """Simulate one data set, and estimate every probability by every method."""
        d = self.scenario.simulate(people, FOLLOW_UP, DROP_OUT, seed=rng)

        @cache
        def fit(cause: int, degree: int, more: str) -> Any:
            formula = f"Surv(timesurv, finalcause == {cause}) ~ agec + man{more}"
            knots = [1, 5] if cause == 1 else [1]
            return mexhaz(formula, d, base="exp.bs", degree=degree, knots=knots)

        def estimate(method: str, rows: pd.DataFrame) -> np.ndarray:
            if method == AALEN_JOHANSEN:
                return aalen_johansen(rows)
            fits = {"cancer": fit(1, *MODELS[method]), "other": fit(2, 2, "")}
            if any(model.code != 1 for model in fits.values()):
                raise ValueError("A hazard model did not converge.")
            found = standsurv(fits, rows, times=TIMES, measure="cif").results
            return found[["estimate", "se", "lower", "upper"]].to_numpy()

        cells = {"cause": np.repeat(CAUSES, len(TIMES)), "time": TIMES * len(CAUSES)}
        return pd.concat(
            pd.DataFrame(
                {"method": method, "group": group}
                | cells
                | attempt(estimate, len(cells["time"]), method, d[d.man.isin(GROUPS[group])])
            )
            for method in (AALEN_JOHANSEN, *self.models)
            for group in self.groups
        ).reset_index(drop=True)


def first_study(table: RateTable) -> FlexibleStudy:
    truth = Scenario(
        GeneralisedWeibull(2, 1.2, 0.1), {"agec": 0.03, "man": 0.3}, table, rmap(table)
    )
    return FlexibleStudy(
        "Study 1: proportional hazards", truth, 0.5, PAPER_AGES, ("(a)", "(b)"), ("all",)
    )


def second_study(table: RateTable) -> FlexibleStudy:
    truth = Scenario(WOMEN, {"agec": 0.03, "man": men_against_women}, table, rmap(table))
    title = "Study 2: an effect of sex that varies with time"
    return FlexibleStudy(title, truth, 0.3, THESIS_AGES, tuple(MODELS), tuple(GROUPS))

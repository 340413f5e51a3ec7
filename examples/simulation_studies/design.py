"""What the three studies share: the people, the life table and the follow-up."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pyrelsurv import RateTable

YEAR = 365.241
FOLLOW_UP = 10
DROP_OUT = 0.035


#: The shares of people below each age: as the first paper has them, and as the thesis draws them.
PAPER_AGES = {30: 0, 65: 0.25, 75: 0.60, 80: 1}
THESIS_AGES = {30: 0, 65: 0.25, 75: 0.60, 85: 1}


def people(uniform: np.ndarray, women: float, ages: dict[int, float]) -> pd.DataFrame:
    """Make the covariates of a cohort from three uniform numbers for each person."""
    age = np.interp(uniform[:, 0], list(ages.values()), list(ages))
    year = 2000 + 3 * uniform[:, 1]
    man = uniform[:, 2] >= women
    return pd.DataFrame(
        {
            "age": age,
            "sex": np.where(man, 1, 2),
            "diagnosed": pd.Timestamp("2000-01-01") + pd.to_timedelta((year - 2000) * YEAR, "D"),
            "man": man.astype(int),
            "agec": age - 70,
            "agecr": (age - 70) / 10,
            "yearcr": year - 2002,
        }
    )


def rmap(table: RateTable) -> dict[str, str]:
    """Link the people to a life table by age, sex and year, whatever it calls those axes."""
    if len(table.dimid) != 3 or table.age_axis is None or table.year_axis is None:
        raise SystemExit(f"The life table must be by age, sex and year; it is by {table.dimid}.")
    sources = {table.age_axis: f"age * {YEAR}", table.year_axis: "diagnosed"}
    return {name: sources.get(k, "sex") for k, name in enumerate(table.dimid)}


def attempt(analysis: Callable[..., np.ndarray], rows: int, *arguments: Any) -> dict[str, Any]:
    """Run one analysis, which returns columns of estimates, standard errors and limits.

    If it fails, its rows stay, empty, so that the other analyses of the data set still count and
    the failure is counted too.
    """
    try:
        figures, failure = analysis(*arguments), ""
    except ValueError as error:
        figures, failure = np.full((rows, 4), np.nan), str(error)
    columns = dict(zip(["estimate", "se", "lower", "upper"], figures.T, strict=True))
    return columns | {"failure": failure}

"""Pseudo-observations as results: R's lists, and long tables ready for `geese`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._input import r_format
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Floats


def by_time(values: Floats, times: Floats, index: pd.Index) -> pd.DataFrame:
    """Label a matrix of people by times as R does."""
    return pd.DataFrame(values, index, [f"time.{r_format(t)}" for t in times], copy=False)


def long_form(values: Any, times: Floats) -> dict[str, Any]:
    """Return the columns `id`, `tpseudo` and `pseudo`, person by person; `id` counts from 1."""
    n = len(values)
    return {
        "id": np.repeat(np.arange(1, n + 1), len(times)),
        "tpseudo": np.tile(times, n),
        "pseudo": np.asarray(values).ravel(),
    }


def stacked(values: Mapping[str, Any], times: Floats) -> pd.DataFrame:
    """Return the long form of every cause in one table."""
    parts = [pd.DataFrame({"cause": name} | long_form(v, times)) for name, v in values.items()]
    return pd.concat(parts, ignore_index=True)


def overview(values: Mapping[str, Any], times: Floats) -> pd.DataFrame:
    """Describe the pseudo-observations of each cause at each time."""
    parts = []
    for name, table in values.items():
        x = np.asarray(table).reshape(len(table), -1)
        spread = x.std(axis=0) / np.sqrt(len(x) - 1) if len(x) > 1 else np.nan
        columns = {"mean": x.mean(axis=0), "std.err": spread, "min": x.min(0), "max": x.max(0)}
        parts.append(pd.DataFrame({"cause": name, "time": times} | columns))
    return pd.concat(parts, ignore_index=True)


@stored("pypseudo.PseudoSurvival")
@result
class PseudoSurvival(Result):
    """Pseudo-observations of survival: `pseudo` has a row per person and a column per `time`."""

    time: Floats
    pseudo: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return one row per person and time: `id` (from 1), `tpseudo` and `pseudo`."""
        return pd.DataFrame(long_form(self.pseudo, self.time))

    def _sections(self) -> list[str | pd.DataFrame]:
        title = f"Pseudo-observations of survival for {len(self.pseudo):,} people"
        return [title, overview({"": self.pseudo}, self.time).drop(columns="cause")]


@stored("pypseudo.PseudoByCause")
@result
class PseudoByCause(Result):
    """Pseudo-observations by cause: `pseudo["cause1"]` has a row per person."""

    time: Floats
    cause: list[Any]
    pseudo: dict[str, Any]
    _measure: str

    def to_frame(self) -> pd.DataFrame:
        """Return one row per cause, person and time: `cause`, `id`, `tpseudo`, `pseudo`."""
        return stacked(self.pseudo, self.time)

    def _sections(self) -> list[str | pd.DataFrame]:
        n = len(next(iter(self.pseudo.values())))
        title = f"Pseudo-observations of {self._measure} for {n:,} people"
        return [title, overview(self.pseudo, self.time)]

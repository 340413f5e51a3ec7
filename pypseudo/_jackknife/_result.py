"""Pseudo-observations as results: R's lists, and long tables ready for `geese`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survbase._input import Table, choice, r_format
from survbase._lifetable import YEAR
from survbase._results import Result, result
from survbase._storage import patient_data, stored
from survbase._types import Floats

from ._life_table import CAUSES
from ._net import NetRecipe
from ._times import warn_of_short_follow_up


def by_time(values: Floats, times: Floats, index: pd.Index) -> pd.DataFrame:
    """Label a matrix of people by times as R does."""
    return pd.DataFrame(values, index, [f"time.{r_format(t)}" for t in times], copy=False)


def _by_person(name: str) -> Any:
    """Mark a field of pseudo-observations: `without_data` keeps them, and drops their labels."""

    def unlabelled(values: Any) -> Any:
        if isinstance(values, dict):
            return {cause: unlabelled(part) for cause, part in values.items()}
        return values if isinstance(values, np.ndarray) else values.reset_index(drop=True)

    return patient_data(left=lambda owner: unlabelled(vars(owner)[name]))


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
    """The result of `pseudosurv`.

    Attributes
    ----------
    time : ndarray
    pseudo : DataFrame
        A row for each person and a column for each time.
    """

    time: Floats
    pseudo: pd.DataFrame = _by_person("pseudo")

    def to_frame(self) -> pd.DataFrame:
        """Return one row per person and time: `id` (from 1), `tpseudo` and `pseudo`."""
        return pd.DataFrame(long_form(self.pseudo, self.time))

    def _sections(self) -> list[str | pd.DataFrame]:
        title = f"Pseudo-observations of survival for {len(self.pseudo):,} people"
        return [title, overview({"": self.pseudo}, self.time).drop(columns="cause")]


@stored("pypseudo.PseudoByCause")
@result
class PseudoByCause(Result):
    """The result of `pseudoci` or `pseudoyl`.

    Attributes
    ----------
    time : ndarray
        The times, or the horizon.
    cause : list
    pseudo : dict
        For "cause1", ..., a data frame of people by times, or one time lost for each person.
    """

    time: Floats
    cause: list[Any]
    pseudo: dict[str, Any] = _by_person("pseudo")
    _measure: str

    def to_frame(self) -> pd.DataFrame:
        """Return one row per cause, person and time: `cause`, `id`, `tpseudo`, `pseudo`."""
        return stacked(self.pseudo, self.time)

    def _sections(self) -> list[str | pd.DataFrame]:
        n = len(next(iter(self.pseudo.values())))
        title = f"Pseudo-observations of {self._measure} for {n:,} people"
        return [title, overview(self.pseudo, self.time)]


@stored("pypseudo.PseudoRelative")
@result
class PseudoRelative(Result):
    """The result of `pseudorel`, for the causes "causeSpec" (the disease) and "population".

    Attributes
    ----------
    times : ndarray
        In units of `scale` days.
    tau : float
        The horizon of `lyl`, in days.
    cpr : dict
        Crude probabilities: for each cause, a data frame of people by times.
    lyl : dict
        Life years lost: for each cause, one value per person.
    net_survival : DataFrame
        People by times. They are infinitesimal, and are computed when first read.
    """

    times: Floats
    tau: float
    scale: float
    cpr: dict[str, pd.DataFrame] = _by_person("cpr")
    _lyl: dict[str, pd.Series] = _by_person("_lyl")
    #: The arguments of `warn_of_short_follow_up`, for each stratum.
    _reach: list[tuple[float, float, float, float]]
    _table: Table | None = patient_data()
    _net: NetRecipe | None = patient_data(default=None)

    @cached_property
    def _net_values(self) -> Floats | None:
        return None if self._net is None else self._net.values(self.times * self.scale)

    @property
    def net_survival(self) -> pd.DataFrame | None:
        """Net survival, people by times, while the result holds its patients' follow-up."""
        if (values := self._net_values) is None:
            return None
        return by_time(values.copy(), self.times, self._lyl[CAUSES[0]].index)

    @property
    def lyl(self) -> dict[str, pd.Series]:
        """Life years lost before `tau`: for each cause, one value per person."""
        # The warning waits until here because it does not concern those who only want `cpr`.
        for reach in self._reach:
            warn_of_short_follow_up(*reach)
        return {cause: values.copy() for cause, values in self._lyl.items()}

    def long(self, measure: str = "cpr", cause: str = "causeSpec") -> pd.DataFrame:
        """Return the data with one row per person and time, ready for `geese`.

        `measure` is "cpr", "lyl" or "net_survival", which has no cause. The columns `tpseudo` and
        `pseudo` are added, and `id` unless the data have an `id` that tells people apart. Columns
        in their way get the suffix ".data".
        """
        measure = choice("measure", measure, ("cpr", "lyl", "net_survival"))
        cause, values = choice("cause", cause, CAUSES), getattr(self, measure)
        if values is None:
            raise ValueError("Net survival needs the patients' data; call pseudorel again.")
        values = values if measure == "net_survival" else values[cause]
        times = np.array([self.tau / self.scale]) if measure == "lyl" else self.times
        added = long_form(values, times)
        if self._table is None:
            return pd.DataFrame(added)
        people = self._table.to_frame()
        if "id" in people and people["id"].is_unique and people["id"].notna().all():
            del added["id"]
        people = people.rename(columns={name: f"{name}.data" for name in added})
        rows = people.take(np.repeat(np.arange(len(people)), len(times)))
        return rows.reset_index(drop=True).assign(**added)

    def to_frame(self) -> pd.DataFrame:
        """Return one row per measure, cause, person and time. `id` counts the people from 1."""
        parts = {
            "cpr": stacked(self.cpr, self.times),
            "lyl": stacked(self.lyl, np.array([self.tau / self.scale])),
        }
        return pd.concat(parts, names=["measure", None]).reset_index(0).reset_index(drop=True)

    def _sections(self) -> list[str | pd.DataFrame]:
        unit = "years" if self.scale == YEAR else f"units of {self.scale:g} days"
        return [
            f"Pseudo-observations for {len(self._lyl[CAUSES[0]]):,} people; time is in {unit}",
            "Crude probability of death (cpr)",
            overview(self.cpr, self.times),
            "Life years lost (lyl)",
            overview(self._lyl, np.array([self.tau / self.scale])),
        ]

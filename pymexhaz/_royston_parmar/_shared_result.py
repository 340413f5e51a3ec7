"""What the results of `stpm2` and `stpm2cr` have in common."""

import dataclasses
import math
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase import _input
from survbase._formula import Node
from survbase._results import (
    Fit,
    LikelihoodRatioTest,
    LogLikelihood,
    lrtest,
    result,
)
from survbase._storage import patient_data
from survbase._types import Data, Floats

from .._hazard import FittedHazards
from ._fields import Exits
from ._kinds import LINKS, Kind
from ._likelihood import spans
from ._model import SplineModel
from ._plots import lines, plot
from ._predict import check_request, predictions
from ._relative import Relative
from ._request import Request, read_people, read_request, read_times
from ._summary import RoystonParmarSummary, summarise
from ._tables import tabulate

#: The old arguments that a new one makes meaningless in `update`.
_REPLACES = {
    "df": ("knots", "smooth_formula"),
    "knots": ("df", "smooth_formula"),
    "smooth_formula": ("df", "knots", "bknots"),
    "link_type": ("theta_AO",),
}


@result
class RoystonParmarFit(Fit):
    """What the fits of one hazard and of the subdistributions have in common."""

    formula: str
    link_type: str
    coefficients: pd.Series
    vcov: pd.DataFrame
    loglik: float
    n_obs: int
    robust: bool
    converged: bool
    iterations: int
    _time: Node | None
    _time_label: str
    _events_span: tuple[float, float]
    _patients: Exits | None = patient_data(pickled=False)

    @property
    def _parts(self) -> dict[str, SplineModel]:
        raise NotImplementedError

    @property
    def _kinds(self) -> dict[str, Kind]:
        """The types of prediction, the default first."""
        raise NotImplementedError

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError

    @property
    def coef(self) -> pd.Series:
        return self.coefficients

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.vcov)), self.coefficients.index)

    @property
    def n_par(self) -> int:
        return len(self.coefficients)

    @property
    def aic(self) -> float:
        return 2 * self.n_par - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.n_obs) * self.n_par - 2 * self.loglik

    @property
    def knots(self) -> dict[str, Floats]:
        """The knots of each spline on the scale of time, boundary knots included."""
        return {
            f"{cause}:" * bool(cause)
            + (model.layout.column_names[column] if column else "baseline"): np.exp(spline.knots)
            for cause, model in self._parts.items()
            for column, spline in model.layout.effects
        }

    def _overview(self) -> dict[str, Any]:
        events = int(np.sum(self["n_events"]))
        return {"nobs": self.n_obs, "nevent": events, "converged": self.converged}

    def _log_likelihood(self) -> LogLikelihood:
        model = next(iter(self._parts.values()))
        scale, excess = model.layout.link.scale, model.excess
        return LogLikelihood(
            self.loglik, self.n_par, self.n_obs, "full", scale, excess, self.robust
        )

    def _term_columns(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for cause, model in self._parts.items():
            for term, name in zip(model.layout.terms, model.layout.names, strict=True):
                if term:
                    found.setdefault(term, []).append(f"{cause}:" * bool(cause) + name)
        return found

    def _span(self) -> tuple[Floats, Floats] | None:
        if self._patients is None:
            return None
        rows, time = self._patients.sorted.rows, self._patients.sorted.time
        return time, np.vstack(
            [m.layout.matrix(rows, np.log(time)) for m in self._parts.values()]
        ).T

    def _changed(self, arguments: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        stale = {"init"}.union(*(_REPLACES.get(name, ()) for name in changes)) - set(changes)
        return {name: value for name, value in arguments.items() if name not in stale}

    def _hazards(self, marginal: bool) -> FittedHazards:
        return FittedHazards(dict(self._parts), self.vcov.to_numpy())

    def _moved(self, coefficients: Floats) -> Self:
        parts = self._parts
        places = spans([model.layout for model in parts.values()])
        moved = {
            name: dataclasses.replace(model, coefficients=coefficients[place])
            for (name, model), place in zip(parts.items(), places, strict=True)
        }
        named = pd.Series(coefficients, self.coefficients.index)
        return dataclasses.replace(self, coefficients=named, **self._holding(moved))

    def _holding(self, parts: dict[str, SplineModel]) -> dict[str, Any]:
        """Return the fields that make these the fit's `_parts`."""
        raise NotImplementedError

    def _describe(self) -> tuple[str, str, str]:
        """Return the kind of model, the word before "ratio", and the counts of events."""
        raise NotImplementedError

    def summary(self, level: float = 0.95) -> RoystonParmarSummary:
        """Tabulate the coefficients, and the ratios of the effects that do not vary with time."""
        return summarise(self, level)

    def anova(self, *others: Any) -> LikelihoodRatioTest:
        """Test this fit against others by the ratio of their likelihoods, as `lrtest` does."""
        return lrtest(self, *others)

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients of `summary`."""
        return self.summary().to_frame()

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections()

    def _request(
        self, newdata: Data, kind: Kind, grid: Any, length: Any, times: Any, exposed: Any, var: Any
    ) -> Request:
        model, span = next(iter(self._parts.values())), self._events_span
        times = read_times(grid, length, times, span)
        if newdata is not None or (times is not None and not model.variables):
            people = read_people(model, newdata, self._time, times is None)
        else:
            people = self._held("give newdata").subjects(times is None)
        request = read_request(model, people, times, kind, (exposed, var), self._time, span[1])
        check_request(request, kind, self._parts)
        return request

    def _held(self, advice: str) -> Exits:
        if self._patients is None:
            raise ValueError(f"This fit was saved without its patients' data; {advice}.")
        return self._patients

    def _table(
        self,
        request: Request,
        kind: Kind,
        points: Any,
        se_fit: Any,
        link: Any,
        level: Any,
        full: Any,
        relative: Relative | None = None,
    ) -> pd.Series | pd.DataFrame:
        se_fit, full = _input.flag("se_fit", se_fit), _input.flag("full", full)
        scale = kind.scale if link is None else LINKS[_input.choice("link", link, LINKS)]
        kind = dataclasses.replace(kind, scale=scale if se_fit else "plain")
        z = _input.z_value("level", level)
        found = predictions(request, kind, points, self.vcov.to_numpy())
        if relative is not None:
            found = *relative(request, *found[:2]), None
        table = tabulate(request, found, kind, z, self._time_label, full)
        if se_fit:
            return table
        return table.drop(columns=["lower", "upper"]) if full else table["Estimate"]

    plot = plot
    lines = lines

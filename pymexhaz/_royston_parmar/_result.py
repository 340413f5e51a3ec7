"""The results of `stpm2` and `stpm2cr`."""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._numerics import Objective, blocks
from survbase._results import LogLikelihood, result
from survbase._storage import stored
from survbase._types import Data

from .._hazard import hazard_residuals
from ._kinds import CAUSE_KINDS, EXCESS_SCALES, KINDS, MATRICES, Kind
from ._likelihood import Likelihood, cause_terms, direct_terms
from ._model import SplineModel, SubdistributionModel
from ._quantities import CausePoints, Points
from ._relative import DEFAULT_SCALE, read_relative
from ._shared_result import RoystonParmarFit


@stored("pymexhaz.Stpm2Fit")
@result
class Stpm2Fit(RoystonParmarFit):
    """The result of `stpm2`.

    Attributes
    ----------
    coefficients, std_errors : Series
    vcov : DataFrame
    loglik, aic, bic : float
    n_obs, n_events, n_par : int
    knots : dict
        The knots of each spline, on the scale of time.
    """

    n_events: int
    _model: SplineModel
    #: Whether some events are known only to lie in an interval.
    _intervals: bool = False

    @property
    def _parts(self) -> dict[str, SplineModel]:
        return {"": self._model}

    @property
    def _kinds(self) -> dict[str, Kind]:
        return KINDS

    def _holding(self, parts: dict[str, SplineModel]) -> dict[str, Any]:
        return {"_model": parts[""]}

    def _log_likelihood(self) -> LogLikelihood:
        found = super()._log_likelihood()
        return found._replace(kind="interval-censored") if self._intervals else found

    def _objective(self) -> Objective:
        patients = self._held("use method='Delta'").sorted
        return Likelihood(cause_terms(self._model.layout, patients, 1))

    def residuals(self, type: str = "martingale") -> pd.Series:
        """Return the "martingale" or "deviance" residual of each row, without its weight.

        The martingale residual is the death less the cumulative hazard from entry to exit. With
        `bhazard`, a death counts as h/(h + bhazard), its chance of being an excess death.
        """
        if self._intervals:
            raise ValueError("Residuals are not available with interval censoring.")
        held = self._held("fit it again for residuals")
        patients, model = held.sorted, self._model
        cumulative, hazard = np.empty((2, patients.time.size))
        for part in blocks(hazard.size, self.n_par):
            at_exit = Points(model, patients.rows[part], patients.time[part])
            cumulative[part], hazard[part] = at_exit.cumhaz.value, at_exit.hazard.value
            if patients.entry is not None:
                with np.errstate(all="ignore"):
                    at_entry = Points(model, patients.rows[part], patients.entry[part])
                cumulative[part] -= at_entry.cumhaz.value
        dead = patients.status > 0
        expected = None if patients.expected is None else patients.expected[dead]
        return held.as_given(hazard_residuals(type, dead, cumulative, hazard[dead], expected))

    def _describe(self) -> tuple[str, str, str]:
        excess = self._model.excess
        title = "Royston-Parmar model" + " of the excess hazard" * excess
        return title, "excess " * excess, f"{self.n_events:,} events"

    def predict(
        self,
        newdata: Data = None,
        type: str = "surv",
        grid: bool = False,
        seqLength: int = 300,
        type_relsurv: str = "excess",
        scale: float = DEFAULT_SCALE,
        rmap: Any = None,
        ratetable: Any = None,
        *,
        times: Any = None,
        se_fit: bool = False,
        link: str | None = None,
        exposed: Any = None,
        var: Any = None,
        level: float = 0.95,
        full: bool = False,
        keep_attributes: bool = False,
        use_gr: bool = True,
        n_gauss_quad: int = 100,
    ) -> pd.Series | pd.DataFrame:
        """Predict for each row of `newdata`, as rstpm2 does.

        Parameters
        ----------
        newdata : data frame, optional
            The covariates, and the time of each row under the name that it has in the formula.
            By default, the patients of the fit at their times of exit.
        type : str
            For each row: "surv", "fail", "cumhaz", "hazard", "loghazard", "density", "odds",
            "link", "rmst". Exposed against unexposed: "hr", "or", "sratio", "cumhazratio",
            "sdiff", "hdiff", "cumhazdiff", and "rmstdiff" (unexposed less exposed, as in R).
            Means over the rows at each time: "meansurv", "meansurvdiff", "meanhaz", "meanhr",
            "af". Matrices: "lpmatrix", "lpmatrixD", "gradh", "gradH". For cure, with S₂ the
            survival at the last event, or of `exposed` at its own time: "probcure" is S₂/S, and
            "uncured" (S − S₂)/(1 − S₂). With `bhazard`, all are of net survival and the excess
            hazard.
        grid, seqLength, times
            Predict for every row at each of `times`, or on an even grid over the event times.
        type_relsurv : {"excess", "total", "other"}
            With `bhazard`: whether "surv", "fail", "cumhaz" and "hazard" are those of the excess
            hazard, of all causes, or of the life table alone.
        scale, rmap, ratetable
            For "total" and "other": the days in one unit of time, what in `newdata` stands for
            each axis of the life table, and the table (by default `survexp.us`, as in R).
        se_fit : bool
            Add delta-method intervals at `level`, symmetric on the scale `link` ("I", "log",
            "cloglog" or "logit"; by default R's). That is log(−log) for "surv", "probcure" and
            "uncured", log for hazards, odds, densities and ratios, and otherwise plain. With
            `bhazard` it is log for "surv" and "uncured", and plain for hazards and their ratios.
            The interval of "fail" is one less that of "surv".
        exposed, var
            For a contrast: a dict of new values or a function that changes the data frame; or
            the name of a column to raise by 1.
        full, keep_attributes : bool
            Put the columns of `newdata` and the time in the result.
        use_gr, n_gauss_quad
            Accepted and not used: gradients are always exact, and integrals choose their nodes.

        Returns
        -------
        Series or DataFrame
            The estimates or, with `se_fit` or `full`, the columns `Estimate`, `lower`, `upper`.
        """
        name = _input.choice("type", type, [*KINDS, *MATRICES])
        kind = KINDS.get(name) or Kind(name, MATRICES[name])
        full = _input.flag("keep_attributes", keep_attributes) or full
        relative = read_relative(type_relsurv, name, self._model, ratetable, rmap, scale)
        if self._model.excess and name in EXCESS_SCALES:
            kind = dataclasses.replace(kind, scale=EXCESS_SCALES[name])
        request = self._request(newdata, kind, grid, seqLength, times, exposed, var)
        if name in MATRICES:
            _input.check_cells("The matrix", request.size, self.n_par)
            who, time = request.pairs()
            with np.errstate(all="ignore"):
                value = getattr(Points(self._model, request.people.rows[who], time), kind.quantity)
            return pd.DataFrame(value.gradient.T, request.people.index[who], self.vcov.columns)
        points = functools.partial(Points, self._model)
        return self._table(request, kind, points, se_fit, link, level, full, relative)


@stored("pymexhaz.Stpm2crFit")
@result
class Stpm2crFit(RoystonParmarFit):
    """The result of `stpm2cr`: the components of `Stpm2Fit`, with names of the form `cause:term`.

    Attributes
    ----------
    method : {"direct", "weighted"}
    causes : tuple of str
    n_events : Series
        The deaths from each cause.
    loglik : float
        For the weighted method, the sum of the causes' pseudo-likelihoods.
    """

    method: str
    causes: tuple[str, ...]
    n_events: pd.Series
    _model: SubdistributionModel

    @property
    def _parts(self) -> dict[str, SplineModel]:
        return self._model.causes

    @property
    def _kinds(self) -> dict[str, Kind]:
        return CAUSE_KINDS

    def _holding(self, parts: dict[str, SplineModel]) -> dict[str, Any]:
        return {"_model": dataclasses.replace(self._model, causes=parts)}

    def _objective(self) -> Objective:
        """Only the direct method is asked: the weighted one is robust, and has no profile."""
        layouts = [model.layout for model in self._parts.values()]
        return Likelihood(direct_terms(layouts, self._held("use method='Delta'").sorted))

    def _log_likelihood(self) -> LogLikelihood:
        return super()._log_likelihood()._replace(kind=f"{self.method} subdistribution")

    def _describe(self) -> tuple[str, str, str]:
        counts = ", ".join(f"{cause} {count:,}" for cause, count in self.n_events.items())
        how = "direct likelihood" if self.method == "direct" else "censoring weights"
        return f"Subdistribution models by {how}", "subdistribution ", f"events: {counts}"

    def predict(
        self,
        newdata: Data = None,
        type: str = "cif",
        grid: bool = False,
        seqLength: int = 300,
        *,
        cause: Any = None,
        times: Any = None,
        se_fit: bool = False,
        link: str | None = None,
        exposed: Any = None,
        var: Any = None,
        level: float = 0.95,
        full: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """Predict for each row of `newdata`. The arguments are those of `Stpm2Fit.predict`.

        `type` is "cif", "surv" (1 − ΣF), "subhazard" or "hazard" (cause-specific); or, exposed
        against unexposed, "cifdiff", "cifratio", "shr" or "hr". Without `cause`, the causes are
        stacked under a first level of the index.
        """
        name = _input.choice("type", type, CAUSE_KINDS)
        if name == "surv" and cause is not None:
            raise ValueError("Survival is from all causes; leave out cause.")
        kind, tables = CAUSE_KINDS[name], {}
        wanted = self.causes if cause is None else [_input.choice("cause", str(cause), self.causes)]
        request = self._request(newdata, kind, grid, seqLength, times, exposed, var)
        for each in wanted:
            points = functools.partial(CausePoints, self._model, each)
            tables[each] = self._table(request, kind, points, se_fit, link, level, full)
            if name == "surv" or cause is not None:
                return tables[each]
        return pd.concat(tables, names=["cause"])

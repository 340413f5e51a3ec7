"""The result of `coxph`."""

import dataclasses
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._errors import listing, warn
from .._formula import check_horizon, complete_rows
from .._input import choice, flag, z_value
from .._nonparametric import CONF_TYPES, SurvivalCurves
from .._results import result, term_columns
from .._storage import patient_data, stored
from .._types import Data, Floats, Ints
from ._curves import survival_curves
from ._expected import FLAT, expected_survival
from ._model import CoxModel, relative_risk
from ._predict import linear_parts, over_follow_up
from ._regression import CoxRegression
from ._residuals import martingale
from ._rows import CoxRows

_TYPES = ("lp", "risk", "expected", "terms", "survival")


class HazardSteps(NamedTuple):
    """The jumps of the baseline hazard, at the times of death in order of stratum and time."""

    stratum: Ints
    time: Floats
    hazard: Floats
    #: The variance of each jump for a fixed β. Jumps are independent of each other and of β.
    variance: Floats
    #: The derivative of each jump in β, or None once the fit is without its data.
    slopes: Floats | None


@stored("survbase.CoxphFit")
@result
class CoxphFit(CoxRegression):
    """A Cox model.

    Attributes
    ----------
    coefficients, std_errors : Series
        Log hazard ratios. One that the data do not determine is missing, and has no variance.
    var, naive_var : DataFrame
        Their covariance, and if that is robust the model's own too.
    loglik : ndarray
        At the starting values, and at the estimates.
    score, wald_test, rscore : float
        The tests of the starting values; the last is the robust score test.
    means : Series
        The reference value of each covariate: its mean, or 0 for an indicator.
    linear_predictors : Series
        (x − means)β for each row, plus its offset less the mean offset.
    concordance : Series
        Harrell's C with its standard error, and the counts of pairs behind it.
    x, y : DataFrame
        The covariates and the outcome of each row.
    n, nevent, n_dropped, iter, converged, formula, method
        `method` is the rule for ties.
    """

    _model: CoxModel
    _rows: CoxRows | None = patient_data()

    def _moved(self, coefficients: Floats) -> Self:
        """Return the fit at other coefficients, without the baseline, which `var` omits."""
        model = self._model
        baseline = dataclasses.replace(model.baseline, hazard=model.baseline.hazard * np.nan)
        return dataclasses.replace(
            self,
            coefficients=pd.Series(coefficients, self.coefficients.index),
            _model=dataclasses.replace(model, beta=np.nan_to_num(coefficients), baseline=baseline),
        )

    @property
    def x(self) -> pd.DataFrame:
        """The covariates of each row."""
        rows = self._data("x")
        return rows.labelled(rows.X, self._names())

    @property
    def y(self) -> pd.DataFrame:
        """The outcome of each row."""
        return self._data("y").outcome()

    def _cox_rows(self) -> CoxRows | None:
        return self._rows

    def _term_columns(self) -> dict[str, list[str]]:
        known = set(self.coefficients.dropna().index)
        terms = term_columns(self._model.design)
        return {k: kept for k, names in terms.items() if (kept := [x for x in names if x in known])}

    def _likelihood_kind(self) -> str:
        layers = ", ".join(sorted(layer.label for layer in self._model.layers))
        return super()._likelihood_kind() + f", within {layers}" * bool(layers)

    def _hazard_steps(self) -> HazardSteps:
        """Return the baseline, which `_model.risk` multiplies for the rows of `_model.read`."""
        base = self._model.baseline
        at = base.n_event > 0
        slopes = None if self._rows is None else self._model.slopes(self._rows)[at]
        return HazardSteps(
            base.stratum[at], base.time[at], base.hazard[at], base.variance[at], slopes
        )

    def _expected_survival(self, *arguments: Any) -> Any:
        """Do the work of `survexp`, which has this fit for its life table."""
        return expected_survival(self._model, *arguments)

    def _scored_rows(self, newdata: Data) -> tuple[CoxRows, Floats, tuple[str, ...]]:
        model = self._model
        if newdata is None:
            return *super()._scored_rows(None)[:2], model.labels
        new = model.read(newdata, need_strata=True, missing="pass")
        y, score = model.follow_up(new.table), new.X @ model.beta + new.offset
        ends = y.time if y.entry is None else y.time + y.entry
        at = complete_rows("newdata", score, ends, np.where(y.status >= 0, 0, np.nan))
        assert new.stratum is not None
        present, stratum = np.unique(new.stratum[at], return_inverse=True)
        entry, index = None if y.entry is None else y.entry[at], new.table.index[at]
        rows = CoxRows(
            entry, y.time[at], y.status[at] > 0, new.X[at], new.offset[at], index, stratum=stratum
        )
        return rows, score[at], tuple(model.labels[k] for k in present)

    def _baseline_table(self, newdata: Data) -> pd.DataFrame:
        curves = self.survfit(newdata, se_fit=False)
        hazard: Any = curves.cumhaz
        several = {f"hazard.{k}": x for k, x in enumerate(hazard.T, 1)} if hazard.ndim > 1 else None
        table = pd.DataFrame((several or {"hazard": hazard}) | {"time": curves.time})
        if (sizes := curves.strata) is not None:
            table["strata"] = pd.Categorical(sizes.index.repeat(sizes), sizes.index)
        return table

    def survfit(
        self,
        newdata: Data = None,
        se_fit: bool = True,
        conf_int: float | bool = 0.95,
        *,
        conf_type: str = "log",
        censor: bool = True,
    ) -> SurvivalCurves:
        """Predict survival, exp(−H), with errors that allow for the baseline and for β.

        Each row of `newdata` gives a column of the estimates; rows are numbered from 1. If it says
        which stratum each is in, the curves lie end to end instead. Without `newdata` the curve is
        that at `means`, who need not be any real person. `censor` keeps the times of censoring.
        """
        model, conf_type = self._model, choice("conf_type", conf_type, CONF_TYPES)
        if isinstance(conf_int, bool | np.bool_):
            conf_type, conf_int = conf_type if conf_int else "none", 0.95
        limits, slopes = (conf_type, float(conf_int), z_value("conf_int", conf_int)), None
        if newdata is not None:
            _, X, offset, stratum = model.read(newdata, need_strata=False, missing="refuse")
        else:
            X, offset, stratum = np.zeros((1, len(model.beta))), np.full(1, model.offset_mean), None
            if se_fit and any(":" in label for label in model.design.term_labels):
                warn("With interactions, the curve at the means is nobody's; give newdata.")
        risk = model.risk(X, offset)
        if flag("se_fit", se_fit) and self._rows is not None:
            slopes = model.slopes(self._rows)
        elif se_fit:
            warn(
                "The curves have no standard errors: those need the patients' data, which "
                "without_data() took out of this fit. Give se_fit=False."
            )
        return survival_curves(model, X, risk, stratum, slopes, flag("censor", censor), limits)

    def predict(
        self,
        newdata: Data = None,
        type: str = "lp",
        se_fit: bool = False,
        *,
        terms: Any = None,
        reference: str | None = None,
    ) -> Any:
        """Predict for each row of `newdata`, or else for each row that was fitted.

        Parameters
        ----------
        newdata : data frame, optional
        type : {"lp", "risk", "terms", "expected", "survival"}
            The log hazard ratio with any offset, its exponential, or its part from each term; the
            cumulative hazard over the row's own follow-up, or the chance of surviving that.
        se_fit : bool
            Return a dict of `fit` and its standard error `se.fit`.
        terms : list, optional
            For "terms": those to give, by name or by number from 1.
        reference : {"strata", "sample", "zero"}, optional
            Ratios are to the mean of the row's stratum (the default, but for "terms"), to `means`,
            or to covariates of 0.
        """
        kind, se_fit, model = choice("type", type, _TYPES), flag("se_fit", se_fit), self._model
        reference = reference or ("sample" if kind == "terms" else "strata")
        reference = choice("reference", reference, ["strata", "sample", "zero"])
        hazards = kind in ("expected", "survival")
        if newdata is None:
            rows = self._data("predict without newdata")
            rows = dataclasses.replace(rows, X=rows.centred(model.means))
        else:
            rows = self._new_rows(newdata, hazards, hazards or reference == "strata")
        columns = None
        if hazards:
            fit, se = self._over_follow_up(rows, se_fit, own=newdata is None)
            if kind == "survival":
                fit, se = np.exp(-fit), None if se is None else se * np.exp(-fit)
        elif kind == "terms":
            columns = self._chosen(terms)
            fit, se = linear_parts(model, self._against(reference, rows), list(columns.values()))
        else:
            fit, se = (
                x[:, 0] for x in linear_parts(model, self._against(reference, rows), [slice(None)])
            )
            fit = fit + rows.offset
            if kind == "risk":
                fit, se = relative_risk(fit), se * relative_risk(fit)
        names = None if columns is None else list(columns)
        found = rows.labelled(fit, names)
        return {"fit": found, "se.fit": rows.labelled(se, names)} if se_fit else found

    def _against(self, reference: str, rows: CoxRows) -> Floats:
        """Take covariates that are centred at `means` to another reference."""
        if reference == "strata" and self._model.layers:
            return (
                rows.X - self._held(self._model.stratum_means, "reference='strata'")[rows.stratum]
            )
        return rows.X + self._model.means if reference == "zero" else rows.X

    def _new_rows(self, newdata: Data, followed: bool, need_strata: bool) -> CoxRows:
        table, X, offset, stratum = self._model.read(newdata, need_strata=need_strata)
        entry: Floats | None = None
        time: Floats = np.zeros(table.n)
        if followed:
            y = self._model.follow_up(table)
            entry, time = y.entry, y.time
            if (time < (0 if entry is None else entry)).any():
                raise ValueError("newdata has times that are negative, or before their entry.")
            check_horizon(time, self._model.baseline.time.max(), FLAT)
        return CoxRows(entry, time, time < 0, X, offset, table.index, stratum=stratum)

    def _over_follow_up(self, rows: CoxRows, se_fit: bool, own: bool) -> tuple[Floats, Any]:
        model = self._model
        slopes = model.slopes(self._data("se_fit")) if se_fit else None
        risk = model.risk(rows.X, rows.offset)
        fit, se = over_follow_up(model, rows.X, risk, rows.stratum, rows.entry, rows.time, slopes)
        if own:
            # Under Efron's rule, a tied death that was fitted is at risk for part of its last step.
            fit = rows.dead - martingale(rows, self._moments(self._data("predict")))
        return fit, se

    def _chosen(self, terms: Any) -> dict[str, list[int]]:
        known = self._positions()
        names = {key: name for k, name in enumerate(known, 1) for key in (name, k)}
        wanted = list(known) if terms is None else [terms] if np.ndim(terms) == 0 else list(terms)
        if unknown := [term for term in wanted if term not in names]:
            raise ValueError(f"terms holds {listing(unknown)}; the model has {listing(known)}.")
        return {names[term]: known[names[term]] for term in wanted}

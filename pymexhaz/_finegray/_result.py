"""A fitted Fine-Gray model and its summary."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from survbase import _input
from survbase._errors import listing
from survbase._numerics import blocks
from survbase._progress import counted, working
from survbase._results import (
    Fit,
    LogLikelihood,
    Result,
    result,
)
from survbase._storage import patient_data, stored
from survbase._types import Floats

from ._inputs import named_columns
from ._prediction import FineGrayPrediction


@stored("pymexhaz.FineGraySummary")
@result
class FineGraySummary(Result):
    """Subdistribution hazard ratios with intervals, as R's `summary.crr`.

    Attributes
    ----------
    coef, conf_int : DataFrame
        The Wald tests, and the ratios with their intervals.
    logtest : Series
        The pseudo likelihood ratio against no effects, and its degrees of freedom.
    """

    converged: bool
    n: int
    n_missing: int
    loglik: float
    coef: pd.DataFrame
    conf_int: pd.DataFrame
    logtest: pd.Series

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients, with the limits of their ratios."""
        return pd.concat([self.coef, self.conf_int.iloc[:, 2:]], axis=1).reset_index(names="term")

    def _sections(self) -> list[str | pd.DataFrame]:
        missing = f" ({self.n_missing:,} dropped for missing values)" * bool(self.n_missing)
        return [
            "Fine-Gray regression" + ("" if self.converged else " (NOT CONVERGED)"),
            self.coef,
            self.conf_int,
            f"Patients: {self.n:,}{missing}\nPseudo log-likelihood: {self.loglik:.3f}\n"
            f"Pseudo likelihood ratio: {self.logtest['test']:.2f} on {self.logtest['df']:.0f} df",
        ]


@stored("pymexhaz.FineGrayFit")
@result
class FineGrayFit(Fit):
    """The result of `crr`.

    Attributes
    ----------
    coef, score : Series
        The log subdistribution hazard ratios, and the gradient there.
    var, inf, invinf : DataFrame
        The sandwich covariance, the information, and its inverse.
    loglik, loglik_null : float
        The log pseudo-likelihood at `coef` and at zero.
    uftime, bfitj : ndarray
        The distinct times of failure, and the jumps there of the baseline cumulative hazard.
    res : DataFrame or None
        The contribution of each of those times to the score: Schoenfeld residuals. Patients'
        covariates could be worked out from them, so `without_data` drops them.
    tfs : ndarray
        `tf` at those times.
    """

    coef: pd.Series
    loglik: float
    score: pd.Series
    inf: pd.DataFrame
    var: pd.DataFrame
    res: pd.DataFrame | None = patient_data()
    uftime: Floats
    tfs: Floats
    converged: bool
    n: int
    n_missing: int
    n_events: int
    loglik_null: float
    invinf: pd.DataFrame
    # On the log scale, as the baseline of an uncentred calendar year may be too small to hold.
    _log_jumps: Floats
    _columns: tuple[tuple[str, ...], tuple[str, ...]]
    _end: float | None = None

    @property
    def bfitj(self) -> Floats:
        return np.exp(self._log_jumps)

    @property
    def coefficients(self) -> pd.Series:
        return self.coef

    @property
    def vcov(self) -> pd.DataFrame:
        return self.var

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.var)), self.coef.index)

    def summary(self, conf_int: float = 0.95, digits: int | None = None) -> FineGraySummary:
        """Tabulate the effects. `digits` rounds the p-values, which R always does."""
        _input.z_value("conf_int", conf_int)
        tests = self._coefficient_table("coef", "se(coef)", "z", "p-value")
        if digits is not None:
            digits = _input.integer("digits", digits, at_least=1, at_most=17)
            tests["p-value"] = [float(f"{value:.{digits}g}") for value in tests["p-value"]]
        limits = (f"{50 * (1 + side * conf_int):.4g}%" for side in (-1, 1))
        ratios = self._coefficient_table(
            "exp(coef)", "", "", "", *limits, level=conf_int, exponentiate=True
        )
        tests.insert(1, "exp(coef)", ratios["exp(coef)"].to_numpy())
        with np.errstate(over="ignore"):
            ratios.insert(1, "exp(-coef)", np.exp(-self.coef.to_numpy()))
        return FineGraySummary(
            converged=self.converged,
            n=self.n,
            n_missing=self.n_missing,
            loglik=self.loglik,
            coef=tests,
            conf_int=ratios,
            logtest=pd.Series({"test": 2 * (self.loglik - self.loglik_null), "df": len(tests)}),
        )

    def predict(self, cov1: Any = None, cov2: Any = None) -> FineGrayPrediction:
        """Predict the crude probability at each time of failure.

        `cov1` and `cov2` are as in the fit, with a row for each person; a flat list is one person.
        """
        _input.check_same_order({"cov1": cov1, "cov2": cov2})
        parts = [
            _people(values, names, name)
            for values, names, name in zip(
                (cov1, cov2), self._columns, ("cov1", "cov2"), strict=True
            )
        ]
        if len({len(part) for part in parts if part.size}) > 1:
            raise ValueError("cov1 and cov2 must have the same number of rows.")
        _input.check_cells("The prediction", self.uftime.size, max(map(len, parts)))
        beta, fixed = self.coef.to_numpy(), len(self._columns[0])
        values = np.empty((self.uftime.size, max(map(len, parts))))
        linear, total = parts[0] @ beta[:fixed], np.zeros(values.shape[1])
        with working("Predicting"), np.errstate(over="ignore"):
            for rows in counted(blocks(*values.shape)):
                varying = (self.tfs[rows] * beta[fixed:]) @ parts[1].T
                jumps = np.exp(linear + varying + self._log_jumps[rows, None])
                jumps[0] += total
                total = np.cumsum(jumps, axis=0, out=jumps)[-1]
                values[rows] = -np.expm1(-jumps)
        first = cov1 if fixed else cov2
        labels = first.index if isinstance(first, pd.DataFrame) else None
        cif = pd.DataFrame(values, pd.Index(self.uftime, name="time"), labels, copy=False)
        return FineGrayPrediction(time=self.uftime, cif=cif, _end=self._end)

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients of `summary`."""
        return self.summary().to_frame()

    def _sections(self) -> list[str | pd.DataFrame]:
        return [
            f"Fine-Gray regression: {self.n:,} patients, {self.n_events:,} events"
            + ("" if self.converged else " (NOT CONVERGED)"),
            self.summary().coef,
        ]

    def _moved(self, coefficients: Floats) -> "FineGrayFit":
        # The covariance does not cover the baseline.
        coef = pd.Series(coefficients, self.coef.index)
        return dataclasses.replace(self, coef=coef, _log_jumps=self._log_jumps * np.nan)

    def _overview(self) -> dict[str, Any]:
        return {"nobs": self.n, "nevent": self.n_events, "converged": self.converged}

    def _log_likelihood(self) -> LogLikelihood:
        scale = "log subdistribution hazard"
        return LogLikelihood(
            self.loglik, len(self.coef), self.n_events, "partial", scale, pseudo=True
        )


def _people(values: Any, names: tuple[str, ...], name: str) -> Floats:
    """Return a row of covariates for each person. Named columns are matched by name."""
    labels, columns = named_columns(values, name)
    if bool(names) != bool(columns):
        raise ValueError(f"Give {name} exactly if the fit had it.")
    if not names:
        return np.zeros((1, 0))
    matrix = np.column_stack(columns)
    if len(columns) == 1 < len(names) and np.ndim(values) == 1:
        matrix = matrix.T
        labels = list(map(str, values.index)) if isinstance(values, pd.Series) else []
    if set(names) <= set(labels) and list(names) != labels and len(set(labels)) == len(labels):
        matrix = matrix[:, [labels.index(label) for label in names]]
    elif moved := [x for x, name in zip(labels, names, strict=False) if x != name and x in names]:
        raise ValueError(
            f"{name} has the columns {listing(labels)}, but the fit has {listing(names)}, with "
            f"{moved[0]!r} in another place. Give the fit's columns."
        )
    if matrix.shape[1] != len(names):
        raise ValueError(f"{name} has {matrix.shape[1]} columns, but the fit has {listing(names)}.")
    return matrix

"""The result of `glm`."""

import dataclasses
import itertools
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._input import choice, flag, number, z_value
from survbase._numerics import wald_table
from survbase._parallel import progress
from survbase._results import Fit, LogLikelihood, effect_of_link, result, term_columns
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats

from .._gee import call_context, predict_rows
from ._deviance_tables import Step, anova_table, drop_table, in_turn, without_each
from ._estimate import estimate, expresses, profile_limit
from ._likelihood import GlmRows
from ._model import GlmModel
from ._summary import GlmSummary

_TESTS = ["none", "Chisq", "LRT", "Rao", "F"]


@stored("pypseudo.Glm")
@result
class Glm(Fit):
    """A generalised linear model.

    Attributes
    ----------
    coefficients : Series
        One that is aliased with earlier ones is missing.
    deviance, null_deviance : float
        The null model has the offset, and the intercept if there is one.
    df_residual, df_null, rank : int
    dispersion : float
        1 for the binomial and Poisson families, and otherwise Pearson's estimate.
    aic : float
        Missing for a quasi family.
    family : dict
        The names of the `family` and the `link`.
    y, prior_weights, offset, linear_predictors, fitted_values : Series
        One value for each row, under the labels of the data.
    formula, xlevels, iter, converged
    """

    coefficients: pd.Series
    deviance: float
    null_deviance: float
    df_residual: int
    df_null: int
    rank: int
    dispersion: float
    aic: float
    formula: str
    iter: int
    converged: bool
    _model: GlmModel
    _unscaled: Floats
    _likelihood: tuple[float, bool]
    _events: float | None
    _rows: GlmRows | None = patient_data()
    _index: pd.Index | None = patient_data()

    def _data(self) -> GlmRows:
        if self._rows is None:
            raise ValueError("This needs the rows of the fit, which without_data() has removed.")
        return self._rows

    def _by_row(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self._index, name=name, copy=True)

    def _overview(self) -> dict[str, Any]:
        row: dict[str, Any] = {"nobs": self.df_residual + self.rank, "converged": self.converged}
        row |= {"df": self.rank} if self._log_likelihood() is None else {}
        row |= {} if self._events is None else {"nevent": self._events}
        parts = ("null.deviance", "df.null", "deviance", "df.residual")
        return row | {name: self[name] for name in parts}

    def _student_df(self) -> Any:
        return self.df_residual if self._model.family.has_dispersion else None

    def _log_likelihood(self) -> LogLikelihood | None:
        family, (value, pseudo) = self._model.family, self._likelihood
        if np.isnan(value):
            return None
        size, n = self.rank + family.has_dispersion, self.df_residual + self.rank
        scale = f"mean on the {family.link_name} scale"
        return LogLikelihood(value, size, n, family.name, scale, pseudo=pseudo)

    def _effect_name(self, term: str) -> str:
        return effect_of_link(self._model.family.link_name, self._model.family.name)

    def _term_columns(self) -> dict[str, list[str]]:
        known = set(self.coefficients.dropna().index)
        terms = term_columns(self._model.design)
        return {label: [name for name in names if name in known] for label, names in terms.items()}

    def _span(self) -> tuple[Floats, Floats] | None:
        return None if self._rows is None else (self._rows.y, self._rows.x)

    def _changed(self, arguments: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        stale = "start" not in changes and {"formula", "family"} & set(changes)
        return arguments | ({"start": None} if stale else {})

    def _moved(self, coefficients: Floats) -> Self:
        beta = np.where(self._model.kept, coefficients, 0.0)
        named = pd.Series(coefficients, self.coefficients.index)
        return dataclasses.replace(
            self, coefficients=named, _model=dataclasses.replace(self._model, beta=beta)
        )

    def _step(self, with_rows: bool = True) -> Step:
        rows = self._data().counted() if with_rows else None
        return Step(self.df_residual, self.deviance, rows, slice(None), self._model.beta)

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections()

    def __getitem__(self, key: Any) -> Any:
        # As in R, the component holds working residuals and the method gives those of the deviance.
        return self.residuals("working") if key == "residuals" else super().__getitem__(key)

    @property
    def family(self) -> dict[str, str]:
        return {"family": self._model.family.name, "link": self._model.family.link_name}

    @property
    def xlevels(self) -> dict[str, tuple[str, ...]]:
        return self._model.design.levels

    @property
    def y(self) -> pd.Series:
        return self._by_row(self._data().y, "y")

    @property
    def prior_weights(self) -> pd.Series:
        return self._by_row(self._data().weights, "weights")

    @property
    def offset(self) -> pd.Series:
        return self._by_row(self._data().offset, "offset")

    @property
    def linear_predictors(self) -> pd.Series:
        return self.predict()

    @property
    def fitted_values(self) -> pd.Series:
        return self.predict(type="response")

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients."""
        return self.summary().to_frame()

    def vcov(self) -> pd.DataFrame:
        """Return the covariance of the coefficients, from the expected information."""
        names, kept = self.coefficients.index, self._model.kept
        return pd.DataFrame(
            np.where(np.outer(kept, kept), self._model.covariance, np.nan), names, names
        )

    def summary(self, dispersion: float | None = None) -> GlmSummary:
        """Tabulate the estimates. A `dispersion` that is given is taken as known."""
        df = self._student_df() if dispersion is None else None
        scale = self.dispersion if dispersion is None else number("dispersion", dispersion, above=0)
        known, letter = self.coefficients.dropna(), "z" if df is None else "t"
        unscaled = pd.DataFrame(self._unscaled, known.index, known.index, copy=True)
        columns = ("Estimate", "Std. Error", f"{letter} value", f"Pr(>|{letter}|)")
        se = np.sqrt(scale * np.diag(unscaled))
        shared = "formula family deviance df_residual null_deviance df_null aic iter converged"
        return GlmSummary(
            coefficients=wald_table(known, se, list(known.index), df=df, columns=columns),
            aliased=self.coefficients.isna(),
            dispersion=scale,
            cov_unscaled=unscaled,
            cov_scaled=scale * unscaled,
            **self[shared.split()],
        )

    def confint(
        self, level: float = 0.95, *, parm: Any = None, method: str = "profile"
    ) -> pd.DataFrame:
        """Return limits from the profile likelihood, as R does, for the coefficients in `parm`.

        They stay meaningful under separation, where one of them is infinite. `method="wald"` is
        R's `confint.default`, which needs no data.
        """
        z, table = z_value("level", level), super().confint(level)
        wanted = list(table.index if parm is None else np.atleast_1d(parm))
        if unknown := [name for name in wanted if name not in table.index]:
            raise ValueError(
                f"parm holds {listing(unknown)}; the fit has {listing(table.index, 30)}."
            )
        if choice("method", method, ["profile", "wald"]) == "wald":
            half = np.outer(np.sqrt(np.diag(self.vcov())), [-z, z])
            table.iloc[:, :] = self.coefficients.to_numpy()[:, None] + half
            return table.loc[wanted]
        if self._rows is None:
            raise ValueError(
                "Profiles need the rows, which without_data() has removed. Give method='wald'."
            )
        model, rows = self._model, self._rows.counted()
        rows = dataclasses.replace(rows, x=rows.x[:, model.kept])
        fit = estimate(rows, model.beta[model.kept] if self.converged else None)
        names = list(table.index[model.kept])
        profiled = [name for name in wanted if name in names and self.dispersion > 0]
        for name in progress(profiled, "Profiling"):
            j, rise = names.index(name), z * z * self.dispersion
            table.loc[name] = [profile_limit(rows, fit, j, side, rise) for side in (-1, 1)]
        if lost := [name for name in profiled if table.loc[name].isna().any()]:
            warn(f"The profile of {listing(lost)} reaches impossible means, so a limit is missing.")
        return table.loc[wanted]

    def predict(self, newdata: Data = None, type: str = "link", se_fit: bool = False) -> Any:
        """Predict for each row of `newdata` or of the fit: "link", "response" or "terms".

        Returns a Series, or for "terms" a DataFrame. With `se_fit`, `["fit"]` and `["se.fit"]`
        pick the predictions and their errors.
        """
        kind, model = choice("type", type, ["link", "response", "terms"]), self._model
        se_fit = flag("se_fit", se_fit)
        if newdata is None:
            x, offset, index = self._data().x, self._data().offset, self._index
        else:
            x, offset, index = model.read(newdata, call_context(self))
        if kind == "terms":
            return model.terms(x, index) if se_fit else model.terms(x, index)["fit"]
        covariance = model.covariance if se_fit else None
        return predict_rows(model.family.link, x, offset, model.beta, covariance, kind, index)

    def residuals(self, type: str = "deviance") -> Any:
        """Return the "deviance", "pearson", "working", "response" or "partial" residuals."""
        kind = choice("type", type, ["deviance", "pearson", "working", "response", "partial"])
        rows = self._data()
        mean, slope = rows.family.mean(rows.x @ self._model.beta + rows.offset)
        gap = rows.y - mean
        if kind == "deviance":
            gap = np.sign(gap) * np.sqrt(rows.weights * rows.family.deviances(rows.y, mean).clip(0))
        elif kind == "pearson":
            gap = gap * np.sqrt(rows.weights / rows.family.variance(mean))
        elif kind != "response":
            gap = gap / slope
        return (
            self.predict(type="terms") + gap[:, None]
            if kind == "partial"
            else self._by_row(gap, kind)
        )

    def anova(
        self, *others: "Glm", dispersion: float | None = None, test: Any = None
    ) -> pd.DataFrame:
        """Analyse the deviance, adding the terms in turn or, with `others`, from fit to fit.

        `test` is "Chisq" or "LRT", "Rao", "F" or "none". By default it is "F" where the dispersion
        is estimated, by the largest model, and otherwise "Chisq".
        """
        fits, family = (self, *others), self._model.family
        if not all(isinstance(fit, Glm) for fit in others):
            raise TypeError("anova compares results of glm. Give test by name, as in test='Chisq'.")
        largest = min(fits, key=lambda fit: fit.df_residual)
        estimated = family.has_dispersion and dispersion is None
        scale = (
            largest.dispersion if dispersion is None else number("dispersion", dispersion, above=0)
        )
        test = ("F" if estimated else "Chisq") if test is None else test
        test = choice("test", "none" if test is False else test, _TESTS)
        options = test, scale, largest.df_residual if estimated else np.inf, family.name
        if others:
            _check_comparable(fits)
            table = anova_table([fit._step(test == "Rao") for fit in fits], *options)
            return table.set_axis([str(k + 1) for k in range(len(fits))])
        design = self._model.design
        table = anova_table(in_turn(design, self._step()), *options)
        order = ["Df", "Deviance", "Resid. Df", "Resid. Dev", *table.columns[4:]]
        return table[order].set_axis(["NULL", *design.term_labels])

    def drop1(self, scope: Any = None, test: str = "none", k: float = 2) -> pd.DataFrame:
        """Refit without each term that is part of no interaction, or each in the list `scope`.

        The table has `Df`, `Deviance` and `AIC`, with the penalty `k`, and the columns of a `test`:
        "Chisq" or "LRT", "Rao" or "F". "Wald" gives the table of other fits, and needs no data.
        """
        if (test := choice("test", test, [*_TESTS, "Wald"])) == "Wald":
            return super().drop1(scope)
        labels, whole, k = self._scope(scope), self._step(), number("k", k)
        steps = [whole, *without_each(self._model.design, whole, labels)]
        table = drop_table(steps, test, self.dispersion, self.aic + (k - 2) * self.rank, k)
        return table.set_axis(["<none>", *labels])


def _check_comparable(fits: tuple[Glm, ...]) -> None:
    if len({fit._model.family for fit in fits}) > 1:
        raise ValueError("The fits have different families or links, so they are not nested.")
    if len(sizes := {fit.df_residual + fit.rank for fit in fits}) > 1:
        raise ValueError(
            f"The fits have different numbers of rows ({listing(sorted(sizes))}). Fit them to the "
            "same rows; missing values are a common cause."
        )
    marks = [fit._fingerprint for fit in fits if fit._fingerprint is not None]
    if not all(marks[0].same_events(mark) for mark in marks):
        raise ValueError("The fits have different responses or weights, so they are not nested.")
    for k, pair in enumerate(itertools.pairwise(fits), 1):
        small, large = (fit._rows for fit in sorted(pair, key=lambda fit: fit.rank))
        if small and large and np.array_equal(small.y, large.y) and not expresses(large, small):
            warn(
                f"Fits {k} and {k + 1} are not nested: each has a term or an offset that the other "
                "cannot express. Compare them by AIC."
            )

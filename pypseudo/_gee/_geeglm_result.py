"""The result of `geeglm`, and its summary."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survbase._input import choice, flag
from survbase._results import Canvas, Result, result
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats, Ints

from ._anova import nested_tests, sequential_tests
from ._links import LINKS, VARIANCES
from ._predict import call_context, predict_rows
from ._problem import Problem
from ._result import GeeFit, Geese, GeeseSummary, describe, wald_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ERRORS = {
    "san.se": "sandwich",
    "jack": "approximate jackknife",
    "j1s": "one-step jackknife",
    "fij": "fully iterated jackknife",
}


@stored("pypseudo.GeeglmSummary")
@result
class GeeglmSummary(Result):
    """The summary of a `Geeglm`.

    Attributes
    ----------
    coefficients, dispersion, corr : DataFrame
        The estimates of the mean, the scale and the correlation, with errors of the kind `std_err`.
    cov_scaled, cov_unscaled : DataFrame
        Both are the covariance of the coefficients.
    geese : GeeseSummary
        The same with every kind of standard error.
    """

    coefficients: pd.DataFrame
    dispersion: pd.DataFrame
    corr: pd.DataFrame
    cov_scaled: pd.DataFrame
    cov_unscaled: pd.DataFrame
    family: dict[str, str]
    corstr: str
    cor_link: str
    scale_fix: bool
    std_err: str
    clusz: Ints | None = patient_data()
    error: int
    call: str
    geese: GeeseSummary

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients."""
        return self.coefficients.rename_axis("term").reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        parts = describe(self.geese._fit, self.coefficients, self.dispersion, self.corr)
        return [*parts, f"Standard errors: {_ERRORS[self.std_err]}"]


@stored("pypseudo.Geeglm")
@result
class Geeglm(GeeFit):
    """A GEE fitted by `geeglm`.

    Attributes
    ----------
    coefficients : Series
    geese : Geese
        All the estimates and their covariances.
    std_err : str
        The kind of variance that the methods report.
    y, id, weights, offset, linear_predictors, fitted_values : Series
        One value for each row, under the labels of the data.
    """

    geese: Geese
    std_err: str
    _problem: Problem | None = patient_data()
    _index: pd.Index | None = patient_data()

    def _effect_name(self, term: str) -> str:
        return self.geese._effect_name(term)

    @staticmethod
    def _upgrade(state: dict[str, Any]) -> dict[str, Any]:
        if "_offset" in state:
            state["geese"] = dataclasses.replace(state["geese"], _offset=state.pop("_offset"))
        return state

    def _moved(self, coefficients: Floats) -> Self:
        return dataclasses.replace(self, geese=self.geese._moved(coefficients))

    def _overview(self) -> dict[str, Any]:
        return self.geese._overview()

    def _term_columns(self) -> dict[str, list[str]]:
        return self.geese._term_columns()

    def keys(self) -> list[str]:
        """List the names of the components."""
        return [*super().keys(), "residuals"]

    def __getitem__(self, key: Any) -> Any:
        # As in R, the component holds working residuals and the method gives Pearson's.
        return self.residuals("working") if key == "residuals" else super().__getitem__(key)

    @property
    def coefficients(self) -> pd.Series:
        return self.geese.beta

    @property
    def family(self) -> dict[str, str]:
        return {"family": self.geese.model["variance"], "link": self.geese.model["mean.link"]}

    @property
    def corstr(self) -> str:
        return self.geese.model["corstr"]

    @property
    def cor_link(self) -> str:
        return self.geese.model["cor.link"]

    @property
    def modelInfo(self) -> dict[str, Any]:
        return self.geese.model

    @property
    def control(self) -> dict[str, Any]:
        return self.geese.control

    @property
    def call(self) -> str:
        return self.geese.call

    @property
    def formula(self) -> str | None:
        return self.geese.formula

    @property
    def xlevels(self) -> dict[str, tuple[str, ...]]:
        return self.geese._recipe()[0].levels

    @property
    def rank(self) -> int:
        return len(self.geese.beta)

    @property
    def df_residual(self) -> int:
        return int(np.count_nonzero(self.weights)) - self.rank

    @property
    def y(self) -> pd.Series:
        return self._by_row(self._data().y, "y")

    @property
    def id(self) -> pd.Series:
        return self._by_row(self._data().ids[self._data().codes], "id")

    @property
    def weights(self) -> pd.Series:
        weights = self._data().weights
        return self._by_row(1.0 if weights is None else weights, "weights")

    @property
    def prior_weights(self) -> pd.Series:
        return self.weights

    @property
    def offset(self) -> pd.Series:
        offset = self._data().offset
        return self._by_row(0.0 if offset is None else offset, "offset")

    @property
    def linear_predictors(self) -> pd.Series:
        return self.predict()

    @property
    def fitted_values(self) -> pd.Series:
        return self.predict(type="response")

    def _data(self) -> Problem:
        if self._problem is None:
            raise ValueError("This needs the rows of the fit, which without_data() has removed.")
        return self._problem

    def _by_row(self, values: Any, name: str) -> pd.Series:
        return pd.Series(values, self._index, name=name, copy=True)

    def vcov(self) -> pd.DataFrame:
        """Return the covariance of the coefficients, of the kind that `std_err` names."""
        return self.geese.vcov(self.std_err)

    def summary(self) -> GeeglmSummary:
        """Tabulate the estimates with their standard errors and Wald tests."""

        def errors(part: str) -> pd.DataFrame:
            covariance = self.geese._variance(part, self.std_err)
            return wald_columns(self.geese[part], covariance, "Estimate", "Std.err")

        return GeeglmSummary(
            coefficients=self._coefficient_table("Estimate", "Std.err", "Wald", "Pr(>|W|)"),
            dispersion=errors("gamma"),
            corr=errors("alpha"),
            cov_scaled=self.vcov(),
            cov_unscaled=self.vcov(),
            family=self.family,
            corstr=self.corstr,
            cor_link=self.cor_link,
            scale_fix=self.geese.model["scale.fix"],
            std_err=self.std_err,
            clusz=self.geese.clusz,
            error=self.geese.error,
            call=self.call,
            geese=self.geese.summary(),
        )

    def anova(self, *others: "Geeglm") -> pd.DataFrame:
        """Test terms by Wald statistics: `Df`, `X2` and `P(>|Chi|)`.

        Alone, each term is tested in the model that ends with it, by the sandwich variance. With
        `others`, each fit is tested against the next, in which it is nested or which it contains,
        by the variance of the larger one.
        """
        if not others:
            return sequential_tests(
                self._data(), self.geese._recipe()[0], self.coefficients, self.geese.vbeta
            )
        if not all(isinstance(other, Geeglm) for other in others):
            raise TypeError("anova compares results of geeglm.")
        fits = (self, *others)
        return nested_tests([(f._data(), f.coefficients, f.vcov()) for f in fits])

    def predict(self, newdata: Data = None, type: str = "link", se_fit: bool = False) -> Any:
        """Predict for each row of `newdata` or of the fit, on the "link" or "response" scale.

        Returns a Series or, with `se_fit`, a DataFrame of `fit` and `se.fit`, from `vcov()`.
        """
        if newdata is None:
            x, offset, index = self._data().x, self._data().offset, self._index
        else:
            table, x, offset = self.geese._new_rows(newdata, call_context(self))
            index = table.index
        covariance = self.vcov() if flag("se_fit", se_fit) else None
        link, beta = LINKS[self.family["link"]], self.coefficients
        return predict_rows(link, x, offset, beta, covariance, type, index)

    def residuals(self, type: str = "pearson") -> pd.Series:
        """Return the "pearson", "working" or "response" residuals."""
        type = choice("type", type, ["pearson", "working", "response"])
        mean, slope = LINKS[self.family["link"]].inverse(self.linear_predictors.to_numpy())
        residual = self._data().y - mean
        if type == "pearson":
            residual *= np.sqrt(self.weights.to_numpy() / VARIANCES[self.family["family"]](mean))
        return self._by_row(residual / slope if type == "working" else residual, type)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Plot the Pearson residuals against the fitted values, with their local mean."""
        fitted, residual = self.fitted_values.to_numpy(), self.residuals().to_numpy()
        canvas = Canvas(ax, style, timed=False)
        dots = {"markersize": 3, "color": "0.55", "alpha": 0.5, "rasterized": len(fitted) > 5000}
        canvas.ax.plot(fitted, residual, ".", label="Observation", **dots)  # type: ignore[arg-type]
        canvas.curve(*_local_means(fitted, residual), label="Local mean")
        return canvas.finish("Pearson residual", xlab="Fitted value", reference=0)


def _local_means(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Average both within quantile groups of `x`. Equal values of `x` stay together."""
    groups = int(np.clip(len(x) ** (1 / 3), 2, 30))
    bins = np.searchsorted(np.quantile(x, np.arange(1, groups) / groups), x)
    counts = np.bincount(bins)
    used = counts > 0
    return np.bincount(bins, x)[used] / counts[used], np.bincount(bins, y)[used] / counts[used]

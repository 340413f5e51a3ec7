"""The result of `geeglm`, and its summary."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from survbase import _results
from survbase._formula import evaluate
from survbase._input import as_float, as_table, choice, flag, z_value
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Data, Floats, Ints

from ._anova import nested_tests, sequential_tests
from ._links import LINKS, VARIANCES
from ._predict import predict_rows
from ._problem import Problem
from ._result import Geese, GeeseSummary, describe, tidy_table, wald_columns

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
    """The coefficients, the scale (`dispersion`) and the correlation (`corr`), with errors."""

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
    clusz: Ints | None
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
class Geeglm(Result):
    """A GEE fitted by `geeglm`. `geese` holds the estimates and all their covariances."""

    geese: Geese
    std_err: str
    _problem: Problem | None
    _index: pd.Index | None
    #: The text of the `offset` argument, or whether it was given as an array.
    _offset: str | bool

    def keys(self) -> list[str]:
        """List the names of the components."""
        return [*super().keys(), "residuals"]

    def __getitem__(self, key: str) -> Any:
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

    def without_data(self) -> Self:
        """Return a copy that can summarise and predict, and holds nothing about any patient."""
        return dataclasses.replace(
            self, geese=self.geese.without_data(), _problem=None, _index=None
        )

    def vcov(self) -> pd.DataFrame:
        """Return the covariance of the coefficients, of the kind that `std_err` names."""
        return self.geese.vcov(self.std_err)

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Return Wald intervals for the coefficients."""
        half = z_value("level", level) * np.sqrt(np.diag(self.vcov()))
        limits = {f"{50 * (1 + s * level):g} %": self.coefficients + s * half for s in (-1, 1)}
        return pd.DataFrame(limits)

    def summary(self) -> GeeglmSummary:
        """Tabulate the estimates with their standard errors and Wald tests."""
        tables = {}
        for part in ("beta", "gamma", "alpha"):
            columns = wald_columns(self.geese[part], self.geese._variance(part, self.std_err))
            named = dict(zip(("Std.err", "Wald", "Pr(>|W|)"), columns, strict=True))
            tables[part] = pd.DataFrame({"Estimate": self.geese[part]} | named)
        return GeeglmSummary(
            coefficients=tables["beta"],
            dispersion=tables["gamma"].iloc[:, :2],
            corr=tables["alpha"].iloc[:, :2],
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
            return sequential_tests(self._data(), self.geese)
        if not all(isinstance(other, Geeglm) for other in others):
            raise TypeError("anova compares results of geeglm.")
        fits = (self, *others)
        return nested_tests([(f._data(), f.coefficients, f.vcov()) for f in fits])

    def predict(self, newdata: Data = None, type: str = "link", se_fit: bool = False) -> Any:
        """Predict for each row of `newdata` or of the fit, on the "link" or "response" scale.

        Returns a Series or, with `se_fit`, a DataFrame of `fit` and `se.fit`, from `vcov()`.
        """
        design, link = self.geese._recipe()
        covariance = self.vcov() if flag("se_fit", se_fit) else None
        if newdata is None:
            x, offset, rows = self._data().x, self._data().offset, self._index
        else:
            rows = as_table(newdata, "newdata")
            x, offset = design.matrix(rows), design.offset(rows)
            if self._offset is True:
                raise ValueError(
                    "The offset was given as an array, so newdata has none. Fit with a column "
                    "name, or with offset() in the formula."
                )
            if isinstance(self._offset, str):
                extra = as_float(evaluate(self._offset, rows), "offset")
                offset = extra + (0.0 if offset is None else offset)
        return predict_rows(link, x, offset, self.coefficients, covariance, type, rows)

    def residuals(self, type: str = "pearson") -> pd.Series:
        """Return the "pearson", "working" or "response" residuals."""
        type = choice("type", type, ["pearson", "working", "response"])
        mean, slope = LINKS[self.family["link"]].inverse(self.linear_predictors.to_numpy())
        residual = self._data().y - mean
        if type == "pearson":
            residual *= np.sqrt(self.weights.to_numpy() / VARIANCES[self.family["family"]](mean))
        return self._by_row(residual / slope if type == "working" else residual, type)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the Pearson residuals against the fitted values, with their local mean."""
        fitted, residual = self.fitted_values.to_numpy(), self.residuals().to_numpy()
        ax = _results.axes(ax)
        dots = {"markersize": 3, "color": "0.55", "alpha": 0.5, "rasterized": len(fitted) > 5000}
        ax.plot(fitted, residual, ".", label="Observation", **dots)  # type: ignore[arg-type]
        ax.axhline(0, color="black", linewidth=0.8)
        _results.draw_curve(ax, *_local_means(fitted, residual), label="Local mean")
        return _results.finish(ax, "Fitted value", "Pearson residual")

    def tidy(
        self, conf_int: bool = False, conf_level: float = 0.95, exponentiate: bool = False
    ) -> pd.DataFrame:
        """Return the coefficients as R's `tidy` lays them out."""
        return tidy_table(self.coefficients, self.vcov(), conf_int, conf_level, exponentiate)

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients, with standard errors and 95% intervals."""
        return self.tidy(conf_int=True)

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections()


def _local_means(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Average both within quantile groups of `x`. Equal values of `x` stay together."""
    groups = int(np.clip(len(x) ** (1 / 3), 2, 30))
    bins = np.searchsorted(np.quantile(x, np.arange(1, groups) / groups), x)
    counts = np.bincount(bins)
    used = counts > 0
    return np.bincount(bins, x)[used] / counts[used], np.bincount(bins, y)[used] / counts[used]

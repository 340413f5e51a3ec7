"""The result of `geese` and its relatives, and its summary."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase._formula import Design
from survbase._input import choice, flag, z_value
from survbase._numerics import chi_square_p
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Data, Floats, Ints

from ._estimate import Solution
from ._predict import predict_rows
from ._solver import Control

#: R's names for the kinds of variance, and the endings of their components.
STANDARD_ERRORS = {"san.se": "", "jack": "_ajs", "j1s": "_j1s", "fij": "_fij"}


def wald_columns(estimate: pd.Series, covariance: Any) -> tuple[Floats, Floats, Floats]:
    """Return standard errors, Wald statistics and p-values. Fixed parameters have no test."""
    se = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    wald = (estimate.to_numpy() / np.where(se > 0, se, np.nan)) ** 2
    return se, wald, chi_square_p(wald, 1)


def tidy_table(
    estimate: pd.Series, covariance: Any, conf_int: bool, conf_level: float, exponentiate: bool
) -> pd.DataFrame:
    """Return the coefficients in the columns of R's `tidy`."""
    se, wald, p = wald_columns(estimate, covariance)
    values = estimate.to_numpy()
    shown = np.exp if flag("exponentiate", exponentiate) else np.asarray
    columns = {"term": estimate.index, "estimate": shown(values), "std.error": se}
    columns |= {"statistic": wald, "p.value": p}
    half = z_value("conf_level", conf_level) * se
    if flag("conf_int", conf_int):
        columns |= {"conf.low": shown(values - half), "conf.high": shown(values + half)}
    return pd.DataFrame(columns)


def _words(value: str | list[str]) -> str:
    return value if isinstance(value, str) else ", ".join(value)


def describe(
    fit: "Geese", mean: pd.DataFrame, scale: pd.DataFrame, correlation: pd.DataFrame
) -> list[str | pd.DataFrame]:
    """Lay out the three parts of a model around their tables."""
    model = fit.model
    parts: list[str | pd.DataFrame] = [
        f"Generalised estimating equations: {fit.call}",
        f"Mean model: {_words(model['mean.link'])} link, {_words(model['variance'])} variance",
        mean,
    ]
    if not model["scale.fix"]:
        parts += [f"Scale model: {_words(model['sca.link'])} link", scale]
    elif model["sca.link"] == "identity" and list(fit.gamma.index) == ["(Intercept)"]:
        parts.append(f"Scale fixed at {fit.gamma.iloc[0]:.5g}")
    elif model["sca.link"]:
        parts.append("Scale fixed")
    subject = "Working correlation" if model["sca.link"] else "Global odds ratios"
    if model["corstr"] in ("independence", "fixed"):
        parts.append(f"{subject}: {model['corstr']}")
    else:
        parts += [f"{subject}: {model['corstr']}, {model['cor.link']} link", correlation]
    sizes = fit._sizes
    parts.append(f"{sizes[0]:,} clusters, {sizes[1]:,} rows, at most {sizes[2]:,} in a cluster")
    if fit.error:
        parts.append("THE FIT DID NOT CONVERGE.")
    return parts


@stored("pypseudo.GeeseSummary")
@result
class GeeseSummary(Result):
    """The estimates of the mean, the correlation and the scale, with errors and Wald tests."""

    mean: pd.DataFrame
    correlation: pd.DataFrame
    scale: pd.DataFrame
    call: str
    model: dict[str, Any]
    control: dict[str, Any]
    error: int
    clusz: Ints | None
    _fit: "Geese"

    def to_frame(self) -> pd.DataFrame:
        """Return the three tables, one above another."""
        tables = {"mean": self.mean, "scale": self.scale, "correlation": self.correlation}
        filled = {part: table for part, table in tables.items() if len(table)}
        return pd.concat(filled, names=["part", "term"]).reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        return describe(self._fit, self.mean, self.scale, self.correlation)


@stored("pypseudo.Geese")
@result
class Geese(Result):
    """A fitted GEE: `beta` for the mean, `gamma` for the scale and `alpha` for the correlation.

    Each has a sandwich covariance (`vbeta`) and jackknife covariances (`vbeta_ajs`, `vbeta_j1s`,
    `vbeta_fij`), which are zero unless they were asked for. `vbeta_naiv` trusts the working
    model. `infls` has each cluster's influence in a column. `error` is 1 if the fit did not
    converge.
    """

    beta: pd.Series
    alpha: pd.Series
    gamma: pd.Series
    vbeta: pd.DataFrame
    valpha: pd.DataFrame
    vgamma: pd.DataFrame
    vbeta_naiv: pd.DataFrame
    valpha_naiv: pd.DataFrame
    valpha_stab: pd.DataFrame
    vbeta_ajs: pd.DataFrame
    valpha_ajs: pd.DataFrame
    vgamma_ajs: pd.DataFrame
    vbeta_j1s: pd.DataFrame
    valpha_j1s: pd.DataFrame
    vgamma_j1s: pd.DataFrame
    vbeta_fij: pd.DataFrame
    valpha_fij: pd.DataFrame
    vgamma_fij: pd.DataFrame
    error: int
    iterations: int
    xnames: list[str]
    zsca_names: list[str]
    zcor_names: list[str]
    infls: pd.DataFrame | None
    clusz: Ints | None
    control: dict[str, Any]
    model: dict[str, Any]
    call: str
    formula: str | None
    _design: Design | None
    _sizes: tuple[int, int, int]

    @classmethod
    def of(
        cls,
        solution: Solution,
        *,
        names: Sequence[str],
        scale_names: Sequence[str],
        ids: pd.Index,
        sizes: Ints,
        control: Control,
        model: dict[str, Any],
        function: str,
        formula: str | None,
        design: Design | None,
        **more: Any,
    ) -> Self:
        """Put R's names on a solution."""
        labels = {"beta": names, "gamma": scale_names, "alpha": solution.alpha_names}
        index = {part: pd.Index(list(own), dtype=str) for part, own in labels.items()}
        fields = {part: pd.Series(getattr(solution, part), own) for part, own in index.items()}
        for name, values in solution.variances.items():
            own = index[name[1:].partition("_")[0]]
            fields[name] = pd.DataFrame(values, own, own)
        rows = [f"{part}_{name}" for part, own in labels.items() for name in own]
        return cls(
            **fields,
            error=int(not solution.converged),
            iterations=solution.iterations,
            xnames=list(names),
            zsca_names=list(scale_names),
            zcor_names=solution.alpha_names,
            infls=pd.DataFrame(solution.influence, rows, ids, copy=False),
            clusz=sizes,
            control=dataclasses.asdict(control),
            model=model,
            call=f"{function}({formula or 'x, y, id'})",
            formula=formula,
            _design=design,
            _sizes=(len(sizes), int(sizes.sum()), int(sizes.max())),
            **more,
        )

    def without_data(self) -> Self:
        """Return a copy without the ids, sizes and influences of the clusters."""
        return dataclasses.replace(self, infls=None, clusz=None)

    def _variance(self, part: str, std_err: str) -> pd.DataFrame:
        std_err = choice("std_err", std_err, STANDARD_ERRORS)
        if not self.control.get(std_err, True):
            raise ValueError(f"The fit has no {std_err} variance; fit it with {std_err}=True.")
        return self[f"v{part}{STANDARD_ERRORS[std_err]}"]

    def vcov(self, std_err: str = "san.se") -> pd.DataFrame:
        """Return the covariance of `beta`: "san.se", "jack", "j1s" or "fij"."""
        return self._variance("beta", std_err)

    def _table(self, part: str) -> pd.DataFrame:
        se, wald, p = wald_columns(self[part], self[f"v{part}"])
        columns = {"estimate": self[part], "san.se": se}
        for kind, suffix in STANDARD_ERRORS.items():
            if self.control.get(kind):
                columns[f"{suffix[1:]}.se"] = wald_columns(self[part], self[f"v{part}{suffix}"])[0]
        return pd.DataFrame(columns | {"wald": wald, "p": p})

    def summary(self) -> GeeseSummary:
        """Tabulate the estimates with each kind of standard error. Tests use the sandwich."""
        return GeeseSummary(
            mean=self._table("beta"),
            correlation=self._table("alpha"),
            scale=self._table("gamma"),
            call=self.call,
            model=self.model,
            control=self.control,
            error=self.error,
            clusz=self.clusz,
            _fit=self.without_data(),
        )

    def predict(
        self, newdata: Data, type: str = "link", se_fit: bool = False, *, std_err: str = "san.se"
    ) -> Any:
        """Predict for each row of `newdata`, on the "link" or the "response" scale.

        Returns a Series or, with `se_fit`, a DataFrame of `fit` and `se.fit`.
        """
        design, link = self._recipe()
        x, offset = design.matrix(newdata), design.offset(newdata)
        covariance = self.vcov(std_err) if flag("se_fit", se_fit) else None
        return predict_rows(link, x, offset, self.beta, covariance, type, newdata)

    def _recipe(self) -> tuple[Design, str]:
        """Return the design and the link, where the fit has one of each."""
        if self._design is None or not isinstance(self.model["mean.link"], str):
            raise ValueError(
                f"{self.call} has no formula and single link to predict with. Multiply your own "
                "matrix by beta."
            )
        return self._design, self.model["mean.link"]

    def tidy(
        self, conf_int: bool = False, conf_level: float = 0.95, exponentiate: bool = False
    ) -> pd.DataFrame:
        """Return the coefficients of the mean with sandwich errors, as R's `tidy` lays them out."""
        return tidy_table(self.beta, self.vbeta, conf_int, conf_level, exponentiate)

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients of the mean, with sandwich errors and 95% intervals."""
        return self.tidy(conf_int=True)

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections()

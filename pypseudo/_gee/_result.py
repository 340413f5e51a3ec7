"""The result of `geese` and its relatives, and its summary."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase._formula import Design, new_data
from survbase._input import Table, choice, flag
from survbase._results import Fit, Result, effect_of_link, result, term_columns, tidy_coefficients
from survbase._storage import patient_data, stored
from survbase._types import Data, Floats, Ints

from ._estimate import Solution
from ._links import LINKS
from ._predict import new_offset, predict_rows
from ._solver import Control

#: R's names for the kinds of variance, and the endings of their components.
STANDARD_ERRORS = {"san.se": "", "jack": "_ajs", "j1s": "_j1s", "fij": "_fij"}


def chi_squared(table: pd.DataFrame) -> pd.DataFrame:
    """Square the statistic of a table of coefficients, as geepack does."""
    return table.assign(statistic=table["statistic"] ** 2)


def wald_columns(estimate: pd.Series, covariance: Any, *headings: str) -> pd.DataFrame:
    """Return estimate, error, χ² and p, or the first of them, under R's headings."""
    table = chi_squared(tidy_coefficients(estimate, covariance)).iloc[:, 1 : len(headings) + 1]
    return table.set_axis(list(headings), axis=1).set_axis(estimate.index)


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
    """The summary of a `Geese`.

    Attributes
    ----------
    mean, correlation, scale : DataFrame
        The estimates, with each kind of standard error, and Wald tests by the sandwich.
    call, model, control, error, clusz
        As in the fit.
    """

    mean: pd.DataFrame
    correlation: pd.DataFrame
    scale: pd.DataFrame
    call: str
    model: dict[str, Any]
    control: dict[str, Any]
    error: int
    clusz: Ints | None = patient_data()
    _fit: "Geese"

    def to_frame(self) -> pd.DataFrame:
        """Return the three tables, one above another."""
        tables = {"mean": self.mean, "scale": self.scale, "correlation": self.correlation}
        filled = {part: table for part, table in tables.items() if len(table)}
        return pd.concat(filled, names=["part", "term"]).reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        return describe(self._fit, self.mean, self.scale, self.correlation)


@result
class GeeFit(Fit):
    """What `Geese` and `Geeglm` share."""

    def tidy(
        self, conf_int: bool = False, conf_level: float = 0.95, exponentiate: bool = False
    ) -> pd.DataFrame:
        """Return the coefficients of the mean in the columns of R's broom. `statistic` is χ²."""
        return chi_squared(super().tidy(conf_int, conf_level, exponentiate))

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients of the mean, with standard errors and 95% intervals."""
        return self.tidy(conf_int=True)

    def summary(self) -> Result:
        raise NotImplementedError

    def _sections(self) -> list[str | pd.DataFrame]:
        return self.summary()._sections()


@stored("pypseudo.Geese")
@result
class Geese(GeeFit):
    """A GEE fitted by `geese`, `geese_fit`, `relRisk` or `ordgee`.

    Attributes
    ----------
    beta, gamma, alpha : Series
        The parameters of the mean, the scale and the correlation.
    vbeta, vgamma, valpha : DataFrame
        Their sandwich covariances. Those ending in `_ajs`, `_j1s` and `_fij` are the jackknife's,
        and zero unless asked for. Those ending in `_naiv` trust the working model.
    infls : DataFrame
        Each cluster's influence on the parameters, in a column.
    clusz : ndarray
        The size of each cluster.
    error : int
        1 if the fit did not converge in `iterations`.
    model, control : dict
        The links, variance and correlation, and the settings of `geese_control`.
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
    infls: pd.DataFrame | None = patient_data()
    clusz: Ints | None = patient_data()
    control: dict[str, Any]
    model: dict[str, Any]
    call: str
    formula: str | None
    _design: Design | None
    #: The numbers of clusters and of rows, and the size of the largest cluster.
    _sizes: tuple[int, int, int]
    #: The text of `geeglm`'s argument `offset`, or whether it was given as an array.
    _offset: str | bool = False

    def _effect_name(self, term: str) -> str:
        return effect_of_link(self.model["mean.link"], self.model["variance"])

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

    def _estimates(self) -> tuple[pd.Series, Any]:
        return self.beta, self.vbeta

    def _moved(self, coefficients: Floats) -> Self:
        return dataclasses.replace(self, beta=pd.Series(coefficients, self.beta.index))

    def _overview(self) -> dict[str, Any]:
        clusters, rows, largest = self._sizes
        copies = 2 if self.call.startswith("relRisk(") else 1
        sizes = {"n.clusters": clusters // copies, "max.cluster.size": largest}
        return {"nobs": rows // copies, "converged": not self.error} | sizes

    def _term_columns(self) -> dict[str, list[str]]:
        return {} if self._design is None else term_columns(self._design)

    def _variance(self, part: str, std_err: str) -> pd.DataFrame:
        std_err = choice("std_err", std_err, STANDARD_ERRORS)
        if not self.control.get(std_err, True):
            raise ValueError(f"The fit has no {std_err} variance; fit it with {std_err}=True.")
        return self[f"v{part}{STANDARD_ERRORS[std_err]}"]

    def vcov(self, std_err: str = "san.se") -> pd.DataFrame:
        """Return the covariance of `beta`: "san.se", "jack", "j1s" or "fij"."""
        return self._variance("beta", std_err)

    def _table(self, part: str) -> pd.DataFrame:
        table = wald_columns(self[part], self[f"v{part}"], "estimate", "san.se", "wald", "p")
        for kind, suffix in reversed(STANDARD_ERRORS.items()):
            if self.control.get(kind):
                table.insert(2, f"{suffix[1:]}.se", np.sqrt(np.diag(self[f"v{part}{suffix}"])))
        return table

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
        covariance = self.vcov(std_err) if flag("se_fit", se_fit) else None
        table, x, offset = self._new_rows(newdata)
        link = LINKS[self._recipe()[1]]
        return predict_rows(link, x, offset, self.beta, covariance, type, table.index)

    def _new_rows(
        self, data: Data, context: Any = None, **options: Any
    ) -> tuple[Table, Floats, Floats]:
        """Read rows to predict for, and return them with their matrix and their whole offset."""
        new = new_data(data, self._recipe()[0], **options)
        return new.table, new.x, new.offset + new_offset(self._offset, new.table, context)

    def _recipe(self) -> tuple[Design, str]:
        """Return the design and the link, where the fit has one of each."""
        link, ordinal = self.model["mean.link"], not self.model["sca.link"]
        if self._design is None or ordinal or not isinstance(link, str):
            raise ValueError(
                f"{self.call} has no formula and single link to predict with. Multiply your own "
                "matrix by beta."
            )
        return self._design, link

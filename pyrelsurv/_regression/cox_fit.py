"""The Cox models behind `rsmul` and `rstrans`, and their result."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase._cox import TIES, Deaths, PartialLikelihood
from survbase._formula import ModelFrame
from survbase._input import choice, integer, number
from survbase._numerics import invert_information, standardise, step_values
from survbase._results import Result, result
from survbase._storage import stored
from survbase._types import Bools, Data, Floats, Ints

from .concordance import concordance
from .fit import Fit, chi_square_test, common_fields, describe_test
from .sample import Recipe, Sample, settings, starting_values
from .schoenfeld import PartialResiduals, package

_SETTINGS = ("iter_max", "eps", "toler_chol", "toler_inf", "outer_max")


@stored("pyrelsurv.regression.Episodes")
@dataclasses.dataclass(frozen=True)
class Episodes:
    """The rows of a Cox model. Each is part of the follow-up of the sample's row `row`."""

    row: Ints
    entry: Floats
    time: Floats
    dead: Bools
    offset: Floats

    def deaths(self, ties: str) -> Deaths:
        return Deaths(self.time, self.dead, self.entry if self.entry.any() else None, ties)


@stored("pyrelsurv.CoxSummary")
@result
class CoxSummary(Result):
    """The tables and tests of R's `summary.coxph`. The tests are None without covariates."""

    coefficients: pd.DataFrame
    conf_int: pd.DataFrame
    logtest: pd.Series | None
    waldtest: pd.Series | None
    sctest: pd.Series | None
    concordance: pd.Series
    #: Cox and Snell's R², and the largest that it could be.
    rsq: pd.Series
    loglik: Floats
    n: int
    nevent: int
    _heading: str

    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients and hazard ratios, with their names in a column."""
        table = pd.concat([self.coefficients, self.conf_int.iloc[:, 2:]], axis=1)
        return table.rename_axis("term").reset_index()

    def _sections(self) -> list[str | pd.DataFrame]:
        tests = {"Likelihood ratio": self.logtest, "Wald": self.waldtest, "Score": self.sctest}
        lines = ["Concordance = {:.3f} (se = {:.3f})".format(*self.concordance)]
        lines += [describe_test(f"{name} test", t) for name, t in tests.items() if t is not None]
        sections = [self._heading, self.coefficients, self.conf_int, "\n".join(lines)]
        return [section for section in sections if len(section)]


@stored("pyrelsurv.CoxFit")
@result
class CoxFit(Fit):
    """A Cox model, under the names of R's `coxph`. `method` is the rule for ties.

    As there, `n` counts episodes, and the score and Wald tests are of the starting values.
    """

    #: The years of follow-up used.
    int: float
    score: float
    wald_test: float
    #: The reference value of each covariate: its mean over the episodes, or 0 for an indicator.
    means: pd.Series
    #: The cumulative hazard at `means` and at the mean offset.
    basehaz: pd.DataFrame
    _episodes: Episodes | None
    _in_days: bool

    def keys(self) -> list[str]:
        """List the names of the components."""
        return [*super().keys(), "residuals"]

    def __getitem__(self, key: str) -> Any:
        return self.residuals() if key == "residuals" else super().__getitem__(key)

    def _model(self, what: str) -> tuple[PartialLikelihood, Episodes]:
        X, episodes = self._patients(what).X, self._episodes
        assert episodes is not None
        X = np.asfortranarray(X[episodes.row])
        offset = episodes.offset - _finite_mean(episodes.offset)
        model = PartialLikelihood(episodes.deaths(self.method), X - X.mean(axis=0), offset)
        return model, episodes

    @property
    def y(self) -> pd.DataFrame:
        """The outcome of each episode, on the time scale of the model."""
        index, episodes = self._patients("y").index, self._episodes
        assert episodes is not None
        columns = {"start": episodes.entry, "stop": episodes.time, "status": episodes.dead * 1}
        return pd.DataFrame(columns, index=index[episodes.row])

    @property
    def linear_predictors(self) -> pd.Series:
        """(x − means)β for each episode, plus its offset less the mean offset."""
        sample, episodes = self._patients("linear_predictors"), self._episodes
        assert episodes is not None
        values = ((sample.X - self.means.to_numpy()) @ self._beta())[episodes.row]
        values += episodes.offset - _finite_mean(episodes.offset)
        return pd.Series(values, index=sample.index[episodes.row])

    @property
    def concordance(self) -> pd.Series:
        """Harrell's C with its standard error, and the counts of pairs behind it."""
        risk, episodes = self.linear_predictors.to_numpy(), self._episodes
        assert episodes is not None
        return pd.Series(concordance(episodes.entry, episodes.time, episodes.dead, risk))

    def residuals(self, type: str = "martingale") -> pd.Series | pd.DataFrame:
        """Return "martingale", "deviance" or "score" residuals by episode, or "schoenfeld" ones."""
        type = choice("type", type, ["martingale", "deviance", "score", "schoenfeld"])
        (model, episodes), beta = self._model("Computing residuals"), self._beta()
        deaths, index = model.deaths, self.y.index
        if type == "schoenfeld":
            times = pd.Index(deaths.grid[deaths.slot], name="time")
            return pd.DataFrame(model.at(beta).schoenfeld(), index=times, columns=self._terms())
        if type == "score":
            scores = model.at(beta).scores()
            return pd.DataFrame(scores, index=index, columns=self._terms())
        expected = model.at(beta).expected()
        values = episodes.dead - expected
        if type == "deviance":
            log = np.log(expected, out=np.zeros_like(expected), where=episodes.dead)
            values = np.sign(values) * np.sqrt(np.maximum(-2 * (values + log), 0))
        return pd.Series(values, index=index)

    def _partial_residuals(self, what: str) -> PartialResiduals:
        model, beta = self._model(what)[0], self._beta()
        variance = model.at(beta).covariances()
        return package(model.deaths, model.at(beta).schoenfeld(), variance, variance, self._terms())

    def predict(self, newdata: Data = None, type: str = "lp") -> pd.Series:
        """Return (x − means)β with any `offset()` term ("lp"), or its exponential ("risk").

        There is one value per row of `newdata`, or else per row used. The population hazard is no
        part of it.
        """
        if newdata is None:
            sample = self._patients("predict without newdata")
            X, offset, index = sample.X, sample.offset, sample.index
        else:
            X, offset, index = self._new_rows(newdata)
        values = pd.Series((X - self.means.to_numpy()) @ self._beta() + offset, index=index)
        return values if choice("type", type, ["lp", "risk"]) == "lp" else np.exp(values)

    def summary(self, conf_int: float = 0.95, scale: float = 1) -> CoxSummary:
        """Tabulate the hazard ratios for a change of `scale` units, with the three tests."""
        scale, p = number("scale", scale, above=0), len(self._terms())
        table = self._wald().set_axis(["coef", "se(coef)", "z", "Pr(>|z|)"], axis=1)
        table[["coef", "se(coef)"]] *= scale
        logs = np.column_stack([self.coefficients, -self.coefficients, *self._limits(conf_int)])
        level = f".{100 * conf_int:g}"
        labels = ["exp(coef)", "exp(-coef)", f"lower {level}", f"upper {level}"]
        with np.errstate(over="ignore"):
            ratios = pd.DataFrame(np.exp(scale * logs), index=table.index, columns=labels)
        table.insert(1, "exp(coef)", ratios["exp(coef)"])
        agreement = [np.nan] * 2 if self._sample is None else self.concordance.to_numpy()[-2:]
        gains = np.array([self.loglik[1], 0.0]) - self._null_loglik
        return CoxSummary(
            rsq=pd.Series(-np.expm1(-2 * gains / self.n), index=["rsq", "maxrsq"]),
            coefficients=table,
            conf_int=ratios,
            logtest=self._likelihood_ratio(),
            waldtest=chi_square_test(self.wald_test, p) if p else None,
            sctest=chi_square_test(self.score, p) if p else None,
            concordance=pd.Series(agreement, index=["C", "se(C)"]),
            loglik=self.loglik,
            n=self.n,
            nevent=self.nevent,
            _heading=self._heading() + ("" if self.converged else "\nThe fit did not converge."),
        )

    def without_data(self) -> Self:
        """Return a copy that can predict. `basehaz` keeps only the times at which it rises."""
        rises = np.diff(self.basehaz["hazard"], prepend=0.0) > 0
        basehaz = self.basehaz[rises].reset_index(drop=True)
        return dataclasses.replace(self, _sample=None, _episodes=None, basehaz=basehaz)


def _finite_mean(offset: Floats) -> float:
    """Average the offsets, without the episodes in which the life table has nobody die."""
    return float(offset[np.isfinite(offset)].mean())


def cox_options(control: Any, tuning: Mapping[str, Any], ties: str) -> tuple[int, str]:
    """Check the settings of the fit, and return the limit on iterations and the rule for ties."""
    limit = settings(control, tuning, _SETTINGS).get("iter_max", 100)
    return integer("iter_max", limit, at_least=0), choice("ties", ties, TIES)


def fit_cox(
    name: str,
    title: str,
    read: tuple[Sample, Recipe, ModelFrame],
    episodes: Episodes,
    years: float,
    init: Any,
    options: tuple[int, str],
) -> CoxFit:
    """Fit the model of the function `name` to the `episodes` of a sample."""
    (sample, recipe, frame), (max_iter, ties) = read, options
    terms = list(recipe.design.names)
    Z, scaling = standardise(sample.X[episodes.row])
    start = starting_values(init, terms)
    start = np.zeros(len(terms)) if start is None else start * scaling.spread
    model = PartialLikelihood(
        episodes.deaths(ties), Z, episodes.offset - _finite_mean(episodes.offset)
    )
    best = model.maximum(start, max_iter)
    if max_iter:
        best.check(name, terms)
    var = invert_information(-best.hessian, terms, quiet=not best.converged)
    first, gradient, hessian = model(start)
    moved = best.estimate - start
    beta = best.estimate / scaling.spread

    means = np.where(np.isin(sample.X, [-1, 0, 1]).all(axis=0), 0.0, scaling.centre)
    times = np.unique(episodes.time)
    hazard = np.cumsum(model.at(best.estimate).baseline()) * np.exp((means - scaling.centre) @ beta)
    basehaz = {"hazard": step_values(model.deaths.grid, hazard, times, 0.0), "time": times}
    shared = common_fields(
        frame, sample, recipe, terms, beta, var / np.outer(scaling.spread, scaling.spread)
    )
    shared["n"] = len(episodes.row)
    return CoxFit(
        **shared,
        method=ties,
        loglik=np.array([first, best.value]),
        iter=best.iterations,
        converged=best.converged,
        int=years,
        score=float(gradient @ invert_information(-hessian, quiet=True) @ gradient),
        wald_test=float(moved @ -best.hessian @ moved),
        means=pd.Series(means, index=terms, dtype=float),
        basehaz=pd.DataFrame(basehaz),
        _null_loglik=model(0 * start)[0] if start.any() else first,
        _title=title,
        _episodes=episodes,
        _in_days=name != "rstrans",
    )

"""What `coxph`, `rsmul` and `rstrans` share: summaries, residuals, concordance and tests."""

from typing import Any

import numpy as np
import pandas as pd

from .._errors import warn
from .._formula import per_row
from .._input import as_table, choice, flag, number, to_pandas, z_value
from .._numerics import chi_square_p, deviance_residuals
from .._progress import with_progress
from .._results import LogLikelihood, lrtest, result
from .._types import Data, Floats
from ._estimate import best_loglik
from ._likelihood import Moments
from ._pairs import KINDS, count_pairs
from ._proportional import ProportionalFit, chi_square_test
from ._residuals import BY_DEATH, RESIDUALS, by_row
from ._rows import CoxRows
from ._summary import CoxSummary

#: Linear predictors that differ by rounding error only are tied.
ROUNDING = 1e-12


@result
class CoxRegression(ProportionalFit):
    """A fit by partial likelihood. `method` is the rule for ties.

    As in R, the score and Wald tests are of the starting values.
    """

    score: float
    wald_test: float
    #: The reference value of each covariate: its mean, or 0 for an indicator.
    means: pd.Series
    #: Where `var` is robust, the model's own variance and the robust score test.
    naive_var: pd.DataFrame | None = None
    rscore: float | None = None

    def _cox_rows(self) -> CoxRows | None:
        raise NotImplementedError

    def _likelihood_kind(self) -> str:
        """Say what sets the risk sets apart from plain ones, whose likelihood is another."""
        return "partial" + ", with Breslow's ties" * (self.method == "breslow")

    def _baseline_table(self, newdata: Data) -> pd.DataFrame:
        """Return the table of `basehaz`, at `means` or for new people."""
        raise NotImplementedError

    def _scored_rows(self, newdata: Data) -> tuple[CoxRows, Floats, tuple[str, ...]]:
        """Return rows with outcomes, their linear predictors, and the labels of the strata."""
        if newdata is not None:
            raise ValueError("newdata serves fits of coxph only; leave it out.")
        rows = self._data("concordance")
        return rows, self._predictor(rows), ("",)

    def _data(self, what: str) -> CoxRows:
        return self._held(self._cox_rows(), what)

    def _moments(self, rows: CoxRows) -> Moments:
        return rows.likelihood(self.method, rows.centred(self.means.to_numpy())).at(self._beta())

    def _predictor(self, rows: CoxRows) -> Floats:
        values = (rows.X - self.means.to_numpy()) @ self._beta()
        return (values if rows.source is None else values[rows.source]) + rows.centred_offset()

    def _positions(self) -> dict[str, list[int]]:
        """Map each term to the places of those of its coefficients that could be estimated."""
        place = {name: j for j, name in enumerate(self._names())}
        return {k: [place[x] for x in names] for k, names in self._term_columns().items() if names}

    def _log_likelihood(self) -> LogLikelihood:
        value, robust = float(self.loglik[1]), self.naive_var is not None
        kind = self._likelihood_kind()
        return LogLikelihood(value, self._df(), self.nevent, kind, "log hazard", pseudo=robust)

    def _span(self) -> tuple[Floats, Floats] | None:
        if (rows := self._cox_rows()) is None:
            return None
        return rows.time, np.column_stack([np.ones(rows.n), rows.centred(rows.X.mean(axis=0))])

    def keys(self) -> list[str]:
        """List the names of the components."""
        return [*super().keys(), "residuals"]

    def __getitem__(self, key: Any) -> Any:
        named = isinstance(key, str) and key == "residuals"
        return self.residuals() if named else super().__getitem__(key)

    @property
    def linear_predictors(self) -> pd.Series:
        """(x − means)β for each row, plus its offset less the mean offset."""
        rows = self._data("linear_predictors")
        return rows.labelled(self._predictor(rows))

    @property
    @with_progress("concordance")
    def concordance(self) -> pd.Series:
        """Harrell's C with its standard error, and the counts of pairs behind it."""
        pairs = count_pairs(*self._scored_rows(None)[:2], tolerance=ROUNDING)
        values = [*pairs.counts.sum(axis=0), pairs.concordance, np.linalg.norm(pairs.influence)]
        return pd.Series(values, index=[*KINDS, "concordance", "std"])

    @with_progress("Residuals")
    def residuals(
        self, type: str = "martingale", collapse: Any = None, weighted: bool | None = None
    ) -> pd.Series | pd.DataFrame:
        """Return residuals, with a column for each coefficient where they have one.

        Parameters
        ----------
        type : str
            For each row: "martingale", "deviance", "score", "dfbeta" (what the row adds to each
            coefficient), "dfbetas" (the same in standard errors) or "partial" (martingale plus
            each term). For each death, in order of stratum and indexed by time: "schoenfeld" or
            "scaledsch".
        collapse : array-like, optional
            A label for each row. The residuals of rows that share one are added up.
        weighted : bool, optional
            Multiply by the case weights. That is the default for "dfbeta" and "dfbetas" only.
        """
        kind, rows = choice("type", type, RESIDUALS), self._data("Computing residuals")
        weighted = kind.startswith("dfbeta") if weighted is None else flag("weighted", weighted)
        moments, names = self._moments(rows), self._names()
        var = (self.var if self.naive_var is None else self.naive_var).to_numpy()
        if kind in BY_DEATH:
            if collapse is not None:
                raise ValueError(f"collapse applies to residuals of rows, and not to {kind!r}.")
            deaths, values = moments.deaths, moments.schoenfeld()
            if weighted and rows.weights is not None:
                values *= rows.weights[deaths.rows, None]
            if kind == "scaledsch":
                values = len(values) * values @ var + self._beta()
            return pd.DataFrame(values, pd.Index(deaths.grid[deaths.slot], name="time"), names)
        values = by_row(kind, rows, moments, var)
        values = rows.weighted(values) if weighted else values
        if kind == "partial":
            X, beta, terms = rows.centred(self.means.to_numpy()), self._beta(), self._positions()
            values = np.transpose([values + X[:, at] @ beta[at] for at in terms.values()])
            names = list(terms)
        found, events = rows.labelled(values, names if values.ndim > 1 else None), rows.dead * 1.0
        events = rows.labelled(events)
        if collapse is not None:
            groups = np.asarray(
                to_pandas(per_row("collapse", collapse, as_table(events.to_frame("_"))))
            )
            found, events = (x.groupby(groups).sum(min_count=1) for x in (found, events))
        if kind == "deviance":
            found[:] = deviance_residuals(found.to_numpy(), events.to_numpy())
        return found

    def summary(self, conf_int: float = 0.95, scale: float = 1) -> CoxSummary:
        """Tabulate the hazard ratios for a change of `scale` units, with the overall tests."""
        scale, df = number("scale", scale, above=0), self._df()
        z_value("conf_int", conf_int)
        level = f".{100 * conf_int:g}"
        error = "se(coef)" if self.naive_var is None else "robust se"
        limits = [f"lower {level}", f"upper {level}"]
        table = self._coefficient_table("coef", error, "z", "Pr(>|z|)", *limits, level=conf_int)
        table[["coef", error, *limits]] *= scale
        logs = pd.DataFrame({"exp(coef)": table["coef"], "exp(-coef)": -table["coef"]})
        with np.errstate(over="ignore"):
            ratios = np.exp(logs.join(table[limits]))
        table = table.drop(columns=limits)
        table.insert(1, "exp(coef)", ratios["exp(coef)"])
        if self.naive_var is not None:
            table.insert(2, "se(coef)", scale * np.sqrt(np.diag(self.naive_var)))
        agreement = [np.nan] * 2 if self._cox_rows() is None else self.concordance.to_numpy()[-2:]
        gains = np.array([self.loglik[1], 0.0]) - self._null_loglik
        return CoxSummary(
            rsq=pd.Series(-np.expm1(-2 * gains / self.n), index=["rsq", "maxrsq"]),
            coefficients=table,
            conf_int=ratios,
            logtest=self._likelihood_ratio(),
            waldtest=chi_square_test(self.wald_test, df),
            sctest=chi_square_test(self.score, df),
            robscore=chi_square_test(self.rscore, df),
            concordance=pd.Series(agreement, index=["C", "se(C)"]),
            loglik=self.loglik,
            n=self.n,
            nevent=self.nevent,
            _heading=self._heading() + ("" if self.converged else "\nThe fit did not converge."),
        )

    @with_progress("Refitting")
    def _refitted(self, what: str, models: list[list[int]]) -> Floats:
        """Return the log-likelihood of each smaller model, given by its columns."""
        rows = self._data(what)
        if self.naive_var is not None:
            warn(
                "With clusters or sampling weights, a ratio of likelihoods does not follow χ². "
                "Trust the Wald tests of drop1() instead."
            )
        return np.array([best_loglik(rows, self.method, columns) for columns in models])

    def anova(self, *others: "CoxRegression", test: str = "Chisq") -> pd.DataFrame:
        """Test by likelihood ratios the terms as they are added in turn, or nested fits.

        The columns are `loglik`, `Chisq`, `Df` and `Pr(>|Chi|)`, each row against the one before.
        """
        choice("test", test, ["Chisq", "LRT"])
        if others:
            table = lrtest(self, *others).table
            loglik, df, labels = table["loglik"], table["n.par"], list(table["model"])
        else:
            terms, models = self._positions(), [list[int]()]
            for added in terms.values():
                models.append(models[-1] + added)
            loglik = np.append(self._refitted("anova", models[:-1]), self.loglik[1])
            df, labels = [len(columns) for columns in models], ["NULL", *terms]
        chisq, gained = (np.abs(np.diff(x, prepend=np.nan)) for x in (2 * loglik, df))
        columns = {"loglik": np.asarray(loglik), "Chisq": chisq, "Df": gained}
        return pd.DataFrame(columns | {"Pr(>|Chi|)": chi_square_p(chisq, gained)}, index=labels)

    def drop1(self, scope: Any = None, test: str = "Wald") -> pd.DataFrame:
        """Test each term that is part of no interaction, or those that `scope` lists.

        "Wald" gives `Df`, `Chisq` and `Pr(>Chi)`, and needs no data. "Chisq" fits the model
        without each term, as R does, and gives `Df`, `AIC`, `LRT` and `Pr(>Chi)`.
        """
        if choice("test", test, ["Wald", "Chisq", "LRT"]) == "Wald":
            return super().drop1(scope)
        terms, labels = self._positions(), self._scope(scope)
        models = [[j for k, at in terms.items() if k != label for j in at] for label in labels]
        loglik = np.append(self.loglik[1], self._refitted("drop1", models))
        kept = np.array([self._df(), *map(len, models)])
        df, ratio = (np.append(np.nan, x[0] - x[1:]) for x in (kept, 2 * loglik))
        columns = {"Df": df, "AIC": 2 * (kept - loglik), "LRT": ratio}
        return pd.DataFrame(columns | {"Pr(>Chi)": chi_square_p(ratio, df)}, ["<none>", *labels])


def check_cox(name: str, fit: Any) -> CoxRegression:
    """Refuse anything but a fit by partial likelihood."""
    if not isinstance(fit, CoxRegression):
        raise TypeError(
            f"{name} is of type {type(fit).__name__}; give a fit made by coxph, rsmul or rstrans."
        )
    return fit

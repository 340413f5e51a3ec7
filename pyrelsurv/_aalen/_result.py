"""The results of `rsaalen` and `survaalen`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._formula import Design, check_horizon, new_data
from survbase._input import check_cells, vector, z_value
from survbase._lifetable import RateTable
from survbase._numerics import as_observed, block_diagonal, interval, step_values
from survbase._results import Canvas, Fit, check_time_unit, result, term_columns, term_panels
from survbase._storage import stored
from survbase._types import Data, Floats

from .._regression import Recipe


@stored("pyrelsurv.AalenFit")
@result
class AalenFit(Fit):
    """Cumulative regression functions B(t), and any constant effects γ.

    `tidy` and `confint` give B at the last event, and γ; `summary` gives B at any times.

    Attributes
    ----------
    coefficients, coefficients_var : DataFrame
        The column `time`, then B(t) for the intercept and each term; and its variance, if asked.
    gamma, gamma_var : DataFrame or None
        The effects of the `const()` terms per unit of time, and their covariance.
    n, nevent, formula, ratetable, rmap
    """

    formula: str
    coefficients: pd.DataFrame
    coefficients_var: pd.DataFrame | None
    gamma: pd.DataFrame | None
    gamma_var: pd.DataFrame | None
    n: int
    nevent: int
    _caveat: str
    _design: Design
    _constant: Design
    _recipe: Recipe | None

    def _effect_name(self, term: str) -> str:
        if term.startswith("const("):
            return "hazard difference"
        return f"difference in cumulative hazard by time {self.coefficients.iloc[-1, 0]:.5g}"

    def _meaning(self) -> dict[str, Any]:
        return {
            "the last time of the estimates": self.coefficients.iloc[-1, 0]
        } | super()._meaning()

    @property
    def ratetable(self) -> RateTable | None:
        """The life table of the fit, if it has one."""
        return self._recipe.ratetable if self._recipe else None

    @property
    def rmap(self) -> Any:
        """What stands for each axis of the life table, where that is not a column of its name."""
        return self._recipe.rmap if self._recipe else None

    def _estimates(self) -> tuple[pd.Series, Floats]:
        parts = [
            self.coefficients.iloc[-1, 1:],
            *([] if self.gamma is None else [self.gamma["gamma"]]),
        ]
        estimate = pd.concat(parts).rename(None)
        # Of the covariances, only those of γ are estimated.
        var = np.full((len(estimate), len(estimate)), np.nan)
        if self.coefficients_var is not None:
            at = np.arange(p := len(parts[0]))
            var[at, at] = self.coefficients_var.iloc[-1, 1:]
            var[p:, p:] = np.nan if self.gamma_var is None else self.gamma_var
        np.fill_diagonal(var, np.where(np.diag(var) > 0, np.diag(var), np.nan))
        return estimate, var

    def _overview(self) -> dict[str, Any]:
        return {"nobs": self.n, "nevent": self.nevent, "converged": True}

    def _term_columns(self) -> dict[str, list[str]]:
        constant = term_columns(self._constant).items()
        named = {f"const({k})": [f"const({x})" for x in names] for k, names in constant}
        return term_columns(self._design) | named

    def to_frame(self, conf_int: float = 0.95) -> pd.DataFrame:
        """Return one row per term and time, with errors and limits if there are variances."""
        return self._table(self.coefficients.iloc[:, 0].to_numpy(), conf_int)

    def _at(self, table: pd.DataFrame, times: Floats) -> Floats:
        values = table.to_numpy()
        return step_values(values[:, 0], values[:, 1:], as_observed(times, values[:, 0]), 0.0)

    def _checked(self, given: Any) -> Floats:
        times, end = (
            vector("times", given, at_least=0, max_size=10**8),
            self.coefficients.iloc[-1, 0],
        )
        check_time_unit(times, end, 1 if self._recipe else None)
        check_horizon(times, end, "The cumulative coefficients are held at their last values.")
        return times

    def summary(self, times: Any = None, conf_int: float = 0.95) -> pd.DataFrame:
        """Return B(t) at `times`, by default the quartiles and the last of the times of events."""
        usual = np.quantile(self.coefficients.iloc[:, 0], [0.25, 0.5, 0.75, 1], method="higher")
        return self._table(np.unique(usual) if times is None else self._checked(times), conf_int)

    def _table(self, times: Floats, conf_int: float) -> pd.DataFrame:
        z, table = z_value("conf_int", conf_int), self.coefficients
        values = self._at(table, times)
        keys = {
            "term": table.columns[1:].repeat(len(times)),
            "time": np.tile(times, values.shape[1]),
        }
        frame = pd.DataFrame(keys | {"estimate": values.T.ravel()})
        if self.coefficients_var is not None:
            variance = self._at(self.coefficients_var, times).T.ravel()
            # With dN − dΛ_P or fitted values for Var dN, an estimated variance can be negative.
            frame["std_error"] = np.sqrt(np.where(variance >= 0, variance, np.nan))
            frame["lower"], frame["upper"] = interval(frame["estimate"], frame["std_error"], z)
        return frame

    def predict(
        self,
        newdata: Data,
        times: Any = None,
        *,
        rmap: Any = None,
        context: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Return the cumulative hazard x'B(t) + z'γt of each row of `newdata`.

        The columns are `time` and `Haz`, or with a life table `time`, `Haz.e` and `Haz.p`. The
        index repeats the labels of `newdata`. `rmap` replaces that of the fit.
        """
        new = new_data(newdata, self._design, self._constant)
        times = self.coefficients.iloc[:, 0].to_numpy() if times is None else self._checked(times)
        table, (X, Z), B = new.table, new.matrices, self._at(self.coefficients, times)
        check_cells("The prediction", 5 if self._recipe is None else 8, table.n, len(times))
        hazard = B[:, 0] + X @ B[:, 1:].T
        if self.gamma is not None:
            hazard += np.outer(Z @ self.gamma["gamma"].to_numpy(), times)
        columns = {"time": np.tile(times, table.n)}
        if self._recipe is None:
            if rmap is not None or context is not None:
                raise ValueError("rmap and context apply to fits with a life table only.")
            columns["Haz"] = hazard.ravel()
        else:
            people = self._recipe.people(table, times.max(), rmap, context)
            columns |= {"Haz.e": hazard.ravel(), "Haz.p": people.cumhaz_at(times).ravel()}
        return pd.DataFrame(columns, index=table.index.repeat(len(times)))

    def _sections(self) -> list[str | pd.DataFrame]:
        kind = "excess hazard" if self._recipe else "hazard"
        title = f"Aalen's additive model of the {kind}\n{self.formula}"
        sections = [f"{title}\nn = {self.n:,}, events = {self.nevent:,}"]
        sections += [self._caveat] if self._caveat else []
        sections += ["Cumulative coefficients:", self.summary()]
        if self.gamma is None:
            return sections
        table = self.gamma
        if self.gamma_var is not None:
            table = self._coefficient_table("Estimate", "Std. Error", "z value", "Pr(>|z|)")
            table = table.iloc[-len(self.gamma) :]
        return [*sections, f"Constant effects, per {'day' if self._recipe else 'unit'}:", table]

    def plot(
        self, ax: Any = None, *, var: Any = None, xscale: float | None = None, **style: Any
    ) -> Any:
        """Draw each B(t), with a 95% band if there are variances.

        `var` picks terms by name, or by number from 1. Times are divided by `xscale`. Returns the
        axes, or a list of them if there are several terms; `ax` must hold as many.
        """
        names, frame = list(self.coefficients.columns[1:]), self.to_frame()
        panels, bands = term_panels(ax, var, names), style.pop("conf_int", True)
        days = 1 if self._recipe else None
        for panel, j in panels:
            rows = frame[frame["term"] == names[j]]
            canvas = Canvas(panel, style, conf_int=bands, days=days, xscale=xscale)
            canvas.curve(*(rows.get(k) for k in ("time", "estimate", "lower", "upper")), step=True)
            canvas.finish(
                f"Cumulative {'excess ' * bool(self._recipe)}hazard", names[j], reference=0
            )
        return panels[0][0] if len(panels) == 1 else [panel for panel, _ in panels]


@stored("pyrelsurv.MultiStateAalenFit")
@result
class MultiStateAalenFit(Fit):
    """One model per transition.

    Attributes
    ----------
    coefficients, coefficients_var, gamma : dict
        The tables of `AalenFit`, keyed `trans1`, `trans2` and so on. They share their times.
    models : dict
        Each transition's own fit, which can predict and plot.
    split_transitions, relsurv_mods
        The transitions whose hazard is an excess over the life table, and their fits.
    """

    formula: str
    coefficients: dict[str, pd.DataFrame]
    coefficients_var: dict[str, pd.DataFrame] | None
    gamma: dict[str, pd.DataFrame | None] | None
    models: dict[str, AalenFit]
    split_transitions: list[str]
    relsurv_mods: dict[str, AalenFit]

    def _term_columns(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for transition, fit in self.models.items():
            for term, names in fit._term_columns().items():
                found.setdefault(term, []).extend(f"{transition}:{name}" for name in names)
        return found

    def _effect_name(self, term: str) -> str:
        constant = term.startswith("const(")
        return "hazard difference" if constant else "difference in cumulative hazard by the end"

    def _meaning(self) -> dict[str, Any]:
        parts = ((k, fit._meaning()) for k, fit in self.models.items())
        return {f"{name} ({k})": x for k, meaning in parts for name, x in meaning.items()}

    def _estimates(self) -> tuple[pd.Series, Floats]:
        parts = {name: fit._estimates() for name, fit in self.models.items()}
        estimate = pd.concat([found.add_prefix(f"{k}:") for k, (found, _) in parts.items()])
        return estimate, block_diagonal(*(var for _, var in parts.values()))

    def _overview(self) -> dict[str, Any]:
        n, events = (sum(fit[k] for fit in self.models.values()) for k in ("n", "nevent"))
        return {"nobs": n, "nevent": events, "converged": True}

    def to_frame(self, conf_int: float = 0.95) -> pd.DataFrame:
        """Return one row per transition, term and time of an event of that transition."""
        frames = {name: fit.to_frame(conf_int) for name, fit in self.models.items()}
        return pd.concat(frames, names=["transition"]).reset_index(0).reset_index(drop=True)

    def _sections(self) -> list[str | pd.DataFrame]:
        return [part for name, fit in self.models.items() for part in [name, *fit._sections()]]

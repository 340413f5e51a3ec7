"""The results of `rsaalen` and `survaalen`."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from survbase._errors import ExtrapolationWarning, warn
from survbase._formula import Design
from survbase._input import as_table, check_cells, vector, z_value
from survbase._lifetable import RateTable
from survbase._nonparametric import time_axis
from survbase._numerics import interval, step_values, wald_table
from survbase._results import PALETTE, Result, draw_curve, finish, result
from survbase._storage import stored
from survbase._types import Data

from .diagnostics import chosen, panels
from .sample import Recipe


@stored("pyrelsurv.AalenFit")
@result
class AalenFit(Result):
    """Cumulative regression functions B(t), and any constant effects γ."""

    formula: str
    #: The column `time`, then B(t) for the intercept and each term.
    coefficients: pd.DataFrame
    #: Their variances in the same layout, if they were asked for.
    coefficients_var: pd.DataFrame | None
    #: The effects of the `const()` terms per unit of time, and their covariance.
    gamma: pd.DataFrame | None
    gamma_var: pd.DataFrame | None
    n: int
    nevent: int
    _caveat: str
    _design: Design
    _constant: Design
    _recipe: Recipe | None

    @property
    def ratetable(self) -> RateTable | None:
        """The life table of the fit, if it has one."""
        return self._recipe.ratetable if self._recipe else None

    @property
    def rmap(self) -> Any:
        """What stands for each axis of the life table, where that is not a column of its name."""
        return self._recipe.rmap if self._recipe else None

    def without_data(self) -> Self:
        """Return the fit itself: of the patients it holds the times of death only."""
        return self

    def to_frame(self, conf_int: float = 0.95) -> pd.DataFrame:
        """Return one row per term and time, with errors and limits if there are variances."""
        return self.summary(self.coefficients.iloc[:, 0], conf_int)

    def _at(self, table: pd.DataFrame, times: Any) -> tuple[Any, Any]:
        values = table.to_numpy()
        times = (
            values[:, 0] if times is None else vector("times", times, at_least=0, max_size=10**8)
        )
        return times, step_values(values[:, 0], values[:, 1:], times, 0.0)

    def _check_reach(self, times: Any) -> None:
        if times.max() > (end := self.coefficients.iloc[-1, 0]) * (1 + 1e-10):
            warn(
                f"times reaches {times.max():g} and the last event is at {end:g}; the cumulative "
                "coefficients are held at their last values.",
                ExtrapolationWarning,
            )

    def summary(self, times: Any = None, conf_int: float = 0.95) -> pd.DataFrame:
        """Return B(t) at `times`, by default the quartiles and the last of the times of events."""
        z, table = z_value("conf_int", conf_int), self.coefficients
        if times is None:
            times = np.unique(np.quantile(table.iloc[:, 0], [0.25, 0.5, 0.75, 1], method="higher"))
        times, values = self._at(table, times)
        self._check_reach(times)
        keys = {
            "term": table.columns[1:].repeat(len(times)),
            "time": np.tile(times, values.shape[1]),
        }
        frame = pd.DataFrame(keys | {"estimate": values.T.ravel()})
        if self.coefficients_var is not None:
            variance = self._at(self.coefficients_var, times)[1].T.ravel()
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
        table = as_table(newdata, "newdata")
        times, B = self._at(self.coefficients, times)
        self._check_reach(times)
        check_cells("The prediction", 4, table.n, len(times))
        hazard = B[:, 0] + self._design.matrix(table) @ B[:, 1:].T
        if self.gamma is not None:
            hazard += np.outer(self._constant.matrix(table) @ self.gamma["gamma"].to_numpy(), times)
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
            variance = np.diag(self.gamma_var)
            se = np.sqrt(np.where(variance > 0, variance, np.nan))
            table = wald_table(table["gamma"], se, list(table.index))
        return [*sections, f"Constant effects, per {'day' if self._recipe else 'unit'}:", table]

    def plot(
        self, ax: Any = None, *, var: Any = None, xscale: float | None = None, **style: Any
    ) -> Any:
        """Draw each B(t), with a 95% band if there are variances.

        `var` picks terms by name, or by number from 1. Times are divided by `xscale`. Returns the
        axes, or a list of them if there are several terms; `ax` must hold as many.
        """
        names, frame = list(self.coefficients.columns[1:]), self.to_frame()
        xscale, label = time_axis("days" if self._recipe else None, xscale)
        terms = chosen(var, names)
        drawn = panels(ax, len(terms))
        for panel, j in zip(drawn, terms, strict=True):
            rows = frame[frame["term"] == names[j]]
            lines = [rows[column] for column in ("estimate", "lower", "upper") if column in rows]
            panel.axhline(0, color=PALETTE[7], linewidth=0.8)
            draw_curve(panel, rows["time"] / xscale, *lines, step=True, **style)
            finish(panel, label, f"Cumulative {'excess ' * bool(self._recipe)}hazard", names[j])
            panel.title.set_parse_math(False)
        return drawn[0] if len(drawn) == 1 else drawn


@stored("pyrelsurv.MultiStateAalenFit")
@result
class MultiStateAalenFit(Result):
    """One model per transition. The tables are keyed `trans1`, ..., and share their times."""

    formula: str
    coefficients: dict[str, pd.DataFrame]
    coefficients_var: dict[str, pd.DataFrame] | None
    gamma: dict[str, pd.DataFrame | None] | None
    #: Each transition's own fit, which can predict and plot.
    models: dict[str, AalenFit]
    #: The transitions whose hazard is an excess over the life table, and their fits.
    split_transitions: list[str]
    relsurv_mods: dict[str, AalenFit]

    def without_data(self) -> Self:
        """Return the fit itself: of the patients it holds the times of events only."""
        return self

    def to_frame(self, conf_int: float = 0.95) -> pd.DataFrame:
        """Return one row per transition, term and time of an event of that transition."""
        frames = {name: fit.to_frame(conf_int) for name, fit in self.models.items()}
        return pd.concat(frames, names=["transition"]).reset_index(0).reset_index(drop=True)

    def _sections(self) -> list[str | pd.DataFrame]:
        return [part for name, fit in self.models.items() for part in [name, *fit._sections()]]

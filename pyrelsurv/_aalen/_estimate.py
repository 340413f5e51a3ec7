"""Fitting Aalen's model to one outcome, or to each transition of several."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._formula import Formula, deparse, model_frame
from survbase._input import Table, r_format
from survbase._lifetable import RateTable, population_frame
from survbase._numerics import check_full_rank, step_values
from survbase._results import Fingerprint
from survbase._types import Bools, Floats

from .._regression import ExcessDeaths, Recipe, follow_up
from ._least_squares import least_squares
from ._result import AalenFit, MultiStateAalenFit

SPECIALS = ("const", "strata")
CAVEAT = (
    "These variances are relsurv's, which count the excess deaths only and are too small. "
    "Give exact=True to count all deaths."
)


@dataclasses.dataclass(frozen=True)
class AalenJob:
    """The data and the options that every transition shares."""

    table: Table
    variance: str | None
    context: Mapping[str, Any] | None
    ratetable: RateTable | None = None
    rmap: Any = None
    exact: bool = False

    def fit(self, formula: str, excess: bool, subset: Bools | None = None) -> AalenFit:
        options: dict[str, Any] = {"specials": SPECIALS, "subset": subset, "context": self.context}
        ratetable = self.ratetable if excess else None
        if ratetable is None:
            frame, people = model_frame(formula, self.table, **options), None
        else:
            frame, people = population_frame(formula, self.table, ratetable, self.rmap, **options)
        rows, entry, time, dead = follow_up(frame, None)
        design, X = frame.design(intercept=False)
        constant, Z = frame.design("const", intercept=False)
        X, Z = X[rows], Z[rows]
        names, fixed = (
            ["time", "(Intercept)", *design.names],
            [f"const({x})" for x in constant.names],
        )
        check_full_rank(np.column_stack([X, Z]), [*design.names, *fixed], intercept=True)

        sums = ExcessDeaths(entry, time, dead, people and people.take(rows))
        noise = sums.expected if self.exact else None
        found = least_squares(sums.at_risk, sums.grid.width, X, Z, sums, self.variance, noise)
        _check_solved(sums.deaths, found.solved, sums.grid.time)
        shown = np.append(excess or entry.min() == 0, sums.deaths > 0)

        def tabulated(values: Floats) -> pd.DataFrame:
            cells = np.column_stack([sums.grid.points, np.insert(values, 0, 0.0, axis=0)])
            return pd.DataFrame(cells[shown], columns=names)

        spread = found.gamma_variance if fixed else None
        return AalenFit(
            formula=formula,
            coefficients=tabulated(found.cumulative),
            coefficients_var=None if found.variance is None else tabulated(found.variance),
            gamma=pd.DataFrame({"gamma": found.gamma}, index=fixed) if fixed else None,
            gamma_var=None if spread is None else pd.DataFrame(spread, index=fixed, columns=fixed),
            n=len(rows),
            nevent=int(dead.sum()),
            _caveat=CAVEAT if excess and self.variance and not self.exact else "",
            _fingerprint=Fingerprint.of(time, dead, entry),
            _design=design,
            _constant=constant,
            _recipe=None if ratetable is None else Recipe.of(frame, design, ratetable, self.rmap),
        )

    def fit_transitions(self, formula: Formula, split: list[str]) -> MultiStateAalenFit:
        """Fit each level of `strata()` on its own, with the terms that belong to it."""
        strata = formula.parts["strata"].labels
        if len(strata) > 1:
            raise ValueError(f"strata() holds {listing(strata)}; give the transition alone.")
        response = deparse(formula.response) if formula.response else ""
        frame = model_frame(f"{response} ~ {strata[0]}", self.table, context=self.context)
        groups, end = frame.groups(), frame.surv().time.max()
        levels = [level_name(value) for value in groups.table.iloc[:, 0]]
        if unknown := [level for level in split if level not in levels]:
            raise ValueError(
                f"split_transitions holds {listing(unknown)}; the data have {listing(levels)}."
            )
        models = {}
        for code, level in enumerate(levels):
            others = tuple(f".{other}" for other in levels if other != level)
            terms = [t for t in formula.main.labels if not t.endswith(others)]
            terms += [
                f"const({t})" for t in formula.parts["const"].labels if not t.endswith(others)
            ]
            subset = np.zeros(self.table.n, dtype=bool)
            subset[frame.rows[groups.codes == code]] = True
            try:
                text = f"{response} ~ {' + '.join(terms) or 1}"
                models[f"trans{level}"] = self.fit(text, level in split, subset)
            except ValueError as error:
                raise ValueError(f"Transition {level}: {error}") from None
        times = np.unique(
            np.concatenate([[end], *(m.coefficients.iloc[:, 0] for m in models.values())])
        )

        def aligned(name: str) -> dict[str, pd.DataFrame]:
            return {key: _carried_forward(model[name], times) for key, model in models.items()}

        gammas = {key: model.gamma for key, model in models.items()}
        return MultiStateAalenFit(
            formula=formula.text,
            coefficients=aligned("coefficients"),
            coefficients_var=aligned("coefficients_var") if self.variance else None,
            gamma=gammas if formula.parts["const"].terms else None,
            models=models,
            split_transitions=split,
            relsurv_mods={level: models[f"trans{level}"] for level in split},
        )


def level_name(value: Any) -> str:
    return value if isinstance(value, str) else r_format(float(value))


def _carried_forward(table: pd.DataFrame, times: Floats) -> pd.DataFrame:
    values = table.to_numpy()
    filled = step_values(values[:, 0], values[:, 1:], times, 0.0)
    return pd.DataFrame(np.column_stack([times, filled]), columns=table.columns)


def _check_solved(deaths: Floats, solved: Bools, times: Floats) -> None:
    lost = deaths * ~solved
    if lost.sum() == deaths.sum():
        raise ValueError(
            "At every event, too few are at risk to tell the terms apart. Remove some terms."
        )
    if lost.any():
        first, last = times[lost > 0][[0, -1]]
        warn(
            f"{lost.sum():,.0f} of {deaths.sum():,.0f} events, from time {first:g} to {last:g}, "
            "add nothing to the estimates: too few are at risk to tell the terms apart."
        )

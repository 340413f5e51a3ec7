"""`survaalen` and `rsaalen`: Aalen's additive model of the hazard, or of the excess hazard."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._formula import Formula, deparse, model_frame, parse_formula
from survbase._input import Table, as_table, choice, flag, r_format
from survbase._lifetable import RateTable, population_frame
from survbase._numerics import check_full_rank, step_values
from survbase._types import Bools, Data, Floats

from .aalen_fit import AalenFit, MultiStateAalenFit
from .least_squares import least_squares
from .population_sums import ExcessDeaths
from .sample import Recipe, default_table, follow_up

_SPECIALS = ("const", "strata")
_CAVEAT = (
    "These variances are relsurv's, which count the excess deaths only and are too small. "
    "Give exact=True to count all deaths."
)


@dataclasses.dataclass(frozen=True)
class _Job:
    """The data and the options that every transition shares."""

    table: Table
    variance: str | None
    context: Mapping[str, Any] | None
    ratetable: RateTable | None = None
    rmap: Any = None
    exact: bool = False

    def fit(self, formula: str, excess: bool, subset: Bools | None = None) -> AalenFit:
        options: dict[str, Any] = {"specials": _SPECIALS, "subset": subset, "context": self.context}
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
            _caveat=_CAVEAT if excess and self.variance and not self.exact else "",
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
        levels = [_level(value) for value in groups.table.iloc[:, 0]]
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


def _level(value: Any) -> str:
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


def _prepare(
    formula: str, data: Data, variance: bool, var_estimator: str, context: Mapping[str, Any] | None
) -> tuple[Formula, _Job]:
    table, estimator = as_table(data), choice("var_estimator", var_estimator, ["dN", "XdB"])
    parsed = parse_formula(formula, _SPECIALS, table.names)
    if parsed.offsets:
        raise ValueError("An additive hazards model cannot take offset(); remove that term.")
    return parsed, _Job(table, estimator if flag("variance", variance) else None, context)


def survaalen(
    formula: str,
    data: Data,
    variance: bool = False,
    var_estimator: str = "dN",
    *,
    context: Mapping[str, Any] | None = None,
) -> AalenFit | MultiStateAalenFit:
    """Fit Aalen's additive hazards model: h(t | x, z) = β₀(t) + x'β(t) + z'γ.

    At each event, the increments of B(t) = ∫β are the least-squares regression of dN on the
    covariates of those at risk.

    Parameters
    ----------
    formula : str
        `Surv(time, event) ~ terms` or `Surv(entry, exit, event) ~ terms`. Terms inside `const()`
        get a constant effect. With `strata(trans)`, each transition of a multi-state model is
        fitted on its own: a term whose name ends in `.2` belongs to transition 2, and one with no
        such ending to all.
    data : data frame
    variance : bool
        Estimate variances.
    var_estimator : {"dN", "XdB"}
        What stands for the variance of dN in them: dN itself, or its fitted value.
    context : dict, optional
        Values that the formula names and `data` lacks.

    Returns
    -------
    AalenFit or MultiStateAalenFit
        `coefficients`, `coefficients_var` and `gamma`; for several transitions, dicts of them.

    References
    ----------
    Aalen, Borgan and Gjessing (2008). Survival and Event History Analysis, section 4.2.
    """
    parsed, job = _prepare(formula, data, variance, var_estimator, context)
    if parsed.ratetable:
        raise ValueError("survaalen uses no life table; remove ratetable(), or call rsaalen.")
    if parsed.parts["strata"].terms:
        return job.fit_transitions(parsed, [])
    return job.fit(formula, excess=False)


def rsaalen(
    formula: str,
    data: Data,
    variance: bool = False,
    var_estimator: str = "dN",
    ratetable: RateTable | None = None,
    rmap: Any = None,
    split_transitions: Any = None,
    *,
    exact: bool = False,
    context: Mapping[str, Any] | None = None,
) -> AalenFit | MultiStateAalenFit:
    """Fit Aalen's additive model to the excess hazard: h = h_P(t) + β₀(t) + x'β(t) + z'γ.

    It is `survaalen` with dN − dΛ_P in place of dN.

    Parameters
    ----------
    formula : str
        As in `survaalen`, with times in days.
    data : data frame
    variance : bool
    var_estimator : {"dN", "XdB"}
        As in `survaalen`.
    ratetable : RateTable, optional
        By default `slopop`.
    rmap : dict or str, optional
        What stands for each axis of the life table, as in `{"age": "age * 365.241"}`.
    split_transitions : array-like, optional
        With `strata(trans)`, the transitions into death, whose hazard includes the population's.
    exact : bool
        relsurv puts dN − dΛ_P in the variances too, which leaves out the chance in population
        deaths and makes them too small. That is reproduced with a warning, unless `exact`.
    context : dict, optional
        Values that the formula names and `data` lacks.

    Returns
    -------
    AalenFit or MultiStateAalenFit
        As from `survaalen`.
    """
    parsed, job = _prepare(formula, data, variance, var_estimator, context)
    exact = flag("exact", exact)
    job = dataclasses.replace(job, ratetable=default_table(ratetable), rmap=rmap, exact=exact)
    if job.variance and not exact:
        warn(_CAVEAT)
    if bool(parsed.parts["strata"].terms) != (split_transitions is not None):
        raise ValueError(
            "strata() and split_transitions go together: the latter lists the transitions whose "
            "hazard includes the population's. If none does, call survaalen."
        )
    if split_transitions is None:
        return job.fit(formula, excess=True)
    if parsed.ratetable:
        if rmap is not None:
            raise ValueError("Give either rmap or a ratetable() term in the formula, not both.")
        job = dataclasses.replace(job, rmap=parsed.ratetable)
    return job.fit_transitions(parsed, [_level(x) for x in np.ravel(split_transitions).tolist()])

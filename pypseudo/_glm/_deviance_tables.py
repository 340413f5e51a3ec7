"""Analyses of deviance: terms added in turn, terms dropped one by one, and nested fits."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survbase._errors import warn
from survbase._formula import Design
from survbase._numerics import chi_square_p
from survbase._parallel import progress
from survbase._types import Floats

from ._estimate import score_statistic, with_columns
from ._likelihood import GlmRows


class Step(NamedTuple):
    """One model of an analysis. It is made of some `columns` of `rows`."""

    df: int
    deviance: float
    rows: GlmRows | None
    columns: Any
    beta: Floats

    def score_for(self, larger: "Step") -> float:
        """Return Rao's statistic for what a larger model adds."""
        assert self.rows is not None and larger.rows is not None
        eta = self.rows.x[:, self.columns] @ self.beta + self.rows.offset
        wide = dataclasses.replace(larger.rows, x=larger.rows.x[:, larger.columns])
        return score_statistic(wide, eta)


def _refit(rows: GlmRows, columns: Any, what: str, names: Sequence[str]) -> Step:
    fit = with_columns(rows, columns)
    fit.search.check(f"The model {what}", np.asarray(names)[columns][fit.kept].tolist())
    return Step(len(rows.y) - int(fit.kept.sum()), fit.deviance, rows, columns, fit.beta)


def in_turn(design: Design, whole: Step) -> list[Step]:
    """Fit the null model, and then add each term."""
    assert whole.rows is not None
    labels = ["no terms", *(f"the terms up to {label}" for label in design.term_labels)][:-1]
    return [
        _refit(whole.rows, np.array(design.assign) <= k, f"with {label}", design.names)
        for k, label in enumerate(progress(labels, "Adding terms"))
    ] + [whole]


def without_each(design: Design, whole: Step, labels: list[str]) -> list[Step]:
    """Fit the model without each of some terms."""
    assert whole.rows is not None
    assign = np.array(design.assign) - 1
    return [
        _refit(whole.rows, assign != design.term_labels.index(x), f"without {x}", design.names)
        for x in progress(labels, "Dropping terms")
    ]


def _f_test(gain: Floats, df: Floats, scale: float, scale_df: float) -> dict[str, Floats]:
    from scipy.special import fdtrc

    f = gain / df / scale
    p = chi_square_p(f * df, df) if np.isinf(scale_df) else fdtrc(df, scale_df, f)
    return {"F": f, "Pr(>F)": p}


def _warn_of_f(family: str, instead: str) -> None:
    warn(f"The {family} family has no dispersion to estimate, so an F test {instead}.")


def anova_table(
    steps: list[Step], test: str, dispersion: float, dispersion_df: float, family: str
) -> pd.DataFrame:
    """Test each model against the one before it. Either may be the larger."""
    left, deviance = (np.array(part, dtype=float) for part in list(zip(*steps, strict=True))[:2])
    df, gain = (-np.diff(part, prepend=np.nan) for part in (left, deviance))
    table = {"Resid. Df": left.astype(int), "Resid. Dev": deviance, "Df": df, "Deviance": gain}
    if test == "Rao":
        pairs = (sorted(steps[i : i + 2], key=lambda s: -s.df) for i in range(len(steps) - 1))
        scores = [np.nan, *(small.score_for(large) for small, large in pairs)]
        gain = table["Rao"] = np.sign(df) * scores
    size = np.where(df != 0, np.abs(df), np.nan)
    # Rounding aside, a larger model with the larger deviance is not nested, and has no test.
    gain = gain * np.sign(df)
    gain = np.where(gain > -1e-8 * deviance, gain.clip(0), np.nan)
    if test == "F":
        if np.isinf(dispersion_df) and family in ("binomial", "poisson"):
            _warn_of_f(family, f"is the χ² test. For overdispersion, fit quasi{family}")
        table |= _f_test(gain, size, dispersion, dispersion_df)
    elif test != "none":
        table["Pr(>Chi)"] = chi_square_p(gain / dispersion, size)
    return pd.DataFrame(table)


def drop_table(
    steps: list[Step], test: str, dispersion: float, aic: float, k: float
) -> pd.DataFrame:
    """Compare the first model, whose criterion is `aic`, with each of the smaller ones."""
    whole = steps[0]
    assert whole.rows is not None
    family, n = whole.rows.family, len(whole.rows.y)
    deviance = np.array([step.deviance for step in steps])
    lost = np.array([step.df - whole.df for step in steps], dtype=float)
    # A normal model's variance is estimated afresh for each.
    with np.errstate(all="ignore"):
        misfit = n * np.log(deviance) if family.name == "gaussian" else deviance / dispersion
        rise = misfit - misfit[0]
    table = {"Df": np.append(np.nan, lost[1:]), "Deviance": deviance}
    if not np.isnan(aic):
        table["AIC"] = aic + rise - k * lost
    df = np.where(lost > 0, lost, np.nan)
    if test == "F":
        if not family.has_dispersion:
            _warn_of_f(family.name, f"takes it for quasi{family.name}")
        gain = (deviance - deviance[0]).clip(0)
        table["F value"], table["Pr(>F)"] = _f_test(
            gain, df, deviance[0] / whole.df, whole.df
        ).values()
    elif test != "none":
        names = ("LRT", "scaled dev.")
        if test == "Rao":
            names = ("Rao score", "scaled Rao sc.")
            rise = np.array([0, *(step.score_for(whole) for step in steps[1:])]) / dispersion
        table[names[family.has_dispersion]] = np.append(np.nan, rise[1:].clip(0))
        table["Pr(>Chi)"] = chi_square_p(rise, df)
    return pd.DataFrame(table)

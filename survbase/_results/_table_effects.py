"""The effects of a fit as a journal prints them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import listing
from .._input import flag, integer, z_value
from ._journal import JournalTable, Labels, capital, decimals, figure, first_of_runs, with_limits
from ._likelihood import LogLikelihood

_RATIOS = {"log hazard": "hazard", "log cumulative hazard": "hazard", "log cumulative odds": "odds"}
_RATIOS |= {f"log {kind} hazard": f"{kind} hazard" for kind in ("subdistribution", "excess")}
_FIGURES = ["estimate", "conf.low", "conf.high"]
_SHARED = (
    "Terms that share a variable are to be read together: a main effect holds where the other "
    "variable is 0 or at its reference level, and an interaction changes that effect."
)
_CURVES = (
    "An effect that varies has no single figure; any P tests all the coefficients of its curve."
)


def effect_on_scale(likelihood: LogLikelihood | None) -> str:
    """Name the effect of a covariate that is linear on the scale of a likelihood."""
    if likelihood is None or not likelihood.scale:
        return "coefficient"
    if (kind := _RATIOS.get(likelihood.scale)) is None:
        return f"coefficient on the {likelihood.scale} scale"
    kind = "subdistribution " * likelihood.kind.endswith("subdistribution") + kind
    return (
        "conditional " * bool(likelihood.variances)
        + "excess " * likelihood.excess
        + f"{kind} ratio"
    )


def effect_of_link(link: Any, family: Any) -> str:
    """Name the effect of a covariate on a mean."""
    names = {"identity": "difference in means", "log": "ratio of means", "logit": "odds ratio"}
    if "binomial" in str(family):
        names |= {"identity": "risk difference", "log": "risk ratio", "cloglog": "hazard ratio"}
    elif "poisson" in str(family):
        names |= {"log": "rate ratio"}
    return names.get(str(link), "coefficient")


def effects(
    fit: Any, terms: Any, level: float, digits: int | None, labels: Mapping[Any, Any] | None
) -> pd.DataFrame:
    """Fill a fit's layout with `estimate`, its limits, `ratio`, `text` and `p`, and rename it."""
    z_value("conf_level", level)
    rows = fit._effect_layout()
    if rows.empty:
        raise ValueError("This fit has no covariates, and so no effects to show.")
    rows = _renamed(rows, Labels(labels))
    if terms is not None:
        known, asked = list(rows["term"].unique()), [terms] if isinstance(terms, str) else [*terms]
        if not asked or set(asked) - set(known):
            raise ValueError(f"terms is {terms!r}; use any of {listing(known, 30)}.")
        rows = pd.concat([rows[rows["term"] == term] for term in dict.fromkeys(asked)])
    order = np.argsort(pd.factorize(rows["part"])[0], kind="stable")
    rows = rows.iloc[order].reset_index(drop=True)
    found = fit.tidy(True, level).set_index("term").reindex(rows["name"]).reset_index(drop=True)
    curve, ratio = rows["remark"] != "", rows["effect"].str.contains(r"\bratio\b")
    found.loc[(rows["name"] == "") & ~curve, "estimate"] = 0.0
    found.loc[curve, [*_FIGURES, "p.value"]] = np.nan
    with np.errstate(over="ignore"):
        found.loc[ratio, _FIGURES] = np.exp(found.loc[ratio, _FIGURES])
    points = rows["effect"].isin(["risk difference", "survival difference"])
    found.loc[points, _FIGURES] *= 100
    rows.loc[points, "effect"] += ", percentage points"
    if len(tested := rows.loc[curve & rows["name"].isin(fit._testable()), "term"]):
        p = fit.drop1(scope=list(tested), test="Wald").iloc[:, -1]
        found.loc[tested.index, "p.value"] = p[tested].to_numpy()
    rows = rows.assign(ratio=ratio, p=found["p.value"], **found[_FIGURES])
    digits = None if digits is None else integer("digits", digits, at_least=0, at_most=15)
    plain = decimals(rows.loc[~ratio, "estimate"])
    return rows.assign(text=[_text(row, digits, plain) for row in rows.to_dict("records")])


def _renamed(rows: pd.DataFrame, words: Labels) -> pd.DataFrame:
    def crossed(text: str, variables: str = "") -> str:
        parts, names = text.split(" × "), variables.split(" × ")
        each = map(words, parts, names if len(names) == len(parts) else [""] * len(parts))
        joined = " × ".join(each)
        return whole if (whole := words(text, variables)) != text else joined

    levels = list(map(crossed, rows["level"], rows["variable"]))
    rows = rows.assign(
        part=rows["part"].map(words), variable=rows["variable"].map(crossed), level=levels
    )
    words.check()
    return rows


def _text(row: dict[str, Any], digits: int | None, plain: int) -> str:
    values = [row[name] for name in _FIGURES]
    if digits is None:
        digits = 2 if row["ratio"] else plain
        # A ratio for one unit of a long scale would read 1.00 (1.00 to 1.00).
        while digits < 6 and 0 < values[2] - values[1] < 2 * 10.0**-digits:
            digits += 1
    if row["remark"] or row["name"]:
        return row["remark"] or with_limits(values[0], values[1], values[2], digits)
    return f"{figure(values[0], digits * row['ratio'])} (reference)"


def effect_heading(rows: pd.DataFrame) -> str:
    """Name the effects of some rows together."""
    kinds = [kind for kind in rows["effect"].unique() if kind]
    return capital(kinds[0]) if len(kinds) == 1 else "Estimate"


def p_text(p: float) -> str:
    """Write a p-value."""
    if np.isnan(p):
        return ""
    return "<0.001" if p < 0.001 else ">0.99" if p > 0.99 else f"{p:.{3 if p < 0.1 else 2}f}"


def effect_table(
    rows: pd.DataFrame, overview: dict[str, Any], level: float, p_value: bool
) -> JournalTable:
    """Put the rows of `effects` under their headings, with the notes that they need."""
    heading = effect_heading(rows)
    cells = first_of_runs(rows[["part", "variable"]]).assign(level=rows["level"])
    cells = cells.loc[:, (cells != "").any()].rename(columns={"part": "outcome"})
    if heading == "Estimate" and rows["effect"].any():
        cells["measure"] = rows["effect"].map(capital)
    cells = cells.rename(columns=capital).assign(
        **{f"{heading} ({100 * level:g}% CI)": rows["text"]}
    )
    curves = (rows["remark"] != "").any()
    if flag("p_value", p_value):
        cells["P"] = rows["p"].map(p_text)
    notes = [_SHARED] * int(rows["shared"].any())
    notes += [_CURVES if p_value else _CURVES.partition(";")[0] + "."] * int(curves)
    if "nimp" in overview:
        notes.append(f"Pooled over {overview['nimp']} imputations.")
    if not overview["converged"]:
        notes.append("The fit did not converge.")
    events = overview.get("nevent")
    title = f"{heading}, from {figure(overview['nobs'], 0)} records"
    title += "" if events is None or np.isnan(events) else f" with {figure(events, 0)} events"
    lines = tuple(cells.itertuples(index=False, name=None))
    return JournalTable(title, tuple(cells.columns), lines, tuple(notes))

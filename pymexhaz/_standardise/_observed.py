"""Non-parametric curves beside a model's averaged ones, to show how well it fits."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survbase._errors import listing
from survbase._formula import evaluate, parse_formula
from survbase._input import Surv, Table, as_factor, as_table, r_format, warn_dropped
from survbase._numerics import aalen_johansen, risk_sets, step_values
from survbase._results import Canvas, CurveResult
from survbase._types import Floats

from ._plots import RELATIVE, Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The line of each of the model's curves, by its group and its cause. Either may be "".
Lines = dict[tuple[str, str], Any]


def draw_observed(ax: "Axes", model: Any, picture: Picture, observed: Any) -> None:
    """Add the counterparts of the curves of `model`, a `Standardised`, which are on the axes."""
    if model.measure not in ("survival", "net_survival", "failure", "cif"):
        raise ValueError(f"observed goes with survival, 'failure' or 'cif', not {model.measure!r}.")
    if model._over or model._individual or model.per or picture.table["at"].nunique() > 1:
        raise ValueError(
            "observed goes with the people as they are, under one setting. For groups use by, and "
            "leave out over, individual and per."
        )
    lines: Lines = {}
    for rows, line in zip(picture.curves(), picture.lines(ax), strict=True):
        group = r_format(rows[model._by].iloc[0]) if model._by else ""
        lines[group, rows["cause"].iloc[0] if len(picture.causes) > 1 else ""] = line
    net, limits = model._net or model.measure == "net_survival", ax.get_xlim()
    labels = [_pair_label(line) for line in lines.values()]
    if isinstance(observed, CurveResult):
        _add_curves(ax, observed, model, net, lines, labels)
    elif net or picture.causes[1:] == ["population"]:
        raise ValueError(
            f"Observed {'net survival needs' if net else 'crude probabilities need'} a life table: "
            f"give the result of {'rs_surv' if net else 'cmp_rel'}() as observed."
        )
    else:
        rows, canvas = _outcome(model, as_table(observed, "observed")), Canvas(ax, {})
        for ((group, cause), line), label in zip(lines.items(), labels, strict=True):
            time, dead = _incidence(rows[rows["group"] == group], cause, model.given, limits[1])
            values = 1 - dead if model.measure == "survival" else dead
            look = {"color": line.get_color(), "linestyle": ":"}
            canvas.curve(time, values, label=label, step=True, **look)
        canvas.finish("")
    ax.set_xlim(limits)


def _pair_label(line: Any) -> str:
    """Name the counterpart of a line, and the line too if it is the only one."""
    if line.get_label() and not line.get_label().startswith("_child"):
        return f"{line.get_label()}, observed"
    line.set_label("model")
    return "observed"


def _add_curves(
    ax: "Axes", curves: CurveResult, model: Any, net: bool, lines: Lines, labels: list[str]
) -> None:
    rows = curves._rows(None)
    theirs = str(rows.table["measure"].iloc[0]).replace("_", " ")
    falls, their_net = "survival" in theirs, "net" in theirs or "relative" in theirs
    if model.given or falls != model.measure.endswith("survival") or net != their_net:
        raise ValueError(
            f"observed holds {theirs}, but the model's curves are of {model._described()}."
        )
    firsts = rows.table.iloc[[curve[0] for curve in rows.curves()]]
    groups = [key for key in rows.keys if key not in ("measure", "cause")]
    ours = {(group, RELATIVE.get(cause, cause)): k for k, (group, cause) in enumerate(lines)}
    keys = [
        (", ".join(r_format(row[key]) for key in groups), str(row.get("cause", "")))
        for _, row in firsts.iterrows()
    ]
    if set(keys) != set(ours):
        named = [listing(" ".join(key).strip() or "all" for key in each) for each in (keys, ours)]
        raise ValueError(
            f"observed has the curves {named[0]}, and the model {named[1]}. Give both the same "
            "groups and causes, or add the curves with their method lines()."
        )
    colors = [line.get_color() for line in lines.values()]
    order = [ours[key] for key in keys]
    look = {"col": [colors[k] for k in order], "labels": [labels[k] for k in order]}
    curves.lines(ax=ax, conf_int=False, lty=":", xlim=ax.get_xlim(), **look)


def _outcome(model: Any, table: Table) -> pd.DataFrame:
    """Return each complete row's entry, exit, group and cause, which is "" for the censored."""
    found = _responses(model._formulas or {}, table)
    first, cause = next(iter(found.values())), np.full(table.n, "", dtype=object)
    entry = np.full(table.n, -np.inf) if first.entry is None else first.entry
    known = ~np.isnan(first.time + entry)
    for name, y in found.items():
        if not np.allclose(y.time, first.time, equal_nan=True) or (cause[y.status > 0] != "").any():
            raise ValueError(
                f"The fits {listing(found)} differ in their times or share deaths, so there is no "
                "one outcome to observe; give the result of survfit() as observed."
            )
        names = np.array(y.states or [name or "all"], dtype=object)
        cause[y.status > 0] = names[y.status[y.status > 0] - 1]
        known &= y.status >= 0
    rows = pd.DataFrame({"entry": entry, "exit": first.time, "cause": cause, "group": ""})
    if by := model._by:
        rows["group"] = as_factor(table.column(by if by in table else by.removesuffix("_")))
    warn_dropped(~known, "of observed for a missing outcome")
    return rows[known]


def _responses(formulas: Mapping[str, str], table: Table) -> dict[str, Surv]:
    sides = {name: parse_formula(text, (), table.names).response for name, text in formulas.items()}
    found = {name: left and evaluate(left, table) for name, left in sides.items()}
    if not found or not all(isinstance(y, Surv) for y in found.values()):
        raise ValueError("The model has no Surv() outcome; give the result of survfit() instead.")
    return found  # type: ignore[return-value]


def _incidence(
    rows: pd.DataFrame, cause: str, given: float | None, end: float
) -> tuple[Floats, Floats]:
    """Return the Aalen-Johansen probability of one cause, or of any, up to `end`."""
    rows = rows if given is None else rows[rows["exit"] > given]
    if rows.empty:
        raise ValueError("observed has no rows for one of the groups; give the same data.")
    own = rows["cause"] == cause if cause else rows["cause"] != ""
    status = np.where(own, 1, 2 * (rows["cause"] != ""))
    sets = risk_sets(rows["exit"].to_numpy(), status, rows["entry"].to_numpy(), n_causes=2)
    dead = aalen_johansen(sets.at_risk, sets.events)[1][:, 0]
    time = np.r_[given or 0.0, sets.time[sets.time < end], min(end, sets.time[-1])]
    return time, step_values(sets.time, dead, time, 0.0)

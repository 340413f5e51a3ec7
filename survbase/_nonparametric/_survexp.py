"""`survexp`: the survival that a life table expects of a cohort."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, names_its_arguments, warn
from .._formula import ModelFrame, model_frame
from .._input import Surv, check_cells, choice, flag, number, to_pandas, vector
from .._io import data as shipped_data
from .._lifetable import (
    YEAR,
    FollowUp,
    Grid,
    Population,
    check_days,
    check_follow_up,
    check_reach,
    counts_days,
    date_text,
    population_frame,
    population_hazard,
    sum_from_end,
    survival_sums,
)
from .._numerics import group_rows, merge_near_ties, ratio
from .._results import group_table
from .._types import Data, Floats, Ints
from ._cohort_curves import ExpectedSurvival

_METHODS = ("ederer", "hakulinen", "conditional", "individual.h", "individual.s")


@names_its_arguments
def survexp(
    formula: str,
    data: Data = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str | None = None,
    rmap: Any = None,
    times: Any = None,
    method: str | None = None,
    cohort: bool = True,
    conditional: bool = False,
    ratetable: Any = None,
    scale: float = 1,
    se_fit: bool = False,
    model: bool = False,
    x: bool = False,
    y: bool = False,
    *,
    context: Mapping[str, Any] | None = None,
) -> ExpectedSurvival | pd.Series:
    """Compute the survival of people from the general population who match a cohort.

    With S_i and h_i the life table's survival and hazard for person i, and Y_i(t) = 1 during
    their follow-up, the curve's hazard is, by `method`:

    - "ederer": sum(S_i h_i) / sum(S_i), so that the curve is the mean of the S_i;
    - "hakulinen": sum(Y_i S_i h_i) / sum(Y_i S_i), with the follow-up that each person would have
      had if they had lived;
    - "conditional" (Ederer II): sum(Y_i h_i) / sum(Y_i), with the actual follow-up.

    Parameters
    ----------
    formula : str
        `"~ groups"`, `"time ~ groups"` or `"Surv(time, status) ~ groups"`, with time in days.
    data : data frame
    weights : str or array_like, optional
        As in R, a life table's curves are not weighted: weights other than 1 get a warning.
    subset : str or array_like, optional
    na_action : {"na.omit", "na.exclude", "na.fail"}, optional
        With "na.exclude", individual values are NaN for incomplete rows rather than left out.
    rmap : mapping or str, optional
        For each axis of the table, the value at entry: `{"age": "age * 365.25", "year": "dx"}`.
    times : array_like, optional
        The days at which to report, in increasing order. The default is every follow-up time.
    method : {"ederer", "hakulinen", "conditional", "individual.h", "individual.s"}, optional
        The default is "hakulinen" with a response and "ederer" without. As in R, a response ends
        follow-up under "ederer" too. The last two give each person's cumulative hazard or
        survival at their own time.
    cohort, conditional : bool
        Older spellings: `cohort=False` is "individual.s", and `conditional=True` "conditional".
    ratetable : RateTable or a fit of `coxph`, default survexp.us
    scale : float, default 1
        Divides the reported times: 365.25 gives years.
    se_fit : bool, default False
        Expected curves have no standard error; True gets a warning.
    model, x, y : bool, default False
        Keep the model frame, each person's group or each person's follow-up in the result.
        They apply to a life table only.
    context : mapping, optional
        Values that the formula or `rmap` use and `data` does not hold.

    Returns
    -------
    ExpectedSurvival or pandas.Series
        The curves, or for the individual methods one value for each row.

    Examples
    --------
    >>> import survport as sp
    >>> colrec, slopop = sp.data("colrec"), sp.data("slopop")
    >>> fit = sp.survexp("~ sex", colrec, rmap={"year": "diag"}, ratetable=slopop, times=[1826])
    >>> fit.tidy()["estimate"].round(3).tolist()
    [0.777, 0.816]
    """
    if ratetable is None:
        ratetable = shipped_data("survexp.us")
    scale = number("scale", scale, above=0)
    model, x, y = flag("model", model), flag("x", x), flag("y", y)
    at = None if times is None else vector("times", times, at_least=0)
    if at is not None and (np.diff(at) < 0).any():
        raise ValueError("times must be in increasing order.")
    how: dict[str, Any] = {"subset": subset, "na_action": na_action, "context": context}
    how["extras"], people = {"weights": weights}, None
    if hasattr(ratetable, "_expected_survival"):
        frame = model_frame(formula, data, **how)
    else:
        frame, people = population_frame(
            formula, data, ratetable, rmap, like_relsurv=False, reach=False, **how
        )
        if weights is not None and (np.asarray(frame.extras["weights"]) != 1).any():
            warn("weights are ignored: as in R, a life table's expected survival is not weighted.")
    if flag("se_fit", se_fit):
        warn("se_fit is ignored: the life table is taken as known, without standard errors.")
    exit = _follow_up(frame)
    bare = not isinstance(frame.response, Surv)
    if people is not None and exit is not None and bare and counts_days(people.table):
        check_follow_up(people, exit)
    method = _method(method, flag("cohort", cohort), flag("conditional", conditional), exit)

    if exit is not None and method.startswith("individual"):
        if at is not None:
            warn(f"times is ignored: method={method!r} reports at each person's own time.")
        if people is None:
            hazard = ratetable._expected_survival(frame, rmap, context, exit, at, method, scale)
        else:
            check_reach(people, exit)
            hazard = people.cumhaz(exit)
        values = hazard if method == "individual.h" else np.exp(-hazard)
        return _by_row(frame, values, method, padded="exclude" in str(na_action))

    frame.check_main_effects("survexp")
    if people is None:
        return ratetable._expected_survival(frame, rmap, context, exit, at, method, scale)
    if exit is None:
        if at is None:
            raise ValueError("Give times, or follow-up times on the left of the formula's ~.")
        exit = np.full(people.n, at[-1])
        if counts_days(people.table):
            check_days(at, "of times")
    groups = frame.groups()
    shown = np.unique(merge_near_ties(exit)[0]) if at is None else at
    check_reach(people, np.minimum(exit, shown[-1]))
    check_cells("The expected curves", shown.size, len(groups.labels))
    curves = [
        _curve(people.take(rows), exit[rows], shown, method == "conditional")
        for rows in group_rows(groups.codes, len(groups.labels))
    ]
    surv, n_risk = (np.column_stack(part) for part in zip(*curves, strict=True))
    if at is not None and (empty := (n_risk == 0).any(axis=1) & (at > 0)).any():
        warn(
            f"At time {at[empty][0]:g} a curve has nobody left under follow-up, so from there it "
            f"is {'held flat' if method == 'conditional' else 'missing'}.",
            ExtrapolationWarning,
        )
    labels = list(groups.labels)
    return ExpectedSurvival(
        time=shown / scale,
        surv=surv[:, 0] if len(labels) == 1 else pd.DataFrame(surv, columns=labels),
        n_risk=n_risk[:, 0] if len(labels) == 1 else pd.DataFrame(n_risk, columns=labels),
        method=_label(method, frame.response is not None),
        summ=_describe(people),
        scale=scale,
        model=_model(frame) if model else None,
        x=pd.Series(np.array(labels)[groups.codes], index=frame.index) if x else None,
        y=exit if y else None,
        _groups=group_table(groups),
    )


def _follow_up(frame: ModelFrame) -> Floats | None:
    response = frame.response
    if response is None:
        return None
    if isinstance(response, Surv):
        return frame.surv(causes=True, entry=False).time
    if not isinstance(response, np.ndarray) or response.ndim != 1:
        raise TypeError("The left of the formula's ~ must be follow-up times in days.")
    return vector("The follow-up time", response, at_least=0, max_size=frame.n)


def _method(method: str | None, cohort: bool, conditional: bool, exit: Floats | None) -> str:
    older = "individual.s" if not cohort else "conditional" if conditional else None
    if method is None:
        method = older or ("ederer" if exit is None else "hakulinen")
    else:
        spelt = method.replace("_", ".") if isinstance(method, str) else method
        method = choice("method", spelt, _METHODS)
        if older and older.partition(".")[0] != method.partition(".")[0]:
            warn(f"method={method!r} overrules cohort and conditional, which ask for {older!r}.")
    if exit is None and method != "ederer":
        raise ValueError(f"method={method!r} needs follow-up times on the left of the formula's ~.")
    return method


def _label(method: str, followed: bool) -> str:
    return "Ederer" if not followed else "conditional" if method == "conditional" else "cohort"


def _by_row(frame: ModelFrame, values: Floats, name: str, *, padded: bool) -> pd.Series:
    if not padded:
        return pd.Series(values, index=frame.index, name=name)
    full = np.full(frame.n_total, np.nan)
    full[frame.rows] = values
    return pd.Series(full, index=frame.table.index, name=name)


def _curve(people: Population, exit: Floats, at: Floats, conditional: bool) -> tuple[Floats, Ints]:
    """Return one group's expected survival and its number under follow-up at the times `at`."""
    exit, at = merge_near_ties(np.minimum(exit, at[-1]), at)
    lasting = exit > 0
    people, exit = people.take(lasting), exit[lasting]
    points = np.unique(np.concatenate([[0.0], exit, at[at < exit.max(initial=0)]]))
    followed = sum_from_end(np.bincount(points.searchsorted(exit), minlength=points.size))
    cohort, grid = FollowUp(people, exit), Grid(points[1:])
    if not exit.size:
        factors = np.empty(0)
    elif conditional:
        factors = np.exp(-population_hazard(cohort, grid) / followed[1:])
    else:
        sums = survival_sums(cohort, grid, -1)
        factors = ratio(sums.level, sums.level_before).clip(0, 1)
    surv = np.cumprod(np.append(1.0, factors))
    step = points.searchsorted(at)
    return np.append(surv, surv[-1] if conditional else np.nan)[step], np.append(
        followed, 0
    ).astype(int)[step]


def _describe(people: Population) -> str:
    lines = []
    for k, (axis, position) in enumerate(zip(people.table.axes, people.positions, strict=True)):
        if not axis.moves:
            counts = zip(axis.labels, np.bincount(position), strict=False)
            text = ", ".join(f"{label} ({count:,})" for label, count in counts if count)
        elif axis.origin is not None:
            text = " to ".join(date_text(day + axis.origin) for day in _ends(position))
        elif k == people.table.age_axis and counts_days(people.table):
            text = "{:.1f} to {:.1f} years".format(*_ends(position / YEAR))
        else:
            text = "{:g} to {:g}".format(*_ends(position))
        lines.append(f"{axis.name} at entry: {text}" if axis.moves else f"{axis.name}: {text}")
    return "\n".join(lines)


def _ends(values: Floats) -> tuple[float, float]:
    return values.min(), values.max()


def _model(frame: ModelFrame) -> pd.DataFrame:
    """Return the evaluated variables of the formula and of `rmap`."""
    columns = frame.values | frame.extras
    if frame.response is not None:
        columns = {"time": getattr(frame.response, "time", frame.response)} | columns
    return pd.DataFrame({k: to_pandas(v) for k, v in columns.items()}).set_axis(frame.index)

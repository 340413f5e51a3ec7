"""`pseudo`: infinitesimal-jackknife pseudo-values of the curves from `survfit`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, names_its_arguments, warn
from .._input import check_cells, choice, flag, vector
from .._numerics import (
    RiskSets,
    aalen_johansen,
    as_observed,
    ratio,
    read_steps,
    step_area,
    steps_until,
)
from .._results import check_time_unit
from .._types import Floats
from . import _layout
from ._estimate import cumulative_hazard
from ._family import Family
from ._robust import Part, incidence, log_survival
from ._sample import Options, Sample

_TYPES = {"pstate": "pstate", "survival": "pstate", "cumhaz": "cumhaz", "chaz": "cumhaz"}
_TYPES |= dict.fromkeys(["sojourn", "rmst", "rmts", "auc"], "auc")


@names_its_arguments
def pseudo(
    fit: Any,
    times: Any,
    type: str = "pstate",
    *,
    addNA: bool = True,
    data_frame: bool = False,
    minus1: bool = False,
) -> pd.DataFrame | pd.Series:
    """Compute pseudo-values of a curve by the infinitesimal jackknife, as survival does.

    Person i gets θ + n·U_i, where θ is the estimate of their own curve, n the number of people
    behind it, and U_i the derivative of θ in the logarithm of their weight. `pseudosurv`,
    `pseudoci` and their kin give the exact leave-one-out values instead.

    Parameters
    ----------
    fit
        From `survfit` with a formula. With its `id`, a person's rows get one value together.
    times : array-like
    type : {"pstate", "cumhaz", "rmst"}
        Survival or each state's probability (also "survival"), the cumulative hazard ("chaz"), or
        the area under the curves up to each time ("sojourn", "rmts", "auc").
    addNA : bool
        Keep the rows that `survfit` dropped for missing values, so that the result lines up with
        the data. It does not apply where people have several rows.
    data_frame : bool
        Return one row for each person, time and state.
    minus1 : bool
        Multiply by n − 1, as the leave-one-out jackknife does.

    Returns
    -------
    DataFrame or Series
        A row for each person and a column for each time; a Series for one time. With competing
        causes the columns are (state, time), or the states for one time, so `values["relapse"]`
        picks a cause. The long form has `id`, `time`, perhaps `state`, and `pseudo`.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.survfit("Surv(time, dead) ~ 1", {"time": [1, 2, 3, 4], "dead": [1, 0, 1, 0]})
    >>> sp.pseudo(fit, 3.5).round(3).tolist()
    [0.0, 0.5, -0.25, 1.25]
    """
    if not isinstance(fit, Family) or (source := fit._source) is None:
        raise ValueError(
            "fit does not hold the patients of a Kaplan-Meier or Aalen-Johansen curve. Give the "
            "whole result of survfit(formula, data): not a part, a pickle or a model's curves."
        )
    kind = _TYPES[choice("type", type.lower() if isinstance(type, str) else type, _TYPES)]
    origin, states = _layout.origin(fit), getattr(fit, "states", None)
    asked = vector("times", times, at_least=origin)
    names = [""] if states is None else states[1:] if kind == "cumhaz" else states
    check_cells("The pseudo-values", len(source.index), len(asked), len(names))
    check_time_unit(asked, max(sample.time.max() for sample in source.samples.values()))
    at = as_observed(asked, np.concatenate([sample.time for sample in source.samples.values()]))

    parts = []
    for label, sample in source.samples.items():
        sets = sample.sets(1 if states is None else len(states) - 1)
        if at.max() > 1.001 * sets.time[-1] and sets.censored[-1] > 0:
            warn(
                f"times goes up to {asked.max():g}, beyond the last follow-up{label and ' in '}"
                f"{label}, at {sets.time[-1]:g}. The values assume no events in between.",
                ExtrapolationWarning,
            )
        found = [
            _derivatives(sample, sets, *curve, at, origin if kind == "auc" else None)
            for curve in _curves(sample, sets, source.options, states is not None, kind)
        ]
        estimate, influence = (np.hstack(x) for x in zip(*found, strict=True))
        table = pd.DataFrame(influence, source.rows[label], copy=False)
        if source.ids is not None:
            person = source.ids.loc[table.index]
            firsts = table.index[~person.duplicated().to_numpy()]
            table = table.groupby(pd.factorize(person)[0]).sum().set_axis(firsts)
        parts.append(table * (len(table) - flag("minus1", minus1)) + estimate)
    out = pd.concat(parts).sort_index()
    if source.ids is not None and len(out) < sum(map(len, source.rows.values())):
        out.index = pd.Index(source.ids.loc[out.index], name="id")
        who = out.index
    else:
        if flag("addNA", addNA):
            out = out.reindex(np.flatnonzero(source.chosen))
        who = source.index[out.index] if source.ids is None else source.ids.reindex(out.index)
        out.index = source.index[out.index]
    out.columns = pd.MultiIndex.from_product([names, asked], names=["state", "time"])
    if flag("data_frame", data_frame):
        return _long(out, who, states is not None)
    return _wide(out, len(asked), states is not None)


def _wide(out: pd.DataFrame, n_times: int, competing: bool) -> pd.DataFrame | pd.Series:
    if competing:
        return out if n_times > 1 else out.droplevel("time", axis=1)
    return out.droplevel("state", axis=1) if n_times > 1 else out.iloc[:, 0].rename("pseudo")


def _long(out: pd.DataFrame, who: Any, competing: bool) -> pd.DataFrame:
    column = np.arange(out.shape[1]).repeat(len(out))
    long = {"id": pd.Index(who).to_flat_index().take(np.tile(np.arange(len(out)), out.shape[1]))}
    for name in ("time", "state") if competing else ("time",):
        long[name] = out.columns.get_level_values(name)[column]
    return pd.DataFrame(long).assign(pseudo=out.to_numpy().ravel(order="F"))


def _curves(
    sample: Sample, sets: RiskSets, options: Options, competing: bool, kind: str
) -> Iterator[tuple[Floats, float, list[Part]]]:
    """Yield each curve, its value before any step, and the parts of its influence."""
    if competing and kind == "cumhaz":
        inverse = ratio(1.0, sets.at_risk)
        for k, events in enumerate(sets.events.T):
            part = Part(np.ones(len(events)), events * inverse**2, 0 * inverse, inverse, k + 1)
            yield np.cumsum(events * inverse), 0, [part]
    elif kind == "cumhaz" or options.stype == 2:
        hazard, part = cumulative_hazard(sample, sets, options.ctype)
        survival = np.exp(-hazard)
        yield (
            (hazard, 0, [part])
            if kind == "cumhaz"
            else (survival, 1, [part._replace(factor=-survival)])
        )
    else:
        survival, causes = aalen_johansen(sets.at_risk, sets.events)
        yield survival, 1, [log_survival(sets)._replace(factor=-survival)]
        for k, curve in enumerate(causes.T if competing else ()):
            yield curve, 0, incidence(sets, k + 1, survival, curve)


def _derivatives(
    sample: Sample,
    sets: RiskSets,
    curve: Floats,
    before: float,
    parts: list[Part],
    times: Floats,
    origin: float | None,
) -> tuple[Floats, Floats]:
    """Return the curve at `times`, or its area from `origin`, and each row's influence on that."""
    steps = steps_until(sets.time, times)
    influence = np.zeros((len(sample.time), len(times)), order="F")
    for part in parts:
        jump = part.jump(sets.last, sample.status)
        for j, (time, step) in enumerate(zip(times, steps, strict=True)):
            # What a change at each time is worth in the end.
            worth = np.zeros(len(curve))
            if origin is None:
                worth[:step] = part.factor[step - 1]
            else:
                areas = part.factor[:step] * np.diff(sets.time[:step], append=time)
                worth[:step] = np.cumsum(areas[::-1])[::-1]
            total = np.concatenate([[0], np.cumsum(part.shared * worth)])
            influence[:, j] += jump * worth[sets.last] - total[sets.last + 1] + total[sets.first]
    if sample.weights is not None:
        influence *= sample.weights[:, None]
    if origin is None:
        return read_steps(curve, steps, before), influence
    return np.array([step_area(sets.time, curve, t, before, origin) for t in times]), influence

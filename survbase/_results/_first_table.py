"""`cohort_table`: the first table of a paper."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import UnitsWarning, names_its_arguments, shorten, warn
from .._formula import ModelFrame, model_frame
from .._input import Surv, number, r_format, to_pandas, warn_dropped
from .._types import Bools, Data, Ints
from ._journal import JournalTable, Labels, figure, first_of_runs, plain_name

_MOST_GROUPS = 200


@names_its_arguments
def cohort_table(
    formula: str,
    data: Data = None,
    subset: Any = None,
    *,
    scale: float = 1,
    id: Any = None,
    labels: Mapping[Any, Any] | None = None,
    context: Mapping[str, Any] | None = None,
) -> JournalTable:
    """Count the patients, deaths and person-years, in all and by each variable in turn.

    Patients are given in per cent of all, and deaths in per cent of the row's patients. Those who
    lack a variable have a row "Missing" under it.

    Parameters
    ----------
    formula : str
        `"Surv(time, status) ~ sex + stage"`, with delayed entry or several causes if need be.
        `sex:stage` crosses two variables, and `cut()` groups a number.
    data : data frame
    subset : str or array-like, optional
    scale : float
        The length of a year in the unit of the times: 12 for months, or `YEAR` for days.
    id : str or array-like, optional
        Tells the patients apart, where each has several rows. One who changes group counts in both.
    labels : dict, optional
        Other words for variables, levels and causes, such as `{"sex": "Sex", "sex=1": "Men"}`.
    context : dict, optional
        Values that the formula names and the data lack.

    Examples
    --------
    >>> import survport as sp
    >>> table = sp.cohort_table("Surv(futime, death) ~ sex", sp.data("mgus2"), scale=12)
    >>> table.rows[1]
    ('sex', 'F', '631 (45.6)', '423 (67.0)', '5,415')
    """
    scale = number("scale", scale, above=0)
    frame = model_frame(
        formula, data, subset=subset, context=context, extras={"id": id}, keep_missing=True
    )
    y = frame.surv(causes=True, negative=True)
    time = (y.time if y.entry is None else y.time - y.entry) / scale
    person = np.arange(frame.n) if id is None else pd.factorize(to_pandas(frame.extras["id"]))[0]
    known = ~np.isnan(time) & (y.status >= 0) & (person >= 0)
    if not known.any():
        raise ValueError("No row has a known time, status and id.")
    warn_dropped(~known, "for a missing time, status or id", y.status)
    if (longest := time[known].max()) > 110:
        warn(
            f"The longest follow-up is {longest:,.0f} years. If the times are days give "
            "scale=YEAR, and if months scale=12.",
            UnitsWarning,
        )
    time, status, person = time[known], y.status[known], person[known]
    causes = list(y.states) if y.states and len(y.states) > 1 else []
    blocks: dict[str, tuple[Ints, list[str]]]
    blocks = {"All patients": (np.zeros(len(time), dtype=np.intp), [""])}
    blocks |= {
        " × ".join(map(plain_name, term)): _groups(frame, term, known)
        for term in frame.terms().terms
    }
    words, total, rows = Labels(labels), len(pd.unique(person)), []
    for variable, (codes, names) in blocks.items():
        k = len(names)
        people = np.bincount(pd.unique(person * k + codes) % k, minlength=k)
        dead = [status > 0, *(status == j + 1 for j in range(len(causes)))]
        deaths = [np.bincount(codes[these], minlength=k) for these in dead]
        for j, years in enumerate(np.bincount(codes, time, k)):
            counts = [_share(people[j], total), *(_share(d[j], people[j]) for d in deaths)]
            exposure = figure(years, int(time.sum() < 1000))
            rows.append([words(variable), words(names[j], variable), *counts, exposure])
    cells = pd.DataFrame(rows)
    cells[0] = first_of_runs(cells[[0]])[0]
    columns = ["Variable", "Level", "Patients (%)", "Deaths (%)"]
    columns += [*(f"Cause: {words(cause)} (%)" for cause in causes), "Person-years"]
    words.check()
    lines = tuple(cells.itertuples(index=False, name=None))
    return JournalTable("Patients, deaths and person-years", tuple(columns), lines)


def _share(count: int, total: int) -> str:
    return f"{count:,} ({100 * count / total:.1f})"


def _groups(frame: ModelFrame, term: tuple[str, ...], known: Bools) -> tuple[Ints, list[str]]:
    """Return each row's group under one term, and the names of the groups that occur."""
    codes, names = np.zeros(known.sum(), dtype=np.intp), [""]
    for label in term:
        value = frame.values[label]
        if isinstance(value, Surv) or hasattr(value, "labels"):
            raise ValueError(f"{shorten(label)} cannot define groups; use a factor or cut().")
        own, levels = pd.factorize(to_pandas(value[known]), sort=True)
        size = len(levels) + 1
        codes, found = pd.factorize(codes * size + own % size, sort=True)
        if len(found) > _MOST_GROUPS or (len(levels) > 30 and levels.dtype.kind == "f"):
            raise ValueError(
                f"{shorten(':'.join(term))} has {len(found):,} values, too many for a table. "
                "Group them, as with cut() or factor()."
            )
        shown = [*(x if isinstance(x, str) else r_format(x) for x in levels), "Missing"]
        names = [" × ".join(filter(None, [names[k // size], shown[k % size]])) for k in found]
    return codes, names

"""`pyears`: follow-up summed into the cells of a table, through which people may move."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import UnitsWarning, listing, names_its_arguments, shorten, warn
from .._formula import Basis, ModelFrame, TimeScale, model_frame
from .._input import Surv, as_factor, check_cells, choice, flag, number, to_pandas, vector
from .._lifetable import Population, check_follow_up, check_reach, counts_days, population_frame
from .._nonparametric import case_weights
from .._numerics import Split, blocks, ratio, running_total, split_follow_up
from .._results import plain_types
from .._types import Bools, Data, Floats, Ints
from ._person_years import PersonYears

_SUMS = ("pyears", "n", "expected", "event")


@names_its_arguments
def pyears(
    formula: str,
    data: Data = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str | None = None,
    rmap: Any = None,
    ratetable: Any = None,
    scale: float = 365.25,
    expect: str = "event",
    *,
    data_frame: bool = False,
    context: Mapping[str, Any] | None = None,
) -> PersonYears:
    """Tabulate person-years and events, and the events that a life table expects.

    Parameters
    ----------
    formula : str
        `"Surv(time, status) ~ terms"`, with entry times or without, or `"time ~ terms"`. People
        move through the intervals of a `tcut()` as time passes. Any other term, `cut()` too,
        stays as it was at time 0.
    data : data frame
    weights : str or array-like, optional
        Case weights, for everything but `n`.
    subset, na_action
        The rows to use, and what to do with missing values.
    rmap, ratetable
        A life table, and the patients' values for its axes at time 0, as in `survexp`. Time must
        then be in days.
    scale : float
        Divides the time. The default turns days into years; give 1 if time is in years.
    expect : {"event", "pyears"}
        Whether `expected` holds events, or the person-years that the population would live.
    data_frame : bool
        Changes nothing: the result always holds both the arrays and `data`.
    context : dict, optional
        Values that the formula or `rmap` use and `data` does not hold.

    Returns
    -------
    PersonYears
        `pyears`, `n`, `event`, `expected`, `offtable` and `data`; `summary` adds rates and ratios.

    Examples
    --------
    >>> import survport as sp
    >>> d = {"years": [4, 10], "dead": [1, 0], "age": [58, 45]}
    >>> table = sp.pyears("Surv(years, dead) ~ tcut(age, c(40, 60, 80))", d, scale=1)
    >>> table.pyears.to_dict()
    {'40+ thru 60': 12.0, '60+ thru 80': 2.0}
    """
    scale, expect = number("scale", scale, above=0), choice("expect", expect, ["event", "pyears"])
    flag("data_frame", data_frame)
    how: dict[str, Any] = {"subset": subset, "na_action": na_action, "context": context}
    how["extras"] = {"weights": weights}
    people = None
    if hasattr(ratetable, "_expected_survival"):
        raise ValueError("pyears takes no Cox model as its ratetable; survexp does.")
    if ratetable is not None:
        frame, people = population_frame(formula, data, ratetable, rmap, like_relsurv=False, **how)
    elif rmap is not None or expect != "event":
        raise ValueError("rmap and expect are for a life table; give ratetable too.")
    else:
        frame = model_frame(formula, data, **how)
    entry, time, dead = _follow_up(frame, people)
    cells = _Cells(frame)
    weight = case_weights(frame.extras.get("weights"), frame.n)

    sums = {name: np.zeros(math.prod(cells.shape)) for name in _SUMS}
    offtable = 0.0
    for block in blocks(frame.n, cells.most_pieces, 1 << 21):
        split, cell, inside = cells.cut(entry, time, block)
        row, length = split.row + block.start, split.end - split.start
        offtable += float(weight[row] @ (length * ~inside))
        ending = split.last[inside]
        row, cell, start, length = row[inside], cell[inside], split.start[inside], length[inside]
        np.add.at(sums["pyears"], cell, weight[row] * length / scale)
        np.add.at(sums["n"], cell, (length > 0).astype(float))
        if dead is not None:
            np.add.at(sums["event"], cell, weight[row] * dead[row] * ending)
        if people is not None and len(row):
            placed = people.take(row).later(start)
            found = (
                placed.cumhaz(length) if expect == "event" else _lived(placed, length, row) / scale
            )
            np.add.at(sums["expected"], cell, weight[row] * found)
    if offtable and not sums["pyears"].any():
        warn(
            "All of the follow-up falls outside the breaks of tcut(). Its values, its breaks and "
            "the follow-up must be in one unit.",
            UnitsWarning,
        )
    filled = np.flatnonzero((sums["pyears"] > 0) | (sums["event"] > 0))
    absent = {"expected": people is None, "event": dead is None}
    sums = {name: values for name, values in sums.items() if not absent.get(name)}
    return PersonYears(
        **{name: cells.shaped(sums[name]) if name in sums else None for name in _SUMS},
        dimnames=cells.labels,
        data=cells.table(filled).assign(**{name: x[filled] for name, x in sums.items()}),
        offtable=offtable / scale,
        observations=frame.n,
        tcut=bool(cells.moving),
        _expect=expect,
    )


def _follow_up(frame: ModelFrame, people: Population | None) -> tuple[Floats, Floats, Bools | None]:
    response, zero = frame.response, np.zeros(frame.n)
    if isinstance(response, Surv):
        y = frame.surv()
        return zero if y.entry is None else y.entry, y.time, y.status > 0
    if not isinstance(response, np.ndarray) or response.ndim != 1:
        raise TypeError("The left of the formula's ~ must be Surv(), or one column of times.")
    time = vector("The follow-up time", response, at_least=0, max_size=frame.n)
    if people is not None and counts_days(people.table):
        check_follow_up(people, time)
        check_reach(people, time)
    return zero, time, None


def _lived(people: Population, length: Floats, row: Ints) -> Floats:
    """Return ∫ S over each piece, S being the population's survival since the row's first piece."""
    lived, hazard = np.zeros((2, people.n))
    for p in people.walk(length):
        span = p.end - p.start
        mean = np.where(p.rate * span > 0, ratio(-np.expm1(-p.rate * span), p.rate), span)
        np.add.at(lived, p.person, np.exp(-p.cumhaz) * mean)
        hazard[p.rows] = p.total
    return lived * np.exp(hazard - running_total(hazard, row))


class _Cells:
    """The axes of the table. Cells are numbered with the first axis changing fastest."""

    def __init__(self, frame: ModelFrame) -> None:
        frame.check_main_effects("pyears")
        self._values = {label: frame.values[label] for (label,) in frame.terms().terms}
        if clash := set(self._values) & set(_SUMS):
            raise ValueError(
                f"The result has its own column {listing(sorted(clash))}; rename yours."
            )
        self.moving = {k: v for k, v in self._values.items() if isinstance(v, TimeScale)}
        for label in (k for k, v in self._values.items() if isinstance(v, Basis | Surv)):
            raise ValueError(
                f"{shorten(label)} cannot define cells; use tcut(), cut() or a factor."
            )
        self._fixed = {k: as_factor(v) for k, v in self._values.items() if k not in self.moving}
        self.labels = {
            k: list(v.labels if k in self.moving else self._fixed[k].categories)
            for k, v in self._values.items()
        }
        self.shape = tuple(map(len, self.labels.values()))
        check_cells("The table of person-years", len(_SUMS), *self.shape)
        self._strides = {k: math.prod(self.shape[:j]) for j, k in enumerate(self.labels)}
        self.most_pieces = 1 + sum(len(scale.breaks) for scale in self.moving.values())

    def cut(self, entry: Floats, time: Floats, block: slice) -> tuple[Split, Ints, Bools]:
        """Return the pieces of a block of rows, their cells, and which are in the table at all."""
        scales = [(scale.values[block], scale.breaks) for scale in self.moving.values()]
        split = split_follow_up(entry[block], time[block], scales)
        cell, inside = np.zeros_like(split.row), np.ones(len(split.row), dtype=bool)
        for label, factor in self._fixed.items():
            cell += self._strides[label] * factor.codes[block].astype(np.intp)[split.row]
        for label, band in zip(self.moving, split.bands, strict=True):
            cell += self._strides[label] * (band - 1)
            inside &= (band > 0) & (band <= len(self.labels[label]))
        return split, cell, inside

    def shaped(self, sums: Floats) -> Any:
        axes = [pd.Index(labels, name=name, dtype=object) for name, labels in self.labels.items()]
        array = sums.reshape(self.shape, order="F")
        if len(axes) == 2:
            return pd.DataFrame(array, *axes)
        return float(array) if not axes else pd.Series(array, *axes) if len(axes) == 1 else array

    def table(self, cells: Ints) -> pd.DataFrame:
        """Return the value of each term in these cells, in the form that it came in."""
        columns = {}
        for name, labels in self.labels.items():
            level = cells // self._strides[name] % len(labels)
            if name in self.moving:
                columns[name] = pd.Categorical.from_codes(level, pd.Index(labels, dtype=object))
            else:
                example, codes = np.zeros(len(labels), dtype=np.intp), self._fixed[name].codes
                example[codes] = np.arange(len(codes))
                columns[name] = to_pandas(self._values[name][example[level]])
        return plain_types(pd.DataFrame(columns, index=pd.RangeIndex(len(cells))))

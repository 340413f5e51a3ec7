"""Tell rates, probabilities of death and probabilities of survival apart, and make them hazards."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from .._errors import listing
from .._input import cell_text
from .._lifetable import YEAR
from .._types import Bools, Floats
from . import _values
from ._layouts import Block
from ._values import Column
from ._vocabulary import MEASURES, phrase, stated_scale
from ._vocabulary import role as role_of

#: The largest hazard a year that is believed. Raw rates of the very oldest reach 6.
MAX_RATE = 20.0
#: The same before the oldest ages. Infants in historical famines pass 1.
MAX_YOUNGER_RATE = 3.0
#: From this age a table may lack values, because nobody was left to observe.
OLDEST = 85

_KIND_OF_ROLE = {
    "q": "death_probability", "death": "death_probability", "rate": "rate",
    "daily_rate": "daily_rate", "p": "survival_probability", "survival": "survival_probability",
    "expected": "survival_probability",
}  # fmt: skip
_ASK = "kind='rate', kind='death_probability' or kind='survival_probability'"


@dataclass(frozen=True)
class Measure:
    """One column of values, and what they are."""

    column: Column
    values: Floats
    kind: str
    #: Whether it is clear if a probability is for one year or for the whole age group.
    span_known: bool
    #: Whether its name is one that life tables use for the whole age group.
    named_whole: bool

    def hazards(self, width: Floats) -> Floats:
        """Return hazards per year: infinite where all die, NaN where there is no value."""
        if self.kind.endswith("rate"):
            return self.values * (YEAR if self.kind == "daily_rate" else 1)
        with np.errstate(divide="ignore"):
            logs = np.log1p(-self.values) if "death" in self.kind else np.log(self.values)
        return 0.0 - logs / (1 if self.kind.startswith("annual") else width)

    def where(self, rows: Bools) -> str:
        """Open a message about the first of these rows."""
        row = int(np.argmax(rows))
        code = self.column.codes[row]
        held = "empty" if code < 0 else cell_text(self.column.cells[code])
        return f"In {self.column.sheet.row(row)}, {self.column.name!r} is {held}"


def read_measures(
    block: Block, age: Floats, kind: str | None, per: float | None, decimal: str | None
) -> list[Measure]:
    """Return a block's columns of values, the best first."""
    sheet = block.sheet
    found = [(r, k) for r in ("value", *MEASURES) if (k := block.position(r)) is not None]
    columns = [Column(sheet, k) for k in range(len(block.roles))]
    if not found:
        spare = [
            k
            for k, column in enumerate(columns)
            if block.roles[k] is None and column.name and column.is_numeric and (
                column.name == "value" or any({".", ","} & {*cell_text(x)} for x in column.cells)
            )
        ]  # fmt: skip
        if len(spare) != 1:
            raise ValueError(
                f"{sheet.label} has no column that is known to hold rates or probabilities, such "
                f"as 'rate', 'mx', 'qx' or 'prob', among {listing(sheet.cells.columns, 25)}. "
                f"Name it with value=, and say what it holds with {_ASK}."
            )
        block.roles[spare[0]] = "value"
        found = [("value", spare[0])]
    if kind and len(found) > 1:
        # The kind picks a column; it cannot also rename one of several that say what they are.
        wanted = kind.removeprefix("annual_")
        fitting = [(r, k) for r, k in found if _KIND_OF_ROLE.get(r) == wanted]
        vague = [(r, k) for r, k in found if r == "probability" and "probability" in wanted]
        if not (chosen := (fitting or vague)[:1]):
            raise ValueError(
                f"kind is {kind!r}, but {sheet.label} has "
                f"{listing(columns[k].name for _, k in found)}. Choose one with value=."
            )
        found = chosen
    titles = " ".join(cell for row in sheet.titles for cell in row)
    read = []
    for role, k in found:
        column = columns[k]
        values = np.asarray(_values.numbers(column, columns, decimal), dtype=float)
        # A title's "per 100,000" may be about the survivors, so it counts only for large values.
        scale = per or stated_scale(column.name) or (_scaled(values, age) and stated_scale(titles))
        # SEER's "Expected rate" counts the survivors out of a million.
        if role == "expected" and not per and np.nanmax(values, initial=0) > 100_000:
            scale = 1e6
        if any(text.endswith("%") for text in column.texts):
            scale = 1.0
        if role == "value":
            said = role_of(column.name) or phrase(titles) or phrase(sheet.name)
            role = said if said in MEASURES else role
        read.append((column, role, values / (scale or 1.0)))
    # Beside one that makes sense, a column may be empty, on another scale, or an actuarial M(x).
    sound = [x for x in read if not np.isnan(x[2]).all() and not _scaled(x[2], age)]
    return [_measure(*parts, age, kind) for parts in sound or read[:1]]


def _scaled(values: Floats, age: Floats) -> bool:
    """Tell whether values are too large at most ages for any rate or probability."""
    older = values[(age >= min(50, age.max())) & ~np.isnan(values)]
    return bool(older.size and np.median(older) > 1)


def _measure(column: Column, role: str, values: Floats, age: Floats, kind: str | None) -> Measure:
    known = ~np.isnan(values)
    if not known.any():
        raise ValueError(f"The column {column.name!r} of {column.sheet.label} is empty.")
    what = f"The column {column.name!r} of {column.sheet.label}"
    # At the younger ages of any table, few die.
    typical = float(np.median(values[known & (age <= np.median(age[known]))]))
    surviving = 0.7 < typical <= 1 and np.mean(values[known] <= 1) > 0.98
    given = kind is not None
    if kind is None:
        kind = _KIND_OF_ROLE.get(role)
        if role == "expected" and not surviving:
            kind = None
        elif kind is None and (surviving or role == "probability"):
            kind = "survival_probability" if surviving else "death_probability"
        if kind is None:
            raise ValueError(
                f"{what} could hold rates or probabilities of death. Say which: {_ASK}."
            )
    measure = Measure(column, values, kind, given, role in ("q", "p"))
    if "probability" in kind:
        bad, rule = (values < 0) | (values > 1), "a probability lies between 0 and 1"
    else:
        top = np.where(age < OLDEST, MAX_YOUNGER_RATE, MAX_RATE)
        top = top / YEAR if kind == "daily_rate" else top
        bad = (values < 0) | (values > top)
        rule = f"a rate at that age lies between 0 and {top[bad.argmax()]:.3g}"
    if bad.any():
        raise ValueError(
            f"{measure.where(bad)}, which is impossible: {rule}. Correct it, or give per=1000 or "
            "per=100000 if the whole column is on such a scale."
        )
    if not given and age[known].min() < 70 and surviving != ("survival" in kind):
        raise ValueError(
            f"{what} is named as a {kind.replace('_', ' ')}, but is about {typical:.4g} at the "
            f"younger ages. Say what it holds with {_ASK}, and any scale with per=."
        )
    old = values[known & (age >= 70)]
    if not given and kind == "rate" and old.size and 0 < np.median(old) < 0.003:
        raise ValueError(
            f"{what} is about {np.median(old):.2g} after age 70, which looks like a rate per day. "
            "Pass kind='daily_rate' if so, or kind='rate' if it is per year."
        )
    return measure


def with_span(measure: Measure, age: Floats, width: Floats) -> Measure:
    """Let the oldest closed age group show if probabilities are for one year or for the group."""
    if measure.span_known or measure.kind.endswith("rate"):
        return measure
    whole = measure.hazards(np.where(np.isfinite(width), width, 1.0))
    usable = (width == 5) & (age >= 70) & (age <= 90) & (age < age.max()) & np.isfinite(whole)
    if usable.any():
        oldest = age[usable].max()
        # Hazards grow by a tenth a year. At 90, real ones lie between 0.09 and five times that.
        at_90 = np.median(whole[usable & (age == oldest)]) * np.exp(0.1 * (87.5 - oldest))
        if 0.015 < at_90 < 0.07:
            return dataclasses.replace(measure, kind=f"annual_{measure.kind}", span_known=True)
        if at_90 > 0.09:
            return dataclasses.replace(measure, span_known=True)
    return dataclasses.replace(measure, span_known=measure.named_whole)


def hazards(measures: list[Measure], age: Floats, width: Floats, expectancy: Floats) -> Floats:
    """Return each row's hazard per year: NaN if it has none, and infinite if all the oldest die.

    `width` is infinite for an open age group, in which all die whatever their hazard.
    """
    closed = np.where(np.isfinite(width), width, 1.0)
    usable = [m for m in measures if m.span_known or m.kind.endswith("rate") or closed.max() <= 1]
    if not usable:
        first = measures[0]
        raise ValueError(
            f"The ages in {first.column.sheet.label} are grouped, so {first.column.name!r} could "
            f"be for one year or for the whole group. Pass kind='annual_{first.kind}' or "
            f"kind='{first.kind}'."
        )
    best, *rest = usable
    result = best.hazards(closed)
    for other in rest:
        second = other.hazards(closed)
        both = np.isfinite(result) & np.isfinite(second) & np.isfinite(width) & (age < OLDEST)
        low, high = np.minimum(result, second), np.maximum(result, second)
        if (apart := both & (high > 1.5 * low + 0.001)).any():
            raise ValueError(
                f"{best.where(apart)}, which does not agree with {other.column.name!r} "
                f"({other.values[apart][0]:g}). Correct it, or choose one column with value=."
            )
        result = np.where(np.isfinite(result) | _needed(result, age, width), result, second)
    if (certain := np.isinf(result) & _needed(result, age, width)).any():
        raise ValueError(
            f"{best.where(certain)}, so that all would die at once. The table needs a value at "
            f"age {age[certain][0]:g}."
        )
    # Under a constant hazard, those in the open group have its inverse left to live.
    last = np.isinf(width) | (age == age.max())
    closing = last & ~np.isfinite(result) & (best.hazards(closed) == np.inf) & (expectancy > 0)
    return np.where(closing, 1 / np.where(closing, expectancy, 1), result)


def _needed(hazard: Floats, age: Floats, width: Floats) -> Bools:
    """Mark the rows that must have a finite hazard of their own."""
    last = np.isinf(width) | (age == age.max())
    return (age < OLDEST) & ~(last & np.isinf(hazard))

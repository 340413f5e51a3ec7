"""Lay the rows of a life table out as an array. Gaps and duplicates are found here."""

import math
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, listing, warn
from .._input import Label, has_codes, sort_key
from .._lifetable import YEAR, Axis, RateTable, check_table_size, checked, new_year, years_lived
from .._numerics import runs
from .._types import Floats, Ints
from ._measures import OLDEST
from ._rows import Rows
from ._vocabulary import axis_name

#: From this age, raw rates may skip an age that nobody had in that year.
_SPARSE_AGE = 95


def assemble(rows: Rows, strata: dict[str, str] | None, allow_gaps: bool) -> RateTable:
    """Return the table. `strata` maps the name of each further axis to its column."""
    rows = _without_totals(_without_empty(rows))
    ages, first, stop = _ages(rows, allow_gaps)
    axes, codes = [Axis.continuous("age", ages * YEAR, ages)], []
    for key, build in (("year", _years), ("sex", _sexes)):
        if key in rows.table:
            axis, positions = build(rows, allow_gaps)
            axes.append(axis)
            codes.append(positions)
    if strata is None:
        strata = _find_strata(rows, [first, *codes], len(ages))
    for name, column in strata.items():
        axis, positions = _stratum(rows, name, column)
        axes.append(axis)
        codes.append(positions)

    shape = tuple(map(len, axes))
    check_table_size(shape)
    # From here the table is a matrix of ages by groups: every year, sex and stratum.
    groups = math.prod(shape[1:])
    group = np.ravel_multi_index(codes, shape[1:]) if codes else np.zeros(len(first), np.intp)
    _check_duplicates(rows, axes, first, stop, group, set(strata.values()))
    # A row covers several ages where its age group is wider than those of other years.
    row, age = runs(first, stop - first)
    source = np.full((len(ages), groups), -1, dtype=np.intp)
    source[age, group[row]] = row
    rates = np.where(source >= 0, rows.table["hazard"].to_numpy()[source], np.nan)
    _check_gaps(rows, axes, source.reshape(shape), ~np.isnan(rates).reshape(shape))
    rates = _close_oldest(rows, axes, rates, source)
    _check_expectancy(
        ages, rates, np.where(source >= 0, rows.table["ex"].to_numpy()[source], np.nan)
    )
    return checked(RateTable(rates.reshape(shape) / YEAR, axes))


def _without_empty(rows: Rows) -> Rows:
    """Leave out the years and ages that have rows but no values, as if they were absent."""
    filled = rows.table["hazard"].notna()
    keys = [rows.table[key] for key in ("age", "year") if key in rows.table]
    return rows.take(np.all([filled.groupby(key).transform("any") for key in keys], axis=0))


def _without_totals(rows: Rows) -> Rows:
    if "sex" not in rows.table:
        return rows
    sex, table = rows.table["sex"], rows.table
    total = (sex == "total").to_numpy()
    if total.all():
        return Rows(table.drop(columns="sex"), rows.others, rows.sheets)
    # Whatever it is called, a third sex with the same rows and rates between the two is both.
    young = table[(table["age"] < OLDEST) & np.isfinite(table["hazard"])]
    sums = young.groupby("sex")["hazard"].agg(["sum", "size"]).sort_values("sum")
    ends = {*sums.index[::2]} in ({"male", "female"}, {"1", "2"})
    if len(sums) == 3 and ends and sums["size"].nunique() == 1 and sums["sum"].is_unique:
        total = total | (sex == sums.index[1]).to_numpy()
    return rows.take(~total)


def _check_expectancy(ages: Floats, rates: Floats, stated: Floats) -> None:
    """Compare with the table's own life expectancy at 60, taking its word for that at 80."""
    start, stop = np.searchsorted(ages, [60, 80])
    if not start < stop < len(ages):
        return
    lived, hazard = years_lived(ages, rates, ages[start], ages[stop])
    ours, theirs = lived + np.exp(-hazard) * stated[stop], stated[start]
    known = (theirs > 0) & ~np.isnan(ours)
    apart = known & (np.abs(ours - theirs) > 0.05 * theirs)
    if apart.sum() > known.sum() / 4:
        warn(
            f"The life table's own life expectancy at {ages[start]:g} is "
            f"{theirs[apart][0]:.1f} years where its values, as they were read, give "
            f"{ours[apart][0]:.1f}. Check value=, "
            "kind= and per=."
        )


def _ages(rows: Rows, allow_gaps: bool) -> tuple[Floats, Ints, Ints]:
    """Return the starts of the age groups, and the range of them that each row covers."""
    age, end = rows.table["age"].to_numpy(), rows.table["end"].to_numpy()
    starts = np.unique(age)
    first = np.searchsorted(starts, age)
    stop = np.where(np.isnan(end), first + 1, np.searchsorted(starts, end - 1e-9))
    stop = np.maximum(stop, first + 1)
    if allow_gaps or len(starts) < 2:
        return starts, first, stop
    steps = np.round(np.diff(starts), 3)
    usual = pd.Series(steps).mode().min()
    # Abridged tables part infants from the rest of the first group, so only wider steps are gaps.
    expected = np.full(len(starts), -np.inf)
    np.maximum.at(expected, first, np.where(np.isnan(end), age + usual, end))
    reach = np.maximum.accumulate(np.where(np.isinf(expected), starts + usual, expected))
    if (gap := reach[:-1] < starts[1:] - 0.01).any():
        k = int(np.argmax(gap))
        raise ValueError(
            f"The life table has no age {reach[k]:g}: it goes from {starts[k]:g} to "
            f"{starts[k + 1]:g} ({rows.where(int(np.argmax(first == k + 1)))}). Add the rows, or "
            "pass allow_gaps=True to use each age's rates until the next."
        )
    return starts, first, stop


def _years(rows: Rows, allow_gaps: bool) -> tuple[Axis, Ints]:
    first, last = rows.table["year"].to_numpy(), rows.table["last_year"].to_numpy()
    spans = np.unique(first * 10_000 + last)
    # Rolling periods, such as 2017-2019 and 2018-2020, each stand for their middle year.
    rolling = (spans[:-1] % 10_000 > spans[1:] // 10_000).any()
    years, codes = np.unique((first + last) // 2 if rolling else first, return_inverse=True)
    steps = np.diff(years)
    if len(steps) > 1 and not allow_gaps:
        # Censuses may come at any intervals, but a regular series that skips has lost rows.
        wide = steps > steps.min()
        gap = wide & ((wide.sum() == 1) | (np.cumsum(steps == 1) > 0))
        if gap.any():
            k = int(np.argmax(gap))
            raise ValueError(
                f"The life table has no year {years[k] + steps.min()}: it goes from {years[k]} to "
                f"{years[k + 1]} ({rows.where(int(np.argmax(codes == k + 1)))}). Add the rows, or "
                "pass allow_gaps=True to use each year's rates until the next."
            )
    return Axis.dates("year", new_year(years)), codes


def _sexes(rows: Rows, allow_gaps: bool) -> tuple[Axis, Ints]:
    codes, found = pd.factorize(rows.table["sex"])
    labels = list(found)
    if set(labels) <= {"1", "2", "male", "female"}:
        # 1 is male in ISO 5218, and in Stata, SEER and HLD files. A table of women keeps a place
        # for men, so that the code 2 still means women.
        positions = np.array([label in ("2", "female") for label in labels], dtype=np.intp)
        # Labels that came with other codes keep them.
        usual = {"male": (1,), "female": (2,)}
        coded = has_codes(labels) and any(x.codes != usual.get(x) for x in labels)
        own = [next((x for x in labels if x == sex), Label(sex, [np.nan])) for sex in usual]
        return Axis.category("sex", own if coded else list(usual)), positions[codes]
    if {"male", "female"} <= set(labels) or {"1", "2"} <= set(labels):
        pair = ("male", "female") if "male" in labels else ("1", "2")
        odd = next(k for k, label in enumerate(labels) if label not in pair)
        raise ValueError(
            f"In {rows.where(int(np.argmax(codes == odd)))}, the sex is {labels[odd]!r}, beside "
            f"{listing(pair)}. Correct it, or remove such rows."
        )
    levels = _sorted(labels)
    positions = np.array([levels.index(label) for label in labels])
    return Axis.category("sex", levels, counted=False), positions[codes]


def _sorted(labels: list[str]) -> list[str]:
    numerals = all(label.isascii() and label.isdigit() and len(label) < 99 for label in labels)
    return sorted(labels, key=int) if numerals else sorted(labels, key=sort_key)


def _find_strata(rows: Rows, keys: list[Ints], ages: int) -> dict[str, str]:
    """Return the columns that tell apart rows of the same age, year and sex."""
    n = len(rows.table)
    cell = pd.factorize(np.ravel_multi_index(keys, [key.max() + 1 for key in keys]))[0]
    candidates = {}
    for column in rows.others:
        codes, levels = pd.factorize(rows.others[column], use_na_sentinel=False)
        # A stratum's every level has a whole run of ages; counts and row numbers do not.
        if 1 < len(levels) <= 1.5 * n / ages + 1 and codes.size and _spans_ages(codes, keys[0]):
            candidates[column] = codes
    strata: dict[str, str] = {}
    for column, codes in candidates.items():
        finer, distinct = pd.factorize(cell * (codes.max() + 1) + codes)
        # A region's name beside its code, or a group of ages, tells no more rows apart.
        if len(distinct) > cell.max() + 1:
            name = axis_name(column)
            taken = name in strata or name in ("age", "year", "sex")
            strata[column if taken else name], cell = column, finer
    return strata


def _spans_ages(codes: Ints, age: Ints) -> bool:
    """Tell whether most rows belong to levels that occur at most ages."""
    ages = age.max() + 1
    covered = np.bincount(np.unique(codes * ages + age) // ages)
    return bool(np.mean(covered[codes] > ages / 2) > 0.5)


def _stratum(rows: Rows, name: str, column: str) -> tuple[Axis, Ints]:
    values = rows.others[column]
    if values.hasnans:
        row = rows.where(int(np.argmax(values.isna())))
        raise ValueError(f"In {row}, {column!r} is empty. Fill it in, or leave it out of strata=.")
    codes, found = pd.factorize(values)
    chosen = isinstance(values.dtype, pd.CategoricalDtype)
    if chosen:
        levels = [level for level in values.cat.categories if level in set(found)]
    else:
        counts = values.value_counts().sort_index().sort_values(kind="stable")
        spelled = {label: label for label in found}
        levels = _sorted(list({x.casefold(): spelled[x] for x in counts.index}.values()))
    position = {level.casefold(): k for k, level in enumerate(levels)}
    return Axis.category(name, levels, counted=chosen), np.array(
        [position[x.casefold()] for x in found]
    )[codes]


def _cell(axes: list[Axis], index: tuple[int, ...]) -> str:
    return ", ".join(f"{axis.name} {axis.labels[k]}" for axis, k in zip(axes, index, strict=True))


def _check_duplicates(
    rows: Rows, axes: list[Axis], first: Ints, stop: Ints, group: Ints, strata: set[str]
) -> None:
    order = np.lexsort((first, group))
    clash = (np.diff(group[order]) == 0) & (first[order][1:] < stop[order][:-1])
    if not clash.any():
        return
    k = int(np.argmax(clash))
    one, other = int(order[k]), int(order[k + 1])
    index = (first[other], *np.unravel_index(group[other], [len(axis) for axis in axes[1:]]))
    pair = rows.others.iloc[[one, other]]
    differ = [name for name in pair if name not in strata and pair[name].nunique(dropna=False) > 1]
    lacking = [key for key in ("year", "sex") if key not in rows.table]
    advice = "Remove one."
    sheets = [rows.sheets[k] for k in rows.table["sheet"].iloc[[one, other]]]
    if sheets[0].epoch and sheets[0].name != sheets[1].name:
        advice = f"Choose one worksheet, as with sheet={sheets[0].name!r}."
    if differ:
        advice = f"They differ in {listing(differ)}; if that is a stratum, name it in strata=."
    if lacking:
        advice += f" If they differ in {lacking[0]}, name that column with {lacking[0]}=."
    raise ValueError(
        f"The life table has duplicate rows for {_cell(axes, index)}: {rows.where(one)} and "
        f"{rows.where(other)}. {advice}"
    )


def _check_gaps(rows: Rows, axes: list[Axis], source: Ints, filled: Any) -> None:
    """Refuse missing cells, but for the oldest ages and whole strata (Wales by English index)."""
    moving = tuple(k for k, axis in enumerate(axes) if axis.moves)
    present: Any = filled.any(axis=moving, keepdims=True)
    names = [axis.name for axis in axes]
    if "sex" in names:
        # A stratum that has one sex must have the other, unless the whole table lacks it.
        k = names.index("sex")
        rest = tuple(j for j in range(len(axes)) if j != k)
        present = present.any(axis=k, keepdims=True) & present.any(axis=rest, keepdims=True)
    gaps = ~filled & present
    gaps[1:][axes[0].cuts[1:] >= OLDEST * YEAR] = False
    if gaps.any():
        index = tuple(map(int, np.unravel_index(gaps.argmax(), gaps.shape)))
        if (row := int(source[index])) >= 0:
            raise ValueError(
                f"In {rows.where(row)}, {rows.table['column'].iat[row]!r} is empty. The table "
                f"needs a value at {_cell(axes, index)}."
            )
        before = source[(max(index[0] - 1, 0), *index[1:])]
        after = f", which should follow {rows.where(int(before))}" if before >= 0 else ""
        # A mistyped label makes a stratum of one row, and that row is the one to look at.
        stratum = source[tuple(slice(None) if k in moving else i for k, i in enumerate(index))]
        if not after and (known := int(stratum.max())) >= 0:
            after = f", though {rows.where(known)} is in the same stratum"
        raise ValueError(
            f"The life table has no row for {_cell(axes, index)}{after}. "
            f"It lacks {int(gaps.sum()):,} of its {int((gaps | (source >= 0)).sum()):,} rows."
        )


def _close_oldest(rows: Rows, axes: list[Axis], rates: Floats, source: Ints) -> Floats:
    """Give the oldest ages that have no finite hazard that of the age before them."""
    ages = np.arange(len(rates))[:, None]
    sparse = axes[0].cuts[:, None] >= _SPARSE_AGE * YEAR
    # Where few are left a raw rate may be 0, and carried forward it would make them immortal.
    zero = (rates == 0) & (axes[0].cuts[:, None] >= OLDEST * YEAR)
    usable = np.isfinite(rates) & ~zero
    lacking = (~np.isfinite(rates) | (zero & (ages == ages[-1]))) & ~np.isnan(rates).all(axis=0)
    later = np.logical_or.accumulate(usable[::-1])[::-1]
    before = np.maximum.accumulate(np.where(usable, ages, -1))

    def first(cells: Any) -> str:
        age, group = map(int, np.argwhere(cells)[0])
        if source[age, group] >= 0:
            return f"age {axes[0].labels[age]} in {rows.where(int(source[age, group]))}"
        return _cell(axes, (age, *map(int, np.unravel_index(group, [len(x) for x in axes[1:]]))))

    if (inside := lacking & ((later & ~sparse) | (before < 0))).any():
        raise ValueError(
            f"At {first(inside)}, the value is missing or says that all die. Only the oldest ages "
            "may lack a rate; correct it."
        )
    # That all die in the last age group is how every life table ends, and needs no remark.
    if (blank := lacking & (~np.isinf(rates) | later)).any():
        warn(
            f"The life table lacks {blank.sum():,} values at the oldest ages, from {first(blank)}. "
            "The last rate above 0 is carried forward.",
            ExtrapolationWarning,
        )
    return np.where(lacking, np.take_along_axis(rates, before, axis=0), rates)

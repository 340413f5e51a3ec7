"""Which records are analysed, why each of the others is not, and the follow-up of the rest."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, warn, warns_once
from survbase._input import Table, as_factor, is_missing
from survbase._lifetable import YEAR, RateTable, as_days, date_text
from survbase._types import Bools, Floats, Ints

from . import _records as records
from ._settings import Settings

REASONS = (
    "missing value",
    "unknown code",
    "dates out of order",
    "after closing date",
    "age outside range",
    "death certificate only",
    "no follow-up",
    "duplicate",
)
#: A code that this share of the records has is no slip of the pen, but a fault of the settings.
_COMMON = 0.05


@dataclasses.dataclass(frozen=True, eq=False)
class Screening:
    """The fate of every record, and the patients who are left."""

    #: Each record's position in `REASONS`, or -1 if it is analysed.
    reason: Ints
    #: `site`, `sex`, `time`, `dead`, `diagnosis`, `age` (days), `years` (completed), strata.
    patients: pd.DataFrame
    rmap: dict[str, str]
    closing_date: str

    def counts(self) -> pd.DataFrame:
        """Count the records read, those excluded for each reason, and those analysed."""
        analysed, *excluded = np.bincount(self.reason + 1, minlength=len(REASONS) + 1)
        reasons = ["records read", *REASONS, "analysed"]
        return pd.DataFrame({"reason": reasons, "n": [len(self.reason), *excluded, analysed]})


def screen(table: Table, life_table: RateTable, settings: Settings) -> Screening:
    """Give each record the first reason for exclusion that fits it."""
    if not table.n:
        raise ValueError("There are no records.")
    columns = records.named_columns(table, settings)
    sources = records.category_sources(life_table, settings)
    strata = {axis: records.column(table, f"match.{axis}", name) for axis, name in sources.items()}
    diagnosis, exit = (
        records.whole_days(columns[key], getattr(settings, key)) for key in ("diagnosis", "exit")
    )
    age, years = _ages(columns, settings, diagnosis)
    dead = records.among(columns["status"], settings.dead)
    axes = {axis.name: axis for axis in life_table.axes}
    with warns_once():
        places = {name: records.positions_on(axes[name], x) for name, x in strata.items()}

    needed = {getattr(settings, k): x for k, x in columns.items() if k not in ("id", "basis")}
    needed |= {sources[axis]: x for axis, x in strata.items()}
    missing = {name: is_missing(values) for name, values in needed.items()}
    unknown = {sources[axis]: place < 0 for axis, place in places.items()}
    unknown[settings.status] = ~dead & ~records.among(columns["status"], settings.alive)
    disorder = (exit < diagnosis) | ((age < 0) & (settings.birth is not None))
    closing = np.max(exit, where=~np.isnan(exit), initial=-np.inf)
    if settings.closing_date is not None:
        closing = np.floor(as_days(settings.closing_date, "closing_date")[0])
    dead &= exit <= closing
    followed = np.minimum(exit, closing) - diagnosis
    certified = settings.death_certificate
    faults = [
        np.any(list(missing.values()), axis=0),
        np.any(list(unknown.values()), axis=0) | _without_rates(life_table, places),
        disorder,
        diagnosis > closing,
        (years < settings.ages[0]) | (years > settings.ages[1]),
        records.among(columns["basis"], certified) if certified else np.zeros(table.n, dtype=bool),
        (followed == 0) & ~dead,
    ]
    reason = np.select(faults, list(range(len(faults))), -1)
    _check_losses(
        reason, needed, missing, unknown, settings, {sources[k]: axes[k] for k in sources}
    )
    site = as_factor(columns["site"]) if settings.site else pd.Categorical(["all"])[[0] * table.n]
    if "id" in columns:
        reason[_repeats(columns["id"], site, diagnosis, reason < 0)] = REASONS.index("duplicate")
    if not (kept := reason < 0).any():
        counts = pd.Series(np.take(REASONS, reason)).value_counts()
        why = ", ".join(f"{name} ({n:,})" for name, n in counts.items())
        raise ValueError(f"No record is left to analyse: {why}.")

    rmap = {name: f"stratum{k}" for k, name in enumerate(places)}
    patients = {"site": site, "sex": as_factor(columns["sex"]), "dead": dead, "age": age}
    patients |= {"time": np.maximum(followed, 1), "years": years}
    patients = {name: values[kept] for name, values in patients.items()}
    patients["diagnosis"] = diagnosis[kept].astype("datetime64[D]").astype("datetime64[s]")
    for name, place in places.items():
        patients[rmap[name]] = pd.Categorical.from_codes(place[kept], pd.Index(axes[name].labels))
    for k, source in [(life_table.age_axis, "age"), (life_table.year_axis, "diagnosis")]:
        if k is not None:
            rmap[life_table.axes[k].name] = source
    return Screening(reason, pd.DataFrame(patients), rmap, date_text(float(closing)))


def _ages(columns: dict[str, Any], settings: Settings, diagnosis: Floats) -> tuple[Floats, Floats]:
    """Return the age at diagnosis in days, and in completed years."""
    if settings.birth is None:
        age = records.years_of_age(columns["age"], str(settings.age))
        years = np.floor(age)
        # Those whose age is 70 are on average 70 and a half.
        return (age + 0.5 * np.array_equal(age, years, equal_nan=True)) * YEAR, years
    birth = records.whole_days(columns["birth"], settings.birth)
    return diagnosis - birth, (_yyyymmdd(diagnosis) - _yyyymmdd(birth)) // 10_000


def _yyyymmdd(days: Floats) -> Floats:
    dates = pd.DatetimeIndex(np.nan_to_num(days).astype("datetime64[D]"))
    return np.where(np.isnan(days), np.nan, dates.year * 10_000 + dates.month * 100 + dates.day)


def _without_rates(life_table: RateTable, places: dict[str, Any]) -> Any:
    """Mark the records in a combination of strata that the life table does not have."""
    return np.isnan(life_table.rates[tuple(places.get(axis.name, 0) for axis in life_table.axes)])


def _repeats(person: Any, site: pd.Categorical, diagnosis: Floats, left: Bools) -> Ints:
    """Return the records whose person and site a remaining, earlier record has."""
    rows = np.flatnonzero(left & ~is_missing(person))
    rows = rows[np.argsort(diagnosis[rows], kind="stable")]
    who = person if isinstance(person, np.ndarray) else as_factor(person).codes
    return rows[pd.DataFrame({"id": who[rows], "site": site.codes[rows]}).duplicated().to_numpy()]


def _check_losses(
    reason: Ints,
    columns: dict[str, Any],
    missing: dict[str, Bools],
    unknown: dict[str, Bools],
    settings: Settings,
    axes: dict[str, Any],
) -> None:
    """Refuse to lose most records to faults, and warn of a common code that is not known."""
    n, codes, alive = len(reason), [], listing(settings.alive) or "empty"
    for name, bad in unknown.items():
        if (bad := bad & ~missing[name]).sum() > _COMMON * n:
            values = pd.Series(as_factor(columns[name][bad])).value_counts()
            known = f"the life table has {listing(axes[name].labels)}" if name in axes else (
                f"dead is {listing(settings.dead)} and alive is {alive}"
            )  # fmt: skip
            shown = listing(values.index[values > 0], 8)
            codes.append(f"the column {name!r} holds {shown} in {bad.sum():,}, but {known}")
    lost = int(np.isin(reason, [0, 1, 2]).sum())
    if lost > n / 2:
        faults = [f"{k!r} is missing in {x.sum():,}" for k, x in missing.items() if x.any()] + codes
        if disordered := int((reason == 2).sum()):
            order = [settings.birth, settings.diagnosis, settings.exit]
            faults.append(f"{listing(filter(None, order))} are not in that order in {disordered:,}")
        why = "; ".join(faults) or "the life table lacks their strata"
        raise ValueError(f"{lost:,} of the {n:,} records cannot be used: {why}.")
    for fault in codes:
        warn(f"Of the {n:,} records, {fault}. They are left out, which may bias every figure.")

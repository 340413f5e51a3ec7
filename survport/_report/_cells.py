"""The figures of one site and span of years, by sex and age, with the notes on those withheld."""

import dataclasses
import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyrelsurv._cohort import Cohort, Standard, with_brenner
from pyrelsurv._estimators import main_figures
from survbase._types import Bools, Floats

from ._settings import Settings
from ._suppression import hidden_counts

TOO_FEW = "too few patients"
FEW_AT_RISK = "too few at risk"
THREE_GROUPS = "three age groups"
SMALL_GROUPS = "age groups too small"
#: Where five age groups will not do, the first two are joined, and so are the last two.
_JOINED = np.array([0, 0, 1, 2, 2])


class Cell(NamedTuple):
    """One sex and age. `figures` holds estimates and variances, by measure and time."""

    sex: str
    age: str
    n: float
    figures: Floats
    notes: np.ndarray


class _Patients:
    """A group of patients, estimated at most once."""

    def __init__(self, cohort: Cohort, days: Floats) -> None:
        self.cohort, self.days, self.n = cohort, days, cohort.n
        self.band = np.asarray(cohort.band)

    @cached_property
    def figures(self) -> Floats:
        return main_figures(self.cohort, self.days)

    @cached_property
    def known(self) -> Bools:
        """Mark the times up to which somebody was always at risk, or else all had died."""
        if not self.n:
            return np.zeros(len(self.days), dtype=bool)
        unbroken = min((start for start, _ in self.cohort.gaps()), default=np.inf)
        return self.days <= min(unbroken, self.cohort.known_until)

    def notes(self, least: int, at_risk: int) -> np.ndarray:
        """Say why there is no figure at each time, or nothing where there is one."""
        if self.n < max(least, 1):
            return np.full(len(self.days), TOO_FEW, dtype=object)
        time, entry = self.cohort.time, self.cohort.entry
        left = [np.sum((time >= t) & (True if entry is None else entry < t)) for t in self.days]
        return np.where(self.known & (np.array(left) >= at_risk), "", FEW_AT_RISK).astype(object)

    def take(self, rows: Bools) -> "_Patients":
        return self if rows.all() else _Patients(self.cohort.take(rows), self.days)

    def blank(self) -> Floats:
        return np.full((2, 4, len(self.days)), np.nan)


def age_labels(standard: Standard, youngest: int | None) -> list[str]:
    """Name a standard's groups, after one from `youngest` for those younger than they are."""
    assert standard.ages is not None
    starts = [*([] if youngest is None else [youngest]), *np.ceil(standard.ages).astype(int)]
    closed = [f"{a}-{b - 1}" for a, b in itertools.pairwise(starts)]
    return [*closed, f"{starts[-1]}+"]


def cells(
    by_sex: dict[str, Cohort], days: Floats, standard: Standard, young: bool, settings: Settings
) -> list[Cell]:
    """Estimate for each sex, of which the last is "all". Bands below the standard's are -1."""
    labels = age_labels(standard, settings.ages[0] if young else None)
    wholes = [_Patients(cohort, days) for cohort in by_sex.values()]
    bands = range(-young, len(standard.shares))
    groups = [[whole.take(whole.band == k) for k in bands] for whole in wholes]
    counts = np.array([[x.n for x in [*row, x]] for row, x in zip(groups, wholes, strict=True)])
    shown = np.where(hidden_counts(counts, settings.min_patients), np.nan, counts)
    found = []
    for sex, whole, parts, n in zip(by_sex, wholes, groups, shown, strict=True):
        adults = whole.take(whole.band >= 0)
        size = n[-1] - n[0] if young and parts[0].n else n[-1]
        size = size if size >= settings.min_patients else np.nan
        found.append(Cell(sex, "all", n[-1], *_plain(whole, settings)))
        figures, notes = _standardised(adults, parts[young:], standard, settings)
        found.append(Cell(sex, "standardised", size, figures, notes))
        for label, part, count in zip(labels, parts, n, strict=False):
            found.append(Cell(sex, label, count, *_plain(part, settings)))
    return found


def _plain(patients: _Patients, settings: Settings) -> tuple[Floats, np.ndarray]:
    notes = patients.notes(settings.min_patients, settings.min_at_risk)
    given = notes == ""
    return np.where(given, patients.figures, np.nan) if given.any() else patients.blank(), notes


def _standardised(
    patients: _Patients, groups: Sequence[_Patients], standard: Standard, settings: Settings
) -> tuple[Floats, np.ndarray]:
    least = max(settings.min_patients, settings.min_standardised)
    notes = patients.notes(least, settings.min_at_risk)
    figures, pending = patients.blank(), notes == ""
    joins = {"": np.arange(len(groups))} | ({THREE_GROUPS: _JOINED} if len(groups) == 5 else {})
    for note, join in joins.items():
        if not pending.any():
            break
        shares, band = np.bincount(join, standard.shares), join[patients.band]
        parts = [
            groups[int(np.argmax(join == k))]
            if (join == k).sum() == 1
            else patients.take(band == k)
            for k in np.flatnonzero(shares)
        ]
        fits = pending & all(part.n >= max(settings.min_age_group, 1) for part in parts)
        if settings.brenner:
            # The shares are counted among those who are at risk from diagnosis.
            fits &= all(x.cohort.entry is None or not x.cohort.entry.all() for x in parts)
        else:
            fits &= np.all([part.known for part in parts], axis=0)
        if not fits.any():
            continue
        if settings.brenner:
            joined = Standard(tuple(map(str, shares)), shares.astype(float))
            weighted = with_brenner(dataclasses.replace(patients.cohort, band=band), joined)
            mean = main_figures(weighted, patients.days)
        else:
            powers = [np.array([w, w**2])[:, None, None] for w in shares[shares > 0]]
            mean = np.sum([w * x.figures for w, x in zip(powers, parts, strict=True)], axis=0)
        figures[..., fits], notes[fits] = mean[..., fits], note
        pending &= ~fits
    notes[pending] = SMALL_GROUPS
    return figures, notes

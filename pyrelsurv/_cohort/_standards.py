"""Standard populations: the groups of patients, and the weight that each group is given."""

import dataclasses
import itertools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, shorten
from survbase._formula import ModelFrame
from survbase._input import as_factor, as_float, as_table, choice, flag, vector, warn_dropped
from survbase._lifetable import YEAR
from survbase._numerics import ratio
from survbase._types import Data, Floats

from ._cohort import Cohort
from ._groups import warn_of_gap, within

_ICSS_AGES = (15, 45, 55, 65, 75)
#: The International Cancer Survival Standards (Corazziari, Quinn and Capocaccia 2004), as
#: weights by the age at which each group starts.
STANDARDS: dict[str, dict[int, float]] = {
    "icss1": dict(zip(_ICSS_AGES, (0.07, 0.12, 0.23, 0.29, 0.29), strict=True)),
    "icss2": dict(zip(_ICSS_AGES, (0.28, 0.17, 0.21, 0.20, 0.14), strict=True)),
    "icss3": dict(zip(_ICSS_AGES, (0.60, 0.10, 0.10, 0.10, 0.10), strict=True)),
    # The first standard's five-year weights, regrouped for a disease of the old.
    "prostate": {15: 0.19, 55: 0.23, 65: 0.29, 75: 0.23478, 85: 0.05522},
}
_AGE_GROUP = re.compile(
    r"(?:age )?(?=[\d<])(?P<first>\d+(?:\.\d+)?)? ?(?:\+|(?:[-–<]|to) ?<?(?P<last>\d+(?:\.\d+)?))?"
)
_GROUP = "weight_table's group"


@dataclasses.dataclass(frozen=True)
class Standard:
    """Groups with their shares, which add up to 1. Age groups have `ages` as their bounds."""

    labels: tuple[str, ...]
    shares: Floats
    ages: Floats | None = None
    #: The variable of the data that holds the groups, if they are not age groups.
    column: str | None = None
    #: Whether the shares become weights of patients in one estimate, as Brenner proposed.
    brenner: bool = False

    def to_series(self) -> pd.Series:
        """Return the shares by group."""
        return pd.Series(self.shares, index=list(self.labels), name="weight")


def read_standard(
    standard: Any, weight_table: Data = None, weight_names: Any = None, brenner: bool = False
) -> Standard | None:
    """Check the arguments that ask for standardisation."""
    if flag("brenner", brenner):
        if (found := read_standard(standard, weight_table, weight_names)) is None:
            raise ValueError("brenner=True needs a standard, such as standard='icss1'.")
        return dataclasses.replace(found, brenner=True)
    if weight_table is not None or weight_names is not None:
        if standard is not None:
            raise ValueError("Give either standard or weight_table, not both.")
        return _from_table(weight_table, weight_names)
    if standard is None:
        return None
    if isinstance(standard, str):
        standard = STANDARDS[choice("standard", standard.lower(), STANDARDS)]
    if isinstance(standard, pd.Series) and standard.index.equals(pd.RangeIndex(len(standard))):
        # A column of weights: its row numbers are not ages.
        standard = standard.to_numpy()
    if isinstance(standard, pd.Series | Mapping):
        starts = _first_ages(list(standard.keys()))
        weights = [weight for _, weight in standard.items()]
    else:
        starts, weights = list(_ICSS_AGES), standard
    shares = vector("standard", weights, at_least=0, max_size=1000)
    ages = np.array(starts, dtype=float)
    if len(shares) != len(ages) or len(set(ages)) < len(ages) or not shares.any():
        raise ValueError(
            f"standard is {shorten(repr(standard))}; give five weights for the ICSS age groups, or "
            "weights by the age at which each group starts, as in {15: 0.4, 65: 0.6}."
        )
    order = np.argsort(ages)
    ages, shares = ages[order], shares[order] / shares.sum()
    labels = [f"age {a:g} to <{b:g}" for a, b in itertools.pairwise(ages)]
    return Standard((*labels, f"age {ages[-1]:g}+"), shares, ages)


def _first_ages(groups: list[Any]) -> list[Any]:
    """Return the ages at which groups such as `45`, `"45-54"`, `"75+"` or `"<45"` start."""
    starts, ends = [], []
    for group in groups:
        found = _AGE_GROUP.fullmatch(group.strip()) if isinstance(group, str) else None
        starts.append(float(found["first"] or 0) if found else group)
        ends.append(float(found["last"] or np.nan) if found else np.nan)
    ages = vector("The ages of standard", starts, at_least=0, at_most=150)
    order = np.argsort(ages)
    between = ages[order][1:] - np.array(ends)[order][:-1]
    if (bad := np.flatnonzero((between < 0) | (between > 1))).size:
        pair = [groups[k] for k in order[bad[0] : bad[0] + 2]]
        raise ValueError(f"The groups {listing(pair)} of standard overlap or leave a gap.")
    return ages.tolist()


def _from_table(weight_table: Data, weight_names: Any) -> Standard:
    if weight_table is None or np.shape(weight_names) != (2,):
        raise ValueError(
            "weight_table and weight_names go together: a data frame, and the names of its "
            "columns of groups and of weights, as in weight_names=['agegr', 'weight']."
        )
    table = as_table(weight_table, "weight_table")
    group, weight = weight_names
    labels = tuple(as_factor(table.column(group)).astype(object))
    shares = vector("weight_table", as_float(table.column(weight), weight), at_least=0)
    if len(set(labels)) < len(labels):
        raise ValueError(f"weight_table repeats a group in {group!r}; give each group one row.")
    if abs(shares.sum() - 1) > 1e-8:
        raise ValueError(f"The weights in weight_table add up to {shares.sum():.10g}, not to 1.")
    return Standard(labels, shares, column=group)


def standard_extras(standard: Standard | None) -> dict[str, Any]:
    """Return what the model frame must evaluate for this standard."""
    return {_GROUP: None if standard is None else standard.column}


def with_bands(cohort: Cohort, frame: ModelFrame, standard: Standard | None) -> Cohort:
    """Put each patient in a group of the standard."""
    if standard is None:
        return cohort
    cohort = _in_bands(cohort, frame, standard)
    counted = standard.shares[cohort.band] > 0 if standard.brenner else np.True_
    # Those to whom Brenner's method gives no weight are left out, as with `weights`.
    return cohort.take(counted) if counted.any() and not counted.all() else cohort


def _in_bands(cohort: Cohort, frame: ModelFrame, standard: Standard) -> Cohort:
    if standard.ages is None:
        factor = as_factor(frame.extras[_GROUP])[cohort.rows]
        band = pd.Index(standard.labels).get_indexer(factor.categories)[factor.codes]
        if (band < 0).any():
            raise ValueError(
                f"weight_table has no weight for {listing(factor[band < 0].unique())} of "
                f"{standard.column!r}; it has {listing(standard.labels)}."
            )
        return dataclasses.replace(cohort, band=band)
    if (age := cohort.population.age) is None:
        raise ValueError("standard needs the patients' ages, but the life table has no age axis.")
    band = np.searchsorted(standard.ages, _in_years(age), side="right") - 1
    cohort = dataclasses.replace(cohort, band=band)
    young, why = band < 0, f"younger than {standard.ages[0]:g}, where the standard starts"
    if young.all():
        raise ValueError(f"The data has {cohort.n:,} of {cohort.n:,} rows {why}.")
    warn_dropped(young, why, cohort.status)
    return cohort.take(~young) if young.any() else cohort


def _in_years(age: Floats) -> Floats:
    """Undo the user's conversion to days, so that an age at which a group starts falls in it.

    Ages recorded in years, tenths or months stay within a day of those, however they were rounded.
    """
    for year, parts in itertools.product((YEAR, 365.25, 365.0), (10, 12)):
        recorded = np.rint(age * (parts / year)) / parts
        fits = np.abs(age - recorded * year) < 1
        if fits.mean() > 0.9:
            return np.where(fits, recorded, age / year)
    return age / YEAR + 1e-10


def bands(cohort: Cohort, standard: Standard | None) -> list[tuple[str, float, Cohort]]:
    """Return the label, share and patients of each group that has weight. Some may be empty."""
    if standard is None or cohort.band is None:
        return [("", 1.0, cohort)]
    parts = cohort.split(cohort.band, len(standard.labels))
    found = zip(standard.labels, standard.shares.tolist(), parts, strict=True)
    return [(label, share, part) for label, share, part in found if share > 0]


def empty_bands(cohort: Cohort, standard: Standard | None) -> list[str]:
    """List the groups that have weight but no patients; for Brenner's, none from diagnosis."""
    if standard is None:
        return []
    empty = (_sizes(cohort, standard) == 0) & (standard.shares > 0)
    return [standard.labels[k] for k in np.flatnonzero(empty)]


def _sizes(cohort: Cohort, standard: Standard) -> Floats:
    assert cohort.band is not None
    weight = cohort.weight
    if standard.brenner and cohort.entry is not None:
        # Those who enter later are the survivors of earlier years, who were younger.
        weight = (cohort.entry == 0) * (1.0 if weight is None else weight)
    return np.bincount(cohort.band, weight, len(standard.labels)).astype(float)


def samples(cohort: Cohort, standard: Standard | None) -> list[tuple[str, float, Cohort]]:
    """Return the label, share and patients of each estimate that the standardised one averages.

    With Brenner's weights there is just one. No group may be among `empty_bands`.
    """
    if standard is None or not standard.brenner:
        return bands(cohort, standard)
    return [("", 1.0, with_brenner(cohort, standard))]


def with_brenner(cohort: Cohort, standard: Standard) -> Cohort:
    """Weight patients by their group's share of the standard, over its share of the cohort."""
    sizes = _sizes(cohort, dataclasses.replace(standard, brenner=True))
    weight = ratio(standard.shares * sizes.sum(), sizes)[cohort.band]
    if cohort.weight is not None:
        weight *= cohort.weight
    return dataclasses.replace(cohort, weight=weight)


def filled_bands(
    cohort: Cohort, standard: Standard | None, label: str
) -> list[tuple[float, Cohort]]:
    """Return the share and patients of each of the `samples`, refusing an empty group."""
    for band in empty_bands(cohort, standard):
        late = standard is not None and standard.brenner and cohort.entry is not None
        raise ValueError(
            f"No patient{within(label)}{' who is at risk from diagnosis' * late} is in the "
            f"standard's group {band!r}. Join it to a neighbour, as in "
            "standard={15: 0.19, 55: 0.23, 65: 0.29, 75: 0.29}."
        )
    found = samples(cohort, standard)
    for band, _, part in found:
        warn_of_gap(part, ", ".join(filter(None, [label, band])))
    return [(share, part) for _, share, part in found]

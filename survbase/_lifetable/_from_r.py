"""A life table from the array and attributes of an R `ratetable`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import warn
from .._types import Floats
from ._axis import EPOCH_1960, Axis, date_text, days_of, origin_from_labels, year_of
from ._table import RateTable, check_table_size


def ratetable_from_r(
    rates: Any,
    *,
    dimid: Sequence[str],
    dimnames: Sequence[Sequence[Any] | None],
    cutpoints: Sequence[Any],
    type: Sequence[float] | None = None,
    factor: Sequence[float] | None = None,
) -> RateTable:
    """Build a table from R's attributes, each with one entry for every axis.

    `rates` has R's `dim` as its shape. Cut points of a date class come as datetime64, others as
    numbers, and those of categories as None. Old-style tables have `factor` in place of `type`.
    """
    shape = np.shape(rates)
    check_table_size(shape)
    codes = factor if type is None else type
    if codes is None:
        raise ValueError("The R ratetable has neither a 'type' nor a 'factor' attribute.")
    if any(len(part) != len(shape) for part in (dimid, dimnames, cutpoints, codes)):
        raise ValueError(f"The R ratetable's attributes do not describe its {len(shape)} axes.")
    axes = []
    for k, (name, labels, cuts, code) in enumerate(
        zip(map(str, dimid), dimnames, cutpoints, codes, strict=True)
    ):
        if code == 1:
            axes.append(Axis.category(name, range(1, shape[k] + 1) if labels is None else labels))
            continue
        if cuts is None or (type is not None and code not in (2, 3, 4)):
            raise ValueError(f"The R ratetable's axis {name!r} has no valid type and cut points.")
        dates = days_of(cuts)
        days = np.asarray(cuts, dtype=float) if dates is None else dates
        if dates is None and code > (1 if type is None else 2):
            days = days + _origin(name, np.asarray(cuts), labels)
        if type is None and code > 1:
            rates, days = _interpolated(np.asarray(rates), k, days, int(code))
            axes.append(Axis.dates(name, days, year_of(days + 2), birthday=True))
        elif dates is not None or code > 2:
            axes.append(Axis.dates(name, days, labels, birthday=code == 4))
        else:
            axes.append(Axis.continuous(name, days, labels))
    return RateTable(rates, axes)


def _origin(name: str, cuts: Any, labels: Sequence[Any] | None) -> float:
    """Return the day from which plain numbers on an axis of dates count."""
    # survival reads integers as its old dates, and other numbers as R's own.
    usual = EPOCH_1960 if cuts.dtype.kind in "iu" else 0.0
    shown = origin_from_labels(() if labels is None else tuple(map(str, labels)), cuts)
    if shown == usual or shown not in (EPOCH_1960, 0.0):
        return usual
    warn(
        f"The R ratetable's axis {name!r} holds plain numbers, which R counts from "
        f"{date_text(usual)}. Its labels show that their origin is {date_text(shown)}, and that "
        "is used."
    )
    return shown


def _interpolated(rates: Floats, k: int, days: Floats, steps: int) -> tuple[Floats, Floats]:
    """Fill in the years between censuses, which the oldest US tables leave to be interpolated."""
    size = steps * (days.size - 1) + 1
    check_table_size((*rates.shape[:k], size, *rates.shape[k + 1 :]))
    before, part = np.divmod(np.arange(size), steps)
    after = np.minimum(before + 1, days.size - 1)
    share = part / steps
    moved = np.moveaxis(rates, k, -1)
    filled = moved[..., before] * (1 - share) + moved[..., after] * share
    cuts = np.ceil(days[before] * (1 - share) + days[after] * share - 0.5001)
    return np.moveaxis(filled, -1, k), cuts

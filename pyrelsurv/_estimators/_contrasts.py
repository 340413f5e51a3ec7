"""Differences and ratios between the groups of `rs_measures`, which are independent samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, shorten
from survbase._formula import Groups
from survbase._numerics import two_sided_p
from survbase._types import Ints


def check_contrast(groups: Groups, versus: Any, person: Ints | None) -> int:
    """Return the number of the group that the others are compared with."""
    labels = groups.labels
    if len(labels) < 2:
        raise ValueError(
            "contrast needs groups to compare, but the formula makes only one. Name them, as in "
            "Surv(time, status) ~ sex."
        )
    if person is not None:
        group = np.zeros(int(person.max()) + 1, dtype=np.intp)
        group[person] = groups.codes
        if (shared := np.flatnonzero(group[person] != groups.codes)).size:
            pair = [labels[k] for k in (groups.codes[shared[0]], group[person[shared[0]]])]
            raise ValueError(
                f"contrast needs independent groups, but the same id is in {listing(pair)}. Group "
                "by what is fixed at diagnosis, or leave contrast out."
            )
    if versus is None:
        return 0
    if not isinstance(versus, str) or versus not in labels:
        raise ValueError(f"versus is {shorten(repr(versus))}; use one of {listing(labels)}.")
    return labels.index(versus)


def contrast_table(
    layout: pd.DataFrame,
    tables: Sequence[pd.DataFrame],
    labels: Sequence[str],
    versus: int,
    as_ratio: bool,
    z: float,
) -> pd.DataFrame:
    """Compare the figures of each table with those of one. `layout` names their rows."""
    value, error = (np.array([t[name] for t in tables], float) for name in ("estimate", "std.err"))
    if as_ratio:
        value = np.where(value > 0, value, np.nan)
        value, error = np.log(value), error / value
    others = np.delete(np.arange(len(tables)), versus)
    gap = (value[others] - value[versus]).ravel()
    spread = np.hypot(error[others], error[versus]).ravel()
    back = np.exp if as_ratio else np.positive
    table = layout.loc[np.tile(layout.index, len(others))].reset_index(drop=True)
    table.insert(0, "group", [labels[k] for k in others.repeat(len(layout)).tolist()])
    table.insert(1, "reference", labels[versus])
    table["estimate"] = back(gap)
    table["std.err"] = spread * np.exp(gap) if as_ratio else spread
    table["lower"], table["upper"] = back(gap - z * spread), back(gap + z * spread)
    table["p_value"] = two_sided_p(gap / np.where(spread > 0, spread, np.nan))
    return table

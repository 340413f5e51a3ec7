"""Life tables from matrices of survival probabilities, and from other life tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import ExtrapolationWarning, listing, names_its_arguments, warn
from .._input import flag, integer, vector
from .._types import Floats, Ints
from ._axis import YEAR, Axis, new_year
from ._table import RateTable, check_ratetable, check_table_size


@names_its_arguments
def transrate(men: Any, women: Any, yearlim: Any, int_length: int = 1) -> RateTable:
    """Make a life table from one-year survival probabilities.

    The hazard per day is -log(p) / 365.241.

    Parameters
    ----------
    men, women : array_like
        The probability of surviving one year, with a row for each year of age from 0 and a
        column for each calendar period.
    yearlim : pair of int
        The years in which the first and the last period start.
    int_length : int, default 1
        The years in a period.

    Returns
    -------
    RateTable
        With the axes `age`, `sex` (male, female) and `year`.

    Examples
    --------
    >>> import survport as sp
    >>> table = sp.transrate([[0.99, 0.995], [0.9, 0.95]], [[0.995, 0.998], [0.95, 0.97]],
    ...                      yearlim=(2000, 2010), int_length=10)
    >>> round(table["1", "male", "2010"] * sp.YEAR, 4)
    0.0513
    """
    sexes = [_probabilities("men", men), _probabilities("women", women)]
    if sexes[0].shape != sexes[1].shape:
        raise ValueError(
            f"men has shape {sexes[0].shape} and women {sexes[1].shape}; they must be the same."
        )
    ages, periods = sexes[0].shape
    limits = vector("yearlim", yearlim, at_least=1000, at_most=3000)
    if limits.size != 2 or (limits % 1).any():
        raise ValueError(f"yearlim is {listing(limits)}; give the first and the last year.")
    step = integer("int_length", int_length, at_least=1, at_most=1000)
    years = int(limits[0]) + step * np.arange(periods)
    if years[-1] != limits[1]:
        raise ValueError(
            f"yearlim ends in {limits[1]:g}, but {periods} columns with int_length={step} "
            f"from {years[0]} end in {years[-1]}."
        )
    axes = [
        Axis.continuous("age", np.arange(ages) * YEAR),
        Axis.category("sex", ["male", "female"]),
        Axis.dates("year", new_year(years)),
    ]
    return RateTable(0.0 - np.log(np.stack(sexes, axis=1)) / YEAR, axes)


def _probabilities(name: str, value: Any) -> Floats:
    try:
        p = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a matrix of numbers.") from None
    if p.ndim != 2 or not p.size:
        raise ValueError(f"{name} has shape {p.shape}; give a matrix of ages by periods.")
    bad = np.argwhere(~((p > 0) & (p <= 1)))
    if bad.size:
        age, period = bad[0]
        raise ValueError(
            f"{name} holds {p[age, period]:g} at age {age}, in column {period + 1} of "
            f"{p.shape[1]}; a probability of surviving must be above 0 and at most 1."
        )
    if np.median(p) < 0.3:
        raise ValueError(
            f"Half of the values in {name} are below 0.3, so they look like probabilities of "
            "dying. Give the probabilities of surviving, 1 - q."
        )
    return p


@names_its_arguments
def joinrate(
    tables: Mapping[str, RateTable] | Sequence[RateTable],
    dim_name: str = "country",
    merge: bool = False,
) -> RateTable:
    """Join life tables along a new axis of categories.

    Parameters
    ----------
    tables : mapping or sequence of RateTable
        The tables by the names of the new categories; those in a list are named D1, D2, ...
        They need the same axes and categories, in any order. The first sets the order.
    dim_name : str, default "country"
        The name of the new axis, which comes last.
    merge : bool, default False
        By default only the ages and periods that all tables have are kept, with a warning if
        that leaves a gap. If true, all are kept, and a table that lacks one lends the rates of
        the one before it (or of its first).

    Returns
    -------
    RateTable

    Examples
    --------
    >>> import survport as sp
    >>> slopop = sp.data("slopop")
    >>> sp.joinrate({"no": slopop, "yes": slopop * 2}, dim_name="smoker").dimid
    ['age', 'year', 'sex', 'smoker']
    """
    merge = flag("merge", merge)
    if isinstance(tables, list | tuple):
        tables = {f"D{i}": table for i, table in enumerate(tables, 1)}
    if not isinstance(tables, Mapping) or not tables:
        raise TypeError("tables must be a list of life tables, or a mapping of names to them.")
    named = {str(k): check_ratetable(t, f"tables[{k!r}]") for k, t in tables.items()}
    first = next(iter(named.values()))
    if not isinstance(dim_name, str) or not dim_name or dim_name in first.dimid:
        raise ValueError(f"dim_name is {dim_name!r}; give a name that no axis has yet.")
    for name, table in named.items():
        if set(table.dimid) != set(first.dimid):
            raise ValueError(
                f"The table {name!r} has the axes {listing(table.dimid)}, but the first has "
                f"{listing(first.dimid)}."
            )
    axes, picks = [], []
    for axis in first.axes:
        versions = {name: t.axes[t.dimid.index(axis.name)] for name, t in named.items()}
        joint, pick = _join_axis(axis, versions, merge)
        axes.append(joint)
        picks.append(pick)
    check_table_size([*map(len, axes), len(named)])
    layers = [
        table.rates.transpose([table.dimid.index(name) for name in first.dimid])[np.ix_(*pick)]
        for table, pick in zip(named.values(), zip(*picks, strict=True), strict=True)
    ]
    return RateTable(np.stack(layers, axis=-1), [*axes, Axis.category(dim_name, named)])


def _join_axis(first: Axis, versions: dict[str, Axis], merge: bool) -> tuple[Axis, list[Ints]]:
    """Return the joint axis, and for each table the positions that fill it."""
    for name, axis in versions.items():
        if (axis.kind, axis.origin) != (first.kind, first.origin):
            raise ValueError(
                f"The axis {first.name!r} is of the kind {axis.kind!r} in the table {name!r} and "
                f"{first.kind!r} in the first. Only axes that count time alike can be joined."
            )
        if not first.moves and set(axis.labels) != set(first.labels):
            raise ValueError(
                f"The table {name!r} has the {first.name} levels {listing(axis.labels)}, but the "
                f"first has {listing(first.labels)}."
            )
    if not first.moves:
        return first, [
            np.array([a.labels.index(x) for x in first.labels]) for a in versions.values()
        ]

    # Years of 365.24, 365.241 and 365.25 days put the same birthday up to a day or so apart.
    gaps = np.concatenate([np.diff(axis.cuts) for axis in versions.values()])
    slack = min(2.0, gaps.min(initial=np.inf) / 100)
    cuts, labels = first.cuts, np.array(first.labels, dtype=object)
    for axis in versions.values():
        new = ~_among(axis.cuts, np.sort(cuts), slack)
        cuts = np.append(cuts, axis.cuts[new])
        labels = np.append(labels, np.array(axis.labels, dtype=object)[new])
    order = np.argsort(cuts)
    joint = Axis(first.name, first.kind, tuple(labels[order]), cuts[order], first.origin)
    if not merge:
        shared = np.all([_among(joint.cuts, a.cuts, slack) for a in versions.values()], axis=0)
        kept = np.flatnonzero(shared)
        if not kept.size:
            raise ValueError(f"The tables have no {first.name!r} in common; use merge=True.")
        if lost := [joint.labels[i] for i in range(kept[0], kept[-1]) if not shared[i]]:
            warn(
                f"Not every table has the {first.name!r} {listing(lost)}, so all of them carry "
                "earlier rates over these. merge=True keeps them.",
                ExtrapolationWarning,
            )
        joint = joint.take(kept)
    return joint, [a.cuts[1:].searchsorted(joint.cuts + slack, "right") for a in versions.values()]


def _among(values: Floats, cuts: Floats, slack: float) -> Any:
    return cuts.searchsorted(values + slack, "right") > cuts.searchsorted(values - slack)

"""The R functions that learn from the data: factors, cuts, splines and scalings.

Each takes R's arguments and returns a transform, which holds the levels, knots or centres that
it learnt and applies them to any column. A fit keeps its transforms for prediction.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._errors import ExtrapolationWarning, listing, warn
from .._input import (
    Column,
    Dates,
    Text,
    as_factor,
    check_cells,
    codes_behind,
    has_codes,
    integer,
    is_logical,
    is_missing,
    number,
    used_levels,
    vector,
    with_levels,
)
from .._numerics import bspline_basis, natural_basis, quantile_knots
from .._storage import stored
from .._types import Floats
from ._functions import add_missing_level, strings, switch
from ._operators import Basis, floats

#: The most columns in a model matrix.
MAX_COLUMNS = 2_000
MAX_DEGREE = 20
#: The most knots or degrees of freedom of a spline.
MAX_KNOTS = 200


@stored("survbase.formula.Ordered")
class Ordered(pd.Categorical):
    """A factor made by `ordered()` in a formula, which gets polynomial contrasts."""


def recode(value: Column, levels: tuple[str, ...], name: str) -> pd.Categorical:
    """Return a column as a factor with the given levels, which must cover it."""
    factor = as_factor(value)
    known = set(levels)
    if unknown := [level for level in used_levels(factor) if level not in known]:
        raise ValueError(
            f"{name} holds {listing(unknown, 5)}, which the fit has not seen; "
            f"its levels are {listing(levels)}."
        )
    return with_levels(factor, levels)


@stored("survbase.formula.Levels")
@dataclass(frozen=True)
class Levels:
    levels: tuple[str, ...]
    labels: tuple[str, ...]
    #: Levels that the user listed leave other values missing, as in R.
    listed: bool = False
    ordered: bool = False
    #: Whether missing values are a level.
    with_missing: bool = False

    def __call__(self, x: Column) -> pd.Categorical:
        labelled = isinstance(x, pd.Categorical) and has_codes(x.categories)
        if self.listed and labelled and not x.categories.isin(self.levels).any():
            x = codes_behind(x)
        x = add_missing_level(x) if self.with_missing else x
        if self.listed:
            factor = with_levels(as_factor(x), self.levels)
        else:
            factor = recode(x, self.levels, "it")
        merged, names = pd.factorize(np.array(self.labels, dtype=object))
        codes = np.append(merged, -1)[factor.codes]
        kind = Ordered if self.ordered else pd.Categorical
        return kind.from_codes(codes, pd.Index(names, dtype=object), ordered=self.ordered)


_MISSING = np.array([np.nan])


def _factor(
    x: Column,
    levels: Column = None,
    labels: Column = None,
    exclude: Column | None = _MISSING,
    ordered: Column = False,
) -> Levels:
    with_missing = exclude is None or not is_missing(exclude).any()
    left_out = set() if exclude is None else set(as_factor(exclude).categories)
    if (
        isinstance(exclude, np.ndarray)
        and isinstance(x, pd.Categorical)
        and has_codes(x.categories)
    ):
        left_out |= {label for label in x.categories if np.isin(label.codes, exclude).all()}
    x = add_missing_level(x) if with_missing else x
    given = levels if levels is None or not with_missing else add_missing_level(levels)
    found = used_levels(as_factor(x)) if given is None else list(strings(given))
    found = [level for level in found if level not in left_out]
    if len(set(found)) < len(found) or pd.isna(found).any():
        raise ValueError(f"levels holds {listing(found)}; list each level once.")
    names = found if labels is None else list(strings(labels))
    if len(names) == 1 < len(found):
        names = [f"{names[0]}{i + 1}" for i in range(len(found))]
    if len(names) != len(found):
        raise ValueError(f"there are {len(names)} labels for the levels {listing(found)}.")
    listed = levels is not None or bool(left_out)
    # Without a file's codes, so that as.numeric() counts the new levels.
    names = [str(name) for name in names]
    return Levels(tuple(found), tuple(names), listed, switch("ordered", ordered), with_missing)


def _as_factor(x: Column) -> Levels:
    if isinstance(x, pd.Categorical) and not isinstance(x, Text):
        return Levels(tuple(x.categories), tuple(x.categories))
    return _factor(x)


def _ordered(x: Column, levels: Column = None, labels: Column = None) -> Levels:
    return _factor(x, levels, labels, ordered=True)


@stored("survbase.formula.Cuts")
@dataclass(frozen=True, eq=False)
class Cuts:
    breaks: Floats
    labels: tuple[str, ...] | None
    right: bool
    include_lowest: bool
    ordered: bool = False

    def __call__(self, x: Column) -> Column:
        values, last = floats(x), len(self.breaks) - 2
        codes = np.searchsorted(self.breaks, values, "left" if self.right else "right") - 1
        if self.include_lowest:
            codes[values == self.breaks[0 if self.right else -1]] = 0 if self.right else last
        codes[codes > last] = -1
        if self.labels is None:
            return np.where(codes < 0, np.nan, codes + 1.0)
        merged, names = pd.factorize(np.array(self.labels, dtype=object))
        kind = Ordered if self.ordered else pd.Categorical
        index = pd.Index(names, dtype=object)
        return kind.from_codes(np.append(merged, -1)[codes], index, ordered=self.ordered)


def _cut(
    x: Column,
    breaks: Column,
    labels: Column = None,
    include_lowest: Column = False,
    right: Column = None,
    dig_lab: Column = 3,
    ordered_result: Column = False,
) -> Cuts:
    # R closes intervals of dates on the left, and names them by their first day.
    dated = isinstance(x, Dates)
    if dated and not isinstance(breaks, Dates):
        raise ValueError('to cut dates, give dates as breaks, as in as.Date(c("2000-01-01", ...)).')
    right = not dated if right is None else right
    closed, lowest = switch("right", right), switch("include.lowest", include_lowest)
    edges = np.sort(vector("breaks", floats(breaks), finite=False, max_size=MAX_COLUMNS))
    if len(edges) == 1:
        low, high = _span(x)
        edges = np.linspace(
            low, high, integer("breaks", edges, at_least=2, at_most=MAX_COLUMNS) + 1
        )
        edges[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
    if (edges[1:] == edges[:-1]).any():
        raise ValueError(f"breaks holds {listing(edges)}; give each break once.")
    if labels is not None and is_logical(labels) and not switch("labels", labels):
        return Cuts(edges, None, closed, lowest)
    if labels is None and dated:
        names = list(strings(Dates(edges[:-1])))
    elif labels is None:
        digits = integer("dig.lab", dig_lab, at_least=1, at_most=17)
        names = _interval_names(edges, digits, closed, lowest)
    else:
        names = list(strings(labels))
    if pd.isna(names).any() or len(names) != len(edges) - 1:
        raise ValueError(f"the {len(edges) - 1} intervals need one label each.")
    return Cuts(edges, tuple(names), closed, lowest, switch("ordered_result", ordered_result))


def _interval_names(edges: Floats, digits: int, right: bool, include_lowest: bool) -> list[str]:
    for shown in range(digits, 18):
        ends = [f"{edge + 0.0:.{shown}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    # R pads the infinities of a vector to one width.
    if ends[0] == "-Inf" and ends[-1] == "Inf":
        ends[-1] = " Inf"
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if include_lowest:
        end = 0 if right else -1
        names[end] = f"[{names[end][1:-1]}]"
    return names


def _present(x: Column) -> Floats:
    values = floats(x)
    values = values[~np.isnan(values)]
    if not values.size or np.isinf(values).any():
        raise ValueError("the values must be finite, and not all missing.")
    return values


def _span(x: Column) -> tuple[float, float]:
    values = _present(x)
    if values.min() == values.max():
        raise ValueError(f"every value is {values[0]:g}; it needs values that vary.")
    return float(values.min()), float(values.max())


def _numbered(values: Floats) -> Basis:
    return Basis(values, tuple(str(i + 1) for i in range(values.shape[1])))


@stored("survbase.formula.Spline")
@dataclass(frozen=True, eq=False)
class Spline:
    knots: Floats
    bound: Floats
    #: None for a natural cubic spline.
    degree: int | None
    intercept: bool
    #: For `nsx`: whether it ends level, and where it is 0.
    cure: bool = False
    centre: float | None = None

    def __call__(self, x: Column) -> Basis:
        values = floats(x)
        check_cells("The spline", len(values), len(self.knots) + 4)
        if self.degree is None:
            shape = self.knots, self.bound, self.intercept, 0, self.cure
            basis = natural_basis(values, *shape)
            if self.centre is not None:
                basis -= natural_basis([self.centre], *shape)
            return _numbered(basis)
        if (beyond := (values < self.bound[0]) | (values > self.bound[1])).any():
            warn(
                f"bs() is evaluated at {values[beyond][0]:g}, beyond its boundary knots "
                f"{self.bound[0]:g} and {self.bound[1]:g}, where it is only a polynomial.",
                ExtrapolationWarning,
            )
        return _numbered(bspline_basis(values, self.knots, self.bound, self.degree, self.intercept))


def _spline(
    x: Column,
    df: Column,
    knots: Column,
    degree: int | None,
    intercept: Column,
    bound: Column,
    cure: bool = False,
    stata: bool = False,
) -> Spline:
    constant = switch("intercept", intercept)
    ends = np.sort(vector("Boundary.knots", _span(x) if bound is None else floats(bound)))
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError(f"Boundary.knots holds {listing(ends)}; give two different numbers.")
    inner: Floats = np.empty(0)
    if knots is not None:
        inner = np.sort(vector("knots", floats(knots), empty=True, max_size=MAX_KNOTS))
    elif df is not None:
        least = (degree or 1) + constant
        count = integer("df", floats(df), at_least=least, at_most=MAX_KNOTS) - least
        values = _present(x)
        values = values[(values >= ends[0]) & (values <= ends[1])]
        inner = quantile_knots(values if values.size else ends, count + 1, cure, stata)
    if ((inner <= ends[0]) | (inner >= ends[1])).any():
        raise ValueError(
            f"the knots {listing(inner)} must lie strictly between {ends[0]:g} and {ends[1]:g}. "
            "Give other knots or a smaller df."
        )
    if cure and not inner.size:
        raise ValueError("with cure = TRUE it needs df, or at least one knot.")
    return Spline(inner, ends, degree, constant, cure)


def _ns(
    x: Column,
    df: Column = None,
    knots: Column = None,
    intercept: Column = False,
    Boundary_knots: Column = None,
) -> Spline:
    return _spline(x, df, knots, None, intercept, Boundary_knots)


def _nsx(
    x: Column,
    df: Column = None,
    knots: Column = None,
    intercept: Column = False,
    Boundary_knots: Column = None,
    *,
    centre: Column = False,
    cure: Column = False,
    stata_stpm2_compatible: Column = False,
) -> Spline:
    flags = switch("cure", cure), switch("stata.stpm2.compatible", stata_stpm2_compatible)
    spline = _spline(x, df, knots, None, intercept, Boundary_knots, *flags)
    if isinstance(centre, bool) or is_logical(centre):
        return spline
    return replace(spline, centre=number("centre", floats(centre)))


def _bs(
    x: Column,
    df: Column = None,
    knots: Column = None,
    degree: Column = 3,
    intercept: Column = False,
    Boundary_knots: Column = None,
) -> Spline:
    order = integer("degree", degree, at_least=1, at_most=MAX_DEGREE)
    return _spline(x, df, knots, order, intercept, Boundary_knots)


@stored("survbase.formula.Polynomials")
@dataclass(frozen=True, eq=False)
class Polynomials:
    """Polynomials in (x - centre) / width, one for each column of `coefficients`."""

    centre: float
    width: float
    coefficients: Floats

    def __call__(self, x: Column) -> Basis:
        powers = np.vander((floats(x) - self.centre) / self.width, len(self.coefficients), True)
        return _numbered(powers @ self.coefficients)


def orthogonal_polynomials(x: Column, degree: Column = 1, *, raw: Column = False) -> Polynomials:
    """R's `poly`: polynomials that are orthonormal over the values of `x`."""
    order = integer("degree", degree, at_least=1, at_most=MAX_DEGREE)
    if switch("raw", raw):
        return Polynomials(0, 1, np.eye(order + 1)[:, 1:])
    values = _present(x)
    if len(np.unique(values)) <= order:
        raise ValueError(f"degree is {order}; it must be less than the number of distinct values.")
    centre, width = float(values.mean()), float(values.std())
    r = np.linalg.qr(np.vander((values - centre) / width, order + 1, True), mode="r")
    return Polynomials(centre, width, (np.linalg.inv(r) * np.sign(np.diag(r)))[:, 1:])


@stored("survbase.formula.Scaling")
@dataclass(frozen=True)
class Scaling:
    centre: float
    width: float

    def __call__(self, x: Column) -> Floats:
        return (floats(x) - self.centre) / self.width


def _scale(x: Column, center: Column = True, scale: Column = True) -> Scaling:
    values = _present(x)

    def read(name: str, given: Column, estimate: float, otherwise: float) -> float:
        if isinstance(given, bool) or is_logical(given):
            return estimate if switch(name, given) else otherwise
        return number(name, floats(given))

    centre = read("center", center, float(values.mean()), 0)
    spread = float(np.sqrt(np.sum((values - centre) ** 2) / max(len(values) - 1, 1)))
    return Scaling(centre, number("scale", read("scale", scale, spread, 1), above=0))


TRANSFORMS: dict[str, Callable[..., Any]] = {
    "factor": _factor,
    "as.factor": _as_factor,
    "C": _as_factor,
    "droplevels": lambda x: _factor(x),
    "ordered": _ordered,
    "as.ordered": lambda x: _ordered(x),
    "cut": _cut,
    "ns": _ns,
    "nsx": _nsx,
    "bs": _bs,
    "poly": orthogonal_polynomials,
    "scale": _scale,
}

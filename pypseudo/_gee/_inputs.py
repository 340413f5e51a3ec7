"""From a user's columns to the checked arrays of a GEE."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, shorten
from survbase._formula import Design, ModelFrame, finite
from survbase._input import Dates, as_column, as_factor, as_float, as_table, is_missing, to_pandas
from survbase._types import Floats, Ints

from ._balanced import factored_design


def complete_column(name: str, values: Any, n: int | None = None) -> Any:
    """Convert a bare column, which may have no gaps."""
    column = as_column(values, name)
    if n is not None and len(column) != n:
        raise ValueError(f"{name} has {len(column):,} values for {n:,} rows; give one for each.")
    if (gaps := is_missing(column)).any():
        raise ValueError(f"{name} has {gaps.sum():,} missing values; leave out those rows.")
    return column


def numbers(name: str, column: Any) -> Any:
    """Return a column, if there is one, as finite numbers."""
    return None if column is None else finite(as_float(column, name), name)


def matrix(name: str, values: Any, stem: str) -> tuple[Floats, list[str]]:
    """Return a bare matrix and its column names. A vector is one column."""
    if isinstance(values, Mapping):
        values = as_table(values, name).to_frame()
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} is {shorten(repr(values))}; give a matrix of numbers.") from None
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2:
        raise ValueError(f"{name} has shape {array.shape}; give a matrix.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has missing or infinite values; give finite numbers.")
    names = getattr(values, "columns", [f"{stem}{j + 1}" for j in range(array.shape[1])])
    return array, [str(column) for column in names]


def cluster_codes(column: Any) -> tuple[Ints, pd.Index]:
    """Number the clusters in the order in which they first appear, and return their ids."""
    if isinstance(column, pd.Categorical):
        codes, first = pd.factorize(column.codes)
        return codes, column.categories[first]
    values = as_float(column, "id")
    if (values[1:] >= values[:-1]).all():
        new = np.concatenate([[True], values[1:] != values[:-1]])
        codes, ids = np.cumsum(new) - 1, values[new]
    else:
        codes, ids = pd.factorize(values)
    if isinstance(column, Dates):
        return codes, pd.Index(to_pandas(Dates(ids)))
    whole = np.abs(ids).max() < 2**53 and (ids % 1 == 0).all()
    return codes, pd.Index(ids.astype(np.int64) if whole else ids)


def wave_numbers(column: Any, *, ranks: bool = False) -> Floats | None:
    """Return waves as numbers. Categories, or anything with `ranks`, count 1, 2, ... by level."""
    if column is None:
        return None
    if ranks or isinstance(column, pd.Categorical):
        return as_factor(column).codes + 1.0
    return numbers("waves", column)


def checked_weights(column: Any) -> Floats | None:
    weights = numbers("weights", column)
    if weights is not None and (weights.min() < 0 or not weights.any()):
        raise ValueError(
            f"weights holds {weights.min():g}; none may be negative, and some must be positive."
        )
    return weights


def response(frame: ModelFrame, binomial: bool) -> tuple[Floats, Floats | None]:
    """Return the response, and the numbers of trials if it is `cbind(successes, failures)`."""
    y = frame.response
    if y is None:
        raise ValueError(f"The formula {shorten(frame.formula.text)!r} needs a response.")
    if binomial and isinstance(y, pd.Categorical):
        if len(y.categories) > 2:
            raise ValueError(
                f"The response has the levels {listing(y.categories)}; compare it with one of them."
            )
        return (y.codes > 0).astype(float), None
    if isinstance(y, np.ndarray) and y.ndim == 2:
        if not binomial or y.shape[1] != 2 or (finite(y, "The response") < 0).any():
            raise ValueError(
                "A response of several columns must be cbind(successes, failures), with no "
                "negative count and family='binomial'."
            )
        trials = y.sum(axis=1)
        return y[:, 0] / np.where(trials > 0, trials, 1.0), trials
    return numbers("The response", y), None


def check_response(y: Floats, family: str) -> None:
    """Refuse responses that the family cannot have."""
    rules = {
        "binomial": (lambda: (y < 0) | (y > 1), "between 0 and 1"),
        "poisson": (lambda: y < 0, "that are not negative"),
        "Gamma": (lambda: y <= 0, "that are positive"),
    }
    if family in rules and (bad := rules[family][0]()).any():
        raise ValueError(
            f"The response holds {y[bad][0]:g}, but the {family} family needs values "
            f"{rules[family][1]}. For pseudo-observations, call geese with family='gaussian' and "
            "choose mean_link (and variance, if you wish)."
        )


def check_contrasts(contrasts: Any, *designs: Design | None) -> None:
    """Refuse contrasts that would have no effect."""
    factors = [label for design in designs if design for label in design.levels]
    if unknown := [label for label in contrasts or () if label not in factors]:
        raise ValueError(
            f"contrasts names {listing(unknown)}; the factors of the model are "
            f"{listing(factors) or 'none'}."
        )


def read_contrasts(contrasts: Any) -> Mapping[str, Any]:
    if contrasts is not None and not isinstance(contrasts, Mapping):
        raise TypeError("contrasts must be a dict, such as {'stage': 'contr.sum'}.")
    return contrasts or {}


def frame_columns(
    frame: ModelFrame,
    contrasts: Mapping[str, Any],
    family: str,
    check: bool = True,
    factored: bool = False,
) -> tuple[Design, dict[str, Any]]:
    """Return the design of the mean, and the fields of a `Problem` that a model frame holds.

    With `factored`, the matrix is `Factored` if it can be.
    """
    y, trials = response(frame, family == "binomial")
    if check:
        check_response(y, family)
    weights = checked_weights(frame.extras.get("weights"))
    if trials is not None:
        weights = checked_weights(trials if weights is None else weights * trials)
    codes, ids = cluster_codes(frame.extras["id"])
    short = factored_design(frame, contrasts, codes) if factored else None
    design, x = short or frame.design(contrasts=contrasts)
    columns = {"x": x, "names": design.names, "y": y, "codes": codes, "ids": ids}
    return design, columns | {"weights": weights, "offset": frame.offset}

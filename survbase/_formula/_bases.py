"""`ns` and `bs` outside a formula."""

from typing import Any

import pandas as pd

from .._errors import names_its_arguments
from .._input import as_column
from ._transforms import TRANSFORMS


@names_its_arguments
def ns(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
) -> pd.DataFrame:
    """Return the basis of a natural cubic spline, as R's `splines::ns` does.

    In a formula, write `ns()` as text: the fit then remembers its knots for prediction.

    Parameters
    ----------
    x : array-like
        A missing value gives a row of missing values.
    df : int, optional
        The number of columns. The inner knots are put at quantiles of `x`.
    knots : array-like, optional
        The inner knots, in place of `df`.
    intercept : bool
        Whether the basis holds the constant.
    Boundary_knots : pair of floats, optional
        Beyond these the spline is straight. By default the range of `x`.

    Returns
    -------
    DataFrame
        Columns "1", "2", ..., with the labels of a Series `x`. For the same basis at new values,
        write `ns(new, **basis.attrs)`.

    Examples
    --------
    >>> import survport as sp
    >>> basis = sp.ns(sp.data("mgus2").age, df=3)
    >>> basis.attrs["knots"]
    [66.0, 77.0]
    """
    return _basis("ns", x, df=df, knots=knots, intercept=intercept, Boundary_knots=Boundary_knots)


@names_its_arguments
def bs(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    Boundary_knots: Any = None,
) -> pd.DataFrame:
    """Return a B-spline basis, as R's `splines::bs` does.

    Parameters
    ----------
    x, df, knots, intercept
        As in `ns`.
    degree : int
        The degree of the pieces.
    Boundary_knots : pair of floats, optional
        By default the range of `x`. Values beyond them get a warning.

    Returns
    -------
    DataFrame
        As from `ns`. For the same basis at new values, write `bs(new, **basis.attrs)`.

    Examples
    --------
    >>> import survport as sp
    >>> sp.bs([0, 1, 2, 4], knots=2, degree=1).to_numpy().tolist()
    [[0.0, 0.0], [0.5, 0.0], [1.0, 0.0], [0.0, 1.0]]
    """
    more = {"intercept": intercept, "Boundary_knots": Boundary_knots}
    return _basis("bs", x, df=df, knots=knots, degree=degree, **more)


def _basis(kind: str, x: Any, **options: Any) -> pd.DataFrame:
    column = as_column(x, "x")
    given = {name: as_column(value, name) for name, value in options.items() if value is not None}
    try:
        spline = TRANSFORMS[kind](column, **given)
    except (ValueError, TypeError) as error:
        raise type(error)(f"In {kind}(): {error}") from None
    basis = spline(column)
    out = pd.DataFrame(basis.values, x.index if isinstance(x, pd.Series) else None, [*basis.labels])
    out.attrs = {"knots": spline.knots.tolist(), "Boundary_knots": spline.bound.tolist()}
    out.attrs |= {"intercept": spline.intercept} | (
        {"degree": spline.degree} if kind == "bs" else {}
    )
    return out

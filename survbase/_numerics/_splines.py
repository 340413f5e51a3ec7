"""The B-spline and natural cubic spline bases of R's splines package."""

from typing import Any

import numpy as np

from .._types import Floats


def _all_bsplines(knots: Any, bound: Any, degree: int) -> Any:
    """Return a scipy spline whose components are the B-splines themselves."""
    from scipy.interpolate import BSpline

    sequence = np.sort(np.r_[np.repeat(np.asarray(bound, dtype=float), degree + 1), knots])
    return BSpline(sequence, np.eye(len(sequence) - degree - 1), degree)


def bspline_basis(
    x: Any, knots: Any, bound: Any, degree: int = 3, intercept: bool = False, deriv: int = 0
) -> Floats:
    """Evaluate R's `bs`, or a derivative of it. The basis runs along a new last axis.

    Beyond `bound`, the polynomials of the outer intervals carry on.
    """
    spline = _all_bsplines(knots, bound, degree)
    return spline(np.asarray(x, dtype=float), nu=deriv)[..., 0 if intercept else 1 :]


def natural_basis(
    x: Any, knots: Any, bound: Any, intercept: bool = False, deriv: int = 0, cure: bool = False
) -> Floats:
    """Evaluate R's `ns`, or a derivative of it. The basis runs along a new last axis.

    Beyond `bound`, each function is a straight line. With `cure` the upper line is level, as in
    rstpm2's `nsx`, which leaves one function fewer.
    """
    spline = _all_bsplines(knots, bound, 3)
    kept = spline.c[:, 0 if intercept else 1 :]
    # Any basis of the splines with no curvature at the bounds would fit alike. Coefficients
    # agree with R's only for this one, from a Householder QR of the constraints in this order.
    zeros = [(bound[0], 2), *[(bound[1], 1)] * cure, (bound[1], 2)]
    constraints = np.array([spline(float(end), nu=order) for end, order in zeros]) @ kept
    free = np.linalg.qr(constraints.T, mode="complete")[0][:, len(zeros) :]
    spline.c = np.ascontiguousarray(kept @ free)
    x = np.asarray(x, dtype=float)
    inside = np.clip(x, bound[0], bound[1])
    basis = spline(inside, nu=deriv)
    outside = (x < bound[0]) | (x > bound[1])
    if deriv == 0:
        basis[outside] += (x - inside)[outside][:, None] * spline(inside[outside], nu=1)
    elif deriv > 1:
        basis[outside] = 0
    return basis


def quantile_knots(values: Floats, pieces: int, cure: bool = False, stata: bool = False) -> Floats:
    """Return the inner knots that cut the values into equal `pieces`.

    `cure` adds the 95th percentile. Stata's knots lie at whole percentiles, and are not
    interpolated between values.
    """
    shares = np.sort(np.r_[np.arange(1, pieces) / pieces, [0.95] * cure])
    if not stata:
        return np.quantile(values, shares)
    # In whole numbers, so that rounding error cannot decide whether a percentile is on a step.
    below, rest = np.divmod(np.rint(100 * shares).astype(int) * values.size, 100)
    values = np.sort(values)
    return (values[below] + values[below - (rest == 0)]) / 2

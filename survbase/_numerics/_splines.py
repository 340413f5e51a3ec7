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
    x: Any, knots: Any, bound: Any, intercept: bool = False, deriv: int = 0
) -> Floats:
    """Evaluate R's `ns`, or a derivative of it. The basis runs along a new last axis.

    Beyond `bound`, each function is a straight line.
    """
    spline = _all_bsplines(knots, bound, 3)
    kept = spline.c[:, 0 if intercept else 1 :]
    # Any basis of the splines with no curvature at the bounds would fit alike. Coefficients
    # agree with R's only for this one, from a Householder QR of the two constraints.
    curvature = spline(np.asarray(bound, dtype=float), nu=2) @ kept
    spline.c = np.ascontiguousarray(kept @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:])
    x = np.asarray(x, dtype=float)
    inside = np.clip(x, bound[0], bound[1])
    basis = spline(inside, nu=deriv)
    outside = (x < bound[0]) | (x > bound[1])
    if deriv == 0:
        basis[outside] += (x - inside)[outside][:, None] * spline(inside[outside], nu=1)
    elif deriv > 1:
        basis[outside] = 0
    return basis

"""Comparing our numbers with R's."""

import numpy as np


def assert_close(got, want, tol=1e-8, name="", floor=0.0):
    """Require the largest difference to be at most `tol` times R's largest magnitude.

    Missing and infinite values must match exactly. `floor` is the least magnitude to assume,
    for quantities that are zero up to rounding.
    """
    __tracebackhide__ = True
    got = np.squeeze(np.asarray(got, dtype=float))
    want = np.squeeze(np.asarray(want, dtype=float))
    assert got.shape == want.shape, f"{name}: shape {got.shape}, but R's is {want.shape}"
    finite = np.isfinite(want)
    same = np.array_equal(got[~finite], want[~finite], equal_nan=True)
    assert same and np.isfinite(got[finite]).all(), f"{name}: missing or infinite values differ"
    if not finite.any():
        return
    error = np.abs(got[finite] - want[finite])
    scale = max(np.abs(want[finite]).max(), floor) or 1.0
    worst = error.argmax()
    assert error[worst] <= tol * scale, (
        f"{name}: off by {error[worst] / scale:.1e}, allowed {tol:.0e}; at position {worst} "
        f"got {got[finite][worst]:.12g}, R has {want[finite][worst]:.12g}"
    )

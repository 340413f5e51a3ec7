"""Rubin's rules, on arrays whose first axis runs over the imputations."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._numerics import chi_square_p, interval, two_sided_p
from .._types import Floats

_Map = Callable[[Floats], Floats]
#: For each scale: the way there, the way back, and the size of the slope of the way there.
_SCALES: dict[str, tuple[_Map, _Map, _Map]] = {
    "plain": (np.positive, np.positive, np.ones_like),
    "log": (np.log, np.exp, np.reciprocal),
    "log-log": (
        lambda p: np.log(-np.log(p)),
        lambda x: np.exp(-np.exp(x)),
        lambda p: -1 / (p * np.log(p)),
    ),
    "cloglog": (
        lambda p: np.log(-np.log1p(-p)),
        lambda x: -np.expm1(-np.exp(x)),
        lambda p: -1 / ((1 - p) * np.log1p(-p)),
    ),
    "logit": (
        lambda p: np.log(p / (1 - p)),
        lambda x: 1 / (1 + np.exp(-x)),
        lambda p: 1 / (p * (1 - p)),
    ),
    "arcsin": (
        lambda p: np.arcsin(np.sqrt(p)),
        lambda x: np.sin(x) ** 2,
        lambda p: 0.5 / np.sqrt(p * (1 - p)),
    ),
}


def centred(values: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the deviations from it, which are exactly 0 where all agree."""
    shifts = values - values[0]
    return values[0] + shifts.mean(axis=0), shifts - shifts.mean(axis=0)


def information(within: Floats, between: Floats, m: int) -> tuple[Floats, Floats]:
    """Return the degrees of freedom and the fraction of missing information, from W and B."""
    added = (1 + 1 / m) * between
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share = np.where(added == 0, 0.0, added / (within + added))
        df = (m - 1) / share**2
    return df, share + (1 - share) * 2 / (df + 3)


class Pooled(NamedTuple):
    """Pooled figures. `p` tests a difference against 0, or on the log scale a ratio against 1."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p: Floats


def pool_figures(estimates: Floats, errors: Floats, scale: Any, level: float) -> Pooled:
    """Pool each figure on its `scale`, and turn it back.

    A figure that its scale cannot hold in some imputation, as a probability of 0 on the log scale,
    is pooled as it stands.
    """
    scales = np.broadcast_to(np.asarray(scale), estimates.shape[1:])
    with np.errstate(all="ignore"):
        found = np.array(_on_scale(estimates, errors, "plain", level))
        for name in set(scales.flat) - {"plain"}:
            to, _, slope = _SCALES[name]
            at = (scales == name) & np.isfinite(to(estimates) * slope(estimates)).all(axis=0)
            found[:, at] = _on_scale(estimates[:, at], errors[:, at], name, level)
    return Pooled(*found)


def _on_scale(estimates: Floats, errors: Floats, scale: str, level: float) -> Pooled:
    from scipy.special import stdtrit

    (to, back, slope), m = _SCALES[scale], len(estimates)
    mean, deviations = centred(to(estimates))
    within = ((errors * slope(estimates)) ** 2).mean(axis=0)
    between = (deviations**2).sum(axis=0) / (m - 1)
    spread, df = np.sqrt(within + (1 + 1 / m) * between), information(within, between, m)[0]
    estimate, df = back(mean), np.minimum(df, 1e15)
    se = spread / slope(estimate)
    lower, upper = interval(estimate, se, stdtrit(df, 0.5 + level / 2), scale)
    lower, upper = (np.where(np.isnan(se), np.nan, x) for x in (lower, upper))
    return Pooled(estimate, se, lower, upper, two_sided_p(mean / spread, df))  # type: ignore[arg-type]


def joint_test(estimate: Floats, within: Floats, between: Floats, m: int) -> tuple[float, ...]:
    """Return k, F, its second degrees of freedom and p, for the test that k coefficients are 0.

    It is the D1 of Li, Raghunathan and Rubin (1991).
    """
    from scipy.special import fdtrc

    k, size = len(estimate), np.sqrt(np.diag(within))
    if not (np.isfinite(within).all() and size.all()):
        return k, np.nan, np.nan, np.nan
    inverse = np.linalg.pinv(within / size / size[:, None], hermitian=True) / size / size[:, None]
    r = float((1 + 1 / m) * np.trace(between @ inverse) / k)
    statistic, t = float(estimate @ inverse @ estimate / (k * (1 + r))), k * (m - 1)
    if r < 1e-12:
        return k, statistic, np.inf, float(chi_square_p(k * statistic, k))
    few = t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
    df = 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2 if t > 4 else few
    return k, statistic, df, float(fdtrc(k, df, statistic))

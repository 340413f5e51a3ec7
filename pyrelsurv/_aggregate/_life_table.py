"""Survival from the sums of each interval. Intervals lie along the last axis of every array.

An interval of width δ has n at its start, d deaths, c withdrawals, y person-years and e expected
deaths. The hazard method survives it with exp(−δ (d − e) / y), and the actuarial method with
1 − (d − e) / (n − c/2). Observed survival has e = 0, and Pohar Perme's has every sum weighted.
"""

from collections.abc import Mapping

import numpy as np

from survbase._types import Floats

#: An estimate and its variance, if it has one.
Curve = tuple[Floats, Floats | None]


def _survival(deaths: Floats, size: Floats, actuarial: bool) -> Floats:
    return np.cumprod(1 - deaths / size if actuarial else np.exp(-deaths / size), axis=-1)


def _observed(deaths: Floats, size: Floats, actuarial: bool) -> tuple[Floats, Floats]:
    survival = _survival(deaths, size, actuarial)
    noise = np.cumsum(deaths / (size * (size - deaths * actuarial)), axis=-1)
    return survival, np.where(survival == 0, 0.0, survival**2 * noise)


def estimates(
    sums: Mapping[str, Floats], width: Floats, kind: str, actuarial: bool, causes: list[str]
) -> dict[str, Curve]:
    """Return the curves by R's names. `kind` is a `surv_type`, or "e2" or "pp".

    The sums are those of `Cells`, with the kinds of exit along a first axis.
    """

    def size(weighted: str = "", withdrawn: Floats | float = 0.0) -> Floats:
        if actuarial:
            return sums["at.risk" + weighted] - (sums["exits" + weighted][0] + withdrawn) / 2
        return sums["pyrs" + weighted] / width

    by_cause = dict(zip(causes, sums["exits"][1:], strict=True))
    deaths = sums["exits"][1:].sum(axis=0)
    survival, variance = _observed(deaths, size(), actuarial)
    curves: dict[str, Curve] = {"surv.obs": (survival, variance)}
    fall = np.where(deaths > 0, -np.diff(survival, axis=-1, prepend=1) / deaths, 0.0)
    if kind == "e2":
        expected = _survival(sums["d.exp"], sums["at.risk"] if actuarial else size(), actuarial)
        relative = _survival(deaths - sums["d.exp"], size(), actuarial)
        curves["r.e2"] = relative, variance / expected**2
    elif kind == "pp":
        net = _survival(sums["exits.pp"][1:].sum(axis=0) - sums["d.exp.pp"], size(".pp"), actuarial)
        noise = np.cumsum(sums["exits.pp.2"][1:].sum(axis=0) / size(".pp") ** 2, axis=-1)
        curves["r.pp"] = net, net**2 * noise
    elif kind == "surv.cause":
        for name, own in by_cause.items():
            curves[f"surv.obs.{name}"] = _observed(own, size("", deaths - own), actuarial)
    elif kind == "cif.obs":
        curves |= {
            f"CIF_{k}": (np.cumsum(fall * own, axis=-1), None) for k, own in by_cause.items()
        }
    elif kind == "cif.rel":
        excess = deaths - sums["d.exp"]
        curves["CIF.rel"] = np.cumsum(np.where(excess < 0, np.nan, fall * excess), axis=-1), None
    return curves


def standardised(curve: Curve, shares: Floats) -> Curve:
    """Average curves of the shape (groups, levels, intervals) over the levels."""
    used = shares > 0
    estimate, variance = curve
    mean = shares[used] @ estimate[:, used]
    return mean, None if variance is None else shares[used] ** 2 @ variance[:, used]

"""The measures, and how each follows from a few averaged quantities.

Those are "survival" (S), "density" (each S h_j), "cif" (each F_j), "lyl" (each ∫F_j), "rmst" (∫S)
and "lle" (∫(S_P − S)).

Arrays are causes x people x times x (1 + parameters): each value, then its gradient.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from survbase._types import Floats


class Measure(NamedTuple):
    """A measure's name, the scale of its intervals, and its unit as a power of time."""

    label: str
    scale: str
    power: int
    #: The quantities that it is made of.
    needs: tuple[str, ...]
    by_cause: bool = False


MEASURES = {
    "survival": Measure("survival", "log-log", 0, ("survival",)),
    "failure": Measure("probability of death", "cloglog", 0, ("survival",)),
    "hazard": Measure("hazard", "log", -1, ("survival", "density")),
    "cause_hazard": Measure("cause-specific hazard", "log", -1, ("survival", "density"), True),
    "subhazard": Measure("subdistribution hazard", "log", -1, ("density", "cif"), True),
    "cif": Measure("crude probability", "cloglog", 0, ("cif",), True),
    "lyl": Measure("life time lost", "log", 1, ("lyl",), True),
    "rmst": Measure("restricted mean survival time", "log", 1, ("rmst",)),
    "rmft": Measure("restricted mean failure time", "log", 1, ("rmst",)),
    "quantile": Measure("quantile of survival time", "log", 1, ("survival",)),
    "net_survival": Measure("net survival", "log-log", 0, ("survival",)),
    "lle": Measure("loss in life expectancy", "plain", 1, ("lle",)),
    "pll": Measure("proportion of life lost", "plain", 0, ("lle", "rmst")),
}


def quantities(measure: str, conditional: bool) -> list[str]:
    """List what a measure needs, given survival to some time or not."""
    more = ("survival", *["cif"] * (measure == "lyl")) if conditional else ()
    return list(dict.fromkeys(MEASURES[measure].needs + more))


def derive(measure: str, found: Mapping[str, Floats], times: Floats, given: float | None) -> Floats:
    """Return a measure at `times`. With `given`, the quantities end with their values then."""
    if given is not None:
        found, times = _conditional(found, times - given), times - given
    if measure == "failure":
        return _taken_from(1.0, found["survival"])
    if measure == "rmft":
        return _taken_from(times, found["rmst"])
    if measure == "hazard":
        return quotient(found["density"].sum(axis=0, keepdims=True), found["survival"])
    if measure == "cause_hazard":
        return quotient(found["density"], found["survival"])
    if measure == "subhazard":
        return quotient(found["density"], _taken_from(1.0, found["cif"]))
    if measure == "pll":
        share = quotient(found["lle"], found["lle"] + found["rmst"])
        return np.where(times[:, None] == 0, 0, share)
    return found[MEASURES[measure].needs[0]]


def _conditional(found: Mapping[str, Floats], since: Floats) -> dict[str, Floats]:
    """Return the quantities of those alive at the last time, counted from then."""
    now = {name: values[:, :, :-1] for name, values in found.items()}
    then = {name: values[:, :, -1:] for name, values in found.items()}
    for name in {"cif", "lyl", "rmst"} & {*found}:
        now[name] = now[name] - then[name]
    if "lyl" in found:
        now["lyl"] -= since[:, None] * then["cif"]
    return {name: quotient(values, then["survival"]) for name, values in now.items()}


def _taken_from(whole: Floats | float, part: Floats) -> Floats:
    rest = -part
    rest[..., 0] += whole
    return rest


def quotient(top: Floats, bottom: Floats) -> Floats:
    """Divide values, and carry their gradients along."""
    ratio = top[..., :1] / bottom[..., :1]
    gradient = (top[..., 1:] - ratio * bottom[..., 1:]) / bottom[..., :1]
    return np.concatenate([ratio, gradient], axis=-1)

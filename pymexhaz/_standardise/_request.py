"""What is asked of `standsurv`, checked: the measure, its times, and what is to be compared."""

import dataclasses
import numbers
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import listing
from survbase._formula import check_horizon
from survbase._numerics import SCALES
from survbase._results import check_time_unit
from survbase._types import Floats

from ._life_table import LifeTable
from ._measures import MEASURES
from ._system import System

MAX_TIMES = 100_000
#: With a life table each time costs a panel of nodes.
MAX_TABLE_TIMES = 5_000
MAX_PROBS = 1_000
_WHOLE_LIFE = ("lle", "pll")


@dataclasses.dataclass(frozen=True)
class Request:
    """One measure of one system."""

    system: System
    life: LifeTable | None
    measure: str
    #: The times, or for quantiles the probabilities.
    points: Floats
    given: float | None
    #: Whether times past the follow-up get a warning.
    wary: bool

    @property
    def causes(self) -> list[str]:
        first, table = next(iter(self.system.causes)), self.life is not None
        if not MEASURES[self.measure].by_cause:
            net = not table or self.measure in ("net_survival", *_WHOLE_LIFE)
            return [first or "causeSpec"] if self.system.excess and net else ["all"]
        if table:
            return [first or "causeSpec", "population"]
        return [cause or "all" for cause in self.system.causes]

    def check_horizon(self, times: Floats) -> None:
        if self.wary:
            smooth = "There the model's formula is followed; choose a rule with extrapolate=."
            rule = "There the baseline hazard is taken as 0." if self.system.stepwise else smooth
            check_horizon(times, self.system.max_time, rule)


def read_measure(measure: Any) -> str:
    # Scripts rely on these short forms, though the hazards by cause begin alike.
    short = {"c": "cif", "s": "survival", "su": "survival"}
    return _input.choice("measure", short.get(str(measure), measure), MEASURES)


def read_scale(measure: str, conf_type: Any) -> str:
    """Return the scale on which the intervals are symmetric."""
    usual = MEASURES[measure]
    if conf_type is None:
        return usual.scale
    return _input.choice("conf_type", conf_type, SCALES[:2] if usual.power else SCALES)


def read_request(
    system: System,
    life: LifeTable | None,
    measure: str,
    times: Any,
    probs: Any,
    given: Any,
    wary: bool,
) -> Request:
    rate = MEASURES[measure].power < 0
    if system.stepwise and rate:
        raise ValueError(
            f"measure={measure!r} needs a smooth hazard, and that of a Cox model is a set of "
            "jumps. Fit the model with stpm2() or mexhaz()."
        )
    days = None if life is None else life.scale
    if given is not None:
        given = _input.number("given", given, at_least=0)
        if measure in ("subhazard", *_WHOLE_LIFE):
            raise ValueError(f"measure={measure!r} has no conditional form; leave out given.")
        check_time_unit(given, system.max_time, days, name="given")
    if measure == "quantile":
        if times is not None:
            raise ValueError("Quantiles are times; leave out times, and give probs, such as 0.5.")
        asked = 0.5 if probs is None else probs
        probs = _input.vector("probs", asked, above=0, below=1, max_size=MAX_PROBS)
        return Request(system, life, measure, probs, given, wary)
    if probs is not None:
        raise ValueError(f"probs is for measure='quantile', not {measure!r}.")
    times = _times(times, measure, given or 0.0, system.max_time, life is not None)
    check_time_unit(times, system.max_time, days)
    return Request(system, life, measure, times, given, wary)


def _times(times: Any, measure: str, start: float, end: float, table: bool) -> Floats:
    rate = MEASURES[measure].power < 0
    if times is None:
        if measure in _WHOLE_LIFE:
            return np.array([np.inf])
        if start >= end:
            raise ValueError(f"given is {start:g}, but follow-up ends at {end:g}; give times.")
        return np.linspace(start, end, 101)[int(rate and not start) :]
    most, above = MAX_TABLE_TIMES if table else MAX_TIMES, 0 if rate else None
    times = _input.vector("times", times, at_least=0, above=above, finite=False, max_size=most)
    if np.isinf(times).any() and not (table and measure in ("cif", "rmst", *_WHOLE_LIFE)):
        raise ValueError(
            "times holds inf, which needs a life table and 'cif', 'rmst', 'lle' or 'pll'."
        )
    if times.min() < start:
        raise ValueError(
            f"times holds {times.min():g}, which is before given={start:g}. Times count from "
            f"diagnosis, so for a further {times.min():g} give {start + times.min():g}."
        )
    return times


def read_contrast(
    contrast: Any, reference: Any, names: list[str], over: Floats | None
) -> tuple[str | None, str | float | None]:
    """Return the kind of contrast, and its reference: a setting's name, or a value of `over`."""
    if contrast is None:
        if reference is not None:
            raise ValueError("reference is for a contrast; give contrast='difference' or 'ratio'.")
        return None, None
    contrast = _input.choice("contrast", contrast, ["difference", "ratio"])
    named = len(names) > 1 and (reference is None or str(reference) in names)
    if named:
        return contrast, names[0] if reference is None else str(reference)
    if over is not None and (reference is None or isinstance(reference, numbers.Real)):
        return contrast, _input.number("reference", over[0] if reference is None else reference)
    if len(names) < 2 and over is None:
        raise ValueError("A contrast needs at least two settings in at.")
    also = "" if over is None else " A number stands for that value of over."
    raise ValueError(f"reference is {reference!r}, but the settings are {listing(names)}.{also}")


def read_per(per: Any) -> float | str | None:
    if isinstance(per, str) and per != "n":
        raise ValueError(f"per is {per!r}; give a number, or 'n' for the number of rows.")
    return per if per is None or isinstance(per, str) else _input.number("per", per, above=0)


def refuse_with(name: str, **others: bool) -> None:
    """Refuse the arguments that were given, and do not go with the one named."""
    if given := [other for other, used in others.items() if used]:
        raise ValueError(f"{name} cannot be combined with {given[0]}; leave out one of them.")

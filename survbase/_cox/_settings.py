"""The arguments that steer a search: R's `control` and `init`."""

from collections.abc import Mapping
from typing import Any

from .._errors import did_you_mean, listing, shorten
from .._input import flag, integer, vector
from .._types import Floats

_COX_SETTINGS = ("iter_max", "eps", "toler_chol", "toler_inf", "outer_max", "timefix")


def settings(control: Any, keywords: Mapping[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    """Join R's `control` list with the same settings given as keywords."""
    if not isinstance(control, Mapping | None):
        raise TypeError(f"control is {shorten(repr(control))}; give a dict of {listing(known)}.")
    found = {str(key).replace(".", "_"): value for key, value in (control or {}).items()}
    if unknown := [key for key in [*found, *keywords] if key not in known]:
        raise TypeError(
            f"Unknown argument {listing(unknown)}.{did_you_mean(unknown[0], known)} "
            f"The settings of the fit are {listing(known)}."
        )
    if twice := [key for key in keywords if key in found]:
        raise TypeError(f"{listing(twice)} is given both in control and as a keyword.")
    return found | dict(keywords)


def cox_settings(control: Any, keywords: Mapping[str, Any]) -> tuple[int, bool]:
    """Check the settings of R's `coxph.control`, and return `iter_max` and `timefix`."""
    found = settings(control, keywords, _COX_SETTINGS)
    limit = integer("iter_max", found.get("iter_max", 100), at_least=0)
    return limit, flag("timefix", found.get("timefix", True))


def starting_values(init: Any, names: list[str]) -> Floats | None:
    """Check `init` against the names of the coefficients."""
    if init is None:
        return None
    values = vector("init", init, empty=True)
    if len(values) != len(names):
        raise ValueError(
            f"init has {len(values)} values; give {len(names)}, for {listing(names, 20)}."
        )
    return values

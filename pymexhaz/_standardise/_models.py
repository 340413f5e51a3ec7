"""From the user's fits to one system, if they belong together."""

from collections.abc import Mapping
from typing import Any

from survbase._cox import CoxphFit
from survbase._errors import listing, warn
from survbase._numerics import block_diagonal

from .._hazard import FittedHazards, HazardFit, check_causes
from ._cox import CoxCause
from ._system import EXTRAPOLATIONS, System


def read_system(models: Any, marginal: bool, extrapolate: str) -> System:
    """Take a fit, or a dict or list of fits with one for each cause."""
    if isinstance(models, list | tuple):
        models = dict(enumerate(models, 1))
    fits = (
        {str(k): fit for k, fit in models.items()} if isinstance(models, Mapping) else {"": models}
    )
    if not fits:
        raise ValueError("models is empty; give a fit, or a dict with a fit for each cause.")
    found = {name: _hazards_of(name, fit, marginal) for name, fit in fits.items()}
    causes = {cause or name: h for name, part in found.items() for cause, h in part.causes.items()}
    cox = [name for name, fit in fits.items() if isinstance(fit, CoxphFit)]
    if 0 < len(cox) < len(fits):
        raise TypeError(
            f"Of the models, only {listing(cox)} is from coxph(). Give Cox fits for all the "
            "causes, or for none."
        )
    if cox and extrapolate == "constant":
        raise ValueError("extrapolate is 'constant', but a Cox model has no last hazard to keep.")
    if len(fits) > 1:
        if len(set(map(id, fits.values()))) < len(fits):
            raise ValueError(
                f"The same fit is given for two of {listing(fits)}; give one per cause."
            )
        check_causes(fits, {name: model.max_time for name, model in causes.items()})
        if excess := [name for name, model in causes.items() if model.excess]:
            warn(
                f"The fit for {listing(excess)} is of an excess hazard, so the population's deaths "
                "count only if another fit holds them. For those of a life table, give it by "
                "itself, with ratetable."
            )
    formulas = {name: text for name, fit in fits.items() if (text := _formula_of(fit))}
    return System(
        causes,
        block_diagonal(*(part.covariance for part in found.values())),
        bool(cox),
        len(fits) == 1,
        EXTRAPOLATIONS[extrapolate],
        tuple(dict.fromkeys(part.note for part in found.values() if part.note)),
        getattr(next(iter(fits.values())), "_fingerprint", None),
        formulas if len(formulas) == len(fits) else {},
    )


def _hazards_of(name: str, fit: Any, marginal: bool) -> FittedHazards:
    what = f"models[{name!r}]" if name else "models"
    if isinstance(fit, CoxphFit):
        cause: Any = CoxCause(fit)
        return FittedHazards({"": cause}, cause.covariance)
    if not isinstance(fit, HazardFit):
        raise TypeError(
            f"{what} is of type {type(fit).__name__}; give a fit of a hazard model, as from "
            "coxph(), mexhaz(), stpm2() or stpm2cr(), or a dict with a fit for each cause."
        )
    found = fit._hazards(marginal)
    if name and len(found.causes) > 1:
        raise TypeError(f"{what} is a fit that holds every cause; give it by itself.")
    return found


def _formula_of(fit: Any) -> str | None:
    """Return a formula with the fit's outcome, which `survPen` takes as separate arguments."""
    given = getattr(getattr(fit, "_call", None), "settings", {})
    if "t1" not in given:
        return text if isinstance(text := getattr(fit, "formula", None), str) else None
    parts = [given.get(name) for name in ("t0", "t1", "event") if name != "t0" or given.get(name)]
    if "t0" in fit._call.withheld or not all(isinstance(part, str) for part in parts):
        return None
    return f"Surv({', '.join(map(str, parts))}) ~ 1"

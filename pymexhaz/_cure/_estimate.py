"""Maximising the likelihood of a cure model, and checking that the data show a plateau."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from survbase._errors import ConvergenceError, ExtrapolationWarning, warn
from survbase._numerics import (
    Maximum,
    block_diagonal,
    original_covariance,
    standardise,
)
from survbase._types import Floats

from .._hazard import check_init, maximise_scaled
from ._likelihood import Likelihood, Patients
from ._model import CureModel, Layout

#: Past this survival of the uncured at the end of follow-up, no plateau has been seen.
_STILL_DYING = 0.3
_SAMPLE = 5000


def estimate(layout: Layout, patients: Patients, init: Any) -> tuple[CureModel, Maximum]:
    """Maximise in the coefficients of scaled columns, and say if the search failed."""
    likelihood = Likelihood(layout, patients)
    sample = patients.rows[:: max(1, len(patients.rows) // _SAMPLE)]
    A = block_diagonal(
        *(
            standardise(sample[:, span], centre=d.intercept)[1].matrix(0 if d.intercept else None)
            for d, span in zip(layout.designs, layout.spans, strict=True)
        )
    )
    found = []
    for start in _starts(layout, patients, sample) if init is None else [_given(init, layout)]:
        try:
            found.append(maximise_scaled(likelihood, A, start))
        except ConvergenceError:
            continue
        if found[-1].converged:
            break
    if not found:
        raise ConvergenceError(
            "The log-likelihood is not finite at the starting values. They must give a cure "
            "fraction between 0 and 1: check init and the offset."
        )
    best = max(found, key=lambda each: each.value + 1e-6 * each.converged)
    first = 0.0 if patients.entry is None else float(patients.entry.min())
    excess = patients.expected is not None
    covariance = original_covariance(A, -best.hessian, layout.names, quiet=not best.converged)
    model = CureModel(
        layout, A @ best.estimate, covariance, first, float(patients.time.max()), excess
    )
    _check_plateau(model, best, sample)
    model.check_fractions(patients.rows)
    return model, best


def _starts(layout: Layout, patients: Patients, sample: Floats) -> Iterator[Floats]:
    """Yield starting values without covariate effects. Later ones serve if the first fail."""
    typical = float(np.median(patients.time[patients.dead]))
    likely = float(np.clip(0.8 * (1 - patients.dead.mean()), 0.1, 0.8))
    for cured, time in [(likely, typical), (likely / 4, 3 * typical), (0.9, typical / 2)]:
        targets = np.tile(layout.family.predictors(cured, time), (len(sample), 1))
        targets[:, 0] -= sample[:, -1]
        pairs = zip(layout.spans, targets.T, strict=True)
        yield np.concatenate([np.linalg.lstsq(sample[:, span], eta)[0] for span, eta in pairs])


def _given(init: Any, layout: Layout) -> Floats:
    nested = isinstance(init, list | tuple) and all(np.ndim(part) == 1 for part in init)
    return check_init(np.concatenate(init) if nested and init else init, layout.names)


def _check_plateau(model: CureModel, best: Maximum, sample: Floats) -> None:
    with np.errstate(all="ignore"):
        curves = model.curves(sample, np.array([[model.max_time]]))
        cured, alive = curves.curerate.value, curves.survuncured.value
        dying = np.sum((1 - cured) * alive) / np.sum(1 - cured)
    advice = "Use a model without cure, such as stpm2(), or longer follow-up."
    hint = ""
    if cured.min() < 1e-3:
        whose = "" if cured.max() < 1e-3 else " for some patients"
        hint = f"Survival shows no plateau{whose}: the cure fraction goes to 0. {advice}"
    elif cured.max() > 1 - 1e-3:
        deaths = "excess deaths" if model.excess else "deaths"
        hint = f"The cure fraction goes to 1: look for a group with no {deaths}."
    best.check("fit_cure_model", model.layout.names, hint)
    if best.converged and dying > _STILL_DYING:
        warn(
            f"Survival shows no plateau: when follow-up ends at {model.max_time:g}, {dying:.0%} of "
            f"the uncured are still alive, so the cure fraction rests on the tail of the "
            f"{model.layout.family.dist} distribution. {advice}",
            ExtrapolationWarning,
        )

"""Parametric cure models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import shorten
from survbase._formula import ModelFrame, Terms, frame_with_parts, parse_formula
from survbase._input import as_float, check_expected, warn_dropped
from survbase._numerics import check_full_rank
from survbase._progress import with_progress
from survbase._results import Fingerprint, remembers_call
from survbase._types import Data

from ._estimate import estimate
from ._family import Family, make_family
from ._likelihood import Patients
from ._model import Layout
from ._result import CureFit


@remembers_call("pymexhaz.fit_cure_model")
@with_progress("fit_cure_model")
def fit_cure_model(
    formula: str,
    data: Data = None,
    formula_surv: str | Sequence[str] | None = None,
    type: str = "mixture",
    dist: str = "weibull",
    link: str = "logit",
    bhazard: Any = None,
    covariance: bool = True,
    link_mix: str = "logit",
    control: Any = None,
    method: Any = None,
    init: Any = None,
    *,
    subset: Any = None,
    na_action: str | None = None,
    context: Mapping[str, Any] | None = None,
) -> CureFit:
    """Fit a parametric cure model, as `fit.cure.model` in R's cuRe.

    Survival, or with `bhazard` relative survival, falls to a plateau at the cure fraction π. The
    log-likelihood is Σ δ log(h + bhazard) + log S(exit) − log S(entry). The fit warns if the data
    show no plateau.

    Parameters
    ----------
    formula : str
        Such as `"Surv(time, dead) ~ age"`, or with `Surv(entry, exit, dead)`. Its terms, and any
        `offset()`, make the linear predictor η of π.
    data : data frame
    formula_surv : str or list of str, optional
        The terms of η₁ and η₂, such as `["~ age", "~ 1"]`. Those left out are `~ 1`.
    type : {"mixture", "nmixture"}
        S = π + (1 − π) G, or S = π^(1 − G).
    dist : {"weibull", "exponential", "lognormal"}
        G(t) is exp(−exp(η₁) t^exp(η₂)), exp(−exp(η₁) t), or 1 − Φ((log t − η₁)/exp(η₂)).
    link : {"logit", "loglog", "probit", "identity"}
        π is 1/(1 + exp(−η)), exp(−exp(η)), Φ(η) or η.
    bhazard : str or array-like, optional
        Each patient's population hazard at exit, per unit of time, as from `expected_rate`.
    init : array-like, optional
        Starting values, or the `coefs` of another fit.
    subset, na_action, context
        As in `stpm2`. A row that lacks a value in any formula goes from all of them.
    covariance, control, method
        Accepted and not used: the covariance is always found, and the optimiser needs no tuning.
    link_mix
        Only for cuRe's mixtures of two distributions, which are not available.

    Returns
    -------
    CureFit
        With `summary`, `tidy`, `predict` and `plot`. `calc_cure_quantile`, `standsurv`, `AIC` and
        `lrtest` take it.

    References
    ----------
    Lambert, Thompson, Weston and Dickman (2007). Estimating and modeling the cure fraction in
    population-based cancer survival analysis. Biostatistics 8.

    Examples
    --------
    >>> import survport as sp
    >>> d = sp.data("colrec")
    >>> d["rate"] = sp.expected_rate("time", d, sp.data("slopop"), rmap={"year": "diag"})
    >>> fit = sp.fit_cure_model("Surv(time, stat) ~ 1", d, bhazard="rate")
    >>> fit.predict(type="curerate")[0].round(2).to_numpy().tolist()
    [[0.39, 0.37, 0.4]]
    """
    family = make_family(type, dist, link, link_mix)
    _input.flag("covariance", covariance)
    parts = _parts(formula_surv, family)
    options = {"subset": subset, "na_action": na_action, "context": context}
    frame = frame_with_parts(formula, data, parts, extras={"bhazard": bhazard}, **options)
    layout, patients = _read(frame, family)
    model, best = estimate(layout, patients, init)
    return CureFit(
        formula=frame.formula.text,
        ML=best.value,
        n_obs=patients.time.size,
        n_events=int(patients.dead.sum()),
        converged=best.converged,
        iterations=best.iterations,
        _model=model,
        _patients=patients,
        _fingerprint=Fingerprint.of(
            patients.time, patients.dead, patients.entry, patients.expected
        ),
    )


def _parts(formula_surv: Any, family: Family) -> dict[str, Terms]:
    """Return the terms of each parameter of the distribution."""
    texts = [formula_surv] if isinstance(formula_surv, str) else formula_surv or []
    if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
        raise TypeError(
            f"formula_surv is {shorten(repr(formula_surv))}; give a list such as ['~ age', '~ 1']."
        )
    names = family.parts[1:]
    parsed = [parse_formula(text) for text in [*texts, *["~ 1"] * len(names)]]
    if any(each.offsets or each.ratetable or each.response for each in parsed):
        raise ValueError(
            "formula_surv takes right-hand sides only, without offset() or ratetable()."
        )
    if any(each.main.terms for each in parsed[len(names) :]):
        raise ValueError(
            f"formula_surv has {len(texts)} formulas, but the {family.dist} distribution has "
            f"{len(names)} parameter{'s' * (len(names) > 1)}."
        )
    return {name: each.main for name, each in zip(names, parsed, strict=False)}


def _read(frame: ModelFrame, family: Family) -> tuple[Layout, Patients]:
    if frame.formula.ratetable:
        raise ValueError(
            "The formula cannot hold ratetable(). Population rates go in bhazard, from "
            "expected_rate()."
        )
    y = frame.surv()
    used = y.time > 0
    advice = "To keep their events, give them half a day or so."
    warn_dropped(~used, "that leave at time 0", y.status, advice=advice)
    time, dead, entry = y.time[used], y.status[used] > 0, None if y.entry is None else y.entry[used]
    if not dead.any():
        raise ValueError(
            "There are no events, so there is nothing to fit. Check the event in Surv()."
        )
    designs, matrices = zip(*map(frame.design, (None, *family.parts[1:])), strict=True)
    offset = np.zeros(frame.n) if frame.offset is None else frame.offset
    layout, rows = Layout(family, designs), np.column_stack([*matrices, offset])[used]
    for part, span in zip(family.parts, layout.spans, strict=True):
        if span.start == span.stop:
            raise ValueError(f"The formula for {part} has neither an intercept nor a term.")
        check_full_rank(rows[:, span], layout.names[span])
    expected = None
    if "bhazard" in frame.extras:
        expected = as_float(frame.extras["bhazard"], "bhazard")[used]
        check_expected("bhazard", expected, time, dead, entry)
        expected = expected if expected.any() else None
    return layout, Patients(rows, entry, time, dead, expected)

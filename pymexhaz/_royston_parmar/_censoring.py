"""Censoring that depends on covariates: the warning, and the model that cures it."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from survbase import _input
from survbase._dependence import censoring_depends_on
from survbase._errors import listing, shorten, warn
from survbase._formula import ModelFrame, Terms, parse_formula
from survbase._numerics import check_full_rank
from survbase._types import Floats, Ints

from ._checks import check_hazards
from ._estimate import estimate, weibull_start
from ._likelihood import Likelihood, SortedPatients, cause_terms
from ._links import Link
from ._model import Layout, Spline, SplineModel
from ._smooth import MAX_DF, KnotPlacer

DEFAULT_CENSDF = 4


@dataclasses.dataclass(frozen=True)
class CensoringModel:
    """G(t|x) = exp(−H), where log H = s(log t) + x'β.

    The methods take x'β and log times, which broadcast. Under a closing date the two parts of
    log H are enormous, so neither is exponentiated alone.
    """

    spline: Spline
    coefficients: Floats
    #: x'β for each patient.
    linear: Floats
    #: The largest time, at which the study ends for everybody.
    end: float

    def curve(self, log_time: Any, deriv: int = 0) -> Floats:
        """Return s, or its derivative."""
        values = self.coefficients @ self.spline.basis(np.ravel(log_time), deriv)
        return values.reshape(np.shape(log_time))

    def cumulative(self, linear: Floats, log_time: Any) -> Floats:
        """Return H."""
        return np.exp(np.clip(linear + self.curve(log_time), -300, 300))

    def weight(self, linear: Floats, since: Floats, log_time: Any) -> Floats:
        """Return G(t|x)/G(T|x), where `since` is log T."""
        return np.exp(self.cumulative(linear, since) - self.cumulative(linear, log_time))

    def fall(self, linear: Floats, since: Floats, log_time: Any) -> Floats:
        """Return minus the derivative of that weight in log time."""
        cumulative = self.cumulative(linear, log_time)
        weight = np.exp(self.cumulative(linear, since) - cumulative)
        return weight * cumulative * self.curve(log_time, 1)


def censoring_terms(censcov: Any, censdf: Any, cengroup: Any) -> dict[str, Terms]:
    """Read `censcov` as a further part of the formula, so that it loses the same rows."""
    if censcov is None:
        if _input.integer("censdf", censdf) != DEFAULT_CENSDF:
            raise ValueError("censdf is for a model of censoring; give its covariates in censcov.")
        return {}
    if cengroup is not None:
        raise ValueError("Give censcov or cengroup, not both: put the groups in censcov.")
    if isinstance(censcov, str):
        text = censcov.strip().removeprefix("~")
    elif np.ndim(censcov) == 1 and all(isinstance(name, str) for name in censcov):
        text = " + ".join(["1", *(f"`{name}`" for name in censcov)])
    else:
        raise TypeError(
            f"censcov is {shorten(repr(censcov))}; give a list of columns, or a right-hand side "
            "such as 'sex + I(age > 70)'."
        )
    try:
        formula = parse_formula(f"~ {text}")
    except ValueError as error:
        raise ValueError(f"censcov: {error}") from None
    if formula.offsets or formula.ratetable:
        raise ValueError("censcov takes covariates only, without offset() or ratetable().")
    return {"censcov": formula.main}


def fit_censoring(
    frame: ModelFrame, patients: SortedPatients, order: Ints, censdf: Any
) -> CensoringModel:
    """Fit proportional hazards to the censorings before the end. `order` places the patients."""
    df = _input.integer("censdf", censdf, at_least=1, at_most=MAX_DF)
    if patients.entry is not None and patients.entry.any():
        raise ValueError("censcov does not allow for delayed entry; use cengroup instead.")
    design, matrix = frame.design("censcov", intercept=True)
    time, rows = patients.time, np.column_stack([matrix, np.zeros(frame.n)]).take(order, axis=0)
    used = np.flatnonzero((time > 0) & (patients.weights > 0))
    used = used[np.argsort(time[used], kind="stable")]
    lost = (patients.status[used] == 0) & (time[used] < time.max())
    if (distinct := np.unique(time[used][lost]).size) <= df:
        raise ValueError(
            f"There are censorings at only {distinct} times before the end of follow-up, too few "
            f"for the knots of censdf={df}. Lower censdf, or leave out censcov."
        )
    watched = SortedPatients(rows[used], time[used], lost * 1, None, patients.weights[used])
    check_full_rank(watched.rows[:, :-1], design.names)
    placer = KnotPlacer("time", np.log(watched.time[lost]), " of censoring")
    spline = placer.spline("censdf", df)
    layout = Layout(design, ((0, spline),), Link("PH", 0.0))
    likelihood, start = (
        Likelihood(cause_terms(layout, watched, 1)),
        weibull_start(layout, watched, 1),
    )
    found = estimate(likelihood, [layout], watched, start, "the model in censcov", layout.names)
    model = SplineModel(layout, found.coefficients, found.covariance, *watched.span)
    check_hazards(model, watched, "hazard of censoring", "censdf")
    beta, gamma = np.split(found.coefficients, [layout.fixed])
    return CensoringModel(spline, gamma, rows[:, :-1] @ beta, float(time.max()))


def check_independent(patients: SortedPatients, names: Sequence[str]) -> None:
    """Warn if censoring depends on the model's columns, within the groups of `cengroup`."""
    used = patients if patients.weights.all() else patients.take(patients.weights > 0)
    culprits = censoring_depends_on(
        used.time,
        used.status > 0,
        used.rows[:, 1 : len(names)],
        names[1:],
        entry=used.entry,
        stratum=used.group,
        weights=None if (used.weights == 1).all() else used.weights,
    )
    if culprits:
        late = used.entry is not None and used.entry.any()
        warn(
            f"In these data censoring depends on {listing(culprits)}, which the weights ignore, "
            "so the estimates may be biased. "
            + ("Give cengroup" if late else "Model the censoring with censcov")
            + ", or use method='direct'."
        )

"""Maximum likelihood on centred and scaled columns, reported in the user's own units."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from survbase._errors import ConvergenceError
from survbase._numerics import Maximum, Scaling, maximise, original_covariance, standardise
from survbase._types import Floats

from ._baseline import Baseline
from ._exposure import enough_nodes
from ._frailty import FrailtyLikelihood, Modes
from ._likelihood import Likelihood, Observations

#: With this many events, a sample and a coarse quadrature bring the search close to the maximum.
_MANY_EVENTS = 4000
_COARSE_NODES = 5
#: Scoring converges slowly if the model fits badly; Newton's method then takes over.
_SCORING_STEPS = 4
_START_LOG_SD = -1.0
#: There the search ends before a step this short in the log hazard. The estimates still take
#: the step; the standard errors would change by a smaller fraction than this.
_SETTLED = 1e-7

Trace = Callable[[int, float, Floats], None]
_Objective = Callable[[Floats, int], tuple[float, Floats, Floats]]


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A fit, with its parameters in the order β, Γ, log σ."""

    start: Floats
    maximum: Maximum
    covariance: Floats
    modes: Modes | None


def estimate(
    baseline: Baseline,
    cohort: Observations,
    *,
    init: Floats | None,
    n_aghq: int,
    recurrent: bool,
    max_iter: int,
    trace: Trace | None,
) -> Estimate:
    """Fit the model. If the search from `init` fails, it starts again from a constant hazard.

    The cohort's covariates are standardised in place, which saves a copy of them.
    """
    to_user, scale = _standardise(baseline, cohort)
    from_user = np.linalg.inv(to_user)
    search = _Search(baseline, cohort, scale, n_aghq, recurrent, max_iter)
    if trace is not None:
        search.trace = lambda i, value, theta: trace(
            i, value, to_user[: theta.size, : theta.size] @ theta
        )
    start = search.constant_hazard()
    found = None
    if init is not None:
        try:
            found = search.finish(from_user @ init)
        except ConvergenceError:
            found = None
    if init is not None and found is not None and (found.converged or not max_iter):
        start = from_user @ init
    else:
        found = _better(found, search.from_scratch(start))
        start = start if cohort.cluster is None else np.append(start, _START_LOG_SD)

    # The last Newton step costs nothing, and doubles the correct digits of the estimates.
    last = found.step if found.converged and max_iter else np.zeros(scale.size)
    modes = None
    if isinstance(search.likelihood, FrailtyLikelihood):
        with np.errstate(all="ignore"):
            modes = search.likelihood.modes(found.estimate, baseline.nodes)
        modes = Modes(
            modes.mode + last @ modes.gradient, modes.spread, from_user.T @ modes.gradient
        )
    moving = to_user @ (found.step * (found.drift != 0))
    maximum = dataclasses.replace(
        found,
        estimate=to_user @ (found.estimate + last),
        gradient=from_user.T @ (found.gradient + found.hessian @ last),
        hessian=from_user.T @ found.hessian @ from_user,
        iterations=max_iter if found.status == "iterations" else search.iterations,
        evaluations=search.evaluations,
        drift=np.sign(moving) * (np.abs(moving * np.diag(from_user)) * scale > 1e-2),
    )
    covariance = original_covariance(to_user, -found.hessian, (), quiet=True)
    return Estimate(to_user @ start, maximum, covariance, modes)


def _better(first: Maximum | None, second: Maximum) -> Maximum:
    return first if first is not None and first.value > second.value + 1e-6 else second


def _in_place(rows: Floats) -> Scaling:
    centre, spread = np.zeros(len(rows)), np.ones(len(rows))
    for j, row in enumerate(rows):
        row[:, None], scaling = standardise(row[:, None])
        centre[j], spread[j] = scaling.centre[0], scaling.spread[0]
    return Scaling(centre, spread)


def _standardise(baseline: Baseline, cohort: Observations) -> tuple[Floats, Floats]:
    """Scale the cohort. Return the matrix that maps its parameters back, and their reach."""
    x, z = cohort.covariates.x.T, cohort.covariates.z.T
    x_scaling, z_scaling = _in_place(x.T), _in_place(z.T)
    p, size = x.shape[1], baseline.size
    end = p + z.shape[1] * size
    to_user = np.eye(end + (cohort.cluster is not None))
    to_user[:p, :p] = x_scaling.matrix(0 if baseline.has_intercept else None)
    to_user[p:end, p:end] = np.kron(z_scaling.matrix(0), np.eye(size))
    if not baseline.has_intercept:
        to_user[p : p + size, :p] = -x_scaling.centre / x_scaling.spread
    scale = np.ones(len(to_user))
    scale[:p] = np.maximum(x.max(axis=0), -x.min(axis=0))
    scale[p:end] = np.repeat(np.maximum(z.max(axis=0), -z.min(axis=0)), size)
    # A step in a logarithm of a shape or of a spread is felt far more than one in a log hazard.
    scale[p if baseline.kind == "weibull" else end :] *= 4
    return to_user, scale


class _Search:
    """The stages of the search, with a count of the work done in all of them."""

    def __init__(
        self,
        baseline: Baseline,
        cohort: Observations,
        scale: Floats,
        n_aghq: int,
        recurrent: bool,
        max_iter: int,
    ) -> None:
        self.baseline, self.cohort, self.scale, self.max_iter = baseline, cohort, scale, max_iter
        self.likelihood = (
            Likelihood(baseline, cohort)
            if cohort.cluster is None
            else FrailtyLikelihood(baseline, cohort, n_aghq, recurrent)
        )
        self.n_events = int(cohort.event.sum())
        self.iterations = self.evaluations = 0
        self.trace: Trace | None = None

    def constant_hazard(self) -> Floats:
        cohort, baseline = self.cohort, self.baseline
        time = cohort.time if cohort.entry is None else cohort.time - cohort.entry
        if cohort.covariates.offset is not None:
            time = time * np.exp(cohort.covariates.offset)
        p = len(cohort.covariates.x)
        theta = np.zeros(p + len(cohort.covariates.z) * baseline.size)
        level = slice(0, 1) if baseline.has_intercept else slice(p, p + baseline.size)
        theta[level] = np.log(self.n_events / time.sum())
        return theta

    def from_scratch(self, start: Floats) -> Maximum:
        clustered = self.cohort.cluster is not None
        coarse = min(self.baseline.nodes, _COARSE_NODES)
        cold = np.append(start, _START_LOG_SD) if clustered else start
        if self.n_events < _MANY_EVENTS and not clustered:
            return self.finish(cold)
        share = min(1.0, max(1 / 16, _MANY_EVENTS / 2 / self.n_events))
        sample = Likelihood(self.baseline, self.cohort.sample(share))
        theta, found = self._approach(sample, start, coarse, 1.0), None
        try:
            if clustered:
                theta = np.append(theta, self._start_log_sd(theta, coarse))
            elif coarse < self.baseline.nodes:
                assert isinstance(self.likelihood, Likelihood)
                scoring = functools.partial(self.likelihood, scoring=True)
                theta = self._approach(scoring, theta, coarse, 0.1, _SCORING_STEPS)
            found = self.finish(theta)
        except ConvergenceError:
            pass
        if found is not None and (found.converged or _only_spread_vanishes(found, clustered)):
            return found
        # A sample can mislead, as when it holds no events of a rare group.
        return _better(found, self.finish(cold))

    def finish(self, theta: Floats) -> Maximum:
        return self._run(
            self.likelihood,
            theta,
            self.baseline.nodes,
            step_tol=_SETTLED if self.n_events >= _MANY_EVENTS else 0.0,
            max_iter=self.max_iter,
            trace=self.trace,
        )

    def _start_log_sd(self, theta: Floats, nodes: int) -> float:
        assert isinstance(self.likelihood, FrailtyLikelihood)
        if self.n_events < _MANY_EVENTS or self.cohort.entry is not None:
            return _START_LOG_SD
        rough = self.likelihood.rough_log_sd(theta, nodes)
        return rough if -4 < rough < 1 else _START_LOG_SD

    def _approach(
        self, likelihood: _Objective, theta: Floats, nodes: int, tol: float, most: int | None = None
    ) -> Floats:
        limit = self.max_iter if most is None else min(most, self.max_iter)
        found = self._run(likelihood, theta, nodes, tol=tol, max_iter=limit)
        short = found.converged and np.max(np.abs(found.step) * self.scale[: theta.size]) < 2
        return found.estimate + found.step if short else found.estimate

    def _run(self, likelihood: _Objective, theta: Floats, nodes: int, **options: Any) -> Maximum:
        p, size = len(self.cohort.covariates.x), self.baseline.size
        over_time = slice(p, p + len(self.cohort.covariates.z) * size)
        trim = self.n_events >= _MANY_EVENTS and self.baseline.degree > 0

        def objective(theta: Floats) -> tuple[float, Floats, Floats]:
            gamma, reach = theta[over_time].reshape(-1, size), self.scale[over_time][::size]
            count = enough_nodes(self.baseline, gamma, reach, nodes) if trim else nodes
            return likelihood(theta, count)

        found = maximise(objective, theta, scale=self.scale[: theta.size], **options)
        self.iterations += found.iterations
        self.evaluations += found.evaluations
        return found


def _only_spread_vanishes(found: Maximum, clustered: bool) -> bool:
    return clustered and found.drift[-1] < 0 and not found.drift[:-1].any()

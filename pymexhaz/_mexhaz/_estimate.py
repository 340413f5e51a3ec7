"""Maximum likelihood on centred and scaled columns, reported in the user's own units."""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from survbase._errors import ConvergenceError
from survbase._linalg import invert_information, standardise
from survbase._maximise import Maximum, maximise
from survbase._types import Floats

from ._baseline import Baseline
from ._frailty import FrailtyLikelihood, Modes
from ._likelihood import Cohort, Likelihood
from ._terms import Covariates

#: With this many events, a sample and a coarse quadrature bring the search close to the maximum.
_MANY_EVENTS = 4000
_COARSE_NODES = 7
_START_LOG_SD = -1.0

Trace = Callable[[int, float, Floats], None]


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A fit, with its parameters in the order β, Γ, log σ."""

    start: Floats
    maximum: Maximum
    covariance: Floats
    modes: Modes | None


def estimate(
    baseline: Baseline,
    cohort: Cohort,
    *,
    init: Floats | None,
    n_aghq: int,
    recurrent: bool,
    max_iter: int,
    trace: Trace | None,
) -> Estimate:
    """Fit the model. If the search from `init` fails, it starts again from a constant hazard."""
    cohort, to_user, scale = _standardised(baseline, cohort)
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

    modes = None
    if isinstance(search.likelihood, FrailtyLikelihood):
        with np.errstate(all="ignore"):
            modes = search.likelihood.modes(found.estimate, baseline.nodes)
        modes = dataclasses.replace(modes, gradient=from_user.T @ modes.gradient)
    # The last Newton step costs nothing, and doubles the correct digits of the estimates.
    last = found.step if found.converged else np.zeros(scale.size)
    moving = to_user @ (found.step * (found.drift != 0))
    maximum = dataclasses.replace(
        found,
        estimate=to_user @ (found.estimate + last),
        gradient=from_user.T @ (found.gradient + found.hessian @ last),
        hessian=from_user.T @ found.hessian @ from_user,
        iterations=search.iterations,
        evaluations=search.evaluations,
        drift=np.sign(moving) * (np.abs(moving * np.diag(from_user)) * scale > 1e-2),
    )
    return Estimate(to_user @ start, maximum, _covariance(found.hessian, to_user), modes)


def _covariance(hessian: Floats, to_user: Floats) -> Floats:
    inner = invert_information(-hessian, quiet=True)
    lost = (to_user != 0) @ np.isnan(np.diag(inner))
    covariance = to_user @ np.nan_to_num(inner) @ to_user.T
    covariance[lost] = covariance[:, lost] = np.nan
    return (covariance + covariance.T) / 2


def _better(first: Maximum | None, second: Maximum) -> Maximum:
    return first if first is not None and first.value > second.value + 1e-6 else second


def _standardised(baseline: Baseline, cohort: Cohort) -> tuple[Cohort, Floats, Floats]:
    """Return the scaled cohort, the matrix that maps its parameters back, and their reach."""
    x, x_scaling = standardise(cohort.covariates.x.T)
    z, z_scaling = standardise(cohort.covariates.z.T)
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
    covariates = Covariates(x.T, z.T, cohort.covariates.offset)
    return dataclasses.replace(cohort, covariates=covariates), to_user, scale


class _Search:
    """The stages of the search, with a count of the work done in all of them."""

    def __init__(
        self,
        baseline: Baseline,
        cohort: Cohort,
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
        sample = self.cohort.sample(min(1.0, max(1 / 16, _MANY_EVENTS / 2 / self.n_events)))
        theta = self._approach(Likelihood(self.baseline, sample), start, coarse, 1.0)
        found = None
        try:
            if clustered:
                theta = np.append(theta, _START_LOG_SD)
            elif coarse < self.baseline.nodes:
                theta = self._approach(self.likelihood, theta, coarse, 1e-2)
            found = self.finish(theta)
        except ConvergenceError:
            pass
        if found is not None and (found.converged or _only_spread_vanishes(found, clustered)):
            return found
        # A sample can mislead, as when it holds no events of a rare group.
        return _better(found, self.finish(cold))

    def finish(self, theta: Floats) -> Maximum:
        # Large samples have small standard errors, so the same digits need a looser bound. That
        # does not hold for log σ, whose precision depends on the number of clusters.
        large = self.n_events >= _MANY_EVENTS and self.cohort.cluster is None
        tol = 1e-12 * self.n_events if large else 1e-14
        return self._run(self.likelihood, theta, self.baseline.nodes, tol, self.trace)

    def _approach(
        self, likelihood: Likelihood | FrailtyLikelihood, theta: Floats, nodes: int, tol: float
    ) -> Floats:
        found = self._run(likelihood, theta, nodes, tol, None)
        short = found.converged and np.max(np.abs(found.step) * self.scale[: theta.size]) < 2
        return found.estimate + found.step if short else found.estimate

    def _run(
        self,
        likelihood: Likelihood | FrailtyLikelihood,
        theta: Floats,
        nodes: int,
        tol: float,
        trace: Trace | None,
    ) -> Maximum:
        found = maximise(
            functools.partial(likelihood, nodes=nodes),
            theta,
            scale=self.scale[: theta.size],
            max_iter=self.max_iter,
            tol=tol,
            trace=trace,
        )
        self.iterations += found.iterations
        self.evaluations += found.evaluations
        return found


def _only_spread_vanishes(found: Maximum, clustered: bool) -> bool:
    return clustered and found.drift[-1] < 0 and not found.drift[:-1].any()

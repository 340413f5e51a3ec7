"""The coefficients for given smoothing parameters, and the search for those."""

import dataclasses
from typing import NamedTuple

import numpy as np

from survbase._errors import ConvergenceError, ConvergenceWarning, listing, warn
from survbase._input import check_cells
from survbase._numerics import block_diagonal, estimable, maximise
from survbase._types import Floats

from ._criteria import Slopes, Trial
from ._factors import Indicators
from ._layout import Term
from ._likelihood import Likelihood
from ._study import Study

_HALVINGS = 12
_NO_EVENTS = (
    "Look for a group or a stretch of time with no events, or with no more deaths than expected."
)


class Search(NamedTuple):
    """How to look for the smoothing parameters."""

    method: str
    start: Floats
    max_iter: int
    tol: float
    longest_step: float


@dataclasses.dataclass(frozen=True)
class Estimate:
    """The fit at the smoothing parameters that were given or found."""

    lambdas: Floats
    trial: Trial
    converged: bool
    slopes: Slopes | None = None
    iterations: int | None = None


class Problem:
    """A study in the coefficients γ, in which every penalty is diagonal."""

    def __init__(self, study: Study, nodes: int, max_iter: int) -> None:
        from scipy.linalg import block_diag

        parts, layout = study.parts, study.layout
        self.study, self._max_iter = study, max_iter
        self.names = [name for part in parts for name in part.names]
        check_cells("The derivatives of the fit", 4 * len(self.names), *layout.to_raw.shape)
        #: R, such that β = Rγ.
        self.rotation = block_diagonal(*(part.rotation for part in parts))
        self.likelihood = Likelihood(layout, study.patients, nodes, layout.to_raw @ self.rotation)
        norm, self._gram = self.likelihood.at_exits()
        self.scales = norm**2 / np.concatenate([part.norms for part in parts])
        self.diagonals = norm**2 * block_diag(*(part.diagonals for part in parts))
        # Only a parametric coefficient is the same in γ as in β.
        self._labels = [
            name if term.kind == "parametric" else term.label
            for term in layout.terms
            for name in term.names
        ]

    def start(self) -> Floats:
        """Return the coefficients of the crude rate."""
        p = self.study.patients
        exposure = (p.exit - p.entry) * np.exp(p.offset)
        if p.multiplies and p.expected is not None:
            exposure = exposure * p.expected
        rate = p.dead.sum() / exposure.sum()
        gamma = np.zeros(len(self.rotation))
        at = 0
        for term in self.study.layout.terms:
            # The intercept, or else the first factor, which then has all its levels.
            if term.kind == "parametric" and _spans_a_constant(term):
                gamma[at : at + len(term.names)] = np.log(rate)
                break
            at += len(term.names)
        return gamma

    def check_rank(self, lambdas: Floats) -> None:
        """Refuse terms that share a function which no penalty restrains."""
        free = np.flatnonzero(lambdas @ self.diagonals == 0)
        # Parametric columns go last, where one far from 0, such as a year, costs no digits.
        count = sum(len(t.names) for t in self.study.layout.terms if t.kind == "parametric")
        free = np.roll(free, -count)
        gram = self._gram[np.ix_(free, free)]
        if (kept := estimable(gram, 0.0)).all():
            return
        j = int(kept.argmin())
        size = np.sqrt(np.diag(gram))
        weights = np.linalg.solve(gram[:j, :j], gram[:j, j]) * size[:j]
        involved = [*free[:j][np.abs(weights) > 1e-5 * size[j]], free[j]]
        raise ValueError(
            "The design is singular: the data cannot tell apart the unpenalised parts of "
            f"{listing(dict.fromkeys(self._labels[k] for k in sorted(involved)))}. A smooth holds "
            "the straight lines in its variables, and with by= a number that number too, so leave "
            "those out. Beside main effects, use tint() and not tensor()."
        )

    def fit(self, lambdas: Floats, start: Floats) -> Trial:
        """Maximise the penalised likelihood."""
        penalties = lambdas[:, None] * self.diagonals
        found = maximise(
            self.likelihood,
            start,
            scale=np.sqrt(np.diag(self._gram) / len(self.study.patients.exit)),
            penalty=np.diag(penalties.sum(axis=0)),
            max_iter=self._max_iter,
        )
        return Trial(found, penalties)

    def check(self, trial: Trial) -> bool:
        """Warn unless the coefficients converged, and say whether they did."""
        hint = "Raise max_it_beta, or simplify the model."
        found = trial.found
        drift = {self._labels[k]: found.drift[k] for k in np.flatnonzero(found.drift)}
        named = dataclasses.replace(found, drift=np.array(list(drift.values())))
        named.check("survPen", list(drift), _NO_EVENTS if drift else hint)
        if found.converged and np.isnan(trial.root).any():
            warn(
                "The information matrix is singular: the data do not determine every coefficient, "
                "so standard errors are missing. Simplify the model, or raise lambda_.",
                ConvergenceWarning,
            )
        return found.converged and _usable(trial)


def _spans_a_constant(term: Term) -> bool:
    return all(isinstance(f, Indicators) and not f.first for f in term.factors)


def at_given(problem: Problem, lambdas: Floats, start: Floats) -> Estimate:
    """Fit under smoothing parameters that are given."""
    problem.check_rank(lambdas)
    trial = problem.fit(lambdas, start)
    return Estimate(lambdas, trial, problem.check(trial))


def search(problem: Problem, how: Search, start: Floats) -> Estimate:
    """Minimise the criterion by Newton's method in ρ = log λ, halving any step that fails."""
    problem.check_rank(np.ones(len(how.start)))
    rho, method, previous = how.start, how.method, np.zeros_like(how.start)
    trial = problem.fit(np.exp(rho), start)
    if not _usable(trial):
        why = f"has no maximum. {_NO_EVENTS} Or raise rho_ini, or give lambda_."
        if trial.found.status == "iterations":
            why = f"was still rising after max_it_beta = {trial.found.iterations} steps."
        raise ConvergenceError(
            "The smoothing parameters cannot be found: at their starting values the penalised "
            f"likelihood {why}"
        )
    iterations, stuck = 0, ""
    while True:
        slopes, value = trial.slopes(method, problem.likelihood), trial.value(method)
        if np.abs(slopes.gradient).max() < how.tol:
            break
        if iterations == how.max_iter:
            stuck = f"it was still falling after max_it_rho = {iterations} steps"
            break
        step, previous = _step(slopes, previous, how)
        noise = 1e-7 + 1e-12 * abs(value)
        for _ in range(_HALVINGS):
            tried = problem.fit(np.exp(rho + step), trial.found.estimate)
            if _usable(tried) and tried.value(method) <= value + noise:
                break
            step = step / 2
        else:
            stuck = "no step lowers it" if _usable(tried) else "beyond them the fit has no maximum"
            break
        rho, trial, iterations = rho + step, tried, iterations + 1
    if stuck:
        _report(problem, slopes.gradient, how, stuck)
    return Estimate(np.exp(rho), trial, problem.check(trial) and not stuck, slopes, iterations)


def _usable(trial: Trial) -> bool:
    return trial.found.status in ("converged", "runaway") and bool(np.isfinite(trial.root).all())


def _step(slopes: Slopes, previous: Floats, how: Search) -> tuple[Floats, Floats]:
    """Return the step to take, and Newton's own."""
    gradient, hessian = slopes.gradient, slopes.hessian
    # Where the criterion has gone flat, a parameter stays.
    live = (np.abs(gradient) >= how.tol) | (np.abs(np.diag(hessian)) >= 2 * how.tol)
    values, vectors = np.linalg.eigh(hessian[np.ix_(live, live)])
    newton = np.zeros(len(gradient))
    newton[live] = -vectors @ (gradient[live] @ vectors / np.maximum(np.abs(values), 1e-9))
    step = newton * min(1.0, how.longest_step / np.abs(newton).max())
    # On the way to λ = ∞ the criterion falls as exp(−ρ), and every Newton step is 1.
    # Aim well past the tolerance, as the corrected AIC settles later than the criterion does.
    tail = (np.abs(newton - 1) < 0.1) & (np.abs(previous - 1) < 0.25) & (np.abs(gradient) < 0.1)
    tail &= (gradient < 0) & (np.abs(gradient + np.diag(hessian)) < -0.2 * gradient)
    step[tail] = np.clip(np.log(-100 * gradient[tail] / how.tol), step[tail], how.longest_step)
    return step, newton


def _report(problem: Problem, gradient: Floats, how: Search, stuck: str) -> None:
    lost = np.abs(gradient) >= how.tol
    names = [name for name, own in zip(problem.names, lost, strict=True) if own]
    advice = "Raise max_it_rho, start from another rho_ini, or give lambda_."
    if gradient[np.abs(gradient).argmax()] > 0:
        advice = f"It asks for less and less smoothing. {_NO_EVENTS} Or lower df. {advice}"
    warn(
        f"The smoothing parameters of {listing(names)} were not found: the gradient of "
        f"{how.method} is still {np.abs(gradient).max():.2g}, and {stuck}. {advice}",
        ConvergenceWarning,
    )

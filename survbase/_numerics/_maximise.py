"""The likelihood maximiser: Newton's method, safeguarded."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from .._errors import ConvergenceError, ConvergenceWarning, listing, warn
from .._types import Bools, Floats
from ._ticks import tick

Point = tuple[float, Floats, Floats]
#: Maps parameters to the value, gradient and Hessian. Outside its domain the value is -inf or
#: NaN, and the derivatives are not read.
Objective = Callable[[Floats], Point]

_HALVINGS = 40
_LONGEST_STEP = 5.0


@dataclasses.dataclass(frozen=True)
class Maximum:
    """Where the search ended, with the objective and its derivatives at that point."""

    estimate: Floats
    value: float
    gradient: Floats
    hessian: Floats
    iterations: int
    evaluations: int
    #: "converged", "runaway", "iterations" (the limit was reached), "stalled" (no step gains,
    #: as on the edge of the domain) or "saddle" (level, but not a maximum).
    status: str
    #: For each parameter, +1 or -1 if it heads for that infinity, else 0.
    drift: Floats
    #: The Newton step that would come next.
    step: Floats
    #: The value, gradient and Hessian without the penalty, if there is one.
    unpenalised: Point

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def runaway(self, names: Sequence[str]) -> list[str]:
        """Name the parameters that have no finite estimate."""
        return [name for name, drift in zip(names, self.drift, strict=True) if drift]

    def unscaled_drift(self, matrix: Floats) -> "Maximum":
        """Return it with the `drift` of β = Aγ, where A is a `Scaling`'s matrix.

        Centring ties the intercept to every other coefficient, so γ would blame it too often.
        """
        if self.status != "runaway":
            return self
        step = matrix @ self.step
        moves = np.abs(step) / np.diag(matrix)
        return dataclasses.replace(self, drift=np.sign(step) * (moves > 1e-3 * moves.max()))

    def check(self, what: str, names: Sequence[str], hint: str = "") -> None:
        """Give a `ConvergenceWarning` that says why, unless the search converged."""
        if self.converged:
            return
        if self.status == "runaway":
            lost = self.runaway(names)
            reason = (
                f"the likelihood keeps rising as {listing(lost)} "
                f"{'moves' if len(lost) == 1 else 'move'} towards "
                "infinity, so these estimates and their standard errors mean nothing"
            )
            hint = hint or "Look for a group or an interval of time with no events."
        elif self.status == "iterations":
            reason = f"it was still moving at the limit of {self.iterations} iterations"
        elif self.status == "stalled":
            reason = "no step raises the likelihood, yet its gradient is not zero"
        else:
            reason = "it stopped at a level point that is not a maximum"
        warn(f"{what} did not converge: {reason}. {hint}".strip(), ConvergenceWarning)


def maximise(
    objective: Objective,
    start: Floats,
    *,
    scale: Floats | float | None = None,
    penalty: Floats | None = None,
    max_iter: int = 200,
    tol: float = 1e-14,
    step_tol: float = 0.0,
    trace: Callable[[int, float, Floats], None] | None = None,
) -> Maximum:
    """Maximise a log-likelihood from `start`.

    Parameters
    ----------
    objective
        Gives the value, gradient and Hessian. Overflow inside it is silenced.
    scale
        How far a unit of each parameter moves the linear predictor, such as the range of its
        column; 1 for standardised columns. No step moves it by more than a few units, which
        saves evaluations far from the maximum. The Newton step itself needs no scaling.
    penalty
        A symmetric matrix S. What is maximised, and reported, is then the objective less θ'Sθ/2.
    tol
        The search stops once g'(-H)⁻¹g is below this: every estimate is then within √tol
        standard errors of the maximum.
    step_tol
        It also stops once the next step would move no parameter's part of the linear predictor
        by this much, which bounds the relative change still to come in the Hessian.
    trace
        Called with the iteration, value and parameters at each accepted point.

    Raises
    ------
    ConvergenceError
        If the objective is not finite at `start`. Every other failure is in the result's
        `status`; call its `check` to tell the user.
    """
    theta = np.array(start, dtype=float)
    point = _evaluate(objective, theta, penalty)
    if point is None:
        raise ConvergenceError(
            "The log-likelihood is not finite at the starting values, so the fit cannot begin."
        )
    value, gradient, hessian, plain = point
    unit = np.sqrt(np.abs(np.diag(hessian))) if scale is None else np.abs(scale)
    iterations, evaluations = 0, 1
    previous, previous_decrement = np.zeros_like(theta), np.inf
    steady = np.zeros(theta.size, dtype=int)
    reach = _LONGEST_STEP

    while True:
        if trace is not None:
            trace(iterations, value, theta)
        step, concave = _direction(gradient, hessian)
        decrement = float(gradient @ step)
        noise = 1e-13 * (1 + abs(value))
        if penalty is not None:
            # A stiff penalty is the small sum of large terms, and has their rounding error.
            noise += 1e-16 * float(np.abs(theta) @ np.abs(penalty) @ np.abs(theta))
        # Near a maximum, Newton steps shrink fast. On the way to a supremum at infinity they
        # keep their length while the gain vanishes.
        long: Bools = np.abs(step) * unit > 1e-3
        keeps_pace = long & (step * previous > 0) & (np.abs(step) > 0.7 * np.abs(previous))
        steady = np.where(keeps_pace & (decrement < previous_decrement), steady + 1, 0)
        if decrement < max(1e-8, 100 * noise) and (steady >= 3).any():
            status, long = "runaway", steady >= 2
            break
        # Below the rounding error of the gradient, the decrement stops falling.
        if decrement <= tol or (decrement < noise and decrement >= previous_decrement):
            if decrement < 1e-14 and long.any():
                status = "runaway"
            else:
                status = "converged" if concave else "saddle"
            break
        if concave and step_tol and (np.abs(step) * unit < step_tol).all():
            status = "converged"
            break
        if iterations >= max_iter:
            status = "iterations"
            break

        length = 1.0 if scale is None else min(1.0, reach / np.max(np.abs(step) * unit))
        for halvings in range(_HALVINGS):
            trial = _evaluate(objective, theta + length * step, penalty)
            evaluations += 1
            if trial is not None and trial[0] - value >= 1e-4 * length * decrement - noise:
                break
            length *= 0.5 if halvings < 4 else 0.2
        else:
            trial = None
        if trial is None or (halvings > 4 and trial[0] - value <= noise):
            status = "converged" if concave and decrement < 100 * noise else "stalled"
            break
        reach = 2 * reach if length < 1 and not halvings else _LONGEST_STEP
        theta = theta + length * step
        value, gradient, hessian, plain = trial
        previous, previous_decrement = step, decrement
        iterations += 1

    drift = np.sign(step) * long if status == "runaway" else np.zeros_like(theta)
    return Maximum(
        theta, value, gradient, hessian, iterations, evaluations, status, drift, step, plain
    )


def _evaluate(
    objective: Objective, theta: Floats, penalty: Floats | None
) -> tuple[float, Floats, Floats, Point] | None:
    with np.errstate(all="ignore"):
        value, gradient, hessian = objective(theta)
    tick()
    if not (np.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(hessian).all()):
        return None
    plain = float(value), gradient, hessian
    if penalty is None:
        return *plain, plain
    pull = penalty @ theta
    return float(value - theta @ pull / 2), gradient - pull, hessian - penalty, plain


def _direction(gradient: Floats, hessian: Floats) -> tuple[Floats, bool]:
    """Return an uphill step, and whether the objective is concave here.

    Where it is not, the eigenvalues of the wrong sign are reflected, which turns the step away
    from a saddle and leaves it as Newton's in every other direction.
    """
    if not gradient.size:
        return gradient, True
    size = np.sqrt(np.abs(np.diag(hessian)))
    size[size < 1e-150] = 1.0
    values, vectors = np.linalg.eigh(-hessian / size / size[:, None])
    floor = 1e-14 * max(np.abs(values).max(), 1.0)
    along = vectors.T @ (gradient / size) / np.maximum(np.abs(values), floor)
    return vectors @ along / size, bool(values[0] > -1e4 * floor)

"""Fisher scoring for estimating equations of a mean, a scale and an association.

Each iteration takes one step for each set of parameters in turn, with the others held at their
latest values (Yan and Fine, 2004, Statistics in Medicine 23: 859-874).
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, Protocol, Self, TypeAlias

import numpy as np

from survbase._errors import ConvergenceError
from survbase._progress import counted
from survbase._storage import stored
from survbase._types import Floats

from ._blocks import Block
from ._products import Equation, Products

MEAN, SCALE, ASSOCIATION = range(3)
#: R's names for the three sets of parameters.
PARTS = ("beta", "gamma", "alpha")
#: The values of β, γ and α.
Parameters: TypeAlias = list[Floats]

_HALVINGS = 40


@stored("pypseudo.gee.Control")
@dataclasses.dataclass(frozen=True)
class Control:
    """When to stop, and which jackknife variances to compute."""

    epsilon: float = 1e-4
    maxit: int = 25
    trace: bool = False
    jack: bool = False
    j1s: bool = False
    fij: bool = False


class Equations(Protocol):
    """Estimating equations over blocks of clusters. `means` holds a fitted state for each."""

    @property
    def blocks(self) -> Sequence[Block]: ...

    @property
    def estimated(self) -> tuple[int, ...]:
        """The sets of parameters that are not held fixed."""

    def with_blocks(self, blocks: Sequence[Block]) -> Self: ...

    def means(self, beta: Floats) -> list[Any] | None:
        """Return the state of each block, or None if β gives impossible means."""

    def improves(self, old: list[Any], new: list[Any], theta: Parameters) -> bool:
        """Say whether a step of β is acceptable."""

    def curvature(self, block: Block, state: Any, theta: Parameters) -> Floats | None:
        """Return what scoring leaves out of minus the slope of the mean's equation, if known."""

    def allows(self, part: int, theta: Parameters) -> bool:
        """Say whether the scale or association parameters are possible ones."""

    def equation(self, part: int, block: Block, state: Any, theta: Parameters) -> Equation | None:
        """Return one block's share of an equation, or None if it has none."""

    def totals(self, part: int, means: list[Any], theta: Parameters) -> tuple[Floats, Floats]:
        """Return an equation's score and information over all the blocks."""

    def cross(
        self, block: Block, state: Any, theta: Parameters
    ) -> Iterator[tuple[int, int, Products]]:
        """Yield minus the slope of later equations in earlier parameters."""

    def explain(self, part: int, means: list[Any], theta: Parameters) -> str | None:
        """Name a fault of the model that stops an equation from being solved, if one shows."""


@dataclasses.dataclass(frozen=True)
class Iterate:
    """Where the iteration stands, with the largest change in its last round."""

    theta: Parameters
    means: list[Any]
    iterations: int = 0
    converged: bool = False
    change: float = np.inf


def invert(information: Floats) -> Floats | None:
    """Return the inverse of a matrix that need not be definite, or None if it has none."""
    size = np.sqrt(np.abs(np.diag(information)))
    if not (np.isfinite(information).all() and (size > 1e-150).all()):
        return None
    try:
        inverse = np.linalg.inv(information / size / size[:, None])
    except np.linalg.LinAlgError:
        return None
    return inverse / size / size[:, None] if np.abs(inverse).max() < 1e14 else None


def failure(model: Equations, part: int, means: list[Any], theta: Parameters) -> ConvergenceError:
    """Return the error for an equation that cannot be solved."""
    subject = ("mean", "scale", "correlation")[part]
    cause = model.explain(part, means, theta) or (
        f"the data do not determine every parameter of the {subject} model. Simplify it, or give "
        "other starting values."
    )
    return ConvergenceError(f"The fit did not converge: {cause}")


def iterate(model: Equations, start: Iterate, control: Control) -> Iterate:
    """Iterate until no parameter moves by more than `epsilon`, or for `maxit` rounds."""
    theta, means = list(start.theta), start.means
    last: Floats = np.zeros(len(theta[MEAN]))
    last_gain, swings = 0.0, 0
    iteration = 0
    while iteration < control.maxit:
        iteration += 1
        settled, change = True, 0.0
        for part in model.estimated:
            step, score, information = _direction(model, part, means, theta)
            size = float(np.abs(step).max())
            rounding = size <= 1e-11 * np.abs(theta[part]).max()
            # In small units a step can be below `epsilon` and yet large against its own error.
            small = size <= control.epsilon and (part != MEAN or abs(step @ score) < 1e-2)
            settled &= bool(small or rounding)
            change = max(change, size)
            if part == MEAN:
                # If the last step overshot by most of its length, the iteration is swinging from
                # side to side. Go back only as far as the secant of the score says.
                swing = -(last @ score) / last_gain if last_gain > 0 and iteration > 2 else 0.0
                swings += bool(swing > 0.7)
                # Where that does not calm it, the information is far from the score's true slope.
                newton = _newton(model, means, theta, score, information) if swings > 1 else None
                if newton is not None:
                    step = newton
                elif swing > 0.7:
                    step = step / (1 + swing)
                last, last_gain = step, float(step @ score)
                # A last step in the ninth digit is not worth another pass over the data.
                beta = theta[MEAN]
                slight = size <= 3e-9 * min(np.abs(beta).max(), 2)
                slight &= ASSOCIATION not in model.estimated
                if settled and slight and abs(last_gain) < 1e-17 * (beta @ information @ beta):
                    continue
            theta, means = _advance(model, part, step, means, theta)
        if control.trace:
            values = (f"{name} {np.round(v, 6)}" for name, v in zip(PARTS, theta, strict=True))
            print(f"iteration {iteration}:", *values)
        if settled:
            break
    return Iterate(theta, means, iteration, settled, change)


def add_up(
    model: Equations, part: int, means: list[Any], theta: Parameters
) -> tuple[Floats, Floats]:
    """Add up the blocks' shares of an equation's score and information."""
    n = len(theta[part])
    score, information = np.zeros(n), np.zeros((n, n))
    for block, state in counted(zip(model.blocks, means, strict=True)):
        if (equation := model.equation(part, block, state, theta)) is not None:
            score += equation.total()
            information += equation.information.total()
    return score, information


def _direction(
    model: Equations, part: int, means: list[Any], theta: Parameters
) -> tuple[Floats, Floats, Floats]:
    """Return the scoring step, the score and the information."""
    score, information = model.totals(part, means, theta)
    inverse = invert(information)
    if inverse is None or not np.isfinite(score).all():
        raise failure(model, part, means, theta)
    return inverse @ score, score, information


def _newton(
    model: Equations, means: list[Any], theta: Parameters, score: Floats, slope: Floats
) -> Floats | None:
    """Return Newton's step for β, if there is one that goes the way of the score."""
    for block, state in zip(model.blocks, means, strict=True):
        if (curvature := model.curvature(block, state, theta)) is None:
            return None
        slope = slope + curvature
    inverse = invert(slope)
    return inverse @ score if inverse is not None and score @ inverse @ score > 0 else None


def _advance(
    model: Equations, part: int, step: Floats, means: list[Any], theta: Parameters
) -> tuple[Parameters, list[Any]]:
    """Take the step, halved as often as it takes to land on possible values."""
    trial = list(theta)
    for halvings in range(_HALVINGS):
        trial[part] = theta[part] + step / 2**halvings
        if part != MEAN:
            if model.allows(part, trial):
                return trial, means
        elif (new := model.means(trial[MEAN])) and model.improves(means, new, theta):
            return trial, new
    raise failure(model, part, means, theta)

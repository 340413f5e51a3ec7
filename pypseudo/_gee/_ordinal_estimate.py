"""Fit the ordinal model to arrays, and watch over geepack's erratic working covariance."""

from collections.abc import Sequence

import numpy as np

from survbase._errors import ConvergenceError, ConvergenceWarning, listing, warn
from survbase._progress import with_progress
from survbase._types import Floats

from ._blocks import Block
from ._equations import MarginalModel
from ._estimate import Solution, solve, well_conditioned
from ._links import MeanModel
from ._ordinal import OrdinalModel
from ._solver import MEAN, Control, Iterate, iterate
from ._start import independence_fit

#: Two consistent estimates further apart than this, in standard errors, call for a warning.
_FAR = 3.0


@with_progress("Fitting the GEE")
def fit_ordinal(
    blocks: Sequence[Block],
    names: Sequence[str],
    alpha_names: Sequence[str],
    *,
    link: str,
    cuts: int,
    rev: bool,
    exact: bool,
    control: Control,
    beta: Floats | None,
    alpha: Floats | None,
) -> Solution:
    """Solve the equations for blocks of cumulative indicators, `cuts` for each response."""
    blocks, gram, basis = well_conditioned(blocks, names)
    binary = MarginalModel(blocks, names, MeanModel.of(link, "binomial"))
    if beta is None:
        beta = independence_fit(binary, gram).theta[MEAN]
    elif basis is not None:
        beta = np.linalg.solve(basis, beta)
    if not (means := binary.means(beta)):
        raise ValueError("b gives impossible probabilities; give other starting values.")
    start = Iterate(
        [beta, np.ones(1), np.zeros(len(alpha_names)) if alpha is None else alpha], means
    )

    def model(true: bool) -> OrdinalModel:
        # Two indicators of a response are both 1 when the rarer is. geepack takes the commoner.
        product = (np.maximum if rev != true else np.minimum).outer(*[np.arange(cuts)] * 2)
        return OrdinalModel(binary, product, bool(alpha_names), true)

    if exact or cuts == 1:
        return solve(model(exact), start, control, alpha_names, basis)
    try:
        converges = iterate(model(False), start, Control(control.epsilon, 100)).converged
    except ConvergenceError:
        converges = False
    if not converges:
        solution = solve(model(True), start, control, alpha_names, basis)
        warn(
            "The fit did not converge with geepack's working covariance, so these are the "
            "estimates of exact=True.",
            ConvergenceWarning,
        )
        return solution
    solution = solve(model(False), start, control, alpha_names, basis)
    try:
        reference = solve(model(True), start, Control(1e-3, 100), alpha_names, basis)
    except ConvergenceError:
        return solution
    gaps = np.concatenate([solution.beta - reference.beta, solution.alpha - reference.alpha])
    variances = [np.diag(reference.variances[name]) for name in ("vbeta", "valpha")]
    if (far := gaps**2 > _FAR**2 * np.concatenate(variances)).any():
        warn(
            f"With geepack's working covariance, the estimates of "
            f"{listing(np.array([*names, *alpha_names])[far])} lie over {_FAR:g} standard errors "
            "from those with the true covariance. Use exact=True."
        )
    return solution

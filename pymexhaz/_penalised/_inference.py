"""Covariances, effective degrees of freedom and criteria, in the coefficients that R reports.

    Vp = (I + S)⁻¹    F = Vp I    Ve = F Vp    edf = diag F    edf1 = diag(2F − F²)

`Vc` adds what the estimation of ρ leaves uncertain, in the estimate and in Cholesky's factor of Vp
(Wood, Pya and Säfken, 2016, section 6.11).
"""

from typing import Any

import numpy as np
import pandas as pd

from survbase._types import Floats

from ._criteria import Slopes, Trial
from ._estimate import Estimate, Problem

#: Added to the curvature of the criterion, so that a λ at infinity has a finite variance.
_PRIOR_PRECISION = 0.1


def components(problem: Problem, estimate: Estimate, method: str) -> dict[str, Any]:
    """Return the numbers of a fit under R's names."""
    trial, slopes, rotation = estimate.trial, estimate.slopes, problem.rotation
    names, smooths = problem.study.layout.names, problem.names
    inverse, total = np.linalg.inv(rotation), trial.penalties.sum(axis=0)
    vp = rotation @ trial.covariance @ rotation.T
    # I − VS is VI, and is exact where nothing is penalised.
    hat = np.eye(len(names)) - rotation @ (trial.covariance * total) @ inverse
    edf, loglik = np.diag(hat), trial.found.unpenalised[0]
    edf1 = 2 * edf - np.einsum("pq,qp->p", hat, hat)
    matrices = {"Vp": vp, "Ve": hat @ vp, "S": (inverse.T * total) @ inverse}
    vectors = {"coefficients": rotation @ trial.found.estimate, "edf": edf, "edf1": edf1}
    found: dict[str, Any] = {"ll_unpen": loglik, "ll_pen": trial.found.value}
    found["aic"] = float(2 * (edf.sum() - loglik))
    if smooths:
        # What the change from γ to β does to log|I + S| and to log|S|₊.
        rows = inverse[total > 0]
        shift = np.linalg.slogdet(rotation)[1] + np.linalg.slogdet(rows @ rows.T)[1] / 2
        found |= {"LAML": float(trial.value("LAML") - shift), "LCV": trial.value("LCV")}
    if slopes is not None:
        found["grad_rho"] = pd.Series(slopes.gradient, smooths)
        found["Hess_rho"] = pd.DataFrame(slopes.hessian, smooths, smooths)
    if slopes is not None and method == "LAML":
        matrices["Vc"] = vp + _correction(trial, slopes, rotation)
        edf2 = np.einsum("pq,qp->p", inverse.T @ trial.information @ inverse, matrices["Vc"])
        vectors["edf2"] = edf2 if edf2.sum() < edf1.sum() else edf1
        found["aic2"] = float(2 * (vectors["edf2"].sum() - loglik))
    found |= {name: pd.DataFrame((x + x.T) / 2, names, names) for name, x in matrices.items()}
    found |= {name: pd.Series(x, names) for name, x in vectors.items()}
    return found | {
        "lambda_": pd.Series(estimate.lambdas, smooths),
        "S_scale": pd.Series(problem.scales, smooths),
    }


def _correction(trial: Trial, slopes: Slopes, rotation: Floats) -> Floats:
    values, vectors = np.linalg.eigh(slopes.hessian)
    spread = (vectors / np.sqrt(np.maximum(values, 0) + _PRIOR_PRECISION)).T
    moves = spread @ slopes.moves @ rotation.T
    found = moves.T @ moves
    # A QR gives Cholesky's factor of Vp even where a large λ leaves Vp all but singular.
    turn, factor = np.linalg.qr((rotation @ trial.root).T)
    root = trial.root @ turn
    for weights in spread:
        inner = root.T @ np.tensordot(weights, slopes.changes, 1) @ root
        change = (np.triu(inner) - np.diag(np.diag(inner)) / 2) @ factor
        found += change.T @ change
    return found

"""Wald tests of the terms of a GEE, in sequence or between nested fits."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from survbase._formula import Design
from survbase._numerics import delta_covariance, wald_test
from survbase._types import Floats

from ._problem import Problem


def _table(tests: Sequence[tuple[float, int, float]], labels: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame(tests, index=list(labels), columns=["X2", "Df", "P(>|Chi|)"])
    return table[["Df", "X2", "P(>|Chi|)"]]


def sequential_tests(
    problem: Problem, design: Design, estimate: pd.Series, sandwich: pd.DataFrame
) -> pd.DataFrame:
    """Test each term in the model made of it and the terms before it."""
    assign, tests = np.array(design.assign), []
    for term in range(1, len(design.term_labels) + 1):
        width = int((assign <= term).sum())
        beta, covariance = estimate.to_numpy(), sandwich.to_numpy()
        if width < len(assign):
            refit = dataclasses.replace(
                problem.without_jackknife(), x=problem.x[:, :width], names=problem.names[:width]
            ).solve()
            beta, covariance = refit.beta, refit.variances["vbeta"]
        own = np.flatnonzero(assign == term)
        tests.append(wald_test(beta[own], covariance[np.ix_(own, own)]))
    return _table(tests, design.term_labels)


def nested_tests(fits: Sequence[tuple[Problem, pd.Series, pd.DataFrame]]) -> pd.DataFrame:
    """Test the restrictions that turn the larger of each two successive fits into the smaller."""
    tests = []
    for number, pair in enumerate(itertools.pairwise(fits), 1):
        (small, _, _), (large, beta, covariance) = sorted(pair, key=lambda fit: len(fit[1]))
        which = f"Models {number} and {number + 1}"
        _check_comparable(small, large, which)
        restrictions = _restrictions(small.x, large.x, which)
        variance = delta_covariance(restrictions, covariance.to_numpy())
        tests.append(wald_test(restrictions @ beta.to_numpy(), variance))
    return _table(tests, [str(number) for number in range(1, len(fits))])


def _check_comparable(one: Problem, other: Problem, which: str) -> None:
    if len(one.y) != len(other.y):
        raise ValueError(
            f"{which} were fitted to {len(one.y):,} and {len(other.y):,} rows. Fit both to the "
            "rows that are complete for the larger model."
        )
    parts = {"y": "responses", "codes": "clusters", "weights": "weights", "offset": "offsets"}
    for field, words in parts.items():
        usual = 1.0 if field == "weights" else 0.0
        values = [usual if (v := getattr(p, field)) is None else v for p in (one, other)]
        if not np.allclose(values[0], values[1], rtol=1e-10, atol=1e-12):
            raise ValueError(f"{which} have different {words}, so they are not nested.")
    if one.family != other.family:
        raise ValueError(f"{which} have different families or links, so they are not nested.")


def _restrictions(small: Floats, large: Floats, which: str) -> Floats:
    """Return L such that Lβ = 0 says that the larger design's predictor lies in the smaller's."""
    basis, root = np.linalg.qr(large)
    own = np.linalg.qr(small)[0]
    inside = basis.T @ own
    if np.linalg.norm(own - basis @ inside) > 1e-6:
        raise ValueError(f"{which} are not nested: each has a term that the other cannot express.")
    if small.shape[1] == large.shape[1]:
        raise ValueError(f"{which} have the same terms, so there is nothing to test.")
    return np.linalg.qr(inside, mode="complete")[0][:, small.shape[1] :].T @ root

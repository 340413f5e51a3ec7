"""Comparing fits that need not be nested: `QIC` and `compCoef`."""

from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import names_its_arguments, warn
from survbase._input import number
from survbase._results import Result, result, tidy_coefficients
from survbase._storage import stored
from survbase._types import Floats

from ._geeglm_result import Geeglm
from ._result import Geese, chi_squared


@names_its_arguments
def QIC(object: Geeglm, *others: Geeglm, tol: float = float(np.finfo(float).eps)) -> Any:
    """Compute the quasi-likelihood information criterion of `geeglm` fits. Smaller is better.

    With Q the quasi-likelihood at unit scale and weights, V the sandwich variance and N the
    model-based variance under independence, CIC = trace(N⁻¹V), QIC = 2(CIC - Q) and
    QICu = 2(params - Q). QICC adds 2k(k + 1)/(clusters - k - 1) to QIC, where k counts the
    parameters of the mean and the correlation.

    Parameters
    ----------
    object, *others : results of `geeglm`
    tol : float
        In inverting N, scaled to a unit diagonal, eigenvalues below this share of the largest
        count as zero.

    Returns
    -------
    Series or DataFrame
        `QIC`, `QICu`, `Quasi Lik`, `CIC`, `params` and `QICC`; for several fits, a row each.

    References
    ----------
    Pan (2001). Akaike's information criterion in generalized estimating equations. Biometrics 57.

    Examples
    --------
    >>> import survport as sp
    >>> small = sp.geeglm("death ~ sex", "binomial", sp.data("mgus2"))
    >>> sp.QIC(small, small.update("~ . + age"))["QIC"].round(1).tolist()
    [1701.0, 1486.5]
    """
    fits, tol = (object, *others), number("tol", tol, at_least=0, below=1)
    if not all(isinstance(fit, Geeglm) for fit in fits):
        raise TypeError("QIC takes results of geeglm.")
    if not others:
        return _criteria(object, tol)
    if len({len(fit.y) for fit in fits}) > 1:
        warn("The models were fitted to different numbers of rows, so their QICs do not compare.")
    elif len({fit.family["family"] for fit in fits}) > 1:
        warn("The models have different families, so their QICs do not compare.")
    elif not all(np.allclose(np.sort(fit.y), np.sort(object.y)) for fit in others):
        warn("The models have different responses, so their QICs do not compare.")
    labels = [f"Model {number}" for number in range(1, len(fits) + 1)]
    return pd.DataFrame([_criteria(fit, tol) for fit in fits], index=labels)


def _quasi_likelihood(family: str, y: Floats, mean: Floats) -> Floats:
    if family == "gaussian":
        return -((y - mean) ** 2) / 2
    if family == "binomial":
        return y * np.log(mean) + (1 - y) * np.log1p(-mean)
    return y * np.log(mean) - mean if family == "poisson" else -y / mean - np.log(mean)


def _criteria(fit: Geeglm, tol: float) -> pd.Series:
    problem, naive = fit._data(), fit.geese.vbeta_naiv.to_numpy()
    if fit.corstr != "independence":
        naive = problem.independent().solve().variances["vbeta_naiv"]
    units = np.outer(*[np.sqrt(np.diag(naive))] * 2)
    inverse = np.linalg.pinv(naive / units, tol, hermitian=True)
    trace = np.sum(inverse * fit.geese.vbeta.to_numpy() / units)
    quasi = _quasi_likelihood(fit.family["family"], problem.y, fit.fitted_values.to_numpy()).sum()
    k, qic = fit.rank + len(fit.geese.alpha), 2 * (trace - quasi)
    spare = len(problem.ids) - k - 1
    criteria = {"QIC": qic, "QICu": 2 * (fit.rank - quasi), "Quasi Lik": quasi, "CIC": trace}
    small_sample = qic + 2 * k * (k + 1) / spare if spare > 0 else np.nan
    return pd.Series(criteria | {"params": fit.rank, "QICC": small_sample})


@stored("pypseudo.CoefficientChange")
@result
class CoefficientChange(Result):
    """The result of `compCoef`.

    Attributes
    ----------
    delta : Series
        The coefficients of the first fit less those of the second, where they share a name.
    variance : DataFrame
        The covariance of `delta`.
    """

    delta: pd.Series
    variance: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return the differences, with standard errors, Wald tests and 95% intervals."""
        return chi_squared(tidy_coefficients(self.delta, self.variance, conf_int=True))

    def _sections(self) -> list[str | pd.DataFrame]:
        return ["Coefficients of the first fit less those of the second", self.to_frame()]


@names_its_arguments
def compCoef(fit0: Geese | Geeglm, fit1: Geese | Geeglm) -> CoefficientChange:
    """Compare the coefficients that two fits to the same clusters share.

    The variance of β₀ - β₁ is Σ_i d_i d_i', where d_i is the difference between cluster i's
    influences on the two fits. It shows, say, whether adjustment changes an effect.

    Parameters
    ----------
    fit0, fit1 : results of `geese` or `geeglm`

    Returns
    -------
    CoefficientChange
        `delta` and `variance`.

    References
    ----------
    Allison (1995). The impact of random predictors on comparisons of coefficients between models.
    American Journal of Sociology 100.

    Examples
    --------
    >>> import survport as sp
    >>> crude = sp.geeglm("death ~ sex", "binomial", sp.data("mgus2"))
    >>> sp.compCoef(crude, crude.update("~ . + age")).delta.round(2).to_dict()
    {'(Intercept)': 5.38, 'sexM': -0.17}
    """
    first, second = (getattr(fit, "geese", fit) for fit in (fit0, fit1))
    if not (isinstance(first, Geese) and isinstance(second, Geese)):
        raise TypeError("compCoef takes two results of geese or geeglm.")
    if first.infls is None or second.infls is None:
        raise ValueError("This needs the clusters' influences, which without_data() has removed.")
    names = first.beta.index.intersection(second.beta.index, sort=False)
    if not len(names):
        raise ValueError("The two fits have no coefficient in common.")
    ids = first.infls.columns
    if unmatched := len(ids.symmetric_difference(second.infls.columns, sort=False)):
        raise ValueError(f"{unmatched:,} clusters are in one fit only; fit both to the same data.")
    rows = "beta_" + names
    change = first.infls.loc[rows].to_numpy() - second.infls.loc[rows, ids].to_numpy()
    return CoefficientChange(
        delta=first.beta[names] - second.beta[names],
        variance=pd.DataFrame(change @ change.T, names, names),
    )

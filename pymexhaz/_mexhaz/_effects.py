"""R's `fixef` and `ranef`."""

import pandas as pd

from survbase._errors import names_its_arguments

from ._result import MexhazFit, model_of


@names_its_arguments
def fixef(x: MexhazFit) -> pd.Series:
    """Return the fixed effects of a `mexhaz` fit: its coefficients, without log σ.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.mexhaz("Surv(futime, death) ~ sex", sp.data("mgus2"), random="age %/% 10")
    >>> sp.fixef(fit).index.tolist()
    ['logLambda', 'logRho', 'sexM']
    """
    model_of("x", x)
    return x.fixef()


@names_its_arguments
def ranef(x: MexhazFit) -> pd.DataFrame:
    """Return the empirical Bayes estimates of the clusters' effects in a `mexhaz` fit.

    The columns are `cluster`, the posterior mode `mu.hat`, its spread given the parameters
    `sigma.hat`, and `se.mu.hat`, which adds the uncertainty of the parameters.

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.mexhaz("Surv(futime, death) ~ sex", sp.data("mgus2"), random="age %/% 10")
    >>> sp.ranef(fit)["mu.hat"].round(1).tolist()
    [-0.2, -1.2, -1.3, -0.2, -0.1, 0.6, 1.0, 1.6]
    """
    model_of("x", x)
    return x.ranef()

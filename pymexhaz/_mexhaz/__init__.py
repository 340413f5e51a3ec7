"""Flexible models of the hazard and the excess hazard, as in R's mexhaz package."""

from ._compare import AIC, BIC, lrtest, vcov
from ._contrasts import adjsurv, riskfunc
from ._fit import fixef, ranef
from ._fitting import mexhaz

__all__ = ["AIC", "BIC", "adjsurv", "fixef", "lrtest", "mexhaz", "ranef", "riskfunc", "vcov"]

"""Regression models of relative survival, and the checks of their assumptions."""

from .aalen import rsaalen, survaalen
from .additive import rsadd
from .additive_fit import predict_rsadd, residuals_rsadd
from .bridge import rs_br
from .curves import rs_surv_rsadd, survfit_rsadd
from .epanechnikov import epa
from .multiplicative import rsmul
from .splitting import survsplit
from .time_varying import rs_zph
from .transformed import invtime, rstrans

__all__ = [
    "epa",
    "invtime",
    "predict_rsadd",
    "residuals_rsadd",
    "rs_br",
    "rs_surv_rsadd",
    "rs_zph",
    "rsaalen",
    "rsadd",
    "rsmul",
    "rstrans",
    "survaalen",
    "survfit_rsadd",
    "survsplit",
]

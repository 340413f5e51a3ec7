"""Direct regression beyond independent censoring."""

import pypseudo as ps
from tests.calls.core import DAYS, LIFE, X, fitted

BY_CAUSE = f"Surv(years, cause) ~ {X}"

FITS = {
    "pseudoglm coxph": lambda d: ps.pseudoglm(
        DAYS + "sex", d, times=[1, 3], model_censoring="coxph", formula_censoring="~ age", **LIFE
    ),
    "pseudoglm aareg": lambda d: ps.pseudoglm(BY_CAUSE, d, "lyl", 1, 3, model_censoring="aareg"),
    "pseudoglm net": lambda d: ps.pseudoglm(
        DAYS + "sex", d, "net_survival", times=3, weights="wave", id="unit", **LIFE
    ),
}
DERIVED = {"gof": lambda: fitted("pseudoglm").gof("age", n_sim=40)}

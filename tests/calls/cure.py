"""Calls of the cure models, and of the functions that take any fit."""

import survport as sp
from tests.calls.core import LATE, X, cohort


def _with_plateau(d):
    return sp.fit_cure_model("Surv(entry, years, dead & years < 2.9) ~ " + X, d, "~ sex")


def _survival(fit, newdata):
    return fit.predict(newdata, times=2)


FITS = {
    "fit_cure_model": _with_plateau,
    "stpm2 with a carrier": lambda d: sp.stpm2(LATE + X, d, df=1, tvc={"age": 1}),
    "stpm2cr with censcov": lambda d: sp.stpm2cr(
        "Surv(years, cause) ~ sex", d, df=1, method="weighted", censcov=["age"], censdf=2
    ),
}
BY_ROW = {
    "calc_cure_quantile": lambda d: sp.calc_cure_quantile(_with_plateau(cohort()), newdata=d),
    "predictnl": lambda d: sp.predictnl(sp.stpm2(LATE + X, cohort(), df=1), _survival, d),
}
DERIVED = {"eform": lambda: sp.eform(sp.stpm2(LATE + X, cohort(), df=1), "sexmale")}

"""Calls of the functions that test, split and tabulate follow-up."""

import survport as sp
from tests.calls.core import DAYS, LATE, LIFE, YEARS

BANDS = "sex + tcut(age, c(50, 65, 80, 100), scale = 365.241)"
FITS = {
    "survdiff": lambda d: sp.survdiff(LATE + "grade + strata(sex)", d, rho=1),
    "pyears": lambda d: sp.pyears(DAYS + BANDS, d, **LIFE),
    "survRate": lambda d: sp.survRate(LATE + "sex", d),
    "lifetab2": lambda d: sp.lifetab2(YEARS + "sex", d, breaks=[0, 1, 2, 5]),
}
DERIVED = {"poisson_test": lambda: sp.poisson_test([11, 23], [800, 3011])}
BY_ROW = {
    "survSplit": lambda d: sp.survSplit(LATE + "age", d, cut=[1, 3], episode="band"),
    "finegray": lambda d: sp.finegray("Surv(years, cause) ~ age", d),
    "pseudo": lambda d: sp.pseudo(sp.survfit("Surv(years, cause) ~ sex", d), [1, 3]),
    "ns": lambda d: sp.ns(d["age"], df=3),
    "bs": lambda d: sp.bs(d["age"], df=4),
}

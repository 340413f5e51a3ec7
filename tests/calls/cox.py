"""Calls of Cox's model and its companions."""

import survport as sp
from tests.calls.core import LATE, X, cohort

FITS = {
    "coxph": lambda d: sp.coxph(LATE + X + " + strata(age > 65)", d, cluster="id"),
    "survaalen by transition": lambda d: sp.survaalen(LATE + "sex + strata(age > 65)", d),
    "basehaz": lambda d: sp.basehaz(sp.coxph(LATE + X, d), {"sex": ["male"], "age": [60]}),
    "cox_zph": lambda d: sp.cox_zph(sp.coxph(LATE + X, d)),
    "concordance": lambda d: sp.concordance(LATE + X, d, influence=1),
}
DERIVED = {
    "survfit of coxph": lambda: sp.survfit(
        sp.coxph(LATE + "sex", cohort()), {"sex": ["male", "female"]}
    ),
    "coxph_control": sp.coxph_control,
}

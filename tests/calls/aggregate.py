"""Calls of popEpi's functions."""

import survport as sp
from tests.calls.core import TABLE, columns

BREAKS = {"fot": [0, 1, 3, 5]}


def expanded(d, **more):
    # A column may not be called age, so an age is made up from the rate.
    given = columns(d, "id", "diag", "years", "cause", "sex", "rate", "grade")
    born, end = "decimal_date(diag) - 40 - 2000 * rate", "decimal_date(diag) + years"
    return sp.lexpand(given, born, "diag", end, status="cause", id="id", **more)


def cells(d):
    return expanded(d, breaks=BREAKS, pophaz=TABLE, aggre=["sex", "fot"])


BY_ROW = {"lexpand": lambda d: expanded(d, breaks=BREAKS, pophaz=TABLE)}
FITS = {
    "lexpand cells": cells,
    "survtab": lambda d: sp.survtab(
        "fot ~ sex + adjust(grade)",
        expanded(d),
        None,
        BREAKS,
        TABLE,
        [1, 2, 3],
        relsurv_method="pp",
    ),
    "survtab causes": lambda d: sp.survtab(
        "fot ~ 1", expanded(d), breaks=BREAKS, surv_type="cif.obs"
    ),
    "relpois_ag": lambda d: sp.relpois_ag("dead ~ sex", d, "rate * years", "log(years)"),
    "sir": lambda d: sp.sir(d, "dead", "years", d, ref_rate="rate", print="grade", adjust="sex"),
    "rate": lambda d: sp.rate(d, "dead", "years", "grade", "sex", [1, 2]),
}

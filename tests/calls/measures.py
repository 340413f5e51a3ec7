"""Calls of the registry measures and their errors."""

import survport as sp
from tests.calls.core import DAYS, LIFE, TABLE

_BRENNER = {"standard": {0: 1, 65: 1}, "brenner": True, "precision": 30, **LIFE}
_COMPARED = {"times": 2, "se": "influence", "contrast": "ratio", "id": "id", "precision": 30}

FITS = {
    "rs_surv brenner": lambda d: sp.rs_surv(
        DAYS + "1", d, period=(1999, 2003), hybrid=1997, **_BRENNER
    ),
    "cmp_rel exact": lambda d: sp.cmp_rel(DAYS + "1", d, exact=True, **_BRENNER),
    # The second group is too small for a panel, so the plot fits on one pair of axes.
    "rs_measures contrasts": lambda d: sp.rs_measures(
        DAYS + "I(id < 6)", d, reference=TABLE.select(year=2000), **_COMPARED, **LIFE
    ),
}

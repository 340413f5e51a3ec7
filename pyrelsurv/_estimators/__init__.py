"""Non-parametric estimators and tests of relative survival."""

from ._cmp_rel import cmp_rel
from ._nessie import nessie
from ._rs_diff import rs_diff
from ._rs_measures import rs_measures
from ._rs_surv import rs_surv

__all__ = ["cmp_rel", "nessie", "rs_diff", "rs_measures", "rs_surv"]

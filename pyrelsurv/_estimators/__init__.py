"""Non-parametric estimators and tests of relative survival."""

from .cmp_rel import cmp_rel
from .nessie import nessie
from .rs_diff import rs_diff
from .rs_measures import rs_measures
from .rs_surv import rs_surv

__all__ = ["cmp_rel", "nessie", "rs_diff", "rs_measures", "rs_surv"]

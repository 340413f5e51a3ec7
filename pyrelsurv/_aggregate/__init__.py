"""Follow-up summed in cells, and what is estimated from the sums, as in R's popEpi."""

from ._lexpand import lexpand
from ._rate import DirectRates, rate
from ._relpois_ag import relpois_ag
from ._relpois_result import RelpoisFit, RelpoisSummary
from ._sir import IncidenceRatios, sir
from ._survtab import survtab
from ._survtab_result import Survtab

__all__ = [
    "DirectRates",
    "IncidenceRatios",
    "RelpoisFit",
    "RelpoisSummary",
    "Survtab",
    "lexpand",
    "rate",
    "relpois_ag",
    "sir",
    "survtab",
]

"""Follow-up rearranged: cut into episodes, weighted for a subdistribution, or summed in tables."""

from ._finegray import finegray
from ._person_years import PersonYears
from ._pyears import pyears
from ._rates import lifetab2, survRate
from ._survsplit import survSplit

__all__ = ["PersonYears", "finegray", "lifetab2", "pyears", "survRate", "survSplit"]

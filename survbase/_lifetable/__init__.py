"""Life tables: the table itself, matching patients to it, the walk, and expected survival."""

from ._axis import EPOCH_1960 as EPOCH_1960
from ._axis import YEAR as YEAR
from ._axis import Axis as Axis
from ._axis import new_year as new_year
from ._axis import year_of as year_of
from ._build import joinrate, transrate
from ._expected import expected_rate, popsurv
from ._from_r import ratetable_from_r as ratetable_from_r
from ._locate import Locator as Locator
from ._match import check_days as check_days
from ._match import check_reach as check_reach
from ._match import check_start as check_start
from ._population import Population as Population
from ._rmap import as_days as as_days
from ._rmap import place as place
from ._rmap import population_frame as population_frame
from ._survexp import survexp
from ._table import RateTable
from ._table import check_ratetable as check_ratetable
from ._table import check_table_size as check_table_size
from ._walk import Pieces as Pieces

__all__ = ["RateTable", "expected_rate", "joinrate", "popsurv", "survexp", "transrate"]

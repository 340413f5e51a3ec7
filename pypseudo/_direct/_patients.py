"""The people of a direct model, for the checks that go back to them."""

import dataclasses

from survbase._input import Table
from survbase._types import Floats, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Patients:
    """What a fit knows of each patient: the data, the covariates, and the responses by cell."""

    table: Table
    x: Floats
    y: Floats
    #: Their weights in the equations, and their clusters.
    weights: Floats | None = None
    cluster: Ints | None = None

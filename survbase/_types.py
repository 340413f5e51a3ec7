"""Names for the array types used in annotations."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# numpy's stubs lose the exact dtype in most arithmetic, so these name the intent only.
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

#: A pandas or polars data frame, or a mapping from names to columns.
Data: TypeAlias = Any

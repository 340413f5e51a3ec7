"""People as hazard models read them: rows of a design with the offset last, a block at a time."""

from collections.abc import Iterator

import numpy as np

from survbase._numerics import blocks
from survbase._parallel import progress
from survbase._types import Floats


def with_offset(matrix: Floats, offset: Floats | None) -> Floats:
    """Add the offset to a design, as its last column."""
    return np.column_stack([matrix, np.zeros(len(matrix)) if offset is None else offset])


def people_blocks(n: int, width: int, description: str) -> Iterator[slice]:
    """Cut `n` people into blocks for prediction, with a progress bar if the work is long."""
    parts = list(blocks(n, width, 1 << 19))
    return progress(parts, description) if len(parts) > 8 else iter(parts)

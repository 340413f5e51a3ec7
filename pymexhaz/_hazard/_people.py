"""People in blocks, so that predictions for many take little memory."""

from collections.abc import Iterator

from survbase._numerics import blocks
from survbase._parallel import progress


def people_blocks(n: int, width: int, description: str) -> Iterator[slice]:
    """Cut `n` people into blocks for prediction, with a progress bar if the work is long."""
    parts = list(blocks(n, width, 1 << 19))
    return progress(parts, description) if len(parts) > 8 else iter(parts)

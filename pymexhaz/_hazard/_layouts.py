"""Where the parts of a model lie among its coefficients, and what they read."""

import itertools
from collections.abc import Iterable
from typing import Any


def consecutive(sizes: Iterable[int]) -> list[slice]:
    """Return the places of parts of these sizes, laid end to end."""
    ends = itertools.accumulate(map(int, sizes), initial=0)
    return list(itertools.starmap(slice, itertools.pairwise(ends)))


def variables_read(parts: Iterable[Any]) -> tuple[str, ...]:
    """Return the `variables` of some designs or models, each once and in order."""
    return tuple(dict.fromkeys(name for part in parts for name in part.variables))

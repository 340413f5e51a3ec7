"""Models with several right-hand sides."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from .._types import Data
from ._context import formula_table
from ._frame import ModelFrame, model_frame
from ._terms import Terms, parse_formula


def frame_with_parts(
    formula: str,
    data: Data,
    parts: Mapping[str, Terms],
    specials: Sequence[str] = (),
    **options: Any,
) -> ModelFrame:
    """Return the `model_frame` of a formula and of further `parts`, which share its rows."""
    table = formula_table(data, options.get("context"), formula, options.get("extras"))
    parsed = parse_formula(formula, specials, table.names)
    parsed = dataclasses.replace(parsed, parts=parsed.parts | dict(parts))
    return model_frame(parsed, table, **options)

"""R's formulas: parsing, safe evaluation and model matrices."""

from ._at import apply_setting, read_at
from ._bases import bs, ns
from ._context import formula_table, words_in
from ._crossing import strata
from ._design import Design, Variable, finite
from ._evaluator import evaluate
from ._frame import Groups, ModelFrame, model_frame, model_matrix, na_rule, per_row
from ._newdata import Missing, check_horizon, complete_rows, new_data, new_table
from ._operators import Basis
from ._parts import frame_with_parts
from ._syntax import (
    Call,
    Chain,
    Name,
    Node,
    Number,
    String,
    deparse,
    names_in,
    parse,
    parse_arguments,
)
from ._terms import Formula, Terms, parse_formula, update_formula
from ._time_scale import TimeScale, tcut
from ._transforms import MAX_COLUMNS, Ordered, recode

__all__ = [
    "MAX_COLUMNS",
    "Basis",
    "Call",
    "Chain",
    "Design",
    "Formula",
    "Groups",
    "Missing",
    "ModelFrame",
    "Name",
    "Node",
    "Number",
    "Ordered",
    "String",
    "Terms",
    "TimeScale",
    "Variable",
    "apply_setting",
    "bs",
    "check_horizon",
    "complete_rows",
    "deparse",
    "evaluate",
    "finite",
    "formula_table",
    "frame_with_parts",
    "model_frame",
    "model_matrix",
    "na_rule",
    "names_in",
    "new_data",
    "new_table",
    "ns",
    "parse",
    "parse_arguments",
    "parse_formula",
    "per_row",
    "read_at",
    "recode",
    "strata",
    "tcut",
    "update_formula",
    "words_in",
]

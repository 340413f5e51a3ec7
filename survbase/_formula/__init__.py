"""R's formulas: parsing, safe evaluation and model matrices."""

from ._crossing import strata
from ._design import Design, finite
from ._evaluator import evaluate
from ._frame import Groups, ModelFrame, _in_row_order, model_frame, model_matrix, per_row
from ._syntax import Call, Node, deparse, names_in, parse, parse_arguments
from ._terms import Formula, parse_formula, update_formula

__all__ = [
    "Call",
    "Design",
    "Formula",
    "Groups",
    "ModelFrame",
    "Node",
    "_in_row_order",
    "deparse",
    "evaluate",
    "finite",
    "model_frame",
    "model_matrix",
    "names_in",
    "parse",
    "parse_arguments",
    "parse_formula",
    "per_row",
    "strata",
    "update_formula",
]

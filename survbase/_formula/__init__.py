"""R's formulas: parsing, safe evaluation and model matrices."""

from .._surv import Surv
from .design import Design as Design
from .evaluator import evaluate as evaluate
from .frame import Groups as Groups
from .frame import ModelFrame as ModelFrame
from .frame import model_frame as model_frame
from .frame import model_matrix
from .frame import per_row as per_row
from .syntax import Node as Node
from .syntax import deparse as deparse
from .syntax import names_in as names_in
from .syntax import parse as parse
from .syntax import parse_arguments as parse_arguments
from .terms import Formula as Formula
from .terms import parse_formula as parse_formula
from .terms import update_formula as update_formula

__all__ = ["Surv", "model_matrix"]

"""The one or two populations that `adjsurv` and `riskfunc` predict for."""

from typing import Any

from survbase import _input
from survbase._formula import complete_rows
from survbase._input import Table
from survbase._types import Bools, Floats

from ._intercept import Conditioning
from ._model import HazardModel
from ._result import MexhazFit, model_of


def survival_model(name: str, fit: MexhazFit) -> HazardModel:
    """Return the model of an argument that must be a `mexhaz` fit with a survival function."""
    model = model_of(name, fit)
    if fit.recurrent:
        raise ValueError(f"{name} is a model of recurrent events, which has no survival function.")
    return model


def paired_rows(model: HazardModel, tables: list[Table]) -> tuple[list[Floats], Bools]:
    """Code the rows that are complete in every table, and mark them."""
    if tables[0].n != tables[-1].n:
        raise ValueError(
            f"data has {tables[0].n:,} rows and data_0 has {tables[-1].n:,}; they are "
            "compared row by row, so give the same number."
        )
    rows = [model.rows(table) for table in tables]
    keep = complete_rows(" and ".join(table.name for table in tables), *rows)
    return [matrix if keep.all() else matrix[keep] for matrix in rows], keep


def paired_intercepts(
    fit: MexhazFit, marginal: Any, dataset: Any, *sides: tuple[Any, Any]
) -> list[Conditioning]:
    """Read each side's quantile and cluster. The second's cluster is by default the first's."""
    marginal = _input.flag("marginal", marginal)
    return [
        fit._conditioning(marginal, quantile, sides[0][1] if cluster is None else cluster, dataset)
        for quantile, cluster in sides
    ]

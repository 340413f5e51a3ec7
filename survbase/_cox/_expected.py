"""`survexp` with a Cox model in the place of the life table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._formula import ModelFrame, check_horizon, parse_arguments, per_row
from .._input import check_cells
from .._nonparametric import ExpectedSurvival, case_weights
from .._numerics import group_rows, step_values
from .._results import check_time_unit, group_table
from .._types import Floats
from ._model import CoxModel
from ._predict import mean_curve, over_follow_up

_METHODS = {"ederer": "Ederer", "hakulinen": "cohort", "conditional": "conditional"}
FLAT = "The baseline hazard is taken as 0 after that."


def expected_survival(
    model: CoxModel,
    frame: ModelFrame,
    rmap: Any,
    context: Mapping[str, Any] | None,
    exit: Floats | None,
    times: Floats | None,
    method: str,
    scale: float,
) -> ExpectedSurvival | Floats:
    """Average the curves of each group of the frame, or give each row its cumulative hazard."""
    table, base = frame.table, model.baseline
    given = parse_arguments(rmap, "rmap") if isinstance(rmap, str) else dict(rmap or {})
    if unknown := [name for name in given if name not in model.variables()]:
        raise ValueError(f"rmap names {unknown[0]!r}, which is no variable of the Cox model.")
    table = table.assign({k: per_row(f"rmap[{k!r}]", v, table, context) for k, v in given.items()})
    new = model.read(table.take(frame.rows), need_strata=True, missing="refuse")
    assert new.stratum is not None
    risk = model.risk(new.X, new.offset)
    if exit is not None and method.startswith("individual"):
        check_horizon(exit, base.time.max(), FLAT)
        return over_follow_up(model, new.X, risk, new.stratum, None, exit, None)[0]

    grid = np.unique(base.time[base.n_event > 0])
    if times is not None:
        check_time_unit(times, base.time.max())
        check_horizon(times, base.time.max(), FLAT)
        grid = times if method == "ederer" else grid[grid <= times[-1] * (1 + 1e-10)]
    shown, groups = grid if times is None else times, frame.groups()
    check_cells("The expected curves", 4, len(shown), len(groups.labels))
    weights = case_weights(frame.extras.get("weights"), frame.n)
    surv, n_risk = {}, {}
    for label, rows in zip(
        groups.labels, group_rows(groups.codes, len(groups.labels)), strict=True
    ):
        ends = np.full(len(rows), np.inf) if exit is None or method == "ederer" else exit[rows]
        curve = mean_curve(model, risk[rows], new.stratum[rows], weights[rows], grid, method, ends)
        surv[label] = step_values(grid, curve, shown, 1.0)
        n_risk[label] = len(rows) - np.searchsorted(np.sort(ends), shown)
    lone = groups.labels[0] if len(groups.labels) == 1 else None
    return ExpectedSurvival(
        time=shown / scale,
        surv=pd.DataFrame(surv) if lone is None else surv[lone],
        n_risk=pd.DataFrame(n_risk) if lone is None else n_risk[lone],
        method=_METHODS[method],
        summ=f"From a Cox model, for {frame.n:,} people",
        scale=scale,
        _groups=group_table(groups),
        _in_days=False,
    )

"""`relRisk`: risk ratios for clustered binary responses."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._errors import ConvergenceWarning, listing, warn
from survbase._formula import model_frame
from survbase._input import number
from survbase._results import remembers_call
from survbase._types import Data

from . import _inputs as inputs
from ._geese import solve_problem
from ._options import model_options
from ._problem import Problem
from ._result import Geese
from ._separation import separated


@remembers_call("pypseudo.relRisk")
def relRisk(
    formula: str,
    id: Any = "id",
    waves: Any = None,
    data: Data = None,
    subset: Any = None,
    contrasts: Mapping[str, Any] | None = None,
    na_action: str | None = None,
    corstr: str = "indep",
    ncopy: float = 1000,
    control: Mapping[str, Any] | None = None,
    b: Any = None,
    alpha: Any = None,
    *,
    context: Mapping[str, Any] | None = None,
) -> Geese:
    """Fit a log-binomial GEE by the COPY method, so that exp(β) are risk ratios.

    The plain model often has its solution on the edge, with a fitted risk of 1. Here the data get
    the weight 1 - 1/ncopy, and a copy of each cluster with the responses reversed gets 1/ncopy,
    which keeps every risk below 1. The copies count as clusters of their own. See `geese` for the
    other arguments.

    Parameters
    ----------
    formula : str
        With a binary response.
    corstr : {"independence", "exchangeable", "ar1", "unstructured"}
    ncopy : float
        The larger it is, the nearer the fit is to the plain log-binomial model.

    Returns
    -------
    Geese

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.relRisk("death ~ sex", id="id", data=sp.data("mgus2"))
    >>> fit.tidy(exponentiate=True)["estimate"].round(3).tolist()
    [0.67, 1.07]
    """
    share = 1 / number("ncopy", ncopy, above=2)
    options = model_options(control, {}, "binomial(log)", corstr=corstr, scale_fix=True)
    extras = {"id": "id" if id is None else id, "waves": waves}
    frame = model_frame(
        formula, data, context=context, extras=extras, subset=subset, na_action=na_action
    )
    contrasts = inputs.read_contrasts(contrasts)
    design, own = inputs.frame_columns(frame, contrasts, "binomial")
    inputs.check_contrasts(contrasts, design)
    every = np.arange(len(design.names))
    if found := separated(own["x"], own["y"][None] > 0, every, np.ones((len(every), 1))):
        warn(
            f"There is no event in the {found[0].sum():,} rows set apart by "
            f"{listing(np.compress(found[1], design.names))}, so their risk ratio is set by ncopy "
            "and not by the data. Merge that group with another, or leave it out.",
            ConvergenceWarning,
        )
    weights = np.ones(frame.n) if own["weights"] is None else own["weights"]
    repeated = {"x": own["x"], "offset": frame.offset}
    repeated["waves"] = inputs.wave_numbers(frame.extras.get("waves"))
    options |= {k: None if v is None else np.concatenate([v, v]) for k, v in repeated.items()}
    problem = Problem(
        names=design.names,
        y=np.concatenate([own["y"], 1 - own["y"]]),
        weights=np.concatenate([weights * (1 - share), weights * share]),
        codes=np.concatenate([own["codes"], own["codes"] + len(own["ids"])]),
        ids=own["ids"].append("copy of " + own["ids"].astype(str)),
        **options,
    )
    return solve_problem(problem, (b, alpha, None), "relRisk", frame.formula.text, design)

"""`geeglm`: a GEE with the arguments and the methods of a generalised linear model."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from survbase._formula import model_frame
from survbase._input import choice
from survbase._results import remembers_call
from survbase._types import Data

from . import _inputs as inputs
from ._geeglm_result import Geeglm
from ._geese import solve_problem
from ._options import model_options, read_family
from ._problem import Problem, start_from_rows
from ._result import STANDARD_ERRORS


@remembers_call("pypseudo.geeglm")
def geeglm(
    formula: str,
    family: str = "gaussian",
    data: Data = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str | None = None,
    start: Any = None,
    etastart: Any = None,
    mustart: Any = None,
    offset: Any = None,
    control: Mapping[str, Any] | None = None,
    method: str = "glm.fit",
    contrasts: Mapping[str, Any] | None = None,
    id: Any = "id",
    waves: Any = None,
    zcor: Any = None,
    corstr: str = "independence",
    scale_fix: bool = False,
    scale_value: float | None = None,
    std_err: str = "san.se",
    *,
    context: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Geeglm:
    """Fit a generalised linear model to clustered data by generalised estimating equations.

    The model is that of `geese` with one scale; see there for the arguments that the two share.

    Parameters
    ----------
    formula : str
        A binomial response may be `cbind(successes, failures)`.
    family : str
        "gaussian", "binomial", "poisson" or "Gamma", or with a link: "binomial(link = 'log')".
    start : sequence of float, optional
        Starting coefficients.
    etastart, mustart : column name, R expression or array, optional
        Starting values of each row's linear predictor or mean, in place of `start`.
    offset : column name, R expression or array, optional
        Added to any `offset()` terms.
    method : {"glm.fit"}
        How the starting values are found. There is no other choice.
    waves : column name, R expression or array, optional
        The occasion of each row. Only its rank among the distinct values counts.
    std_err : {"san.se", "jack", "j1s", "fij"}
        The variance that the methods report: the sandwich, or the approximate, one-step or fully
        iterated jackknife.

    Returns
    -------
    Geeglm
        With `summary()`, `vcov()`, `anova()`, `predict()`, `residuals()`, `tidy()` and `plot()`.

    References
    ----------
    Halekoh, Højsgaard and Yan (2006). The R package geepack for generalized estimating
    equations. Journal of Statistical Software 15(2).

    Examples
    --------
    >>> import survport as sp
    >>> fit = sp.geeglm("death ~ sex", "binomial", sp.data("mgus2"), id="id")
    >>> fit.tidy(exponentiate=True)["estimate"].round(3).tolist()
    [2.034, 1.247]
    """
    if data is None and not isinstance(family, str):
        raise TypeError("The second argument of geeglm is family, as in R; write data=...")
    choice("method", method, ["glm.fit"])
    std_err = choice("std_err", std_err, STANDARD_ERRORS)
    settings |= {} if std_err == "san.se" else {std_err: True}
    options = model_options(
        control, settings, family, corstr=corstr, scale_fix=scale_fix, scale_value=scale_value
    )
    numeric = {"offset": offset, "etastart": etastart, "mustart": mustart}
    extras = {"id": "id" if id is None else id, "waves": waves, "weights": weights} | numeric
    frame = model_frame(
        formula, data, context=context, extras=extras, subset=subset, na_action=na_action
    )
    extra, eta, mean = (inputs.numbers(name, frame.extras.get(name)) for name in numeric)
    contrasts = inputs.read_contrasts(contrasts)
    design, columns = inputs.frame_columns(frame, contrasts, read_family(family)[0])
    inputs.check_contrasts(contrasts, design)
    if extra is not None:
        columns["offset"] = extra + (0.0 if frame.offset is None else frame.offset)
    problem = Problem(
        **columns,
        **options,
        waves=inputs.wave_numbers(frame.extras.get("waves"), ranks=True),
        zcor=None if zcor is None else inputs.matrix("zcor", zcor, "alpha:"),
    )
    if start is None and (eta is not None or mean is not None):
        start = start_from_rows(problem, eta, mean)
    given = offset if isinstance(offset, str) else offset is not None
    fit = solve_problem(
        problem, (start, None, None), "geeglm", frame.formula.text, design, _offset=given
    )
    return Geeglm(
        geese=fit,
        std_err=std_err,
        # The arrays may be views of the caller's columns, which the caller may go on to change.
        _problem=dataclasses.replace(problem, **_copies(problem)),
        _index=frame.index,
    )


def _copies(problem: Problem) -> dict[str, Any]:
    arrays = {name: getattr(problem, name) for name in ("y", "weights", "offset")}
    zcor = problem.zcor and (problem.zcor[0].copy(), problem.zcor[1])
    return {k: v.copy() for k, v in arrays.items() if v is not None} | {"zcor": zcor}

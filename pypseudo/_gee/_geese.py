"""`geese` and `geese_fit`: a mean, a scale and a correlation, each with a model of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survbase._formula import Design, ModelFrame, formula_table, model_frame
from survbase._input import check_same_order
from survbase._results import remembers_call
from survbase._types import Data

from . import _inputs as inputs
from ._least_squares import is_least_squares
from ._options import model_options, read_family
from ._problem import Problem
from ._result import Geese


@remembers_call("pypseudo.geese")
def geese(
    formula: str,
    sformula: str = "~ 1",
    id: Any = "id",
    waves: Any = None,
    data: Data = None,
    subset: Any = None,
    na_action: str | None = None,
    contrasts: Mapping[str, Any] | None = None,
    weights: Any = None,
    zcor: Any = None,
    corp: Any = None,
    control: Mapping[str, Any] | None = None,
    b: Any = None,
    alpha: Any = None,
    gm: Any = None,
    family: str = "gaussian",
    mean_link: Any = None,
    variance: Any = None,
    cor_link: str = "identity",
    sca_link: Any = "identity",
    link_same: bool = True,
    scale_fix: bool = False,
    scale_value: float | None = None,
    corstr: str = "independence",
    *,
    context: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Geese:
    """Fit a marginal model to clustered data by generalised estimating equations.

    The model is g(E y) = x'β + offset, with var y = φ v(E y) / weight, a scale model for φ and a
    working correlation within clusters. β solves Σ_i D_i' V_i⁻¹ (y_i - μ_i) = 0. Its sandwich
    variance holds even if the variance and the correlation are wrong.

    Parameters
    ----------
    formula, sformula : str
        The models of the mean and of the scale. Both may have `offset()` terms.
    id : column name, R expression or array
        The cluster of each row, of any type. The rows of a cluster need not be adjacent.
    waves : column name, R expression or array, optional
        The occasion of each row, for "ar1", "unstructured" and `link_same=False`. By default it
        is the row's place in its cluster, and only then does the order of the rows matter.
    data : data frame
    subset : R expression or boolean array, optional
    na_action : {"na.omit", "na.fail"}, optional
    contrasts : dict, optional
        For a factor, a matrix or a name such as "contr.sum".
    weights : column name, R expression or array, optional
    zcor : matrix, optional
        The design of the correlation: a row for each cluster ("exchangeable", "ar1") or for each
        pair of rows in a cluster, with clusters in order of first appearance. See `genZcor`.
    corp : column name, R expression or array, optional
        Coordinates for "ar1", in place of `waves`.
    control : dict, optional
        From `geese_control`.
    b, alpha, gm : sequence of float, optional
        Starting values for the mean, the correlation and the scale.
    family : str
        "gaussian", "binomial", "poisson" or "Gamma", or with a link: "binomial(link = 'log')".
    mean_link, variance : str or list of str, optional
        Override those of `family`. The links are "identity", "logit", "probit", "cloglog",
        "log", "inverse", "fisherz", "lwybc2" and "lwylog".
    cor_link, sca_link : str
        The links of the correlation (usually "identity" or "fisherz") and of the scale
        ("identity" or "log").
    link_same : bool
        If False, `mean_link`, `variance` and `sca_link` have an entry for each wave.
    scale_fix : bool
        Hold the scale at `scale_value` or, as geepack does, at its starting value.
    scale_value : float, optional
    corstr : str
        "independence", "exchangeable", "ar1", "unstructured", "userdefined" or "fixed".
    context : dict, optional
        Values that R would find in the calling environment.
    **settings
        `epsilon`, `maxit`, `trace`, `jack`, `j1s` and `fij`, as in `geese_control`.

    Returns
    -------
    Geese
        `beta`, `alpha`, `gamma` and their covariances, with `summary()` and `predict()`.

    References
    ----------
    Yan and Fine (2004). Estimating equations for association structures. Statistics in
    Medicine 23.

    Examples
    --------
    >>> import survport as sp
    >>> mg = sp.data("mgus2")
    >>> mg["months"] = sp.pseudomean(mg.futime, mg.death, tmax=120)
    >>> sp.geese("months ~ sex", data=mg, id="id").beta.round(1).to_dict()
    {'(Intercept)': 84.7, 'sexM': -8.6}
    """
    if data is None and not isinstance(sformula, str):
        raise TypeError("The second argument of geese is sformula, as in R; write data=...")
    links = (mean_link, variance, cor_link, sca_link, link_same)
    options = model_options(control, settings, family, *links, corstr, scale_fix, scale_value)
    table = formula_table(data, context, formula, sformula, id)
    contrasts = inputs.read_contrasts(contrasts)
    extras = {"id": "id" if id is None else id, "waves": waves, "weights": weights, "corp": corp}
    shared: dict[str, Any] = {"context": context, "na_action": na_action}
    frame = model_frame(formula, table, extras=extras, subset=subset, **shared)
    scale_design = None
    if "".join(str(sformula).split()) != "~1":
        scales = model_frame(sformula, table, subset=_kept(frame), **shared)
        if scales.n < frame.n:
            frame = model_frame(formula, table, extras=extras, subset=_kept(scales), **shared)
        scale_design, zsca = scales.design(contrasts=contrasts)
        options |= {"zsca": zsca, "zsca_names": scale_design.names, "soffset": scales.offset}
    plain = is_least_squares(options["family"], options["corstr"]) and scale_design is None
    design, columns = inputs.frame_columns(
        frame, contrasts, read_family(family)[0], check=b is None, factored=plain
    )
    inputs.check_contrasts(contrasts, design, scale_design)
    problem = Problem(
        **columns,
        **options,
        reuse_x=True,
        waves=inputs.wave_numbers(frame.extras.get("waves")),
        corp=inputs.numbers("corp", frame.extras.get("corp")),
        zcor=None if zcor is None else inputs.matrix("zcor", zcor, "alpha:"),
    )
    return solve_problem(problem, (b, alpha, gm), "geese", frame.formula.text, design)


@remembers_call("pypseudo.geese_fit")
def geese_fit(
    x: Any,
    y: Any,
    id: Any,
    offset: Any = None,
    soffset: Any = None,
    weights: Any = None,
    waves: Any = None,
    zsca: Any = None,
    zcor: Any = None,
    corp: Any = None,
    control: Mapping[str, Any] | None = None,
    b: Any = None,
    alpha: Any = None,
    gm: Any = None,
    family: str = "gaussian",
    mean_link: Any = None,
    variance: Any = None,
    cor_link: str = "identity",
    sca_link: Any = "identity",
    link_same: bool = True,
    scale_fix: bool = False,
    scale_value: float | None = None,
    corstr: str = "independence",
    **settings: Any,
) -> Geese:
    """Fit generalised estimating equations to matrices. See `geese` for the other arguments.

    Parameters
    ----------
    x : matrix or data frame, shape (n, p)
        The design of the mean, with its column of ones. A data frame names the coefficients.
    y, id : sequence, length n
        The response and the cluster. No value may be missing.
    offset, soffset : sequence, length n, optional
        The offsets of the mean and of the scale.
    zsca : matrix or data frame, shape (n, r), optional
        The design of the scale.

    Returns
    -------
    Geese

    Examples
    --------
    >>> import survport as sp
    >>> x = {"one": [1] * 6, "dose": [0, 1, 0, 1, 0, 1]}
    >>> sp.geese_fit(x, y=[1, 3, 2, 5, 3, 4], id=[1, 1, 2, 2, 3, 3]).beta.round(3).to_dict()
    {'one': 2.0, 'dose': 2.0}
    """
    links = (mean_link, variance, cor_link, sca_link, link_same)
    options = model_options(control, settings, family, *links, corstr, scale_fix, scale_value)
    given = {"y": y, "id": id, "offset": offset, "soffset": soffset, "corp": corp}
    given |= {"weights": weights, "waves": waves}
    check_same_order({"x": x, "zsca": zsca} | given)
    x, names = inputs.matrix("x", x, "x")
    if not len(x):
        raise ValueError("x has no rows.")
    columns = {
        name: None
        if v is None and name not in ("y", "id")
        else inputs.complete_column(name, v, len(x))
        for name, v in given.items()
    }
    options |= {k: inputs.numbers(k, columns[k]) for k in ("y", "offset", "soffset", "corp")}
    options["codes"], options["ids"] = inputs.cluster_codes(columns["id"])
    if b is None:
        inputs.check_response(options["y"], read_family(family)[0])
    if zsca is not None:
        options["zsca"], options["zsca_names"] = inputs.matrix("zsca", zsca, "z")
        if len(options["zsca"]) != len(x):
            raise ValueError(f"zsca has {len(options['zsca']):,} rows, but x has {len(x):,}.")
    problem = Problem(
        x=x,
        names=names,
        weights=inputs.checked_weights(columns["weights"]),
        waves=inputs.wave_numbers(columns["waves"]),
        zcor=None if zcor is None else inputs.matrix("zcor", zcor, "alpha:"),
        **options,
    )
    return solve_problem(problem, (b, alpha, gm), "geese_fit")


def solve_problem(
    problem: Problem,
    start: tuple[Any, Any, Any],
    function: str,
    formula: str | None = None,
    design: Design | None = None,
    **more: Any,
) -> Geese:
    """Solve a problem from the starting values (b, alpha, gm), and label the solution."""
    family = problem.family
    parts: dict[str, Any] = {
        "mean.link": family.links,
        "variance": family.variances,
        "sca.link": family.scale_links,
    }
    model: dict[str, Any] = {
        key: part[0].name if len(part) == 1 else [each.name for each in part]
        for key, part in parts.items()
    }
    model |= {"cor.link": problem.cor_link, "corstr": problem.corstr}
    return Geese.of(
        problem.solve(*start),
        names=problem.names,
        scale_names=problem.zsca_names,
        ids=problem.ids,
        sizes=np.bincount(problem.codes),
        control=problem.control,
        model=model | {"scale.fix": problem.scale_fix},
        function=function,
        formula=formula,
        design=design,
        **more,
    )


def _kept(frame: ModelFrame) -> np.ndarray:
    kept = np.zeros(frame.n_total, dtype=bool)
    kept[frame.rows] = True
    return kept

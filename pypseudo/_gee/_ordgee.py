"""`ordgee`: cumulative-link models of clustered ordinal responses."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survbase._errors import listing, warn
from survbase._formula import Design, ModelFrame, model_frame
from survbase._input import as_factor, check_cells, choice, flag, number, r_format
from survbase._numerics import check_full_rank
from survbase._results import remembers_call
from survbase._types import Data, Floats

from . import _inputs as inputs
from ._blocks import Block, Clustering, Group, gather
from ._options import read_control
from ._ordinal_estimate import fit_ordinal
from ._problem import shared, starting_values
from ._result import Geese
from ._variance import check_jackknife
from ._zcor import WavePairs

MAX_LEVELS = 30
#: The most indicators in a cluster, rows x (levels - 1), if odds ratios are estimated.
MAX_INDICATORS = 500


@remembers_call("pypseudo.ordgee")
def ordgee(
    formula: str,
    ooffset: Any = None,
    id: Any = "id",
    waves: Any = None,
    data: Data = None,
    subset: Any = None,
    na_action: str | None = None,
    contrasts: Mapping[str, Any] | None = None,
    weights: Any = None,
    z: Any = None,
    mean_link: str = "logit",
    corstr: str = "independence",
    control: Mapping[str, Any] | None = None,
    b: Any = None,
    alpha: Any = None,
    scale_fix: bool = True,
    scale_val: float = 1,
    int_const: bool = True,
    rev: bool = False,
    *,
    exact: bool = False,
    context: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Geese:
    """Fit a cumulative-link model to clustered ordinal responses.

    The model is g(P(y > level)) = intercept of the level + x'β + offset. Two responses of a
    cluster are tied by global odds ratios, whose logarithms are linear in α. See `geese` for the
    arguments that the two share.

    Parameters
    ----------
    formula : str
        The response is an ordered factor, such as `ordered(grade)`, or numbers.
    ooffset, z : vector and matrix, optional
        The offset and the design of the log odds ratios. With c + 1 levels they have c² rows for
        each pair of rows in a cluster; the cut point of the pair's second row varies fastest.
    mean_link : {"logit", "probit", "cloglog"}
    corstr : {"independence", "exchangeable", "unstructured", "userdefined"}
    scale_fix, scale_val : bool and float
        The scale of an ordinal response is 1; no other setting is accepted.
    int_const : bool
        If False, each wave has intercepts of its own.
    rev : bool
        Model P(y ≤ level) instead.
    exact : bool
        Weight by the true covariance of the cumulative indicators. geepack's working covariance,
        the default, is not that one when there are more than two levels: its estimates are
        consistent but less precise, and at times erratic. They come with a warning if they lie
        far from the exact ones, which replace them if they do not converge.

    Returns
    -------
    Geese

    References
    ----------
    Heagerty and Zeger (1996). Marginal regression models for clustered ordinal measurements.
    Journal of the American Statistical Association 91.

    Examples
    --------
    >>> import survport as sp
    >>> formula = "ordered((age > 65) + (age > 75)) ~ sex"
    >>> sp.ordgee(formula, data=sp.data("mgus2"), exact=True).beta.round(2).to_dict()
    {'Inter:0': 0.95, 'Inter:1': -0.4, 'sexM': -0.22}
    """
    link = choice("mean_link", mean_link, ["logit", "probit", "cloglog"])
    corstr = choice(
        "corstr", corstr, ["independence", "exchangeable", "unstructured", "userdefined"]
    )
    rules, rev, exact = read_control(control, settings)[0], flag("rev", rev), flag("exact", exact)
    if not flag("scale_fix", scale_fix) or number("scale_val", scale_val) != 1:
        raise ValueError("An ordinal response has no scale; leave scale_fix and scale_val alone.")
    extras = {"id": "id" if id is None else id, "waves": waves, "weights": weights}
    frame = model_frame(
        formula, data, context=context, extras=extras, subset=subset, na_action=na_action
    )
    grades = _grades(frame)
    cuts = len(grades.categories) - 1
    codes, ids = inputs.cluster_codes(frame.extras["id"])
    clustering, numbered = Clustering.of(codes), inputs.wave_numbers(frame.extras.get("waves"))
    occasions = clustering.ranks() + 1.0 if numbered is None else numbered
    design, x, names = _design(
        frame, contrasts, grades, None if flag("int_const", int_const) else occasions
    )
    association, alpha_names = _association(corstr, clustering, occasions, cuts, z, ooffset)
    check_jackknife(rules, len(ids), len(x), len(names) + 1 + len(alpha_names))
    y = ((grades.codes[:, None] > np.arange(cuts)) != rev).ravel().astype(float)
    given = {"weights": inputs.checked_weights(frame.extras.get("weights")), "offset": frame.offset}
    blocks = []
    for group in clustering.groups(
        len(names) * cuts, (cuts**4 + len(alpha_names)) * bool(alpha_names)
    ):
        rows = np.repeat(group.rows, cuts, axis=0)
        stacked = rows * cuts + np.arange(len(rows))[:, None] % cuts
        columns: dict[str, Any] = {
            name: None if v is None else v[rows] for name, v in given.items()
        }
        columns |= association(group)
        blocks.append(Block(y=y[stacked], x=gather(x, stacked), clusters=group.clusters, **columns))
    beta, alpha = starting_values("b", b, names), starting_values("alpha", alpha, alpha_names)
    with np.errstate(all="ignore"):
        solution = fit_ordinal(
            blocks,
            names,
            alpha_names,
            link=link,
            cuts=cuts,
            rev=rev,
            exact=exact,
            control=rules,
            beta=beta,
            alpha=alpha,
        )
    described = {"mean.link": link, "variance": "binomial", "sca.link": None, "cor.link": "log"}
    return Geese.of(
        solution,
        names=names,
        scale_names=["(Intercept)"],
        ids=ids,
        sizes=clustering.sizes,
        control=rules,
        model=described | {"corstr": corstr, "scale.fix": True},
        function="ordgee",
        formula=frame.formula.text,
        design=design,
    )


def _grades(frame: ModelFrame) -> pd.Categorical:
    y = frame.response
    if y is None or np.ndim(y) != 1 or (isinstance(y, pd.Categorical) and not y.ordered):
        raise ValueError(
            "The response of ordgee must be an ordered factor or numbers, as in "
            "ordered(grade, levels = c('low', 'mid', 'high'))."
        )
    grades = as_factor(y)
    levels = grades.categories
    if not 2 <= len(levels) <= MAX_LEVELS:
        raise ValueError(f"The response has {len(levels):,} levels; it needs 2 to {MAX_LEVELS}.")
    if len(empty := levels[np.bincount(grades.codes, minlength=len(levels)) == 0]):
        raise ValueError(f"No row has the response {listing(empty)}; remove that level.")
    return grades


def _design(
    frame: ModelFrame, contrasts: Any, grades: pd.Categorical, waves: Floats | None
) -> tuple[Design, Floats, list[str]]:
    """Return the design, and its matrix with a row for each indicator and the intercepts first."""
    if not frame.formula.main.intercept:
        warn("An ordinal model needs its intercepts, so they are kept.")
    contrasts = inputs.read_contrasts(contrasts)
    design, x = frame.design(intercept=False, contrasts=contrasts)
    inputs.check_contrasts(contrasts, design)
    levels = list(grades.categories[:-1])
    cuts, columns = len(levels), np.tile(np.arange(len(levels)), frame.n)
    if waves is not None:
        codes, found = pd.factorize(waves, sort=True)
        levels = [f"{r_format(wave)}:{level}" for wave in found.tolist() for level in levels]
        columns += np.repeat(codes, cuts) * cuts
    check_cells("The design of the indicators", len(columns), len(levels) + x.shape[1])
    stacked = np.hstack([columns[:, None] == np.arange(len(levels)), np.repeat(x, cuts, axis=0)])
    return design, stacked, [*(f"Inter:{level}" for level in levels), *design.names]


def _association(
    corstr: str, clustering: Clustering, waves: Floats, cuts: int, z: Any, ooffset: Any
) -> tuple[Callable[[Group], dict[str, Any]], list[str]]:
    """Return what makes each block's design and offset of the log odds ratios, and α's names."""
    if corstr == "independence":
        if z is not None or ooffset is not None:
            warn("z and ooffset have no effect with corstr='independence'.")
        return lambda group: {}, []
    size, rows = int(clustering.sizes.max()), int(clustering.pairs.sum()) * cuts**2
    if size == 1 or size * cuts > MAX_INDICATORS:
        raise ValueError(
            f"The largest cluster has {size:,} rows; odds ratios need from 2 to "
            f"{MAX_INDICATORS // cuts} with this response. Use corstr='independence'."
        )
    given = {"z": z, "ooffset": ooffset}
    tables = {k: inputs.matrix(k, v, "alpha:") for k, v in given.items() if v is not None}
    for name, (values, _) in tables.items():
        if len(values) != rows or not values.size or (name == "ooffset" and values.size > rows):
            raise ValueError(
                f"{name} has shape {values.shape}; it needs {rows:,} rows, {cuts**2} for each pair "
                "of rows in a cluster."
            )
    if z is not None:
        names = tables["z"][1]
        check_full_rank(*tables["z"])
    elif corstr == "userdefined":
        raise ValueError("corstr='userdefined' needs z, the design of the log odds ratios.")
    elif corstr == "unstructured":
        pairs = WavePairs.of(clustering, waves)
        names = [f"alpha.{j + 1}" for j in range(len(pairs.names))]
    else:
        names = ["alpha"]
    find = clustering.pair_rows(cuts**2)

    def fields(group: Group) -> dict[str, Any]:
        own = find(group)
        design: Any = np.ones((1, len(own), 1))
        if z is not None:
            design = shared(gather(tables["z"][0], own))
        elif corstr == "unstructured":
            design = functools.partial(_repeated, pairs, group, cuts**2)
        offset = None if ooffset is None else tables["ooffset"][0][own, 0]
        return {"association_design": design, "association_offset": offset}

    return fields, names


def _repeated(pairs: WavePairs, group: Group, times: int) -> Floats:
    return np.repeat(pairs.design(group), times, axis=1)

"""The arguments that every kind of prediction shares: times, people and the random effect."""

import dataclasses
import warnings
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from survbase import _input
from survbase._errors import ExtrapolationWarning, SurvportWarning, listing, warn
from survbase._input import Table, as_column, as_factor, as_table
from survbase._numerics import blocks
from survbase._parallel import spawn_seeds
from survbase._types import Data, Floats

from ._baseline import ROUNDING
from ._cohort import exit_times, make_cohort
from ._frailty import Clusters
from ._mixture import REACH, Effect, even_nodes
from ._model import HazardModel

if TYPE_CHECKING:
    from ._fit import MexhazFit

MAX_DRAWS = 10_000_000


def model_of(name: str, fit: Any) -> HazardModel:
    """Return the array-level model of an argument that must be a `mexhaz` fit."""
    model = getattr(fit, "_model", None)
    if not isinstance(model, HazardModel):
        raise TypeError(f"{name} is of type {type(fit).__name__}; give a fit from mexhaz().")
    return model


def check_times(time_pts: Any, max_time: float) -> Floats:
    """Return the times within follow-up. As in R, later ones are left out, with a warning."""
    times = _input.vector("time_pts", time_pts, at_least=0)
    late = times > max_time * (1 + ROUNDING)
    if late.any():
        problem = (
            f"time_pts holds {listing(times[late], 3)}, beyond the longest follow-up "
            f"({max_time:g}), where the model says nothing"
        )
        if late.all():
            raise ValueError(f"{problem}. Give earlier times, in the unit of the fit.")
        warn(f"{problem}. Those times are left out.", ExtrapolationWarning)
    return times[~late]


def people_table(data: Data, name: str, *models: HazardModel) -> Table:
    """Return the people to predict for. A model without covariates needs none."""
    if data is not None:
        return as_table(data, name)
    if needed := dict.fromkeys(v for model in models for v in model.layout.design.variables):
        raise ValueError(f"{name} is missing; give a data frame with {listing(needed)}.")
    return as_table({"row": [1]}, name)


def draw_parameters(model: HazardModel, nb_sim: Any, seed: Any) -> Floats:
    """Draw from the normal approximation to the distribution of the estimates."""
    size = _input.integer("nb_sim", nb_sim, at_least=2, at_most=MAX_DRAWS)
    _input.check_cells("nb_sim draws", size, model.coefficients.size)
    if not np.isfinite(model.covariance).all():
        raise ValueError("The fit has missing standard errors, so nothing can be simulated.")
    se = np.sqrt(np.diag(model.covariance))
    values, vectors = np.linalg.eigh(model.covariance / se / se[:, None])
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    normal = np.random.default_rng(spawn_seeds(seed, 1)[0]).standard_normal((size, se.size))
    return model.coefficients + normal @ root * se


@dataclasses.dataclass(frozen=True)
class Setting:
    """What is done with the random intercept: R's `type.me`, and the columns that record it."""

    kind: str
    effect: Effect | None = None
    columns: dict[str, Any] = dataclasses.field(default_factory=dict)


def choose_effect(
    fit: "MexhazFit", marginal: bool, quant_rdm: Any, cluster: Any, dataset: Data
) -> Setting:
    """Average over the random intercept, use a cluster's posterior, or fix it at a quantile."""
    model = fit._model
    quantile = 0.5 if quant_rdm is None else _input.number("quant_rdm", quant_rdm, above=0, below=1)
    if fit.random is None:
        if cluster is not None or quantile != 0.5:
            raise ValueError("cluster and quant_rdm need a model that was fitted with random=.")
        return Setting("fixed")
    if marginal:
        if cluster is not None or quantile != 0.5:
            warn("With marginal=True, cluster and quant_rdm are not used; give marginal=False.")
        return Setting("marginal", model.marginal())
    if cluster is not None:
        if quantile != 0.5:
            warn("With a cluster, quant_rdm is not used.")
        if np.size(cluster) != 1:
            raise ValueError(f"cluster has {np.size(cluster)} values; name one cluster.")
        name = str(as_factor(as_column(cluster, "cluster"))[0])
        return Setting("posterior", _posterior(fit, name, dataset), {fit.random: name})
    value = model.sd * NormalDist().inv_cdf(quantile)
    effect = Effect.point(value, fit.n_par) if value else None
    return Setting("conditional", effect, {"quant.rdm": quantile, "rdm.val": value})


def _posterior(fit: "MexhazFit", name: str, dataset: Data) -> Effect:
    """Return the distribution of a cluster's effect, given its members' follow-up."""
    model, source = fit._model, fit._source
    if dataset is not None:
        source = dataclasses.replace(source, data=as_table(dataset, "dataset"))
    # The fit has already said what it dropped or changed.
    with warnings.catch_warnings(action="ignore", category=SurvportWarning):
        frame = source.frame(fit.formula)
        outside = [name for name in model.layout.design.variables if name not in frame.table]
        table = frame.table.assign({name: (source.context or {})[name] for name in outside})
        matrix = model.rows(table)[frame.rows]
        cohort, names = make_cohort(frame, model.layout, matrix, exit_times(frame)[0])
    if (frame.n, cohort.event.sum()) != (fit.n_obs, fit.n_events):
        raise ValueError(
            f"dataset has {frame.n:,} complete rows and {cohort.event.sum():,} events, but the "
            f"model was fitted to {fit.n_obs:,} and {fit.n_events:,}. Give the data of the fit."
        )
    if name not in names:
        raise ValueError(f"cluster is {name!r}, but {fit.random} has {listing(names)}.")
    members = cohort.take(np.flatnonzero(cohort.cluster == names.index(name)))
    baseline, theta = model.layout.baseline, model.layout.inner(model.coefficients)
    integrand = Clusters(baseline, members, fit.recurrent).integrand(theta, baseline.nodes)
    (mode,), (spread,) = integrand.mode()
    if dataset is not None and fit._effects is not None:
        fitted = dict(zip(fit._effects.names, fit._effects.modes.mode, strict=True))
        if not abs(mode - fitted.get(name, np.nan)) < 1e-4:
            raise ValueError(
                f"The rows of cluster {name!r} in dataset are not those that the model was fitted "
                "to. Give the data of the fit, as they were then."
            )
    nodes = even_nodes(mode, spread, model.sd)
    parts = [integrand.at(nodes[part, None]) for part in blocks(nodes.size, members.time.size)]
    density, scores = (np.concatenate([part[i][..., 0] for part in parts]) for i in (0, 1))
    kept = density > density.max() - REACH**2
    return Effect.tabulated(nodes[kept], density[kept], scores[kept][:, model.layout.order])

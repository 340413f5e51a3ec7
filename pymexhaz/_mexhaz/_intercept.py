"""What a prediction does with the random intercept: fix it, average over it, or use a cluster's."""

import dataclasses
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from survbase import _input
from survbase._errors import listing, warn
from survbase._input import as_column, as_factor
from survbase._numerics import blocks
from survbase._storage import stored

from ._frailty import Clusters, Modes
from ._likelihood import Observations
from ._mixture import REACH, Effect, even_nodes
from ._model import HazardModel


@stored("pymexhaz.mexhaz.ClusterEffects")
@dataclasses.dataclass(frozen=True)
class ClusterEffects:
    names: list[str]
    modes: Modes


@dataclasses.dataclass(frozen=True)
class Conditioning:
    """What is done with the random intercept: R's `type.me`, and the columns that record it."""

    kind: str
    effect: Effect | None = None
    columns: dict[str, Any] = dataclasses.field(default_factory=dict)

    def interval(self, conf_int: str) -> str:
        """Return the kind of interval that can be given, as in R."""
        if conf_int == "simul" and self.kind == "posterior":
            warn("Predictions for a cluster have delta-method intervals only; those are given.")
            return "delta"
        return conf_int


def choose_effect(
    model: HazardModel,
    marginal: bool,
    quant_rdm: Any,
    cluster: Any,
    posterior: Callable[[str], Effect],
) -> Conditioning:
    """Average over the random intercept, use a cluster's posterior, or fix it at a quantile."""
    random = model.layout.random
    quantile = 0.5 if quant_rdm is None else _input.number("quant_rdm", quant_rdm, above=0, below=1)
    if random is None:
        if cluster is not None or quantile != 0.5:
            raise ValueError("cluster and quant_rdm need a model that was fitted with random=.")
        return Conditioning("fixed")
    if marginal:
        if cluster is not None or quantile != 0.5:
            warn("With marginal=True, cluster and quant_rdm are not used; give marginal=False.")
        return Conditioning("marginal", model.marginal())
    if cluster is not None:
        if quantile != 0.5:
            warn("With a cluster, quant_rdm is not used.")
        if np.size(cluster) != 1:
            raise ValueError(f"cluster has {np.size(cluster)} values; name one cluster.")
        name = str(as_factor(as_column(cluster, "cluster"))[0])
        return Conditioning("posterior", posterior(name), {random: name})
    value = model.sd * NormalDist().inv_cdf(quantile)
    effect = Effect.point(value, model.coefficients.size) if value else None
    return Conditioning("conditional", effect, {"quant.rdm": quantile, "rdm.val": value})


def cluster_posterior(
    model: HazardModel,
    cohort: Observations,
    names: list[str],
    name: str,
    recurrent: bool,
    fitted: ClusterEffects | None,
) -> Effect:
    """Return the distribution of a cluster's effect, given its members' follow-up.

    Its mode must be the one in `fitted`, if that is given.
    """
    if name not in names:
        raise ValueError(f"cluster is {name!r}, but {model.layout.random} has {listing(names)}.")
    members = cohort.take(np.flatnonzero(cohort.cluster == names.index(name)))
    baseline, theta = model.layout.baseline, model.layout.inner(model.coefficients)
    integrand = Clusters(baseline, members, recurrent).integrand(theta, baseline.nodes)
    (mode,), (spread,) = integrand.mode()
    if fitted is not None:
        modes = dict(zip(fitted.names, fitted.modes.mode, strict=True))
        if not abs(mode - modes.get(name, np.nan)) < 1e-4:
            raise ValueError(
                f"The rows of cluster {name!r} in dataset are not those that the model was fitted "
                "to. Give the data of the fit, as they were then."
            )
    nodes = even_nodes(mode, spread, model.sd)
    parts = [integrand.at(nodes[part, None]) for part in blocks(nodes.size, members.time.size)]
    density, scores = (np.concatenate([part[i][..., 0] for part in parts]) for i in (0, 1))
    kept = density > density.max() - REACH**2
    return Effect.tabulated(nodes[kept], density[kept], scores[kept][:, model.layout.order])

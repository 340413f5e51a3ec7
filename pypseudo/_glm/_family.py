"""R's families: a link and a variance function of the GEE code, with a deviance and a density."""

import dataclasses
from typing import Any

import numpy as np

from survbase._errors import listing, shorten
from survbase._formula import Call, deparse, parse
from survbase._storage import stored
from survbase._types import Floats

from .._gee import LINKS, VARIANCES, Link, Variance


def _square(eta: Floats) -> tuple[Floats, Floats]:
    return np.where(eta > 0, eta * eta, np.nan), 2 * eta


def _cauchy(eta: Floats) -> tuple[Floats, Floats]:
    return np.arctan2(1, -eta) / np.pi, 1 / (np.pi * (1 + eta * eta))


_LINKS = {
    name: LINKS[name] for name in ("identity", "log", "logit", "probit", "cloglog", "inverse")
}
_LINKS["sqrt"] = Link("sqrt", np.sqrt, _square, 0)
_LINKS["cauchit"] = Link("cauchit", lambda m: np.tan(np.pi * (m - 0.5)), _cauchy, 0, 1)

#: The variance function and the usual link of each family.
_FAMILIES = {
    "gaussian": ("gaussian", "identity"),
    "binomial": ("binomial", "logit"),
    "poisson": ("poisson", "log"),
    "Gamma": ("Gamma", "inverse"),
    "quasibinomial": ("binomial", "logit"),
    "quasipoisson": ("poisson", "log"),
    "quasi": ("gaussian", "identity"),
}
_QUASI = {"constant": "gaussian", "mu(1-mu)": "binomial", "mu": "poisson", "mu^2": "Gamma"}


@stored("pypseudo.glm.Family")
@dataclasses.dataclass(frozen=True)
class GlmFamily:
    """The names of a family, its link and its variance function."""

    name: str
    link_name: str
    variance_name: str

    @property
    def link(self) -> Link:
        return _LINKS[self.link_name]

    @property
    def variance(self) -> Variance:
        return VARIANCES[self.variance_name]

    @property
    def has_dispersion(self) -> bool:
        """Whether the dispersion is estimated, and not 1."""
        return self.name not in ("binomial", "poisson")

    def mean(self, eta: Floats) -> tuple[Floats, Floats]:
        """Return μ, which is NaN where the family cannot have it, and dμ/dη."""
        with np.errstate(all="ignore"):
            mean, slope = self.link.inverse(eta)
            possible = (mean > self.variance.lower) & (mean < self.variance.upper)
        return np.where(possible, mean, np.nan), slope

    def deviances(self, y: Floats, mean: Any) -> Floats:
        """Return 2∫(y − t) / v(t) dt, from the mean to y."""
        gap = y - mean
        if self.variance_name == "gaussian":
            return gap * gap
        if self.variance_name == "Gamma":
            return 2 * (gap / mean - _log_ratio(y, mean, gap))
        rest = (1 - y) * _log_ratio(1 - y, 1 - mean, -gap) if self.variance.upper == 1 else -gap
        return 2 * (y * _log_ratio(y, mean, gap) + rest)

    def log_likelihood(
        self, y: Floats, mean: Floats, weights: Floats, trials: Floats | None
    ) -> float:
        """Return the log-likelihood of rows with positive weights; a quasi family has none."""
        from scipy.special import gammaln, xlog1py, xlogy

        deviance = float(weights @ self.deviances(y, mean))
        if self.name == "poisson":
            return float(weights @ (xlogy(y, mean) - mean - gammaln(y + 1)))
        if self.name == "binomial":
            # Without cbind(), a weight is a number of trials.
            n = trials if trials is not None and trials.max() > 1 else weights
            ways = gammaln(n + 1) - gammaln(n * y + 1) - gammaln(n * (1 - y) + 1)
            return float(weights @ (ways / n + xlogy(y, mean) + xlog1py(1 - y, -mean)))
        if self.name.startswith("quasi"):
            return np.nan
        if deviance <= 0:
            return np.inf
        if self.name == "gaussian":
            spread = np.log(2 * np.pi * deviance / len(y)) + 1
            return float(np.log(weights).sum() - len(y) * spread) / 2
        shape = weights.sum() / deviance
        scaled = shape * y / mean
        return float(weights @ (shape * np.log(scaled) - scaled - np.log(y) - gammaln(shape)))


def _log_ratio(y: Floats, mean: Any, gap: Floats) -> Floats:
    """Return log(y / μ), with all its digits where they are close, and 0 where y is 0."""
    relative = gap / mean
    with np.errstate(all="ignore"):
        return np.where(relative > -0.5, np.log1p(relative), np.log(np.where(y > 0, y / mean, 1)))


def read_family(family: Any) -> GlmFamily:
    """Read `"poisson"`, `"binomial(link = 'probit')"` or `"quasi(log, 'mu')"`."""
    problem = (
        f"family is {shorten(repr(family))}; use one of {listing(_FAMILIES)}, or with a link, as "
        "in \"binomial(link = 'probit')\"."
    )
    if not isinstance(family, str):
        raise TypeError(problem)
    node = parse(family)
    name, arguments = deparse(node), []
    if isinstance(node, Call):
        name, arguments = node.function, list(zip(node.keywords, node.arguments, strict=True))
    if (name := "Gamma" if name == "gamma" else name) not in _FAMILIES:
        raise ValueError(problem)
    variance, link = _FAMILIES[name]
    free = ["link", "variance"][: 1 + (name == "quasi")]
    given = {}
    for key, value in sorted(arguments, key=lambda argument: not argument[0]):
        if not free or (key or free[0]) not in free:
            raise ValueError(problem)
        free.remove(key := key or free[0])
        given[key] = deparse(value).strip("\"'").replace(" ", "")
    for key, known in (("link", _LINKS), ("variance", _QUASI)):
        if key in given and given[key] not in known:
            raise ValueError(
                f"The {key} of family is {shorten(given[key])!r}; use one of {listing(known)}."
            )
    return GlmFamily(name, given.get("link", link), _QUASI.get(given.get("variance", ""), variance))

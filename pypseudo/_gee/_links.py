"""Link functions and variance functions."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from survbase._storage import stored
from survbase._types import Floats, Ints

# Means stay this far inside their range, so that no variance or slope is exactly zero.
_TINY = float(np.finfo(float).eps)


@stored("pypseudo.gee.Link")
@dataclasses.dataclass(frozen=True)
class Link:
    """A link g, with the open range of its means. `inverse(η)` gives μ and dμ/dη."""

    name: str
    link: Callable[[Any], Any]
    inverse: Callable[[Floats], tuple[Floats, Floats]]
    lower: float = -np.inf
    upper: float = np.inf

    def __reduce__(self) -> tuple[Any, ...]:
        return _link_named, (self.name,)


@stored("pypseudo.gee.link_named")
def _link_named(name: str) -> Link:
    return LINKS[name]


def _exp(eta: Floats) -> tuple[Floats, Floats]:
    mean = np.exp(np.clip(eta, -300.0, 700.0))
    return mean, mean


def _expit(eta: Floats) -> tuple[Floats, Floats]:
    odds = np.exp(np.clip(eta, np.log(_TINY), -np.log(_TINY)))
    rest = 1 / (1 + odds)
    mean = odds * rest
    return mean, mean * rest


def _probit(mean: Any) -> Any:
    from scipy.special import ndtri

    return ndtri(mean)


def _normal(eta: Floats) -> tuple[Floats, Floats]:
    from scipy.special import ndtr

    eta = np.clip(eta, -8.125, 8.125)
    return ndtr(eta), np.exp(-0.5 * eta * eta) / np.sqrt(2 * np.pi)


def _gompertz(eta: Floats) -> tuple[Floats, Floats]:
    hazard = np.exp(np.clip(eta, np.log(_TINY), np.log(-np.log(_TINY))))
    survival = np.exp(-hazard)
    return 1 - survival, hazard * survival


def _reciprocal(eta: Floats) -> tuple[Floats, Floats]:
    mean = 1 / eta
    return mean, -mean * mean


def _correlation(eta: Floats) -> tuple[Floats, Floats]:
    return np.tanh(eta / 2), 2 * _expit(eta)[1]


def _box_cox(eta: Floats) -> tuple[Floats, Floats]:
    root = _exp(eta)[0]
    return root * (2 + root), 2 * root * (1 + root)


def _softplus(eta: Floats) -> tuple[Floats, Floats]:
    return np.logaddexp(0.0, eta), _expit(eta)[0]


LINKS = {
    link.name: link
    for link in (
        Link("identity", lambda m: m, lambda eta: (eta, np.ones((1,) * eta.ndim))),
        Link("logit", lambda m: np.log(m / (1 - m)), _expit, 0, 1),
        Link("probit", _probit, _normal, 0, 1),
        Link("cloglog", lambda m: np.log(-np.log1p(-m)), _gompertz, 0, 1),
        Link("log", np.log, _exp, 0),
        Link("inverse", lambda m: 1 / m, _reciprocal),
        Link("fisherz", lambda m: 2 * np.arctanh(m), _correlation, -1, 1),
        Link("lwybc2", lambda m: np.log(np.sqrt(1 + m) - 1), _box_cox, 0),
        Link("lwylog", lambda m: m + np.log(-np.expm1(-m)), _softplus, 0),
    )
}


@stored("pypseudo.gee.Variance")
@dataclasses.dataclass(frozen=True)
class Variance:
    """A variance function v(μ) = a + bμ + cμ², with the open range of its means."""

    name: str
    a: float
    b: float
    c: float
    lower: float = -np.inf
    upper: float = np.inf

    def __call__(self, mean: Floats) -> Floats:
        return self.a + mean * (self.b + self.c * mean)

    def derivative(self, mean: Floats) -> Floats:
        return self.b + 2 * self.c * mean


VARIANCES = {
    variance.name: variance
    for variance in (
        Variance("gaussian", 1, 0, 0),
        Variance("binomial", 0, 1, -1, 0, 1),
        Variance("poisson", 0, 1, 0, 0),
        Variance("Gamma", 0, 0, 1, 0),
    )
}
#: The usual link of each variance function.
CANONICAL_LINKS = {
    "gaussian": "identity",
    "binomial": "logit",
    "poisson": "log",
    "Gamma": "inverse",
}


@stored("pypseudo.gee.MeanModel")
@dataclasses.dataclass(frozen=True)
class MeanModel:
    """The link, variance function and scale link of each kind of row.

    Most models have one kind. With several, `kinds` holds each row's position in the tuples.
    """

    links: tuple[Link, ...]
    variances: tuple[Variance, ...]
    scale_links: tuple[Link, ...]

    @classmethod
    def of(cls, link: str, variance: str = "gaussian", scale_link: str = "identity") -> "MeanModel":
        return cls((LINKS[link],), (VARIANCES[variance],), (LINKS[scale_link],))

    @property
    def constant_variance(self) -> bool:
        return all(variance.name == "gaussian" for variance in self.variances)

    def bounds(self, kind: int) -> tuple[float, float]:
        """Return the open range of the means that both link and variance allow."""
        link, variance = self.links[kind], self.variances[kind]
        return max(link.lower, variance.lower), min(link.upper, variance.upper)

    def mean(self, eta: Floats, kinds: Ints | None) -> tuple[Floats, Floats]:
        """Return μ and dμ/dη."""
        return _inverse(self.links, eta, kinds)

    def scale(self, eta: Floats, kinds: Ints | None) -> tuple[Floats, Floats]:
        """Return φ and dφ/dη."""
        return _inverse(self.scale_links, eta, kinds)

    def variance(self, mean: Floats, kinds: Ints | None) -> Floats:
        """Return v(μ), or NaN for a mean outside the range of the variance function."""
        parts = [np.where(mean > v.lower, v(mean), np.nan) for v in self.variances]
        return by_kind(parts, kinds)

    def variance_slope(self, mean: Floats, kinds: Ints | None) -> Floats:
        """Return dv/dμ."""
        return by_kind([v.derivative(mean) for v in self.variances], kinds)


def by_kind(options: list[Any], kinds: Ints | None) -> Floats:
    """Give each row the value in the option that belongs to its kind."""
    if kinds is None:
        return options[0]
    return np.select([kinds == kind for kind in range(len(options))], options)


def _inverse(links: tuple[Link, ...], eta: Floats, kinds: Ints | None) -> tuple[Floats, Floats]:
    if kinds is None:
        return links[0].inverse(eta)
    values, slopes = zip(*(link.inverse(eta) for link in links), strict=True)
    return by_kind(list(values), kinds), by_kind(list(slopes), kinds)

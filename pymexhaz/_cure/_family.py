"""The curves of a cure model, as functions of its linear predictors η, η₁ and η₂."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from survbase import _input
from survbase._numerics import Jet
from survbase._storage import stored
from survbase._types import Floats

#: The number of parameters of each distribution.
_SIZES = {"weibull": 2, "exponential": 1, "lognormal": 2}
_LINKS = ("logit", "loglog", "identity", "probit")
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
#: Beyond this, exp(η) is as good as infinite, and its products must still be finite.
_LARGEST = 100.0


@stored("pymexhaz.cure.Family")
@dataclasses.dataclass(frozen=True)
class Family:
    """How the cured and the uncured mix, the distribution G, and the link of the cure fraction."""

    type: str
    dist: str
    link: str

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the linear predictors."""
        return ("pi", "theta1", "theta2")[: 1 + _SIZES[self.dist]]

    def fractions(self, eta: Jet) -> tuple[Jet, Jet]:
        """Return π and 1 − π, each to full precision."""
        from scipy.special import expit, ndtr

        x = eta.value
        derivatives: tuple[Any, Any]
        if self.link == "logit":
            cured, rest = expit(x), expit(-x)
            derivatives = cured * rest, cured * rest * (rest - cured)
        elif self.link == "probit":
            cured, rest, density = ndtr(x), ndtr(-x), np.exp(-x * x / 2 - _LOG_ROOT_TWO_PI)
            derivatives = density, -x * density
        elif self.link == "loglog":
            power = np.exp(np.minimum(x, _LARGEST))
            cured, rest = np.exp(-power), -np.expm1(-power)
            derivatives = -power * cured, power * (power - 1) * cured
        else:
            cured, rest, derivatives = x, 1 - x, (1.0, None)
        fraction = eta.through(cured, *derivatives)
        return fraction, fraction.through(rest, -1.0)

    def predictors(self, cured: float, typical: float) -> list[float]:
        """Return linear predictors that give this cure fraction, and deaths about that time."""
        from scipy.special import logit, ndtri

        links = {"logit": logit, "probit": ndtri, "loglog": lambda p: math.log(-math.log(p))}
        scale = math.log(typical) * (1 if self.dist == "lognormal" else -1)
        return [links.get(self.link, float)(cured), scale, 0.0][: len(self.parts)]

    def uncured(self, etas: Sequence[Jet], time: Floats) -> tuple[Jet, Jet]:
        """Return log G and log g. At time 0, g is missing unless it is exponential."""
        if self.dist == "exponential":
            log_g = etas[1].exp() * -time
            return log_g, etas[1] + log_g
        begun = time != 0
        log_time = np.log(np.where(begun, time, 1.0))
        if self.dist == "weibull":
            z = etas[1] + etas[2].exp() * log_time
            power = -np.exp(np.minimum(z.value, _LARGEST))
            log_survival = z.through(power, power, power)
            log_density = z + etas[2] + log_survival - log_time
        else:
            from scipy.special import log_ndtr

            z = (etas[1] - log_time) * (-etas[2]).exp()
            log_density = z.through(-(z.value**2) / 2 - _LOG_ROOT_TWO_PI, -z.value, -1.0)
            tail = log_ndtr(z.value)
            ratio = np.exp(log_density.value - tail)
            log_survival = z.through(tail, ratio, -ratio * (ratio + z.value))
            log_density = log_density - etas[2] - log_time
        if begun.all():
            return log_survival, log_density
        return log_survival * begun, log_density * np.where(begun, 1, np.nan)

    def time_at(self, etas: Floats, survival: Floats) -> Floats:
        """Return the time at which G has fallen to `survival`."""
        from scipy.special import ndtri

        if self.dist == "lognormal":
            return np.exp(etas[1] - np.exp(etas[2]) * ndtri(survival))
        shape = np.exp(etas[2]) if self.dist == "weibull" else 1.0
        return np.exp((np.log(-np.log(survival)) - etas[1]) / shape)


def make_family(type: Any, dist: Any, link: Any, link_mix: Any) -> Family:
    """Check cuRe's `type`, `dist`, `link` and `link.mix`."""
    if isinstance(dist, str) and dist in ("weiwei", "weiexp", "gmw"):
        raise ValueError(
            f"dist is {dist!r}, which is not available; use 'weibull', 'exponential' or "
            "'lognormal', or for a flexible shape stpm2(cure=True)."
        )
    if link_mix != "logit":
        raise ValueError("link_mix is for cuRe's 'weiwei' and 'weiexp', which are not available.")
    return Family(
        _input.choice("type", type, ["mixture", "nmixture"]),
        _input.choice("dist", dist, _SIZES),
        _input.choice("link", link, _LINKS),
    )


class CureCurves:
    """cuRe's quantities at some times, with derivatives in the linear predictors.

    A mixture has S = π + (1 − π) G and h = (1 − π) g/S; otherwise S = π^(1 − G) and h = −g log π.
    """

    def __init__(self, family: Family, etas: Floats, time: Floats, second: bool = False) -> None:
        jets, self._mixture = Jet.variables(etas, second), family.type == "mixture"
        self.curerate, self._rest = family.fractions(jets[0])
        self._log_survival, self._log_density = family.uncured(jets, time)

    @functools.cached_property
    def _log_cured(self) -> Jet:
        return self.curerate.log()

    @functools.cached_property
    def cumhaz(self) -> Jet:
        if not self._mixture:
            return self._log_survival.expm1() * self._log_cured
        survival = self.curerate + self._rest * self._log_survival.exp()
        # Near time 0 the digits of H are in 1 − S, and on a low plateau in S.
        lost, slope = self._rest.value * np.expm1(self._log_survival.value), -1 / survival.value
        value = -np.where(lost > -0.5, np.log1p(lost), np.log(survival.value))
        return survival.through(value, slope, slope * slope)

    @property
    def loghazard(self) -> Jet:
        if self._mixture:
            return self._rest.log() + self._log_density + self.cumhaz
        return (-self._log_cured).log() + self._log_density

    @property
    def hazard(self) -> Jet:
        return self.loghazard.exp()

    @property
    def surv(self) -> Jet:
        return (-self.cumhaz).exp()

    @property
    def probcure(self) -> Jet:
        return self.curerate / (self.curerate + self._rest * self.survuncured)

    @property
    def survuncured(self) -> Jet:
        """(S − π)/(1 − π), which is G only in a mixture."""
        survival = self._log_survival.exp()
        if self._mixture:
            return survival
        return (survival * -self._log_cured).expm1() / (-self._log_cured).expm1()

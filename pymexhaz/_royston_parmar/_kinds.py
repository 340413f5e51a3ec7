"""rstpm2's types of prediction, and the scales of their intervals."""

import dataclasses
from collections.abc import Callable

from survbase._numerics import Jet


@dataclasses.dataclass(frozen=True)
class Kind:
    """A type of prediction."""

    label: str
    #: The attribute of `Points` or `CausePoints`, and the one to divide its mean by.
    quantity: str
    per: str | None = None
    #: The scale on which the interval is symmetric.
    scale: str = "plain"
    #: Whether it is a mean over the rows at each time.
    mean: bool = False
    #: From the unexposed and the exposed to their contrast.
    contrast: Callable[[Jet, Jet], Jet] | None = None
    #: Whether the interval is one less that of the complement, on which `scale` then acts.
    mirrored: bool = False
    #: Whether the exposed are the same people on the plateau, by default at the last event.
    plateau: bool = False


def _ratio(unexposed: Jet, exposed: Jet) -> Jet:
    return exposed / unexposed


def _difference(unexposed: Jet, exposed: Jet) -> Jet:
    return exposed - unexposed


def _prevented(unexposed: Jet, exposed: Jet) -> Jet:
    return (exposed / unexposed).complement()


def _uncured(survival: Jet, cured: Jet) -> Jet:
    return (survival - cured) / cured.complement()


KINDS = {
    "surv": Kind("Survival", "surv", scale="log-log"),
    "fail": Kind("Probability of the event", "fail", scale="log-log", mirrored=True),
    "cumhaz": Kind("Cumulative hazard", "cumhaz", scale="log"),
    "hazard": Kind("Hazard", "hazard", scale="log"),
    "loghazard": Kind("Log hazard", "loghazard"),
    "density": Kind("Density", "density", scale="log"),
    "odds": Kind("Odds of the event", "odds", scale="log"),
    "link": Kind("Linear predictor", "link"),
    "rmst": Kind("Restricted mean survival time", "rmst"),
    "hr": Kind("Hazard ratio", "hazard", scale="log", contrast=_ratio),
    "or": Kind("Odds ratio", "odds", scale="log", contrast=_ratio),
    "sratio": Kind("Survival ratio", "surv", scale="log", contrast=_ratio),
    "cumhazratio": Kind("Cumulative hazard ratio", "cumhaz", scale="log", contrast=_ratio),
    "sdiff": Kind("Survival difference", "surv", contrast=_difference),
    "hdiff": Kind("Hazard difference", "hazard", contrast=_difference),
    "cumhazdiff": Kind("Cumulative hazard difference", "cumhaz", contrast=_difference),
    "rmstdiff": Kind("Restricted mean, unexposed less exposed", "rmst", contrast=Jet.__sub__),
    "meansurv": Kind("Mean survival", "surv", mean=True),
    "meansurvdiff": Kind("Mean survival difference", "surv", mean=True, contrast=_difference),
    "meanhaz": Kind("Marginal hazard", "density", "surv", mean=True),
    "meanhr": Kind("Marginal hazard ratio", "density", "surv", "log", True, _ratio),
    "af": Kind("Attributable fraction", "fail", mean=True, contrast=_prevented),
    "probcure": Kind("Probability of cure", "surv", None, "log-log", contrast=_ratio, plateau=True),
    "uncured": Kind(
        "Survival of the uncured", "surv", None, "log-log", contrast=_uncured, plateau=True
    ),
}
#: The scales that rstpm2 takes instead for an excess hazard, which may be negative.
EXCESS_SCALES = {"surv": "log", "fail": "log", "uncured": "log"}
EXCESS_SCALES |= dict.fromkeys(["cumhaz", "hazard", "hr", "meanhr", "cumhazratio"], "plain")
CAUSE_KINDS = {
    "cif": Kind("Crude probability", "cif", scale="cloglog"),
    "surv": Kind("Survival", "surv", scale="log-log"),
    "subhazard": Kind("Subdistribution hazard", "subhazard", scale="log"),
    "hazard": Kind("Cause-specific hazard", "hazard", scale="log"),
    "cifdiff": Kind("Difference in crude probability", "cif", contrast=_difference),
    "cifratio": Kind("Ratio of crude probabilities", "cif", scale="log", contrast=_ratio),
    "shr": Kind("Subdistribution hazard ratio", "subhazard", scale="log", contrast=_ratio),
    "hr": Kind("Cause-specific hazard ratio", "hazard", scale="log", contrast=_ratio),
}
#: Types that are a matrix with a column per parameter: the gradient of this quantity.
MATRICES = {"lpmatrix": "link", "lpmatrixD": "speed", "gradh": "hazard", "gradH": "cumhaz"}
#: rstpm2's names for the scales of intervals. Its cloglog is log(−log x).
LINKS = {"I": "plain", "log": "log", "cloglog": "log-log", "logit": "logit"}

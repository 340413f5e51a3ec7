"""The curves of one group, with their standard errors and limits."""

from dataclasses import dataclass

import numpy as np

from .._numerics import RiskSets, aalen_johansen, greenwood, kaplan_meier, ratio, risk_sets
from .._types import Bools, Floats, Ints
from ._curves import Curve
from ._intervals import confidence_limits
from ._robust import Influence
from ._states import StateCurve


@dataclass(frozen=True)
class Sample:
    """The rows of one group."""

    time: Floats
    status: Ints
    entry: Floats | None
    weights: Floats
    #: Independent units, for a robust variance; None for Greenwood's.
    cluster: Ints | None
    #: Whether follow-up ends with the row, or goes on in another row of the same person.
    final: Bools

    def censored(self, sets: RiskSets) -> Floats:
        ends = self.final & (self.status == 0)
        return np.bincount(sets.last, self.weights * ends, len(sets.time)).astype(float)


@dataclass(frozen=True)
class Options:
    """The checked arguments of `survfit` that shape each curve."""

    stype: int
    ctype: int
    se_fit: bool
    z: float
    conf_type: str
    conf_lower: str


def survival_curve(sample: Sample, options: Options) -> Curve:
    """Estimate survival. The error is that of log S, but of S for a robust product limit."""
    sets = risk_sets(sample.time, sample.status, sample.entry, sample.weights)
    died = sample.status > 0
    mean_inverse, mean_square, at_death = _tie_averages(sets, died, sample.weights, options.ctype)
    cumhaz = np.cumsum(sets.deaths * mean_inverse)
    product = options.stype == 1
    surv = kaplan_meier(sets.at_risk, sets.deaths) if product else np.exp(-cumhaz)
    errors = {}
    if options.se_fit:
        hazard_variance: Floats
        if sample.cluster is None:
            hazard_variance = np.cumsum(sets.deaths * mean_square)
            variance = greenwood(sets.at_risk, sets.deaths) if product else hazard_variance
        else:
            influence = Influence(sets, sample.weights, sample.cluster)
            own = died * (mean_inverse + sets.deaths * at_death)[sets.last]
            part = (own, sets.deaths * mean_square, np.ones(len(surv)))
            hazard_variance = influence.variance([part])
            variance = influence.log_survival(died) if product else hazard_variance
        se_log = np.sqrt(variance)
        errors["std_err"] = se_log * surv if product and sample.cluster is not None else se_log
        errors["std_chaz"] = np.sqrt(hazard_variance)
        if options.conf_type != "none":
            errors["lower"], errors["upper"] = confidence_limits(
                surv,
                se_log,
                options.conf_type,
                options.z,
                se_log_lower=_lower_error(sets, surv, se_log, options.conf_lower),
            )
    return Curve(
        n=len(sample.time),
        time=sets.time,
        n_risk=sets.at_risk,
        n_event=sets.deaths,
        n_censor=sample.censored(sets),
        surv=surv,
        cumhaz=cumhaz,
        **errors,
    )


def _tie_averages(
    sets: RiskSets, died: Bools, weights: Floats, ctype: int
) -> tuple[Floats, Floats, Floats]:
    """Average 1/Y, 1/Y² and f/Y² over the deaths at each time, f being the share already dead.

    Nelson and Aalen let tied deaths share one risk set. Fleming and Harrington take them in turn.
    """
    if ctype == 1:
        inverse = ratio(1.0, sets.at_risk)
        return inverse, inverse**2, np.zeros(len(inverse))
    m = len(sets.time)
    when = np.sort(sets.last[died & (weights > 0)])
    ties = np.bincount(when, minlength=m)
    gone = (np.arange(len(when)) - (np.cumsum(ties) - ties)[when]) / ties[when]
    inverse = 1 / (sets.at_risk[when] - gone * sets.deaths[when])
    means = [ratio(np.bincount(when, x, m), ties) for x in (inverse, inverse**2, gone * inverse**2)]
    return means[0], means[1], means[2]


def _lower_error(sets: RiskSets, surv: Floats, se_log: Floats, rule: str) -> Floats:
    """Return the standard error of log S for the lower limit, widened as the risk set shrinks."""
    if rule == "peto":
        return np.sqrt(ratio(1 - surv, sets.at_risk))
    if rule == "modified":
        last_event = np.maximum.accumulate(np.where(sets.deaths > 0, np.arange(len(surv)), 0))
        with np.errstate(invalid="ignore"):
            return se_log * np.sqrt(ratio(sets.at_risk[last_event], sets.at_risk))
    return se_log


def state_curve(sample: Sample, n_causes: int, options: Options) -> StateCurve:
    """Estimate the probability of no event yet, and of each cause."""
    sets = risk_sets(sample.time, sample.status, sample.entry, sample.weights, n_causes)
    survival, incidence = aalen_johansen(sets.at_risk, sets.events)
    pstate = np.column_stack([survival, incidence])
    errors = {}
    if options.se_fit and sample.cluster is not None:
        influence = Influence(sets, sample.weights, sample.cluster)
        variances = [np.square(survival) * influence.log_survival(sample.status > 0)] + [
            influence.incidence(sample.status, k + 1, survival, incidence[:, k])
            for k in range(n_causes)
        ]
        errors["std_err"] = np.sqrt(np.column_stack(variances))
        if options.conf_type != "none":
            errors["lower"], errors["upper"] = confidence_limits(
                pstate, ratio(errors["std_err"], pstate), options.conf_type, options.z
            )
    nobody = np.zeros_like(sets.events)
    return StateCurve(
        n=len(sample.time),
        time=sets.time,
        n_risk=np.column_stack([sets.at_risk, nobody]),
        n_event=np.column_stack([nobody[:, 0], sets.events]),
        n_censor=sample.censored(sets),
        pstate=pstate,
        cumhaz=np.cumsum(ratio(sets.events, sets.at_risk[:, None]), axis=0),
        **errors,
    )

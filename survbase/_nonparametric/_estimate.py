"""The curves of one group, with their standard errors and limits."""

import numpy as np

from .._numerics import RiskSets, aalen_johansen, greenwood, kaplan_meier, ratio
from .._types import Floats
from ._curves import Curve
from ._intervals import confidence_limits
from ._robust import Influence, Part, incidence, log_survival
from ._sample import Options, Sample
from ._states import StateCurve


def survival_curve(sample: Sample, options: Options) -> Curve:
    """Estimate survival. The error is that of log S, but of S for a robust product limit."""
    sets = sample.sets()
    cumhaz, hazard = cumulative_hazard(sample, sets, options.ctype)
    product = options.stype == 1
    surv = kaplan_meier(sets.at_risk, sets.deaths) if product else np.exp(-cumhaz)
    errors = {}
    if options.se_fit:
        hazard_variance: Floats
        if options.robust:
            influence = Influence(sets, sample.status, sample.weights, sample.cluster)
            hazard_variance = influence.variance([hazard])
            variance = influence.variance([log_survival(sets)]) if product else hazard_variance
        else:
            hazard_variance = np.cumsum(hazard.shared)
            variance = greenwood(sets.at_risk, sets.deaths) if product else hazard_variance
        se_log = np.sqrt(variance)
        errors["std_err"] = se_log * surv if product and options.robust else se_log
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


def cumulative_hazard(sample: Sample, sets: RiskSets, ctype: int) -> tuple[Floats, Part]:
    """Return the cumulative hazard, and the influence on it.

    Nelson and Aalen let tied deaths share one risk set Y. Fleming and Harrington take them in turn,
    which averages 1/Y, 1/Y² and f/Y² over them, f being the share already dead.
    """
    m = len(sets.time)
    if ctype == 1:
        jump = mean = ratio(1.0, sets.at_risk)
        square = mean**2
    else:
        died = sample.status > 0
        when = np.sort(sets.last[died if sample.weights is None else died & (sample.weights > 0)])
        ties = np.bincount(when, minlength=m)
        gone = (np.arange(len(when)) - (np.cumsum(ties) - ties)[when]) / ties[when]
        inverse = 1 / (sets.at_risk[when] - gone * sets.deaths[when])
        mean, square, at_death = (
            ratio(np.bincount(when, x, m), ties) for x in (inverse, inverse**2, gone * inverse**2)
        )
        jump = mean + sets.deaths * at_death
    return np.cumsum(sets.deaths * mean), Part(np.ones(m), sets.deaths * square, jump)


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
    sets = sample.sets(n_causes)
    survival, causes = aalen_johansen(sets.at_risk, sets.events)
    pstate = np.column_stack([survival, causes])
    errors = {}
    if options.se_fit:
        influence = Influence(sets, sample.status, sample.weights, sample.cluster)
        variances = [np.square(survival) * influence.variance([log_survival(sets)])] + [
            influence.variance(incidence(sets, k + 1, survival, causes[:, k]))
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

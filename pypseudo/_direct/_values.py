"""The response of a direct model under the chosen treatment of censoring, with its checks."""

import numpy as np

from survbase._numerics import steps_until
from survbase._types import Floats

from ._assumptions import chance_by_stratum, check_heavy, check_independence
from ._censoring import AalenCensoring, Censoring, CoxCensoring
from ._ipcw import weighted_values
from ._model import MeanStructure
from ._options import DirectOptions
from ._outcome import Outcome


def pseudo_values(
    model: MeanStructure,
    outcome: Outcome,
    causes: list[int],
    x: Floats,
    for_censoring: tuple[list[str], Floats] | None,
    options: DirectOptions,
) -> Floats:
    """Return the pseudo-observations, with a row for each cell and a column for each person."""
    measure, times, own = model.measure, model.times, (model.covariates.names[1:], x[:, 1:])
    tau = min(outcome.read_at(times, measure)[-1], outcome.time.max())
    if options.weighted:
        (names, z), dead = for_censoring or own, outcome.status > 0
        censoring: Censoring
        if options.model_censoring == "coxph":
            censoring = CoxCensoring(outcome.time, dead, z, names)
        else:
            censoring = AalenCensoring(outcome.time, dead, z, tau)
        hazard = censoring.hazard(int(steps_until(censoring.time, tau, strictly=True)))
        check_heavy(np.exp(-np.maximum(hazard, 0)), times[-1])
        hajek = options.ipcw_method == "hajek"
        values = weighted_values(outcome, censoring, measure, causes, times, hajek)
    else:
        plain = outcome.weight is None and outcome.entry is None and not measure.net
        check_independence(outcome, own[1], own[0], tau, plain)
        if options.model_censoring == "stratified" and outcome.entry is None:
            check_heavy(chance_by_stratum(outcome, tau), times[-1])
        values = outcome.values(measure, causes, times)
    return np.ascontiguousarray(values.transpose(0, 2, 1)).reshape(-1, len(x))
